"""Random models in blocks against HiGHS, at length: python tests/soak_blocks.py COUNT"""

import sys
from collections import Counter

from support.block_models import random_blocks
from support.oracle import close, highs_solve

import raylp

tally = Counter()
for seed in range(int(sys.argv[1])):
    problem, whole = random_blocks(seed)
    result = raylp.solve(problem, "ipm", threads=1 + seed % 3, vertex="off")
    status, objective = highs_solve(whole)
    if status and result.status.proved:
        assert result.status == status, seed
        assert status != "optimal" or close(result.objective, objective), seed
    tally[result.status + " as one" * ("stalled" in str(result.notes))] += 1
print(dict(tally))

"""Random models in blocks against HiGHS, at length: python tests/soak_blocks.py COUNT [FIRST]

None is rescued by a whole solve."""

import sys
from collections import Counter

from support.block_models import SHAPES, random_blocks
from support.oracle import close, highs_solve

import raylp
from raylp.pipeline import distribution

distribution._SMALL_ENTRIES = -1
tally, (count, first) = Counter(), map(int, [*sys.argv[1:], 0][:2])
for seed in range(first, first + count):
    problem, whole = random_blocks(seed, list(SHAPES)[seed // 4 % len(SHAPES)])
    result = raylp.solve(problem, "ipm", threads=1 + seed % 3, vertex="off")
    status, objective = highs_solve(whole)
    if not result.status.proved:
        print(seed, status, result.message)
    elif status:
        assert result.status == status, seed
        assert status != "optimal" or close(result.objective, objective), seed
    tally[result.status.value] += 1
print(dict(tally))

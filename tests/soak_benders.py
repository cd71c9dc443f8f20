"""benders on random two-stage models, beside HiGHS: python tests/soak_benders.py [COUNT [FIRST]]"""

import sys
from collections import Counter

from support.block_models import random_two_stage
from support.oracle import highs_solve

import raylp

count, first = (*map(int, sys.argv[1:]), 0)[:2] if sys.argv[1:] else (1000, 0)
outcomes = Counter()
for seed in range(first, first + count):
    problem = random_two_stage(seed)
    result = raylp.solve(problem, "benders", threads=1 + seed % 3, vertex="off", time_limit=10)
    status, objective = highs_solve(problem)
    agrees = result.status == status
    if agrees and status == "optimal":
        agrees = abs(result.objective - objective) <= 1e-6 * (1 + abs(objective))
    if not agrees:
        print(seed, status, objective, result.status, result.objective, result.message, flush=True)
    outcomes[status if agrees else "differs"] += 1
print(dict(outcomes))
sys.exit(bool(outcomes["differs"]))

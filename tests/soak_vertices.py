"""Storage and wide-ranged problems: an optimum must come with its basis.

python tests/soak_vertices.py COUNT [FIRST_SEED] [METHOD]
"""

import sys
from collections import Counter

from support.oracle import assert_proved_optimal
from support.random_lps import storage_lp, wide_ranged_lp

import raylp

defaults = ["", "0", "auto"]
count, first, method = sys.argv[1:] + defaults[len(sys.argv) - 1 :]
tally = Counter()
for seed in range(int(first), int(first) + int(count)):
    problem = (storage_lp, wide_ranged_lp)[seed % 2](seed)
    result = raylp.solve(problem, method, time_limit=5)
    outcome = str(result.status)
    try:
        if outcome == "optimal":
            assert_proved_optimal(problem, result)
    except AssertionError:
        outcome = "FAULT" if result.basis else "NO BASIS"
    tally[outcome] += 1
    if outcome != "optimal":
        print(seed, outcome, result.notes, flush=True)
print(dict(tally))
sys.exit(bool(tally["FAULT"] or tally["NO BASIS"]))

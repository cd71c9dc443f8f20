"""The random-problem test at length: python tests/soak_methods.py COUNT [FIRST_SEED]"""

import sys
from collections import Counter

from support.random_lps import METHODS, judged

count, first = int(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 0
tally = {method: Counter() for method in METHODS}
for seed in range(first, first + count):
    for method in METHODS:
        try:
            outcome = "proved" if judged(seed, method, time_limit=10) else "honest stop"
        except Exception as error:
            outcome = "FAULT"
            print(repr(error)[:300])
        tally[method][outcome] += 1
        if outcome != "proved":
            print(seed, method, outcome, flush=True)
for method, outcomes in tally.items():
    print(method, dict(outcomes))
sys.exit(any(outcomes["FAULT"] for outcomes in tally.values()))

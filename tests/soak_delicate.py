"""Disguised problems, every third of them symmetric, against exact arithmetic, at length.

python tests/soak_delicate.py COUNT [FIRST_SEED] [METHOD,METHOD] [VERTEX]
"""

import sys
from collections import Counter
from contextlib import nullcontext

from support.delicate_lps import always_folding, delicate_lp, judged, symmetric_lp, with_truth
from support.random_lps import METHODS

defaults = ["", "0", ",".join(("auto", *METHODS)), "auto"]
count, first, methods, vertex = sys.argv[1:] + defaults[len(sys.argv) - 1 :]
tally = {method: Counter() for method in methods.split(",")}
for seed in range(int(first), int(first) + int(count)):
    is_symmetric = seed % 3 == 2
    problem, truth = with_truth(seed, symmetric_lp if is_symmetric else delicate_lp)
    for method, outcomes in tally.items():
        try:
            with always_folding() if is_symmetric else nullcontext():
                proved = judged(problem, truth, method, time_limit=1, vertex=vertex)
            outcome = "proved" if proved else "honest stop"
        except Exception as error:
            outcome = "FAULT"
            print(seed, method, repr(error)[:200], flush=True)
        outcomes[outcome] += 1
        if outcome == "honest stop" and method in ("auto", "simplex"):
            print(seed, method, outcome, truth[0], flush=True)
for method, outcomes in tally.items():
    print(method, dict(outcomes))
sys.exit(any(outcomes["FAULT"] for outcomes in tally.values()))

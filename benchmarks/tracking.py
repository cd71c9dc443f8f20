"""A drifting problem, against HiGHS hot-started from its last basis."""

from argparse import Namespace
from functools import partial
from statistics import median

import numpy as np

import raylp
from benchmarks.measure import agrees, header, line, timed
from benchmarks.peers import loaded_highs
from raylp.formats.drift import Drift, drifting


def tracking(args: Namespace) -> None:
    """100 updates of the drift family at 20,000 x 100"""
    problem = raylp.generate("tall", int(20_000 * args.size), 100, args.seed)
    updates = list(drifting(problem, Drift(seed=args.seed + 1)))
    peer, theirs, objectives = loaded_highs(problem, solver="simplex", presolve="off"), [], []
    peer.run()
    for update in updates:
        peer.changeColsCost(problem.columns, np.arange(problem.columns), -update["c"])
        rows = problem.rows, np.arange(problem.rows)
        peer.changeRowsBounds(*rows, update["row_lower"], update["row_upper"])
        theirs.append(timed(peer.run)[0])
        objectives.append(-peer.getObjectiveValue())
    header("method", "proved and right", "median ms", "HiGHS's", "times faster")
    for method in ("nslp", "auto", "alfamove", "apex"):
        with raylp.Tracker(problem, method) as tracker:
            tracker.solve()
            times, results = zip(
                *(timed(partial(tracker.update, **u)) for u in updates), strict=True
            )
        right = sum(
            result.status == "optimal" and agrees(result.objective, objective)
            for result, objective in zip(results, objectives, strict=True)
        )
        ours = median(times)
        line(
            method,
            f"{right} of {len(updates)}",
            1e3 * ours,
            1e3 * median(theirs),
            median(theirs) / ours,
        )


SUITES = (tracking,)

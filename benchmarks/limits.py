"""How long after a time limit or Ctrl-C a solve returns."""

import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Iterator
from functools import partial
from time import perf_counter

import numpy as np

import raylp
from benchmarks.measure import agrees, apart, header, line, solvable_models, twins_of

_METHODS = "auto", "simplex", "ipm", "pdhg", "alfamove", "apex", "nslp", "sm6"
_COLLECTIONS = "real", "hard", "delicate-large"
_HUNG_SECONDS = 20


def limits(args: Namespace) -> None:
    """Each method, stopped at random moments of its first --limit seconds, on models and twins"""
    random, overshoots = np.random.default_rng(args.seed), {method: [] for method in _METHODS}
    raylp.solve(raylp.generate("energy", 60, 3))  # imports are no part of a solve
    methods = [method for method in _METHODS if method in (args.only or ())] or _METHODS
    for title, problem, truth in _models(args):
        for method in methods:
            if random.random() > args.size:
                continue
            by_signal = random.random() < 0.5
            # Solves take from milliseconds to minutes, so moments are spread by their logarithm.
            moment = args.limit * 300 ** -random.random()
            work = partial(_stopped, problem, method, moment, truth, by_signal=by_signal)
            run = apart(work, limit=moment + _HUNG_SECONDS)
            late, stopped = run.value if run else (_HUNG_SECONDS, True)
            how = f"{title}, {'Ctrl-C' if by_signal else 'time limit'} at {moment:.2f} s"
            if stopped:
                overshoots[method].append((late, how))
            if late > 0.5:
                print(f"{method} was {late:.2f} s late: {how}", file=sys.stderr, flush=True)
    header("method", "solves stopped", "median overshoot, s", "worst", "on")
    for method, found in overshoots.items():
        if found:
            line(method, len(found), float(np.median([late for late, _ in found])), *max(found))


def _models(args: Namespace) -> Iterator[tuple[str, raylp.Problem, float | str]]:
    for name in [name for name in _COLLECTIONS if name in (args.only or ())] or _COLLECTIONS:
        for title, problem, optimum in solvable_models(args, name):
            yield title, problem, optimum
            for status, twin in twins_of(problem, optimum).items():
                yield f"{status} {title}", twin, status


def _stopped(
    problem: raylp.Problem, method: str, moment: float, truth: float | str, *, by_signal: bool
) -> tuple[float, bool]:
    """The overshoot, and whether the solve was still running at that moment."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    timer = threading.Timer(moment, os.kill, (os.getpid(), signal.SIGINT))
    timer.daemon, began = True, perf_counter()
    try:
        if by_signal:
            timer.start()
        result = raylp.solve(problem, method, time_limit=None if by_signal else moment)
        right = (
            result.status == truth if isinstance(truth, str) else agrees(result.objective, truth)
        )
        assert right or not result.status.proved, f"{method} said {result.status} of {problem}"
    except (raylp.InputError, KeyboardInterrupt):
        pass  # it does not fit, or the signal came just before or after the solve
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    late = perf_counter() - began - moment
    return max(late, 0.0), late > 0


SUITES = (limits,)

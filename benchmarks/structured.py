"""Sparse models, real and generated, against the quickest of HiGHS's three solvers."""

import ctypes
from argparse import Namespace
from functools import partial
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np

import raylp
from benchmarks.measure import (
    Run,
    agrees,
    apart,
    header,
    line,
    proved,
    solvable_models,
    timed,
    twins_of,
)
from benchmarks.peers import loaded_highs
from raylp.model.problem import sign_of

SOLVERS = ("simplex", "ipx", "hipo")
_TITLES = ("problem", "method", "s", "MB", "HiGHS's best", "HiGHS s", "time ratio")
_GRACE_SECONDS = 15
FAMILIES = (
    ("quantile", 20_000, 50),
    ("cvar", 20_000, 100),
    ("set-cover", 600, 100_000),
    ("transport", 500, 500),
    ("assignment", 400, 400),
    ("two-stage", 500, 15),
    ("energy", 600, 10),
    ("multicommodity", 120, 40),
)


class Peer(NamedTuple):
    """Without an ``objective``, no solver ended within ``seconds``."""

    name: str
    seconds: float
    objective: float | None = None
    hipo_megabytes: float = np.nan
    """Its peak until it ended or was stopped."""


def quickest_highs(
    problem: raylp.Problem, limit: float, solvers=SOLVERS, *, with_memory: bool = False
) -> Peer:
    """Each solver is cut off at the best time so far."""
    best = Peer(f"none in {limit:.3g} s", limit)

    def solve(name: str) -> tuple[float, float | None]:
        solver = loaded_highs(problem, solver=name, time_limit=float(best.seconds))
        seconds = timed(solver.run)[0]
        optimal = solver.modelStatusToString(solver.getModelStatus()) == "Optimal"
        value = sign_of(problem) * solver.getObjectiveValue() + problem.offset
        return seconds, value if optimal else None

    for name in solvers:
        is_weighed = with_memory and name == "hipo"  # so it must stop by itself, and is given time
        grace = _GRACE_SECONDS if is_weighed else 0.1 + 2e-7 * problem.A.size
        run = apart(partial(solve, name), limit=best.seconds + grace)
        if run and is_weighed:
            best = best._replace(hipo_megabytes=run.megabytes)
        if run and run.value[1] is not None and run.value[0] < best.seconds:
            best = Peer(name, *run.value, best.hipo_megabytes)
    return best


def ours(problem: raylp.Problem, limit: float, *, trimmed: bool = False) -> Run:
    """Imports are no part of a solve, and nor is a forked process's copying of the interpreter."""
    warm_up = partial(raylp.solve, raylp.generate("energy", 60, 3))
    warm_up()
    if trimmed:  # or a small solve would fit in what the heap has freed, and seem to need nothing
        ctypes.CDLL(None).malloc_trim(0)
    run = apart(partial(raylp.solve, problem, time_limit=limit), warm_up=warm_up)
    if run is None:
        raise SystemExit(f"the solve of {problem} failed")
    return run


def _compare(
    title: str,
    problem: raylp.Problem,
    args: Namespace,
    expected: float | None = None,
    *,
    with_memory: bool = False,
) -> float:
    run = ours(problem, 10 * args.limit, trimmed=with_memory)
    solvers = SOLVERS if run.value.method == "simplex" else SOLVERS[::-1]  # the likely winner first
    peer = quickest_highs(problem, args.limit, args.only or solvers, with_memory=with_memory)
    expected = peer.objective if expected is None else expected
    right = run.value.status == "optimal" and run.value.basis is not None
    right = right and (expected is None or agrees(run.value.objective, expected))
    ratio = run.seconds / peer.seconds if right else np.inf
    memory = [run.megabytes / peer.hipo_megabytes] if with_memory else []
    line(title, run.value.method, run.seconds, round(run.megabytes), *peer[:2], ratio, *memory)
    return ratio


def _collection(args: Namespace, name: str, *, with_memory: bool = False) -> None:
    header(*_TITLES, *(["MB over HiPO's"] if with_memory else []))
    ratios = [
        _compare(title, problem, args, optimum, with_memory=with_memory)
        for title, problem, optimum in solvable_models(args, name)
    ]
    line("geometric mean", *[""] * 5, geometric_mean(ratios), *([""] if with_memory else []))


def hard(args: Namespace) -> None:
    """Public models that take minutes"""
    _collection(args, "hard", with_memory=True)


def delicate_large(args: Namespace) -> None:
    """Public models that are hard on the arithmetic"""
    _collection(args, "delicate-large")


def twins(args: Namespace) -> None:
    """Infeasible and unbounded twins of the models of `real`, beside the model's own solve"""
    header(
        "method", "twins", "proved in 1 s + 5 times", "in 1 s + twice", "mean ratio", "the others"
    )
    models = list(solvable_models(args, "real"))
    for method in args.only or ("auto", "ipm"):
        ratios, in_twice, missed = [], 0, []
        for title, problem, optimum in models:
            own = timed(partial(proved, problem, method))[0]
            for status, twin in twins_of(problem, optimum).items():
                seconds, result = timed(partial(raylp.solve, twin, method, time_limit=1 + 5 * own))
                if result.status.proved and result.status != status:
                    raise SystemExit(f"{method} said {result.status} of the {status} {title}")
                ratios.append(seconds / own)
                in_twice += result.status == status and seconds <= 1 + 2 * own
                if result.status != status:
                    missed.append(f"{status} {title}")
        counts = len(ratios), len(ratios) - len(missed), in_twice
        line(method, *counts, geometric_mean(ratios), ", ".join(missed))


def real(args: Namespace) -> None:
    """Public energy, stochastic, network and crew models"""
    _collection(args, "real")


def large(args: Namespace) -> None:
    """Three larger public models"""
    _collection(args, "large")


def families(args: Namespace) -> None:
    """The generated sparse families"""
    header(*_TITLES)
    ratios = []
    for family, rows, columns in FAMILIES:
        rows = max(2, int(rows * args.size))
        problem = raylp.generate(family, rows, columns, args.seed)
        ratios.append(_compare(f"{family} {rows:,} x {columns:,}", problem, args))
    line("geometric mean", *[""] * 5, geometric_mean(ratios))


def sparse_growth(args: Namespace) -> None:
    """Ten times the nonzeros of two-stage and transport"""
    header("problem", "s", "MB", "HiGHS s", "time grew", "HiGHS's grew", "memory grew")
    for family, sizes in (
        ("two-stage", ((50, 15), (500, 15))),
        ("transport", ((158, 158), (500, 500))),
    ):
        last = None
        for rows, columns in sizes:
            problem = raylp.generate(family, int(rows * args.size), columns, args.seed)
            run = ours(problem, args.limit, trimmed=True)
            theirs = quickest_highs(problem, args.limit).seconds
            now = np.array([run.seconds, theirs, run.megabytes])
            ratios = ("", "", "") if last is None else now / last
            line(f"{family} {rows} x {columns}", run.seconds, round(run.megabytes), theirs, *ratios)
            last = now


def two_stage(args: Namespace) -> None:
    """The two-stage family at 6,000 scenarios times --size, for as long as --limit allows"""
    header(*_TITLES)
    scenarios = int(6000 * args.size)
    _compare(
        f"two-stage {scenarios:,} x 15", raylp.generate("two-stage", scenarios, 15, args.seed), args
    )


SUITES = (hard, real, large, delicate_large, twins, families, sparse_growth, two_stage)

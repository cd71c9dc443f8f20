"""Dense and tall problems, against the fastest peer that gets the answer right."""

from argparse import Namespace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import raylp
from benchmarks.measure import Run, agrees, apart, header, line, proved, timed, violation
from benchmarks.peers import DENSE_PEERS, pdlp

_TITLES = ("problem", "method", "s", "MB", "fastest peer", "its s", "its MB", "times faster")
_FIRST_LIMIT = 120


def tall(args: Namespace) -> None:
    """Gaussian tall and Chebyshev problems"""
    header(*_TITLES)
    _race(args, "tall", 200_000, 100, ("auto", "alfamove", "apex", "sm6", "nslp"))
    _race(args, "tall", 20_000, 200)
    _race(args, "chebyshev", 20_000, 100)
    _race(args, "tall", 2_000, 500)


def unkind(args: Namespace) -> None:
    """Tall problems with nearly parallel, duplicated, uneven and equality rows"""
    header(*_TITLES)
    for family, columns in (
        ("grid", 50),
        ("duplicated", 100),
        ("uneven", 100),
        ("equalities", 100),
    ):
        _race(args, family, 50_000, columns)


def growth(args: Namespace) -> None:
    """Ten times the rows, up to 2,000,000 x 50, beside one product A x on one thread"""
    header("rows", "s", "in products", "peak memory / matrix", "time x", "memory x")
    last = None
    for rows in (20_000, 200_000, 2_000_000):
        problem = raylp.generate("tall", int(rows * args.size), 50, args.seed)
        with threadpool_limits(1):
            product = timed(partial(np.dot, problem.A, problem.c), 7)[0]
        run, matrix = _ours(problem, "auto", args.repeats), problem.A.nbytes / 1e6
        now = run.seconds, matrix + run.megabytes
        ratios = ("", "") if last is None else (now[0] / last[0], now[1] / last[1])
        line(f"{problem.rows:,}", run.seconds, run.seconds / product, now[1] / matrix, *ratios)
        last = now


def _ours(problem: raylp.Problem, method: str, repeats: int) -> Run:
    raylp.solve(raylp.generate("tall", 20, 2), method)  # imports are no part of a solve
    run = apart(partial(proved, problem, method), repeats)
    if run is None or violation(problem, run.value.x) > 1e-7:
        raise SystemExit(f"{method} failed on {problem}")
    return run


def _race(
    args: Namespace, family: str, rows: int, columns: int, methods: tuple[str, ...] = ("auto",)
) -> None:
    problem = raylp.generate(family, int(rows * args.size), columns, args.seed)
    runs = {method: _ours(problem, method, args.repeats) for method in methods}
    name, peer = _fastest_peer(problem, runs[methods[0]].value.objective, args.repeats)
    for method, run in runs.items():
        right = agrees(run.value.objective, float(problem.c @ peer.value))
        ratio = peer.seconds / run.seconds if right else "wrong"
        title = f"{family} {problem.rows:,} x {columns}"
        line(
            title,
            method,
            run.seconds,
            round(run.megabytes),
            name,
            peer.seconds,
            round(peer.megabytes),
            ratio,
        )


def _fastest_peer(problem: raylp.Problem, objective: float, repeats: int) -> tuple[str, Run]:
    """A peer is cut off once it has taken longer than the best so far, by a margin for noise."""
    right: dict[str, Run] = {}

    def limit() -> float:
        return min((1.3 * run.seconds + 0.05 for run in right.values()), default=_FIRST_LIMIT)

    def enter(name: str, run: Run | None) -> None:
        if (
            run
            and violation(problem, run.value) <= 1e-6
            and agrees(problem.c @ run.value, objective)
        ):
            right[name] = run

    for name, prepare in DENSE_PEERS.items():
        enter(name, apart(prepare(problem), repeats, limit()))
    seconds, _, solved, x = pdlp(problem, 1e-7, limit())
    enter("PDLP", Run(seconds, 0.0, np.array(x)) if solved else None)
    if not right:
        raise SystemExit(f"no peer confirms the answer to {problem}")
    return min(right.items(), key=lambda entry: entry[1].seconds)


SUITES = (tall, unkind, growth)

"""Dense and tall problems, against the fastest peer that gets the answer right."""

from argparse import Namespace
from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

import raylp
from benchmarks.measure import Run, agrees, apart, header, in_turn, line, proved, timed, violation
from benchmarks.peers import DENSE_PEERS, pdlp

_TITLES = ("problem", "method", "s", "MB", "best peer", "peer s", "peer MB", "times faster")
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
    header("rows", "s", "in products", "peak memory / matrix", "time grew", "memory grew")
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
    problem = raylp.generate(
        family, max(int(rows * args.size), min(rows, 100 * columns)), columns, args.seed
    )
    name, rival = _fastest_peer(problem, proved(problem, "auto").objective, args.repeats)
    peer, *runs = in_turn(rival, *(partial(_ours, problem, m, args.repeats) for m in methods))
    title = f"{family} {problem.rows:,} x {columns}"
    for method, run in zip(methods, runs, strict=True):
        right = agrees(run.value.objective, float(problem.c @ peer.value))
        cells = run.seconds, round(run.megabytes), name, peer.seconds, round(peer.megabytes)
        line(title, method, *cells, peer.seconds / run.seconds if right else "wrong")


def _fastest_peer(
    problem: raylp.Problem, objective: float, repeats: int
) -> tuple[str, Callable[[], Run | None]]:
    """A peer is cut off once it has taken longer than the best so far, by a margin for noise."""

    def run_peer(name: str, limit: float = _FIRST_LIMIT) -> Run | None:
        if name in DENSE_PEERS:
            return apart(DENSE_PEERS[name](problem), repeats, limit)
        seconds, _, solved, x = pdlp(problem, 1e-7, limit)
        return Run(seconds, 0.0, np.array(x)) if solved else None

    times: dict[str, float] = {}
    for name in (*DENSE_PEERS, "PDLP"):
        run = run_peer(name, 1.3 * min(times.values(), default=_FIRST_LIMIT) + 0.05)
        feasible = run is not None and violation(problem, run.value) <= 1e-6
        if feasible and agrees(problem.c @ run.value, objective):
            times[name] = run.seconds
    if not times:
        raise SystemExit(f"no peer confirms the answer to {problem}")
    fastest = min(times, key=times.__getitem__)
    return fastest, partial(run_peer, fastest)


SUITES = (tall, unkind, growth)

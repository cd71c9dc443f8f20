"""The Netlib problems against HiGHS, and what a small solve costs."""

import subprocess
import sys
from argparse import Namespace
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np
from scipy import linalg, optimize
from threadpoolctl import threadpool_limits

import raylp
from benchmarks.measure import agrees, data_folder, header, line, listed, mean, proved, timed
from benchmarks.peers import highs

SMALL = 1100  # columns
_METHODS = "auto", "simplex", "ipm", "alfamove", "apex", "nslp", "sm6", "pdhg"
_QUICK = 0.2  # seconds, below which a solve is repeated


def netlib(args: Namespace) -> None:
    """Each method on the Netlib problems, in --limit seconds each, beside HiGHS's default"""
    _against_highs(args, sys.maxsize)


def small_netlib(args: Namespace) -> None:
    """The same on those of up to 1,100 columns"""
    _against_highs(args, SMALL)


def real_by_method(args: Namespace) -> None:
    """The public models that alfamove, or the methods of --only, prove in --limit seconds each"""
    for method in args.only or ["alfamove"]:
        header("problem", "method", "status", "s")
        for path, expected in listed(args, "real"):
            result = raylp.solve(raylp.read(path, relax=True), method, time_limit=args.limit)
            wrong = result.status.proved and not agrees(
                result.objective, float(expected["objective"])
            )
            line(
                path.name.split(".")[0], method, "wrong" if wrong else result.status, result.seconds
            )


def pivoting(args: Namespace) -> None:
    """On Netlib, simplex beside HiGHS's dual simplex without presolve, and crossover beside ipm"""
    header("what", "beside", "time ratio (geometric mean)", "worst")
    simplex, crossover = [], []
    for path, _ in listed(args, "netlib"):
        problem = raylp.read(path)
        calls = (
            partial(proved, problem, "simplex", presolve=False),
            highs(problem, solver="simplex", presolve="off"),
            partial(proved, problem, "ipm", vertex="on"),
            partial(raylp.solve, problem, "ipm", vertex="off"),
        )
        laps = [[timed(call)[0] for call in calls] for _ in range(args.repeats)]
        ours, theirs, with_vertex, without = np.median(laps, axis=0)
        simplex.append(ours / theirs)
        crossover.append(with_vertex / without)
    line("simplex", "HiGHS's dual simplex", geometric_mean(simplex), max(simplex))
    line("ipm with crossover", "ipm without", geometric_mean(crossover), max(crossover))


def small_linprog(args: Namespace) -> None:
    """raylp.linprog beside SciPy's, on 200 problems of 15 x 20"""
    header("raylp ms", "SciPy ms", "time ratio")
    rng, times = np.random.default_rng(args.seed), []
    for _ in range(200):
        data = -rng.random(20), rng.random((15, 20)), 1 + rng.random(15)
        runs = [timed(partial(solve, *data)) for solve in (raylp.linprog, optimize.linprog)]
        assert agrees(runs[0][1].fun, runs[1][1].fun)
        times.append([seconds for seconds, _ in runs])
    ours, theirs = np.median(times, axis=0)
    line(1e3 * ours, 1e3 * theirs, ours / theirs)


def overhead(args: Namespace) -> None:
    """A small solve as a whole process, and alfamove on lp_rnd1000-0"""
    header("what", "s", "beside", "that, s", "time ratio")
    example = Path(__file__).parents[1] / "examples" / "workshop.mtx"
    commands = ("-m", "raylp", "solve", example, "-m", "alfamove"), ("-c", "import scipy.optimize")
    runs = [partial(subprocess.check_output, [sys.executable, *c], stderr=-2) for c in commands]
    pairs = [[timed(run)[0] for run in runs] for _ in range(2 * args.repeats)]
    ours, theirs = map(median, zip(*pairs, strict=True))
    line("`raylp solve`, whole process", ours, "`import scipy.optimize`", theirs, ours / theirs)

    problem = raylp.read(data_folder(args) / "authors" / "random" / "lp_rnd1000-0.mtx")
    ours = timed(partial(proved, problem, "alfamove"), args.repeats)[0]
    matrix, times = np.random.default_rng(args.seed).standard_normal((1000, 1000)), []
    for threads in (1, 2):
        with threadpool_limits(threads):
            times.append(timed(partial(linalg.qr, matrix, mode="r"), args.repeats)[0])
    line("alfamove on lp_rnd1000-0", ours, "QR, 1,000 x 1,000", min(times), ours / min(times))


def _against_highs(args: Namespace, columns: int) -> None:
    """Ratios are geometric means over the problems that were proved."""
    header("method", "small: proved", "time ratio", "all: proved", "time ratio", "not proved")
    chosen = [(p, row) for p, row in listed(args, "netlib") if int(row["columns"]) <= columns]
    for method in args.only or _METHODS:
        small, every, missed = [], [], []
        for path, expected in chosen:
            problem = raylp.read(path)
            solve = partial(raylp.solve, problem, method, time_limit=args.limit)
            seconds, result = timed(solve)
            seconds = timed(solve, args.repeats)[0] if seconds < _QUICK else seconds
            if result.status != "optimal":
                missed.append(path.name.split(".")[0])
            elif not agrees(result.objective, float(expected["objective"])):
                missed.append(f"{path.name.split('.')[0]} (off by more than 1e-6)")
            else:
                every.append(seconds / timed(highs(problem), args.repeats if seconds < 1 else 1)[0])
                small += every[-1:] if problem.columns <= SMALL else []
        figures = len(small), mean(small), len(every), mean(every)
        line(method, *figures, ", ".join(missed))


SUITES = (netlib, small_netlib, real_by_method, pivoting, small_linprog, overhead)

"""Both variants of the published methods, on the problems of the papers' tables."""

from argparse import Namespace
from functools import partial

import raylp
from benchmarks.measure import header, line, listed, timed

_APEX_TEN = "adlittle afiro blend fit1d kb2 recipe sc50a sc50b sc105 share2b"
_VARIANTS = ("paper", "default")


def klee_minty(args: Namespace) -> None:
    """AlFaMove's Table 2: Klee-Minty cubes, unscaled, from the origin"""
    header("n", *(f"{v}: {what}" for v in _VARIANTS for what in ("steps", "error", "ms")))
    for n in range(5, 10):
        problem, cells = raylp.generate("klee-minty", None, n), []
        for variant in _VARIANTS:
            solve = partial(raylp.solve, problem, "alfamove", options={"variant": variant})
            seconds, result = timed(partial(solve, scale=False), args.repeats)
            cells += result.iterations, abs(result.objective / 5**n - 1), 1e3 * seconds
        line(n, *cells)


def apex_ten(args: Namespace) -> None:
    """Apex's Table 2 problems with apex, sm6 and nslp: relative errors, in 10 s each"""
    expected = {path.name.split(".")[0]: (path, row) for path, row in listed(args, "netlib")}
    for method in ("apex", "sm6", "nslp"):
        print(f"\n{method}\n")
        header("problem", *(f"{v}: {what}" for v in _VARIANTS for what in ("status", "error", "s")))
        for name in _APEX_TEN.split():
            problem, cells = raylp.read(expected[name][0]), []
            optimum = float(expected[name][1]["objective"])
            for variant in _VARIANTS:
                result = raylp.solve(problem, method, options={"variant": variant}, time_limit=10)
                outside = ", outside" * (result.residuals.primal > 1e-6)
                error = f"{abs(result.objective / optimum - 1):.1e}"
                cells += f"{result.status}{outside}", error, result.seconds
            line(name, *cells)


SUITES = (klee_minty, apex_ten)

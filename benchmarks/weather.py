"""Weather years from PyPSA. The network and its weather are our own."""

import runpy
import tempfile
import warnings
from argparse import Namespace
from functools import partial
from pathlib import Path

import raylp
from benchmarks import peers
from benchmarks.measure import agrees, apart, header, line, megabytes
from raylp.model.block_problem import as_whole

_EXAMPLE = Path(__file__).parents[1] / "examples" / "weather_years.py"


def _model(years: int, hours: int) -> raylp.Problem:
    warnings.simplefilter("ignore")
    return runpy.run_path(str(_EXAMPLE))["model"](years, hours)


def _ours(years: int, hours: int) -> tuple:
    problem = _model(years, hours)
    with tempfile.TemporaryDirectory() as folder:
        result = raylp.solve(problem, workers=2, vertex="off", store=Path(folder, "plan.parts"))
    peak, entries = (
        round(megabytes("VmHWM")),
        years * sum(M.nnz for M in (problem.block(0).A, problem.block(0).shared)),
    )
    return result.objective, f"{entries:,}", result.status, result.iterations, result.seconds, peak


def _theirs(years: int, hours: int, limit: float, solver: str) -> tuple[str, float, float]:
    """Crossover runs only if the interior-point method leaves an imprecise answer."""
    whole = as_whole(_model(years, hours))
    highs = peers.loaded_highs(whole, solver=solver, time_limit=limit, run_crossover="choose")
    highs.run()
    status = highs.modelStatusToString(highs.getModelStatus())
    return status, highs.getRunTime(), highs.getObjectiveValue()


def weather_years(args: Namespace) -> None:
    """examples/weather_years.py on two actors; --only takes YEARS, or YEARS:SOLVER with HiGHS's"""
    header("years", "nonzeros", "status", "iterations", "s", "driver's peak MB", "HiGHS s")
    for case in args.only or ("3:hipo", "30"):
        years, _, solver = case.partition(":")
        size, theirs = (int(years), int(8760 * args.size)), ""
        objective, *ours = apart(partial(_ours, *size)).value
        if solver:
            status, seconds, value = apart(partial(_theirs, *size, args.limit, solver)).value
            assert status != "Optimal" or agrees(objective, value), (objective, value)
            theirs = f"{seconds:.3g}, {solver}: {status}"
        line(years, *ours, theirs)


SUITES = (weather_years,)

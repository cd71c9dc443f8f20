"""Benders decomposition beside the interior-point method, and on a million scenarios."""

import runpy
import shutil
import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path
from statistics import geometric_mean

import numpy as np

import raylp
from benchmarks.measure import agrees, apart, data_folder, header, line, megabytes, proved, timed
from raylp.engine.launch import keep_ray

_EXAMPLE = Path(__file__).parents[1] / "examples" / "two_stage.py"
_MODELS = "ssn", "20term", "stormg2-1000", "4node-1024", "two-stage"


def _model(args: Namespace, name: str) -> raylp.Problem:
    scenarios = int(5000 * args.size)
    if name == "two-stage":
        return runpy.run_path(str(_EXAMPLE))["model"](scenarios, args.seed)
    path = data_folder(args) / "smps" / f"{name}.cor"
    return raylp.read(path, scenarios=None if name == "4node-1024" else scenarios, seed=args.seed)


def benders(args: Namespace) -> None:
    """benders and auto beside ipm on two actors: 5,000 scenarios, and the 1,024 of 4node"""
    header("model", "ipm, s", "benders", "iterations", "ratio", "auto", "it chose", "ratio")
    ratios = []
    with keep_ray(2, None):
        for name in args.only or _MODELS:
            solve = partial(proved, _model(args, name), workers=2, vertex="off")
            ipm, ours, auto = map(solve, ("ipm", "benders", "auto"))
            assert agrees(ours.objective, ipm.objective) and agrees(auto.objective, ipm.objective)
            ratios.append((ours.seconds / ipm.seconds, auto.seconds / ipm.seconds))
            own = ours.seconds, ours.iterations, ratios[-1][0]
            line(name, ipm.seconds, *own, auto.seconds, auto.method, ratios[-1][1])
    means = [geometric_mean(side) for side in zip(*ratios, strict=True)]
    line("geometric mean", "", "", "", means[0], "", "", means[1])


def _scip(path: Path, limit: float) -> tuple[str, float]:
    from pyscipopt import Model

    with tempfile.TemporaryDirectory() as folder:
        names = [
            Path(shutil.copy(path.with_suffix(s), folder)).name for s in (".cor", ".tim", ".sto")
        ]
        (listed := Path(folder, "model.smps")).write_text("\n".join(names) + "\n")
        model = Model()
        model.hideOutput()
        model.setParams({"reading/storeader/usebenders": True, "limits/time": limit})
        model.readProblem(str(listed))
        model.optimize()
        return model.getStatus(), model.getPrimalbound()


def beside_scip(args: Namespace) -> None:
    """SCIP's Benders, which needs pyscipopt, on the models that list their scenarios; one core"""
    header("model", "benders, s", "SCIP s", "its result")
    for name in args.only or ("stormg2-125", "stormg2-1000", "4node-1024"):
        path = data_folder(args) / "smps" / f"{name}.cor"
        seconds, ours = timed(
            lambda path=path: proved(raylp.read(path), "benders", threads=1, vertex="off")
        )
        run = apart(partial(_scip, path, args.limit), limit=1.5 * args.limit)
        is_right = run and run.value[0] == "optimal" and agrees(run.value[1], ours.objective, 1e-5)
        outcome = "optimal" if is_right else "{}, at {:.8g}".format(*run.value) if run else "none"
        line(name, seconds, run.seconds if run else "", outcome)


def _shops(scenarios: int, seed: int) -> raylp.Problem:
    """Three goods are stocked. Each serves its own demand, or stands in for the next at a cost."""
    serves = np.array([[1, 0, 0, 0, 0], [0, 1, 0, 1, 0], [0, 0, 1, 0, 1]])
    takes = np.array([[1, 0, 0, 1, 0], [0, 1, 0, 0, 1], [0, 0, 1, 0, 0]])
    A, shared, prices = np.vstack((serves, takes)), -np.eye(6, 3, -3), np.array([9.0, 7, 5, 6, 4])

    def scenario(k: int) -> raylp.Block:
        demands = np.random.default_rng([seed, k]).gamma(4, 25, 6) * [1, 1, 1, 0, 0, 0]
        return raylp.Block(-prices, A, shared, row_upper=demands, weight=1 / scenarios)

    return raylp.Problem.from_blocks(raylp.Problem([4.0, 3.0, 2.0]), scenario, scenarios)


def _on_actors(scenarios: int, workers: int, seed: int) -> tuple:
    with tempfile.TemporaryDirectory() as folder, keep_ray(workers, None):
        store = Path(folder, "answer.parts")
        result = proved(_shops(scenarios, seed), "auto", workers=workers, vertex="off", store=store)
    timings = result.timings["start-up"], result.timings["method"]
    return result.method, result.iterations, result.seconds, *timings, round(megabytes("VmHWM"))


def million(args: Namespace) -> None:
    """10^5 and 10^6 scenarios of a small model of our own, by auto on actors"""
    header(
        "scenarios", "actors", "method", "iterations", "s", "making", "method", "driver's peak MB"
    )
    for scenarios, workers in ((10**5, 2), (10**6, 2), (10**6, 1)):
        size = int(scenarios * args.size)
        line(f"{size:,}", workers, *apart(partial(_on_actors, size, workers, args.seed)).value)


SUITES = (benders, beside_scip, million)

"""How much of the published methods' work is in their stages, and what two actors gain."""

import tempfile
from argparse import Namespace
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

import raylp
from benchmarks.measure import data_folder, header, line
from raylp.engine.launch import keep_ray
from raylp.engine.registry import find
from raylp.engine.scheduler import Scheduler

_METHODS = "alfamove", "apex", "nslp", "sm6"
_ROUND_SECONDS = 10.0  # for which a paper variant that would not end is timed


class Timed(NamedTuple):
    """``share`` is the time that the slowest actor spent in the method's own stages."""

    seconds: float
    share: float
    rounds: int
    status: str


def _timed(problem: raylp.Problem, method: raylp.Method, workers: int, **settings: Any) -> Timed:
    """Without the actors' start-up and the loading of the blocks."""
    run_round, in_stages = Scheduler._round, [0.0]

    def counted(scheduler: Scheduler, table: int, stage: Any, requests: Any) -> Any:
        before = scheduler.costs.slowest_map
        found = run_round(scheduler, table, stage, requests)
        if scheduler.backend.name == "ray" and stage in method.stages:
            in_stages.append(scheduler.costs.slowest_map - before)
        return found

    with patch.object(Scheduler, "_round", counted):
        result = raylp.solve(problem, method, workers=workers, **settings)
    seconds = result.seconds - result.timings["start-up"]
    return Timed(seconds, sum(in_stages) / seconds, result.rounds, result.status)


def _one_and_two(
    problem: raylp.Problem, method: raylp.Method, laps: int, **settings: Any
) -> list[Timed]:
    """The median run of each, taken in turn."""
    runs = [[_timed(problem, method, k, **settings) for k in (1, 2)] for _ in range(laps)]
    return [
        sorted(each, key=lambda run: run.seconds / run.rounds)[laps // 2]
        for each in zip(*runs, strict=True)
    ]


def _speedup(one: Timed, two: Timed) -> float:
    """Runs that a time limit has ended are compared by the time of a round."""
    is_cut_short = "time_limit" in (one.status, two.status)
    return one.seconds / two.seconds * (two.rounds / one.rounds if is_cut_short else 1)


def _sharded(problem: raylp.Problem, folder: str) -> raylp.Problem:
    raylp.write(problem, path := Path(folder, f"{problem.name}.shards"))
    return raylp.read(path)


def apex_blocks(args: Namespace) -> None:
    """apex on the shards of models with blocks, beside ipm"""
    titles = "status", "one actor, s", "two actors", "speedup", "share in stages", "over ipm's time"
    header("problem", *titles)
    names, laps = ("stormG2_125", "pltexpA4_6", "env_1200"), min(args.repeats, 3)
    models = {
        name: raylp.read(next((data_folder(args) / "real").glob(f"{name}.*"))) for name in names
    }
    models |= {
        f"two-stage {k:,}": raylp.generate("two-stage", k, 15, args.seed) for k in (600, 3000)
    }
    with keep_ray(2, None), tempfile.TemporaryDirectory() as folder:
        for name, whole in models.items():
            problem = _sharded(whole, folder)
            one, two = _one_and_two(problem, find("apex")(), laps)
            ipm = median(_timed(problem, find("ipm")(), 2).seconds for _ in range(laps))
            times = one.seconds, two.seconds, _speedup(one, two)
            line(name, two.status, *times, f"{two.share:.0%}", two.seconds / ipm)


def stage_shares(args: Namespace) -> None:
    """Each default variant on a sparse, a tall and a sharded model"""
    header("method", "model", "status", "two actors, s", "share in its stages", "speedup")
    sparse = raylp.read(next((data_folder(args) / "netlib").glob("scfxm2.*")))
    tall = raylp.generate("tall", 200_000, 50, args.seed)
    with keep_ray(2, None), tempfile.TemporaryDirectory() as folder:
        blocks = _sharded(raylp.generate("two-stage", 8, 15, args.seed), folder)
        models = {
            "sparse: scfxm2": (sparse, {}),
            "tall 200,000 x 50": (tall, {}),
            "the same, `--screen off`": (tall, {"screen": "off"}),
            "sharded: two-stage 8 x 15": (blocks, {}),
        }
        for name in args.only or _METHODS:
            for title, (problem, settings) in models.items():
                one, two = _one_and_two(problem, find(name)(), 1, time_limit=args.limit, **settings)
                line(name, title, two.status, two.seconds, f"{two.share:.0%}", _speedup(one, two))


def paper_speedups(args: Namespace) -> None:
    """Each paper variant on one actor and on two"""
    header(
        "method",
        "dense problem",
        "one actor, s",
        "two actors",
        "rounds on one",
        "on two",
        "speedup",
        "share in stages",
    )
    n, random = 18, np.random.default_rng(args.seed)
    A = random.standard_normal((24_000, 6000))
    b = random.uniform(1, 2, len(A)) * np.linalg.norm(A, axis=1)
    dense = raylp.Problem(random.standard_normal(A.shape[1]), A, None, b, -np.inf)
    corner = 200.0 * (np.arange(n) >= n // 2)
    runs = {
        "alfamove": (f"its cube, n = {n}", raylp.generate("cube", None, n), corner),
        "apex": ("its Figure 2, 15,002 x 7,500", raylp.generate("dense-cube", 15_002, 7500), None),
        "nslp": ("random, 24,000 x 6,000", dense, None),
        "sm6": ("random, 24,000 x 6,000", dense, None),
    }
    with keep_ray(2, None):
        for name in args.only or _METHODS:
            (title, problem, start), options = runs[name], {"variant": "paper"}
            options |= {"spacing": 1e-3} if name == "nslp" else {}  # or its first cross is its last
            limit = None if name == "alfamove" else _ROUND_SECONDS
            settings = {"start": start, "presolve": False, "time_limit": limit}
            one, two = _one_and_two(problem, find(name)(options), min(args.repeats, 3), **settings)
            line(
                name,
                title,
                one.seconds,
                two.seconds,
                one.rounds,
                two.rounds,
                _speedup(one, two),
                f"{two.share:.0%}",
            )


SUITES = (apex_blocks, stage_shares, paper_speedups)

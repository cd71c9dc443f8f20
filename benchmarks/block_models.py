"""Models that the workers make for themselves: from a function, and from SMPS files."""

import runpy
import tempfile
import threading
from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import count
from pathlib import Path

import numpy as np
import psutil

import raylp
from benchmarks.measure import (
    apart,
    beyond_the_optimum,
    data_folder,
    header,
    line,
    megabytes,
    shuffled,
    timed,
    with_a_ray,
)
from raylp.blockwise.verify import verify
from raylp.engine.launch import Placement, keep_ray, open_ray
from raylp.engine.registry import find
from raylp.engine.sharded import scheduler_of
from raylp.formats.claims import read_claim

_EXAMPLE = Path(__file__).parents[1] / "examples" / "two_stage.py"
_ENTRIES_A_SCENARIO = 635
_STOCHASTIC = "ssn", "20term", "stormg2-1000"


def _watch_actors(peaks: dict[int, float]) -> None:
    while not threading.Event().wait(0.5):
        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error, OSError, IndexError):
                if "WorkerActor" in child.cmdline()[0]:
                    peaks[child.pid] = megabytes("VmHWM", child.pid)


def _solve_and_verify(scenarios: int, method: str, seed: int) -> tuple:
    workers = 2
    problem, peaks = runpy.run_path(str(_EXAMPLE))["model"](scenarios, seed), {}
    threading.Thread(target=_watch_actors, args=(peaks,), daemon=True).start()
    with tempfile.TemporaryDirectory() as folder, keep_ray(workers, None):
        store = Path(folder, "answer.parts")
        result = raylp.solve(problem, method, workers=workers, store=store)
        actors = sum(peaks.values())
        with closing(open_ray(Placement(workers=workers), None)) as backend:
            seconds, found = timed(partial(verify, problem, read_claim(store), 1e-7, backend))
    status = f"{result.status}, {'verified' if found.holds else 'NOT verified'}"
    phases = (result.timings[name] for name in ("start-up", "presolve", "order", "method", "check"))
    each = result.timings["method"] / result.iterations
    memory = round(megabytes("VmHWM")), round(1e6 * actors / scenarios / _ENTRIES_A_SCENARIO)
    return status, result.seconds, *phases, seconds, result.iterations, result.rounds, each, *memory


def from_function(args: Namespace) -> None:
    """examples/two_stage.py with 10^7 and 10^8 nonzeros, solved and then verified"""
    phases = "s", "making", "presolve", "order", "method", "check", "verify"
    rest = "iterations", "rounds", "s an iteration", "driver's peak MB", "actors' bytes a nonzero"
    header("nonzeros", "method", "status", *phases, *rest)
    for entries, method in ((1e7, "ipm"), (1e7, "benders"), (1e8, "benders")):
        scenarios = int(np.ceil(args.size * entries / _ENTRIES_A_SCENARIO))
        run = apart(partial(_solve_and_verify, scenarios, method, args.seed))
        line(f"{scenarios * _ENTRIES_A_SCENARIO:,}", method, *run.value)


def _losing_an_actor() -> raylp.Method:
    import ray

    points = count()

    class Losing(find("ipm")):
        def iterate(self, lp: raylp.ShardedProblem, start: raylp.Point) -> Iterator[raylp.Point]:
            for point in super().iterate(lp, start):
                yield point
                if next(points) == 3:
                    ray.kill(scheduler_of(lp).backend.actors[-1])

    return Losing()


def stochastic(args: Namespace) -> None:
    """ipm on samples of 5,000 scenarios, and on their twins without an optimum"""
    header(
        "model",
        "nonzeros",
        "actors",
        "status",
        "iterations",
        "s",
        "infeasible twin",
        "unbounded twin",
    )
    for name in args.only or _STOCHASTIC:
        path = data_folder(args) / "smps" / f"{name}.cor"
        problem = raylp.read(path, scenarios=int(5000 * args.size), seed=args.seed)
        solve = partial(raylp.solve, method="ipm", workers=2, vertex="off")
        with keep_ray(2, None):
            result = solve(problem)
            twins = beyond_the_optimum(problem, result.objective), with_a_ray(problem)
            others = [solve(twin, time_limit=4 * result.seconds) for twin in twins]
        ratios = (f"{other.status}, {other.seconds / result.seconds:.2f} times" for other in others)
        entries = problem.root.A.nnz + sum(g.entries for g in problem.maker.groups(problem.count))
        line(name, f"{entries:,}", 2, result.status, result.iterations, result.seconds, *ratios)


def stochastic_losses(args: Namespace) -> None:
    """The same models on 1, 2 and 5 actors, one of which is killed; --only takes MODEL:ACTORS"""
    header("model", "actors", "status", "iterations", "recovered")
    for case in args.only or [f"{name}:{k}" for name in _STOCHASTIC for k in (1, 2, 5)]:
        name, actors = case.split(":")
        path = data_folder(args) / "smps" / f"{name}.cor"
        problem = raylp.read(path, scenarios=int(5000 * args.size), seed=args.seed)
        result = raylp.solve(problem, _losing_an_actor(), workers=int(actors), vertex="off")
        line(name, actors, result.status, result.iterations, "recovered" in str(result.notes))


def block_seeds(args: Namespace) -> None:
    """ipm on the blocks of 20 seeds of two families, on 1, 2 and 5 actors in turn; every second
    solve loses an actor"""
    header("problem", "seeds", "proved on blocks", "most iterations", "mean s")
    with keep_ray(5, None):
        for family, rows, columns in (("two-stage", 600, 15), ("energy", 4000, 10)):
            results = []
            for seed in range(args.seed, args.seed + max(1, int(20 * args.size))):
                problem = shuffled(raylp.generate(family, rows, columns, seed), seed)
                method = _losing_an_actor() if seed % 2 else "ipm"
                results.append(
                    raylp.solve(problem, method, workers=(1, 2, 5)[seed % 3], vertex="off")
                )
            fine = [r.status == "optimal" and "as one" not in str(r.notes) for r in results]
            figures = (
                max(r.iterations for r in results),
                float(np.mean([r.seconds for r in results])),
            )
            line(f"{family} {rows:,} x {columns}", len(results), sum(fine), *figures)


SUITES = (from_function, stochastic, stochastic_losses, block_seeds)

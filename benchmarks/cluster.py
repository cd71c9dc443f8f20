"""What Ray costs and what it buys. Each suite starts a private Ray."""

import runpy
import tempfile
from argparse import Namespace
from contextlib import closing, suppress
from functools import partial
from itertools import product
from pathlib import Path
from statistics import median
from time import perf_counter, process_time
from unittest import mock

import numpy as np
import psutil
from numpy.random import default_rng

import raylp
from benchmarks.measure import apart, header, line, megabytes, proved, timed
from raylp.engine.launch import Placement, keep_ray, open_ray
from raylp.engine.scheduler import Scheduler
from raylp.families.catalogue import blueprint
from raylp.formats.shards import write_slabs
from raylp.model.program import program_of
from raylp.pipeline.progress import Observer

_EXAMPLE = Path(__file__).parents[1] / "examples" / "two_stage.py"
_SETTLING_ROUNDS = 10  # which send code, and fill caches


def _on_shards(path: Path) -> tuple[float, int, float]:
    seconds, result = timed(lambda: proved(raylp.read(path), "auto", workers=2))
    return seconds, result.rounds, megabytes("VmHWM")


def sharded(args: Namespace) -> None:
    """Sharded tall problems of up to 4 GB on two actors, and the driver's peak memory"""
    titles = "s, with start-up and loading", "rounds", "driver's peak MB", "its growth, bytes a row"
    header("rows", "matrix MB", *titles)
    fewest, least = int(500_000 * args.size), 0.0
    for rows in (fewest, 5 * fewest, 10 * fewest):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "tall.shards")
            apart(partial(write_slabs, *blueprint("tall", rows, 100, args.seed), path))
            seconds, rounds, peak = apart(partial(_on_shards, path)).value
        least = least or peak
        growth = round(1e6 * (peak - least) / (rows - fewest)) if rows > fewest else ""
        line(f"{rows:,}", round(8e-4 * rows), seconds, rounds, round(peak), growth)


@raylp.stage(reduce=raylp.add)
def _echo(block: raylp.RowBlock, vector: np.ndarray) -> np.ndarray:
    return vector


class _Echo:
    def echo(self, vector: np.ndarray) -> np.ndarray:
        return vector


def _round_costs(workers: int, numbers: int, seed: int) -> tuple[float, float, float, float]:
    """Seconds of a round and of bare calls, taken in turn; and the processor's seconds for a round,
    of the driver and of the busiest actor."""
    import ray

    program, vector = program_of(raylp.generate("tall", 64, 2)), default_rng(seed).random(numbers)
    count = 50 if numbers > 1000 else 300
    others = [ray.remote(num_cpus=0)(_Echo).remote() for _ in range(workers if workers <= 2 else 0)]

    def bare() -> None:
        sum(ray.get([actor.echo.remote(vector) for actor in others]))

    with closing(open_ray(Placement(workers=workers), program.A)) as backend:
        lp = raylp.ShardedProblem(Scheduler(backend), program, 1e-7)
        run = partial(lp.run, _echo, vector)
        laps = [(timed(run, count)[0], timed(bare, count)[0]) for _ in range(5)]
        actors = [psutil.Process(ray.get(each.ping.remote()).process) for each in backend.actors]

        def clocks() -> np.ndarray:
            return np.array([process_time(), *(sum(each.cpu_times()[:2]) for each in actors)])

        began = clocks()
        for _ in range(10 * count):
            run()
        busy = (clocks() - began) / (10 * count)
    ours, theirs = map(median, zip(*laps, strict=True))
    return ours, theirs if others else np.nan, busy[0], busy[1:].max()


def rounds(args: Namespace) -> None:
    """A round that sums what it has sent, beside bare actor calls that do the same"""
    titles = "round ms", "bare calls ms", "ratio", "driver's CPU ms", "busiest actor's"
    header("actors", "numbers", *titles)
    with keep_ray(16, None):
        for workers, numbers in product((2, 16), (10, 100_000)):
            ours, theirs, *busy = (1e3 * cost for cost in _round_costs(workers, numbers, args.seed))
            beside = (theirs, ours / theirs) if workers == 2 else ("", "")
            line(workers, f"{numbers:,}", ours, *beside, *busy)


def _iteration(problem: raylp.Problem, method: str, limit: float, **settings: object) -> float:
    """The mean seconds of an iteration, from the first on. They are looked at only now and then,
    as a callback for each would change how a method batches them."""
    stamps: list[tuple[float, int]] = []

    def look(step: raylp.Progress) -> bool:
        stamps.append((step.seconds, step.iteration))
        return len(stamps) > 2 and step.seconds > stamps[0][0] + limit

    callback = Observer(look, lambda _: 0.02)
    raylp.solve(problem, method, vertex="off", screen="off", callback=callback, **settings)
    (began, first), (ended, last) = stamps[0], stamps[-1]
    # A shrunken model may be solved before the second look, which leaves nothing to time.
    return (ended - began) / (last - first) if last > first else np.nan


def _round(problem: raylp.Problem, method: str, limit: float, **settings: object) -> float:
    """The mean seconds of a round, for a method whose iterations take thousands."""
    stamps: list[float] = []

    def run(scheduler: Scheduler, *args: object) -> object:
        stamps.append(perf_counter())
        if len(stamps) > _SETTLING_ROUNDS and stamps[-1] > stamps[_SETTLING_ROUNDS] + limit:
            raise KeyboardInterrupt
        return original(scheduler, *args)

    original = Scheduler.run
    with mock.patch.object(Scheduler, "run", run), suppress(KeyboardInterrupt):
        raylp.solve(problem, method, screen="off", raise_interrupt=True, **settings)
    return float(np.diff(stamps[_SETTLING_ROUNDS:]).mean())


def actors_and_threads(args: Namespace) -> None:
    """An iteration on two actors beside one on two threads; the median of three runs, in turn"""
    size = max(args.size, 0.2)  # a smaller solve would end before it was looked at twice
    scenarios = raylp.generate("two-stage", int(600 * size), 15, args.seed)
    dense = raylp.generate("tall", int(6000 * size), int(1500 * size), args.seed)
    made = runpy.run_path(str(_EXAMPLE))["model"](int(2000 * size), args.seed)
    sparse = raylp.generate("sparse", *[int(200_000 * size)] * 2, args.seed)
    paper = {"options": {"variant": "paper"}}
    header("method", "problem", "two threads, ms", "two actors", "ratio")
    with keep_ray(2, None):
        for method, name, problem, how in (
            ("ipm", "600 scenarios", scenarios, {}),
            ("apex", "600 scenarios", scenarios, {}),
            ("ipm", "2,000 from a function", made, {}),
            ("sm6", "dense, paper", dense, paper),
            ("nslp", "dense, paper", dense, paper),
            ("alfamove", "dense, paper", dense, paper),
            ("pdhg", "600 scenarios", scenarios, {}),
            ("pdhg", "sparse, 200,000 square", sparse, {}),
        ):
            if args.only and method not in args.only:
                continue
            step = partial(_round if how else _iteration, problem, method, 2.0, **how)
            laps = [(step(backend="local", threads=2), step(workers=2)) for _ in range(3)]
            threads, actors = map(median, zip(*laps, strict=True))
            line(method, name, 1e3 * threads, 1e3 * actors, actors / threads)


def two_actors(args: Namespace) -> None:
    """ipm on 10^7 nonzeros from a function, without Ray's start; the median of three runs"""
    problem = runpy.run_path(str(_EXAMPLE))["model"](int(15_749 * args.size), args.seed)
    header("one actor, s", "two actors", "speedup")
    with keep_ray(2, None):
        laps = [[proved(problem, "ipm", workers=k).seconds for k in (1, 2)] for _ in range(3)]
    one, two = map(median, zip(*laps, strict=True))
    line(one, two, one / two)


def _ipm(problem: raylp.Problem, **settings: object) -> tuple[float, float]:
    """Seconds without the actors' start-up, and the median seconds of an iteration."""
    stamps: list[float] = []
    result = proved(
        problem, "ipm", vertex="off", callback=lambda step: stamps.append(step.seconds), **settings
    )
    return result.seconds - result.timings["start-up"], float(np.median(np.diff(stamps)))


def blocks(args: Namespace) -> None:
    """ipm on a model's blocks: one actor, two actors and two threads"""
    header(
        "problem",
        "one actor, s",
        "two actors",
        "two threads",
        "speedup",
        "actors / threads",
        "an iteration, ms",
    )
    with keep_ray(2, None):
        for family, rows, columns in (
            ("two-stage", 600, 15),
            ("two-stage", 6000, 15),
            ("energy", 4000, 10),
        ):
            problem = raylp.generate(family, int(rows * args.size), columns, args.seed)
            one, (two, step) = _ipm(problem, workers=1)[0], _ipm(problem, workers=2)
            threads = _ipm(problem, backend="local", threads=2)[0]
            line(f"{family} {rows:,}", one, two, threads, one / two, two / threads, 1e3 * step)


SUITES = (sharded, rounds, actors_and_threads, two_actors, blocks)

"""What Ray costs and what it buys. Each suite starts a private Ray."""

import tempfile
from argparse import Namespace
from contextlib import closing
from functools import partial
from pathlib import Path
from statistics import median
from time import process_time

import numpy as np

import raylp
from benchmarks.measure import apart, header, line, megabytes, proved, timed
from raylp.engine.launch import Placement, keep_ray, open_ray
from raylp.engine.scheduler import Scheduler
from raylp.families.catalogue import blueprint
from raylp.formats.shards import write_slabs
from raylp.model.program import program_of


def sharded(args: Namespace) -> None:
    """A 4 GB sharded tall problem on two actors, and the driver's peak memory"""
    rows, columns = int(5_000_000 * args.size), 100
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "tall.shards")
        apart(lambda: write_slabs(*blueprint("tall", rows, columns, args.seed), path))
        Path("/proc/self/clear_refs").write_text("5")
        seconds, result = timed(lambda: proved(raylp.read(path), "auto", workers=2))
    peak, size = megabytes("VmHWM"), 8e-6 * rows * columns
    header("matrix MB", "s, with start-up and loading", "rounds", "driver's peak MB", "share")
    line(round(size), seconds, result.rounds, round(peak), peak / size)


@raylp.stage(reduce=raylp.first)
def _nothing(block: raylp.RowBlock) -> None:
    return None


@raylp.stage(reduce=raylp.add)
def _vector(block: raylp.RowBlock, size: int) -> np.ndarray:
    return np.arange(float(size))


def rounds(args: Namespace) -> None:
    """An empty round beside a bare Ray call, and the driver's cost for each worker and megabyte"""
    import ray

    program = program_of(raylp.generate("tall", 64, 2))
    titles = "actors", "empty round ms", "bare call ms", "ratio", "driver ms", "8 MB from each, ms"
    header(*titles)
    with keep_ray(8, None):
        for workers in (1, 2, 4, 8):
            with closing(open_ray(Placement(workers=workers), program.A)) as backend:
                lp = raylp.ShardedProblem(Scheduler(backend), program, 1e-7)

                def bare(actors: list = backend.actors) -> None:
                    ray.get([actor.ping.remote() for actor in actors])

                pairs = [(timed(partial(lp.run, _nothing))[0], timed(bare)[0]) for _ in range(1000)]
                ours, theirs = map(median, zip(*pairs, strict=True))
                began = process_time()
                timed(partial(lp.run, _nothing), 500)
                busy = (process_time() - began) / 500
                heavy = timed(partial(lp.run, _vector, 10**6), 15)[0]
            line(workers, 1e3 * ours, 1e3 * theirs, ours / theirs, 1e3 * busy, 1e3 * heavy)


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


SUITES = (sharded, rounds, blocks)

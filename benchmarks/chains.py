"""Models whose border is large: chains, rings, and many shared columns. All are our own."""

import runpy
import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import sparse

import raylp
from benchmarks.measure import apart, header, line, megabytes, proved, shuffled
from raylp.engine.launch import keep_ray
from raylp.model.block_problem import as_whole

_RING = Path(__file__).parents[1] / "examples" / "storage_ring.py"
_USED = 200  # of the shared columns, by each block


def _ring(weeks: int, stores: int, seed: int) -> raylp.Problem:
    return runpy.run_path(str(_RING))["model"](weeks, stores, seed)


def _plants(plants: int, regions: int, seed: int) -> raylp.Problem:
    """Each region meets its demand from the plants near it, whose sizes all regions share."""
    A = sparse.vstack((sparse.eye_array(_USED, _USED + 1), np.ones((1, _USED + 1))), "csr")

    def region(k: int) -> raylp.Block:
        random = np.random.default_rng([seed, k])
        near = (k * plants // regions + random.choice(2 * _USED, _USED, replace=False)) % plants
        entries = -random.uniform(0.2, 1, _USED), (np.arange(_USED), near)
        return raylp.Block(
            c=np.append(random.uniform(1, 5, _USED), 100) * plants / regions / _USED,
            A=A,
            shared=sparse.csr_array(entries, (_USED + 1, plants)),
            row_lower=np.append(np.full(_USED, -np.inf), random.uniform(50, 150)),
            row_upper=np.append(np.zeros(_USED), np.inf),
        )

    costs = np.random.default_rng(seed).uniform(1, 3, plants)
    return raylp.Problem.from_blocks(raylp.Problem(costs), region, regions)


def _on_actors(problem: raylp.Problem, workers: int) -> tuple:
    with keep_ray(workers, None):
        result = raylp.solve(problem, "ipm", workers=workers, vertex="off")
    how = result.notes[0].removeprefix("blocks: "), f"{result.status} {result.objective:.10g}"
    return *how, result.iterations, result.seconds, round(megabytes("VmHWM"))


def borders(args: Namespace) -> None:
    """A ring of 52 weeks with 1,000 stores, and 10,000 shared columns, on 2 and on 16 actors"""
    header("model", "actors", "how", "result", "iterations", "s", "driver's peak MB")
    for name, problem in (
        ("ring", _ring(52, int(1000 * args.size), args.seed)),
        ("plants", _plants(int(10_000 * args.size), int(2000 * args.size), args.seed)),
    ):
        for workers in (2, 16) if not args.only or name in args.only else ():
            line(name, workers, *apart(partial(_on_actors, problem, workers)).value)


def chain_growth(args: Namespace) -> None:
    """A ring with 50 stores on two threads: ten times the weeks, and the same in one piece"""
    titles = "in blocks, s", "making them", "an iteration, ms", "in one piece, s"
    header("weeks", *titles, "time ratio", "without the making")
    for weeks in (52, 520):
        problem = _ring(weeks, int(50 * args.size), args.seed)
        both = problem, as_whole(problem)
        laps = [[proved(each, "ipm", vertex="off") for each in both] for _ in range(3)]
        blocks, whole = (min(runs, key=lambda r: r.seconds) for runs in zip(*laps, strict=True))
        step = 1e3 * blocks.timings["method"] / blocks.iterations
        making = blocks.timings["start-up"]
        ratios = (seconds / whole.seconds for seconds in (blocks.seconds, blocks.seconds - making))
        line(weeks, blocks.seconds, making, step, whole.seconds, *ratios)


def storage_seeds(args: Namespace) -> None:
    """ipm with no crossover on the shuffled shards of ten seeds of `energy` at 4,000 hours"""
    header("seed", "status", "iterations", "s", "worst violation")
    for seed in range(args.seed, args.seed + max(1, int(10 * args.size))):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "energy.shards")
            raylp.write(shuffled(raylp.generate("energy", 4000, 10, seed), seed), path)
            result = raylp.solve(raylp.read(path), "ipm", vertex="off")
        line(seed, result.status, result.iterations, result.seconds, result.violations.primal)


SUITES = (borders, chain_growth, storage_seeds)

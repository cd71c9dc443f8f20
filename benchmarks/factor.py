"""The sparse factor's rate, and what its task graph predicts for more cores."""

import heapq
from argparse import Namespace
from collections.abc import Sequence
from functools import partial
from time import sleep

import numpy as np
from threadpoolctl import threadpool_limits

import raylp
from benchmarks.measure import data_folder, header, line, timed
from raylp.engine import Context
from raylp.engine.machine import single_threaded_blas, usable_cores
from raylp.engine.task_graph import ReadyQueue, TaskGraph
from raylp.model import program_of
from raylp.reductions.presolve import presolve
from raylp.toolkit import QuasiDefinite

_MODELS = "qap15", "ex9", "opm2-z10-s4", "stp3d"
_DENSE_SIZE = 3000
_CORES = 16
_SPIN_SECONDS = 0.5  # for which BLAS's idle threads would keep a core from the factor


def factor(args: Namespace) -> None:
    """The factor of some hard models, presolved but not folded, beside a dense product"""
    titles = "problem", "flops", "tasks", "GFLOPS", "dense product", "share", "speedup here"
    header(*titles, f"predicted on {_CORES} cores")
    cores, dense = usable_cores(), np.ones((_DENSE_SIZE, _DENSE_SIZE))
    for name in args.only or _MODELS:
        ldl, flops, size = _analysed(data_folder(args) / "hard" / f"{name}.mps.gz")
        with single_threaded_blas():
            ldl.factor(np.ones(size))
            alone = np.min([_task_seconds(ldl._tasks) for _ in range(2)], axis=0)
        rates = []
        for _ in range(3):  # in turn, so that a noisy spell slows both alike
            with threadpool_limits(cores):
                product = timed(partial(np.matmul, dense, dense))[0]
            sleep(_SPIN_SECONDS)
            with single_threaded_blas(), Context(threads=cores).activate():
                rates.append((timed(partial(ldl.factor, np.ones(size)))[0], product))
        seconds, product = np.median(rates, axis=0)
        ours, theirs = flops / seconds / 1e9, 2 * _DENSE_SIZE**3 / product / 1e9
        predicted = alone.sum() / _makespan(ldl._tasks, alone, _dispatch_seconds(ldl._tasks))
        line(name, flops, len(alone), ours, theirs, ours / theirs, alone.sum() / seconds, predicted)


def _analysed(path) -> tuple[QuasiDefinite, float, int]:
    """As `ipm` orders it. The flops are those of the factor's entries, without its padding."""
    program = program_of(raylp.read(path, relax=True))
    program = step.program if (step := presolve(program, lambda: None)) else program
    columns = np.isfinite(program.lower) | np.isfinite(program.upper)
    ldl = QuasiDefinite(program.A, np.append(columns, program.row_lower < program.row_upper))
    return ldl, ldl._flops, sum(program.A.shape)


def _task_seconds(graph: TaskGraph) -> list[float]:
    return [timed(partial(task, 0))[0] for task in graph.tasks]


def _dispatch_seconds(graph: TaskGraph) -> float:
    """What handing out one task costs. Only one thread at a time can do that."""
    empty = TaskGraph()
    vars(empty).update(vars(graph), tasks=[lambda thread: None] * len(graph.tasks))
    with (context := Context(threads=2)).activate():
        return timed(partial(empty.run, context), 3)[0] / len(graph.tasks)


def _makespan(graph: TaskGraph, seconds: Sequence[float], dispatch: float) -> float:
    """Play the scheduler's own order through with these times. Memory is taken to keep up."""
    ready, running, now = ReadyQueue(graph, graph.bottom_levels()), [], 0.0
    while ready.unfinished:
        while ready.heap and len(running) < _CORES:
            number, now = ready.pop(), now + dispatch
            heapq.heappush(running, (now + seconds[number], number))
        ended, number = heapq.heappop(running)
        now = max(now, ended)
        ready.finish(number)
    return now


SUITES = (factor,)

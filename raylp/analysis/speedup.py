"""Speedup and efficiency as measured, and the worker count at which they are predicted to peak.

The model is the BSF one of the apex paper, for this scheduler. A round on ``k`` workers takes
``map / k + fixed + each * (1 + ln k)``, as it goes down a tree and comes back up. That is least at
``k = map / each``.
"""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raylp.engine import Method
from raylp.model import Problem
from raylp.model.block_problem import as_whole
from raylp.pipeline.job import Job
from raylp.pipeline.run import Solve
from raylp.pipeline.session import Session
from raylp.pipeline.settings import Settings
from raylp.pipeline.solve import new_context
from raylp.pipeline.start import start_from


class Timing(NamedTuple):
    """One solve. ``map``, ``reduce``, ``transfer`` and ``driver`` are seconds a round."""

    workers: int
    status: str
    seconds: float
    rounds: int
    map: float
    reduce: float
    transfer: float
    driver: float

    @property
    def round(self) -> float:
        return self.map + self.reduce + self.transfer + self.driver


class CostModel(NamedTuple):
    map: float
    fixed: float
    each: float

    def round(self, workers: float) -> float:
        return self.map / workers + self.fixed + self.each * (1 + math.log(workers))

    @property
    def best_workers(self) -> int:
        below = max(1, math.floor(self.map / self.each))
        return min(below, below + 1, key=self.round)


def time_solve(
    problem: Problem,
    method: Method | None,
    settings: Settings,
    workers: int,
    start: object = None,
) -> Timing:
    """Starting Ray, loading the blocks and sending the stages' code are left out."""
    problem, settings = as_whole(problem), replace(settings, workers=workers)
    begin = start_from(problem, start)
    with closing(Session(problem, method, settings, new_context(settings))) as session:
        Solve(session, Job(method, settings, session.context, begin, limit=1)).run()
        session.begin(new_context(settings))
        result = Solve(session, Job(method, settings, session.context, begin)).run()
        costs, rounds = session.scheduler.costs, max(result.rounds, 1)
    wall, mapping, reducing = costs.wall, costs.slowest_map, costs.reduce
    parts = mapping, reducing, wall - mapping - reducing, result.seconds - wall
    each = (part / rounds for part in parts)
    return Timing(workers, result.status.value, result.seconds, result.rounds, *each)


def fit_model(timings: Sequence[Timing]) -> CostModel:
    levels = 1 + np.log([timing.workers for timing in timings])
    overhead = np.array([timing.reduce + timing.transfer for timing in timings])
    each = np.polyfit(levels, overhead, 1)[0] if len(set(levels)) > 1 else 0.0
    if each <= 0:  # no slope shows, so assume the worst: all overhead grows with the workers
        each = (overhead / levels).mean()
    fixed = max((overhead - each * levels).mean(), 0.0) + np.mean([t.driver for t in timings])
    fewest = min(timings)
    return CostModel(fewest.map * fewest.workers, float(fixed), float(each))

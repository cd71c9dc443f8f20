"""Screening: when rows far outnumber columns, solve on a working set and scan for the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from raylp.engine.method import Point
from raylp.engine.scheduler import Scheduler
from raylp.engine.sharded import Program, Shape, ShardedProblem
from raylp.model.arrays import Indices, Vector, compact
from raylp.model.result import Status
from raylp.pipeline.judge import Judge
from raylp.pipeline.loop import Search
from raylp.pipeline.scanning import candidates
from raylp.pipeline.watch import Lift
from raylp.toolkit.products import Rows, fetch_rows

_ROUGHEST = 3e-2  # accuracy on the first working set, which is far from the last one
_DECAY = 0.6
_NEWEST = 0.6  # the last answer's weight in the running mean
_PRUNING_ROUNDS = 25  # after these the set only grows, so screening must end
_MAX_TIGHTENINGS = 3


def worth_screening(shape: Shape) -> bool:
    return shape.rows >= max(1000, 12 * shape.columns)


def working_shape(shape: Shape) -> Shape:
    rows = min(shape.rows, 7 * shape.columns)
    return Shape(rows, shape.columns, shape.entries * rows // max(shape.rows, 1), shape.dense)


def _thinned(numbers: Indices, count: int) -> Indices:
    if len(numbers) <= count:
        return numbers
    return numbers[((np.arange(count) + 0.5) * (len(numbers) / count)).astype(np.intp)]


@dataclass
class Screen:
    """Runs a search on working sets, which are small and so are held in this process."""

    search: Search
    local: Scheduler
    rounds: int = 0
    largest: int = 0

    def claims(self, lp: ShardedProblem, start: Point, lift: Lift) -> Iterator[Point]:
        n, numbers = lp.columns, _first_set(lp, start)
        roughness = _ROUGHEST if start.y is None else 0.0
        aim, tightenings, unpruned, pruning = None, 0, numbers, True
        while tightenings <= _MAX_TIGHTENINGS:
            rows = lp.run(fetch_rows, numbers)
            judge = self._solve(lp, rows, max(lp.tol * 0.03**tightenings, roughness), start, lift)
            if judge.best is None:
                return
            x, y = judge.best.x, _spread(judge.best.y, numbers, lp.rows)
            if judge.verdict is Status.INFEASIBLE and judge.certificate:
                yield Point(x, farkas=_spread(judge.certificate.vector, numbers, lp.rows))
                return
            ray = judge.ray.vector if judge.ray else None
            if ray is not None and pruning and len(np.setdiff1d(unpruned, numbers)):
                numbers, pruning = np.union1d(numbers, unpruned), False  # it dropped too much
                continue
            if ray is None:
                # Rough answers scatter around the optimum, so their running mean is nearer to it.
                aim = x if aim is None or not roughness else _NEWEST * x + (1 - _NEWEST) * aim
                probe = aim
            else:
                probe = ray
            found = candidates(lp, probe, numbers, is_ray=ray is not None)
            size = float(np.linalg.norm(probe)) / np.sqrt(n)
            if found.farthest <= 0.1 * lp.tol * (1 + size) and (ray is not None or not roughness):
                yield Point(x, y, ray=ray)
                if not found.violated and judge.verdict is not Status.OPTIMAL:
                    return
                tightenings += not found.violated
            if judge.verdict is Status.OPTIMAL:
                start = Point(x, y)
                if pruning and self.rounds <= _PRUNING_ROUNDS:
                    unpruned, numbers = numbers, _worth_keeping(rows, probe, judge.best.y)
            wanted = min(max(2 * found.violated, n), 3 * n) + 8
            numbers = np.unique(
                np.concatenate((numbers, found.worst(wanted), found.spread(3 * n + 8)))
            )
            roughness *= _DECAY if found.violated > 2 * n and roughness > 1e-4 else 0.0

    def _solve(self, lp: ShardedProblem, rows: Rows, tol: float, start: Point, lift: Lift) -> Judge:
        self.rounds += 1
        self.largest = max(self.largest, len(rows.numbers))
        program = Program(lp.c, compact(rows.A), rows.lower, rows.upper, lp.lower, lp.upper)
        judge = Judge(ShardedProblem(self.local, program, tol))
        start = Point(start.x, None if start.y is None else start.y[rows.numbers])

        def shown(point: Point) -> Point:
            y = _spread(point.y, rows.numbers, lp.rows)
            return lift(replace(point, y=y, ray=None, farkas=None))

        any(map(judge.consider, self.search.claims(judge.lp, start, shown)))
        return judge


def _first_set(lp: ShardedProblem, start: Point) -> Indices:
    """The equalities, with an even sample of rows or else those around an earlier answer."""
    n = lp.columns
    equalities = _thinned(np.flatnonzero(lp.row_lower == lp.row_upper), 2 * n)
    if start.y is None and not start.x.any():
        count = min(lp.rows, 8 * n + 16)
        # Jittered, or rows that alternate in kind could all be sampled from one kind.
        offsets = np.arange(count) + np.random.default_rng(0).random(count)
        return np.union1d(equalities, (offsets * (lp.rows / count)).astype(np.intp))
    support = equalities
    if start.y is not None:
        used = start.y.nonzero()[0]
        support = np.union1d(support, used[np.argsort(-abs(start.y[used]))[: 2 * n]])
    return np.union1d(support, candidates(lp, start.x, support).worst(2 * n + 16))


def _worth_keeping(rows: Rows, x: Vector, y: Vector | None) -> Indices:
    norms = np.sqrt((rows.A * rows.A).sum(axis=1)) + 1e-300
    values = rows.A @ x
    keep = np.zeros(len(values), dtype=bool)
    slack = np.minimum(rows.upper - values, values - rows.lower) / norms
    keep[np.argsort(slack)[: 2 * len(x) + 8]] = True
    if y is not None:
        pressure = abs(y) * norms
        keep |= pressure > 1e-2 * pressure.max(initial=0.0)
    return rows.numbers[keep]


def _spread(values: Vector | None, numbers: Indices, rows: int) -> Vector | None:
    if values is None:
        return None
    spread = np.zeros(rows)
    spread[numbers] = values
    return spread

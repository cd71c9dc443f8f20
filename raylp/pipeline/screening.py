"""Screening: when rows far outnumber columns, solve on a working set and scan for the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from raylp.engine.block import RowBlock
from raylp.engine.method import Point
from raylp.engine.reducers import add, concatenate, maximum
from raylp.engine.scheduler import Scheduler
from raylp.engine.sharded import Program, Shape, ShardedProblem
from raylp.engine.stages import stage
from raylp.model.arrays import Indices, Vector, compact
from raylp.model.result import Status
from raylp.pipeline.judge import Judge
from raylp.pipeline.loop import Search
from raylp.pipeline.watch import Lift
from raylp.toolkit.products import Rows, fetch_rows

_ROUGH = 1e-3  # accuracy on a working set that is still far from the last one
_PRUNING_ROUNDS = 25  # after these the set only grows, so screening must end
_MAX_TIGHTENINGS = 3


def worth_screening(shape: Shape) -> bool:
    return shape.rows >= max(1000, 12 * shape.columns)


def working_shape(shape: Shape) -> Shape:
    rows = min(shape.rows, 5 * shape.columns)
    return Shape(rows, shape.columns, shape.entries * rows // max(shape.rows, 1), shape.dense)


@stage(reduce=(concatenate, concatenate, concatenate, add, maximum))
def scan(
    block: RowBlock, x: Vector, is_ray: bool, known: Indices, width: int, sample: int
) -> tuple[Indices, Vector, Indices, int, float]:
    """The worst row of every `width` with its signed distance; an even sample of the violated
    rows; their number; the largest distance. Rows in `known` are passed over."""
    distance = block.A @ x
    if is_ray:
        outward = np.where(distance > 0, block.row_upper, block.row_lower)
        distance = np.where(np.isinf(outward), -np.inf, abs(distance))
    elif block.row_lower.max(initial=-np.inf) == -np.inf:
        distance -= block.row_upper
    else:
        distance = np.maximum(distance - block.row_upper, block.row_lower - distance)
    distance /= block.norms
    inside = slice(*known.searchsorted([block.start, block.start + block.rows]))
    distance[known[inside] - block.start] = -np.inf
    # The worst rows overall would be near copies of each other when rows come from a fine grid.
    whole = block.rows - block.rows % width
    worst = distance[:whole].reshape(-1, width).argmax(axis=1) + np.arange(0, whole, width)
    if whole < block.rows:
        worst = np.append(worst, whole + distance[whole:].argmax())
    violated = np.flatnonzero(distance > 0)
    scores = distance[worst]
    found = block.start + worst, scores, block.start + _thinned(violated, sample)
    return *found, len(violated), scores.max(initial=-np.inf)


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
        n = lp.columns
        numbers = _first_set(lp, start)
        rough, tightenings = start.y is None, 0
        while tightenings <= _MAX_TIGHTENINGS:
            rows = lp.run(fetch_rows, numbers)
            tol = max(lp.tol, _ROUGH) if rough else lp.tol * 0.03**tightenings
            judge = self._solve(lp, rows, tol, start, lift)
            if judge.best is None:
                return
            x, y = judge.best.x, _spread(judge.best.y, numbers, lp.rows)
            if judge.verdict is Status.INFEASIBLE and judge.certificate:
                yield Point(x, farkas=_spread(judge.certificate.vector, numbers, lp.rows))
                return
            ray = judge.ray.vector if judge.ray else None
            probe = x if ray is None else ray
            worst, scores, sample, violated, farthest = lp.run(
                scan, probe, ray is not None, numbers, _width(lp), n // 2 + 8
            )
            size = float(np.linalg.norm(probe)) / np.sqrt(n)
            if farthest <= 0.1 * lp.tol * (1 + size) and (ray is not None or not rough):
                yield Point(x, y, ray=ray)
                if not violated and judge.verdict is not Status.OPTIMAL:
                    return
                tightenings += not violated
            kept = numbers
            if judge.verdict is Status.OPTIMAL:
                start = Point(x, y)
                if self.rounds <= _PRUNING_ROUNDS:
                    kept = _worth_keeping(rows, x, judge.best.y)
            numbers = np.unique(
                np.concatenate((kept, _highest(worst, scores, n), _thinned(sample, n // 2 + 8)))
            )
            rough = rough and violated > 2 * n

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


def _width(lp: ShardedProblem) -> int:
    return max(1, lp.rows // (3 * lp.columns + 16))


def _first_set(lp: ShardedProblem, start: Point) -> Indices:
    """The equalities, with an even sample of rows or else those around an earlier answer."""
    n = lp.columns
    equalities = _thinned(np.flatnonzero(lp.row_lower == lp.row_upper), 2 * n)
    if start.y is None and not start.x.any():
        count = min(lp.rows, 3 * n + 16)
        # Jittered, or rows that alternate in kind could all be sampled from one kind.
        offsets = np.arange(count) + np.random.default_rng(0).random(count)
        return np.union1d(equalities, (offsets * (lp.rows / count)).astype(np.intp))
    support = equalities
    if start.y is not None:
        used = start.y.nonzero()[0]
        support = np.union1d(support, used[np.argsort(-abs(start.y[used]))[: 2 * n]])
    width = max(1, _width(lp) // 8)
    worst, scores = lp.run(scan, start.x, False, support, width, 1)[:2]
    return np.union1d(support, worst[np.argsort(-scores)[: 2 * n + 16]])


def _highest(numbers: Indices, scores: Vector, n: int) -> Indices:
    """The violated rows, or at least the ``n`` nearest."""
    count = min(max(np.count_nonzero(scores > 0), n), 2 * n + 16)
    order = np.argsort(-scores)[:count]
    return numbers[order[scores[order] > -np.inf]]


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

"""The one working-set loop: solve on some of the rows or columns, price the rest, and repeat."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from raylp.engine import Scheduler, ShardedProblem
from raylp.engine.products import whole_program
from raylp.kernels.codes import BASIC, LOWER
from raylp.model import Basis, Point, Status, VertexPoint, codes
from raylp.model.arrays import Indices, Vector, union
from raylp.pipeline.incumbent import Incumbent
from raylp.proof.evidence import Evidence
from raylp.proof.residuals import ROUNDING
from raylp.reductions.components import Component
from raylp.reductions.scanning import Candidates, candidates
from raylp.reductions.screening import WorkingRows, first_set, worth_keeping
from raylp.reductions.sifting import Pool, WorkingColumns
from raylp.reductions.stack import Candidate, Stack

Solve = Callable[[Stack, Point], Iterator[Candidate]]
"""Runs a method, or crossover, from a point on the top of a stack."""

_FIRST_TOL = 3e-2  # accuracy on the first set of rows, which is far from the last one
_TOL_DECAY = 0.6  # from one set to the next
_NEWEST_WEIGHT = 0.6  # of the last answer in the running mean
_SAMPLED_A_COLUMN = 2000  # rows of the first scans, which then cost about as much as a set's solve
_ENOUGH_A_COLUMN, _SAMPLE_GROWTH = 2, 20
_TIGHTENING = 0.03  # of the tolerance, when the set's answer fails on the whole problem
_MAX_TIGHTENINGS = 3
_ROW_PRUNING_ROUNDS, _COLUMN_PRUNING_ROUNDS = 25, 40  # after these a set only grows, so it must end
_FIRST_A_ROW, _ADDED_A_ROW, _KEPT_A_ROW = 6, 3, 4  # columns for each row
_USED_A_ROW = 8  # with more, as when many end at an upper bound, no small set holds the optimum
_FACTORING_ROUNDS = 4  # a method that factors gains little by a warm start, so more sets cost more
_PRICING_WORK = 15.0  # nanoseconds an entry, with the choice that follows


class Pricer(ABC):
    """Chooses the working sets. ``start`` is where the next one is solved from."""

    start: Point
    rounds = largest = 0
    note, is_done = "", False

    @abstractmethod
    def working_set(self) -> tuple[WorkingRows | WorkingColumns | Component, float]:
        """The next set, and the tolerance to solve it to."""

    @abstractmethod
    def price(self, answer: Evidence) -> Iterator[Point]:
        """Yield what the set's answer claims of the whole problem. To ask for another set, clear
        ``is_done``."""

    def start_on_whole(self) -> Point | None:
        """Where to go on with the whole problem, should the sets lead to no verdict."""
        return None


def on_working_sets(
    pricer: Pricer, solve: Solve, stack: Stack, local: Scheduler
) -> Iterator[Candidate]:
    """Working sets are small, and so are held by the ``local`` scheduler."""
    while True:
        working, tol = pricer.working_set()
        top = stack.push(working, ShardedProblem(local, working.program, tol))
        incumbent = Incumbent(top.lp, absolute=False, whole=stack.original)
        for point, level in solve(top, working.apply(pricer.start)):
            incumbent.check(level.undo(point, top))
            if incumbent.ends_search:
                break
        if incumbent.best is None:
            break
        pricer.is_done = True
        yield from ((point, stack) for point in pricer.price(incumbent.best))
        if pricer.is_done:
            break
    if start := pricer.start_on_whole():
        yield from solve(stack, start)


class RowPricer(Pricer):
    """Screening. Given its first rows, as by crossover, it only adds to them. Once its sets have
    had ``patience`` times the problem's rows in all, it makes way for the whole problem."""

    def __init__(
        self,
        lp: ShardedProblem,
        start: Point,
        first: Indices | None = None,
        patience: float = np.inf,
    ) -> None:
        self._rows_left, self._first_start = patience * lp.rows, start
        self._lp, self.start, self._prunes = lp, start, first is None
        self._numbers = self._unpruned = first_set(lp, start) if first is None else first
        self._loose_tol = _FIRST_TOL if start.y is None and first is None else 0.0
        self._mean: Vector | None = None
        self._tightenings = 0
        self._share = min(1.0, _SAMPLED_A_COLUMN * lp.columns / lp.rows) if self._loose_tol else 1.0

    def working_set(self) -> tuple[WorkingRows, float]:
        self._working = WorkingRows(self._lp, self._numbers)
        self.rounds, self.largest = self.rounds + 1, max(self.largest, len(self._numbers))
        self.note = f"screening: {self.rounds} working sets, at most {self.largest} rows"
        return self._working, max(self._lp.tol * _TIGHTENING**self._tightenings, self._loose_tol)

    def price(self, answer: Evidence) -> Iterator[Point]:
        lp, working, point, n = self._lp, self._working, answer.point, self._lp.columns
        if answer.conflict:
            yield working.undo(Point(point.x, farkas=answer.conflict.vector))
            return
        ray = answer.ray.vector if answer.ray else None
        if ray is not None and self._prunes and len(np.setdiff1d(self._unpruned, self._numbers)):
            self._numbers, self._prunes = union(self._numbers, self._unpruned), False
            self.is_done = False  # pruning dropped too much
            return
        if point.basis:  # pivots are exact whatever was asked
            self._loose_tol = 0.0
        probe = self._running_mean(point.x) if ray is None else ray
        found = (
            self._scan(probe) if ray is None else candidates(lp, ray, self._numbers, is_ray=True)
        )
        size, optimal = float(np.linalg.norm(probe)) / np.sqrt(n), answer.verdict is Status.OPTIMAL
        allowed = ROUNDING * size if isinstance(point, VertexPoint) else 0.1 * lp.tol * (1 + size)
        whole = working.undo(point)
        if found.farthest <= allowed and (ray is not None or not self._loose_tol):
            yield replace(whole, ray=ray)
            self._tightenings += not found.violated
            if not found.violated and (point.basis or not optimal):
                return
        if optimal or point.basis:
            self.start = whole
        if optimal and self._prunes and self.rounds <= _ROW_PRUNING_ROUNDS:
            self._unpruned = self._numbers
            self._numbers = worth_keeping(working.rows, probe, point.y, point.basis)
        wanted = min(max(2 * found.violated, n), 3 * n) + 8
        added = found.worst(wanted), found.spread(3 * n + 8)
        self._numbers = union(self._numbers, *added)
        far_off = found.violated > 2 * n and self._loose_tol > 1e-4
        self._loose_tol *= _TOL_DECAY if far_off else 0.0
        self._rows_left -= len(working.rows.numbers)
        self.is_done = self._tightenings > _MAX_TIGHTENINGS or self._rows_left < 0

    def start_on_whole(self) -> Point | None:
        if self._rows_left >= 0:
            return None
        self.note += ", and then all"
        return self._first_start

    def _scan(self, x: Vector) -> Candidates:
        """While a sample of the rows has violated ones enough, the others need not be read."""
        while True:
            found = candidates(self._lp, x, self._numbers, share=self._share)
            if self._share == 1 or found.violated > _ENOUGH_A_COLUMN * len(x):
                return found
            self._share = min(1.0, _SAMPLE_GROWTH * self._share)

    def _running_mean(self, x: Vector) -> Vector:
        """Rough answers scatter around the optimum, so their mean is nearer to it."""
        if self._mean is not None and self._loose_tol:
            x = _NEWEST_WEIGHT * x + (1 - _NEWEST_WEIGHT) * self._mean
        self._mean = x
        return x


class ColumnPricer(Pricer):
    """Sifting. ``factorises`` is the trait of the method."""

    def __init__(self, lp: ShardedProblem, start: Point, *, factorises: bool) -> None:
        self._lp, self._pool, self.start = lp, Pool(whole_program(lp)), start
        self._on_whole, self._max_rounds = start, _FACTORING_ROUNDS if factorises else np.inf
        losses = self._pool.losses(np.zeros(lp.rows) if start.y is None else start.y)
        numbers = self._pool.best_of_each_row(np.arange(lp.columns), losses, _FIRST_A_ROW)
        self._numbers = union(numbers, self._in_use())

    def working_set(self) -> tuple[WorkingColumns, float]:
        lp, numbers = self._lp, union(self._numbers, self._pool.always)
        lp.context.poll(_PRICING_WORK * lp.shape.entries / (1 + 4 * lp.shape.dense))
        self._working = WorkingColumns.of(self._pool, numbers)
        self.rounds, self.largest = self.rounds + 1, max(self.largest, len(numbers))
        self.note = f"sifting: {self.rounds} working sets, at most {self.largest} columns"
        return self._working, lp.tol

    def price(self, answer: Evidence) -> Iterator[Point]:
        lp, pool, working, y = self._lp, self._pool, self._working, answer.point.y
        if answer.verdict is not Status.OPTIMAL or y is None:
            return
        self.start, losses = working.spread(answer.point), pool.losses(y)
        gaining = losses < -0.1 * lp.tol * abs(pool.c) / pool.norms - 1e-12 * abs(y).max()
        gaining[working.numbers] = False
        if not gaining.any():
            self._on_whole = working.undo(answer.point)
            yield self._on_whole
            return
        numbers, used = working.numbers, self._in_use()
        self.is_done = self.rounds >= self._max_rounds or len(used) > _USED_A_ROW * lp.rows + 100
        if self.rounds <= _COLUMN_PRUNING_ROUNDS:
            nearest = np.argsort(losses[numbers], kind="stable")[: _KEPT_A_ROW * lp.rows + 100]
            numbers = union(numbers[nearest], used)
        added = pool.best_of_each_row(np.flatnonzero(gaining), losses, _ADDED_A_ROW)
        self._numbers = union(numbers, added)

    def start_on_whole(self) -> Point:
        return self._on_whole

    def _in_use(self) -> Indices:
        """The columns that have left their bounds. Inside the polytope all have, a little."""
        point = self.start
        away: Vector = abs(point.x - self._pool.home[: len(point.x)])
        if point.basis is None:
            return np.flatnonzero(away > 1e-6 * away.max())
        return np.flatnonzero((away > 0) | (codes(point.basis)[0] == BASIC))


class ComponentPricer(Pricer):
    """Independent components, one after the other. Pivots on each then cost its size alone."""

    def __init__(
        self, lp: ShardedProblem, start: Point, groups: list[tuple[Indices, Indices]]
    ) -> None:
        self._lp, self._program, self._groups, self.start = lp, whole_program(lp), groups, start
        logicals = Basis(np.full(lp.columns, LOWER), np.full(lp.rows, BASIC))
        self._joined = Point(start.x.clip(lp.lower, lp.upper), np.zeros(lp.rows), basis=logicals)
        self.note = f"independent components: {len(groups)} groups"

    def working_set(self) -> tuple[Component, float]:
        self._component = Component.of(self._program, *self._groups[self.rounds], self._joined)
        self.rounds += 1
        return self._component, self._lp.tol

    def price(self, answer: Evidence) -> Iterator[Point]:
        point = answer.point
        if answer.verdict is not Status.OPTIMAL:
            ray, farkas = (
                proof.vector if proof else None for proof in (answer.ray, answer.conflict)
            )
            yield self._component.undo(Point(point.x, ray=ray, farkas=farkas))
            return
        self._joined = self._component.undo(point)
        self.is_done = self.rounds == len(self._groups)
        if self.is_done:
            yield self._joined

    def start_on_whole(self) -> Point:
        return self._joined if self.rounds == len(self._groups) else self.start

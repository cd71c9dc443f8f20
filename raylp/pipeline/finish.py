"""Finishing a point that has passed the relative test: by crossover, or else by refinement."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from raylp.engine import Scheduler
from raylp.model import Point, Stalled, Status, VertexPoint
from raylp.pipeline.incumbent import Incumbent
from raylp.pipeline.working_sets import RowPricer, Solve, on_working_sets
from raylp.proof.check import check
from raylp.proof.evidence import ROUGH_ABOVE, Evidence
from raylp.proof.refinement import Correction
from raylp.reductions.screening import nearest_rows
from raylp.reductions.stack import Candidate, Stack
from raylp.simplex.crossover import Crossover

_MAX_CROSSOVERS = 3  # points of one search that crossover is tried from
_MAX_NEAR_POINTS = 5  # that a method may add by itself, which costs less than starting it again
_MAX_REFINEMENTS = 3
_TIGHTER = 1e-3  # of tol, on the magnified problem
_TALL = 2  # rows for each column, from which most rows of a dense matrix are idle at a vertex


class Finisher:
    """Its caller checks each candidate with ``incumbent`` before it asks for the next."""

    def __init__(
        self, incumbent: Incumbent, local: Scheduler, *, vertices: bool, screened: bool
    ) -> None:
        self._incumbent, self._local = incumbent, local
        self._vertices, self._screened = vertices, screened
        self._crossover, self._pushed, self._refinements = Crossover(), False, 0

    @property
    def notes(self) -> list[str]:
        notes, best = [], self._incumbent.best
        if self._pushed or self._crossover.pivots:
            notes.append(f"crossover: {self._crossover.pivots} pivots")
        if self._refinements:
            notes.append(f"refinement: {self._refinements} more runs, on what was left")
        if self._vertices and best and best.verdict is Status.OPTIMAL and not best.point.basis:
            notes.append("crossover did not end, so the point is optimal but has no basis")
        return notes

    def finish(
        self, candidates: Iterator[Candidate], stack: Stack, solve: Solve
    ) -> Iterator[Candidate]:
        """Each of the candidates, and after one that is nearly optimal its vertex, until there is a
        verdict or a first ray. They lie on ``stack`` or above it, and ``solve`` made them."""
        incumbent, ray, near_points = self._incumbent, self._incumbent.ray, 0
        for point, level in candidates:
            yield point, level
            latest = incumbent.latest
            if latest and latest.passes_relative_test and not latest.conflict:
                near_points += 1
                if near_points <= _MAX_CROSSOVERS and self._needs_pivots(latest, stack):
                    yield from self._to_vertex(stack, level.undo(point, stack), latest)
            if incumbent.verdict or incumbent.ray is not ray or near_points == _MAX_NEAR_POINTS:
                break
        if incumbent.ray is ray:
            yield from self._refine(stack, solve)

    def cross_over(
        self, stack: Stack, point: Point, *, refined: bool = True, evidence: Evidence | None = None
    ) -> Iterator[Candidate]:
        """The certificates that crossover meets, and then the vertex. On a tall problem it works
        on the rows around the point."""
        lp, crossover = stack.lp, self._crossover
        self._pushed |= point.basis is None

        def solve(top: Stack, start: Point) -> Iterator[Candidate]:
            return ((found, top) for found in crossover.points(top.lp, start, refined=refined))

        found = solve(stack, point)
        if lp.rows and (self._screened or (lp.shape.dense and lp.rows > _TALL * lp.columns + 100)):
            rows = nearest_rows(lp, point, evidence.activities if evidence else None)
            found = on_working_sets(RowPricer(lp, point, rows), solve, stack, self._local)
        with suppress(Stalled, MemoryError):
            while True:
                with lp.context.phase("crossover", crossover.describe):
                    candidate = next(found, None)
                if candidate is None:
                    return
                yield candidate

    def _needs_pivots(self, evidence: Evidence, stack: Stack) -> bool:
        point = evidence.point
        if evidence.verdict and isinstance(point, VertexPoint) and not stack.steps:
            return False  # it is a refined vertex of the user's own problem already
        return self._vertices or (point.basis is not None and evidence.tol <= ROUGH_ABOVE)

    def _to_vertex(self, stack: Stack, point: Point, evidence: Evidence) -> Iterator[Candidate]:
        """Crossover runs on the reduced problem, and its last pivots on the user's own."""
        reduced, original, start = stack.lp, stack.original, evidence.point
        is_smaller = 0 < reduced.rows * reduced.columns < original.rows * original.columns
        if evidence.ray:  # only feasibility is in question
            original = original.with_objective(np.zeros(original.columns))
            start = Point(0 * start.x)
        elif is_smaller and not point.basis:
            for found, level in self.cross_over(stack, point, refined=False):
                if found.basis:
                    start = level.undo(found)
                    break
                yield found, level
                if self._incumbent.ends_search:
                    return
        bottom, start = Stack(stack.original, original), replace(start, ray=None, farkas=None)
        for candidate in self.cross_over(bottom, start, evidence=evidence):
            yield candidate
            if self._incumbent.ends_search:
                return

    def _refine(self, stack: Stack, solve: Solve) -> Iterator[Candidate]:
        """The last resort, once the method's own points have run out."""
        incumbent, lp, ray = self._incumbent, stack.original, self._incumbent.ray
        if ray:
            lp = lp.with_objective(np.zeros(lp.columns))
        for attempt in range(_MAX_REFINEMENTS):
            best = incumbent.best
            if not (best and best.passes_relative_test) or best.verdict or best.ray is not ray:
                return
            pin = attempt == 1 and bool(best.fault and best.fault.dual)
            correction = Correction.around(lp, best, pin=pin)
            correction.lp.tol = _TIGHTER * lp.tol
            top = Stack(stack.original, correction.lp, (correction,))
            self._refinements += 1
            for point, level in solve(top, correction.apply(best.point)):
                yield point, level
                own = check(top.lp, level.undo(point, top), absolute=False)
                if incumbent.ends_search or own.verdict or own.ray:
                    break

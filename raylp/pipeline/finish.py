"""Finishing a point that has passed the relative test: by crossover, or else by refinement."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from raylp.engine import Method, ShardedProblem
from raylp.engine.split import SplitVector, gather
from raylp.model import Point, Program, Stalled, Status, VertexPoint
from raylp.model.point import GuidedPoint
from raylp.pipeline.incumbent import Incumbent
from raylp.pipeline.session import Session
from raylp.pipeline.working_sets import RowPricer, Solve, on_working_sets
from raylp.proof.check import check
from raylp.proof.evidence import ROUGH_ABOVE, Evidence
from raylp.proof.refinement import Correction
from raylp.reductions.auxiliary import OnFace
from raylp.reductions.presolve import presolve
from raylp.reductions.screening import nearest_rows
from raylp.reductions.stack import Candidate, Stack
from raylp.simplex.crossover import Crossover, LargeFace

_MAX_CROSSOVERS = 3  # points of one search that crossover is tried from
_MAX_NEAR_POINTS = 5  # that a method may add by itself, which costs less than starting it again
_MAX_NEAR_NEWTON_POINTS = 30  # if it factorises: slow last steps still beat a run from the start
_MAX_REFINEMENTS = 3
_TIGHTER = 1e-3  # of tol, on the magnified problem
_PUSH_BUDGET = 4.0  # times the method's own work: a run on the optimal face costs about as much
_LEAST_PUSH_BUDGET = 2e9  # nanoseconds
_NEAR_MISS = 10.0  # times tol: under auto, crossover takes over from there
_TALL = 2  # rows for each column, from which most rows of a dense matrix are idle at a vertex


class Finisher:
    """Its caller checks each candidate with ``incumbent`` before it asks for the next."""

    def __init__(
        self,
        incumbent: Incumbent,
        session: Session,
        method: Method,
        *,
        vertices: bool,
        screened: bool,
    ) -> None:
        self._incumbent, self._local, self._whole = incumbent, session.local, session.whole
        self._vertices, self._screened = vertices, screened
        self._factorises, self._is_named = method.factorises, session.method is not None
        self._began, self._face_runs = session.context.work, 0
        self._crossover, self._pushed, self._refinements = Crossover(), False, 0

    @property
    def notes(self) -> list[str]:
        notes, best = [], self._incumbent.best
        if self._pushed or self._crossover.pivots:
            notes.append(f"crossover: {self._crossover.pivots} pivots")
        if self._face_runs:
            notes.append("crossover ran the method once more, to shrink a large optimal face")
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
        most = _MAX_NEAR_NEWTON_POINTS if self._factorises else _MAX_NEAR_POINTS
        for point, level in candidates:
            yield point, level
            latest = incumbent.latest
            if latest and not latest.conflict and self._is_near(latest):
                near_points += 1
                if near_points <= _MAX_CROSSOVERS and self._needs_pivots(latest, stack):
                    yield from self._to_vertex(stack, level.undo(point, stack), latest, solve)
            if incumbent.verdict or incumbent.ray is not ray or near_points == most:
                break
        if incumbent.ray is ray:
            yield from self._refine(stack, solve)

    def cross_over(
        self,
        stack: Stack,
        point: Point,
        *,
        refined: bool = True,
        budget: float = np.inf,
    ) -> Iterator[Candidate]:
        """The certificates that crossover meets, and then the vertex. On a tall problem it works
        on the rows around the point."""
        lp, crossover = stack.lp, self._crossover
        self._pushed |= point.basis is None

        def solve(top: Stack, start: Point) -> Iterator[Candidate]:
            own_budget = budget if top is stack else np.inf
            points = crossover.points(top.lp, start, refined=refined, budget=own_budget)
            return ((found, top) for found in points)

        found = solve(stack, point)
        if lp.rows and (self._screened or (lp.shape.dense and lp.rows > _TALL * lp.columns + 100)):
            rows = nearest_rows(lp, point)
            found = on_working_sets(RowPricer(lp, point, rows), solve, stack, self._local)
        with suppress(Stalled, MemoryError):
            while True:
                with lp.context.phase("crossover", crossover.describe):
                    candidate = next(found, None)
                if candidate is None:
                    return
                yield candidate

    def _is_near(self, evidence: Evidence) -> bool:
        """A method that was named must reach the tolerance by itself."""
        if evidence.passes_relative_test or evidence.ray or evidence.point.y is None:
            return evidence.passes_relative_test
        may_help = self._vertices and not self._is_named
        return may_help and evidence.residuals.within(_NEAR_MISS * evidence.tol)

    def _needs_pivots(self, evidence: Evidence, stack: Stack) -> bool:
        point = evidence.point
        if (
            evidence.ray
            and not point.basis
            and (evidence.verdict or stack.lp.root or stack.lp.c.any())
        ):
            return False  # the method finds a feasible point sooner, once the costs are gone
        if evidence.verdict and isinstance(point, VertexPoint) and not stack.steps:
            return False  # it is a refined vertex of the user's own problem already
        return self._vertices or (point.basis is not None and evidence.tol <= ROUGH_ABOVE)

    def _to_vertex(
        self, stack: Stack, point: Point, evidence: Evidence, solve: Solve
    ) -> Iterator[Candidate]:
        """Crossover runs on the reduced problem, and its last pivots on the user's own."""
        reduced, original, start = stack.lp, stack.original, evidence.point
        size, original_size = reduced.rows * reduced.columns, original.rows * original.columns
        if self._whole and original.root:  # pivots need the model in one piece
            stack, size, original = Stack(self._whole, self._whole), 0, self._whole
            start = Point(gather(start.x), gather(start.y))
        elif evidence.ray:  # only feasibility is in question
            original = original.with_objective(np.zeros(original.columns))
            start = Point(0 * start.x if reduced.c.any() else start.x)
        elif 0 < size < original_size and not point.basis:
            for found, level in self._push_or_shrink(stack, point, solve, refined=False):
                if found.basis:
                    start = level.undo(found)
                    break
                yield found, level
                if self._incumbent.ends_search:
                    return
        elif isinstance(point, GuidedPoint) and not stack.steps:
            start = GuidedPoint(start.x, start.y, heaviest=point.heaviest)
        bottom, start = Stack(stack.original, original), replace(start, ray=None, farkas=None)
        rerun = solve if size == original_size and not evidence.ray else None
        for candidate in self._push_or_shrink(bottom, start, rerun):
            yield candidate
            if self._incumbent.ends_search:
                return

    def _push_or_shrink(
        self, stack: Stack, point: Point, solve: Solve | None, **how: Any
    ) -> Iterator[Candidate]:
        """``cross_over``. Where its pushes would cost far more than the method did, the method
        first takes the point to a vertex of the optimal face."""
        budget = np.inf
        if solve and self._factorises and not self._face_runs:
            budget = max(_PUSH_BUDGET * (stack.lp.context.work - self._began), _LEAST_PUSH_BUDGET)
        try:
            yield from self.cross_over(stack, point, budget=budget, **how)
            return
        except LargeFace as face:
            program = face.program
        assert solve
        yield from self.cross_over(stack, self._on_face(stack, point, program, solve), **how)

    def _on_face(self, stack: Stack, point: Point, face: Program, solve: Solve) -> Point:
        """The optimum of ``face`` with the duals of ``point``, or else ``point`` as it is."""
        self._face_runs += 1
        self._crossover.release()
        lp, step = stack.lp, presolve(face, stack.lp.context.poll)
        steps = (*stack.steps, OnFace(point.y), *([step] if step else []))
        reduced = ShardedProblem(self._local, step.program if step else face, lp.tol)
        top = Stack(stack.original, reduced, steps)
        for found, level in solve(top, Point(np.zeros(reduced.columns))):
            if check(reduced, level.undo(found, top), absolute=False).passes_relative_test:
                return level.undo(found, stack)
        return point

    def _refine(self, stack: Stack, solve: Solve) -> Iterator[Candidate]:
        """The last resort, once the method's own points have run out."""
        # Groups hold only the reduced matrix in a form that a method can work on.
        base = stack if stack.lp.root else Stack(stack.original, stack.original)
        incumbent, lp, ray = self._incumbent, base.lp, self._incumbent.ray
        if ray:
            lp = lp.with_objective(np.zeros_like(lp.c))
        for attempt in range(_MAX_REFINEMENTS):
            best = incumbent.best
            if not (best and best.passes_relative_test) or best.verdict or best.ray is not ray:
                return
            pin = attempt == 1 and bool(best.fault and best.fault.dual)
            if lp.root and not isinstance(best.point.x, SplitVector):
                return  # it is a vertex, and crossover has refined it
            assert best.violations
            origin = base.apply(best.point)
            correction = Correction.around(lp, origin, best.violations, pin=pin)
            correction.lp.tol = _TIGHTER * lp.tol
            top = base.push(correction, correction.lp)
            self._refinements, own = self._refinements + 1, Incumbent(top.lp, absolute=False)
            for point, level in solve(top, correction.apply(origin)):
                yield point, level
                own.check(level.undo(point, top))
                if incumbent.ends_search or own.ends_search:
                    break

"""Going on from the last basis, with the solver that ended there.

A cold solve has much to decide: presolve, the method, working sets, crossover. After an update all
that is settled, so what is left is the method's own pivots and the check.
"""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from raylp.engine import Context, LocalBackend, Method, Scheduler, ShardedProblem
from raylp.engine.machine import single_threaded_blas
from raylp.engine.sharded import keep_with_matrix, kept_with_matrix, replace_here
from raylp.model import Point, Problem, Program, Shape, Status, program_of, sign_of
from raylp.model.arrays import Matrix
from raylp.pipeline.choice import working_sets_for
from raylp.pipeline.settings import Settings
from raylp.pipeline.short_path import ShortPath
from raylp.proof.certificates import crossed_bounds
from raylp.proof.evidence import Evidence
from raylp.proof.residuals import measure
from raylp.tracking.updates import Tracked
from raylp.tracking.working_rows import KeptRows, binding_rows

_THREADED_FROM = 50_000  # entries: for fewer, limiting BLAS's threads costs more than they can
_PRUNED_SETS, _MAX_SETS = 6, 30  # in one update; after the first of these the set only grows


class Reoptimiser(ShortPath):
    """Between updates, ``point`` is one of the whole problem."""

    def __init__(self, method: Method, settings: Settings, context: Context) -> None:
        super().__init__(method, settings.max_iterations, Point(np.zeros(0)))
        self._settings = settings
        self.scheduler = Scheduler(LocalBackend(1), context)
        self._A: Matrix = None
        self._lp: ShardedProblem | None = None
        self._rows: KeptRows | None = None

    def solve(self, tracked: Tracked, context: Context) -> Evidence | None:
        """Evidence with a verdict, or ``None`` if a cold solve should take over. A limit raises
        ``Stop``, with ``point`` up to date."""
        self.scheduler.begin(context)
        problem, _, start, grown_from = tracked
        program, self.iterations, self.point = program_of(problem), 0, start
        if program.A is not self._A:
            self._forget(has_grown=grown_from is self._A and not self._rows)
            self._A, self._rows = program.A, None
            sets = working_sets_for(self.method, Shape.of(program.A), self._settings.screen)[0]
            if sets == "rows":
                self._rows = KeptRows(program, start)
                self._forget()
        elif self._rows and start is not self._ended_at:
            self._rows.choose(program, binding_rows(start))
            self._forget()
        self._ended_at: Point | None = None
        is_large = program.A.size > _THREADED_FROM
        with context.activate(), single_threaded_blas() if is_large else nullcontext():
            offset = sign_of(problem) * problem.offset
            evidence = (
                self._on_rows(program, offset)
                if self._rows
                else self.pivot(self._loaded(program), offset)
            )
        self._ended_at = self.point
        return evidence

    def _on_rows(self, program: Program, offset: float) -> Evidence | None:
        """The check of the set and the proof that no other row is violated make a whole check."""
        rows = self._rows
        assert rows
        for sets in range(0 if crossed_bounds(program) else _MAX_SETS):
            self.point = rows.apply(self.point)
            try:
                evidence = self.pivot(self._loaded(rows.program(program)), offset)
            finally:
                self.point = rows.undo(self.point)
            if not (evidence and evidence.verdict is Status.OPTIMAL):
                return None
            if rows.is_enough(program, evidence.point.x):
                whole = replace(evidence.point, y=self.point.y, basis=self.point.basis)
                return replace(evidence, point=whole, activities=None)
            rows.choose(program, binding_rows(self.point) if sets < _PRUNED_SETS else rows.numbers)
            self._forget()
        return None

    def _forget(self, *, has_grown: bool = False) -> None:
        """The matrix has changed. Some solvers can go on with more rows and columns."""
        kept = kept_with_matrix(self._lp) if self._lp else {}
        if not (has_grown and all(getattr(each, "takes_growth", False) for each in kept.values())):
            kept.clear()

    def _loaded(self, program: Program) -> ShardedProblem:
        if self._lp is None:
            self._lp = ShardedProblem(self.scheduler, program, self._settings.tol)
            keep_with_matrix(self._lp, {})
        else:
            replace_here(self._lp, program)
        return self._lp


def unproved(problem: Problem, point: Point, tol: float) -> Evidence:
    """About the point at which a limit has struck."""
    lp = ShardedProblem(Scheduler(LocalBackend(1)), program_of(problem), tol)
    with np.errstate(all="ignore"):
        return measure(lp, Point(point.x.clip(lp.lower, lp.upper)), absolute=True)

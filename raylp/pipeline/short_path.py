"""The short path: a method that pivots, and the check, with nothing between them.

A tracker's update takes it from the last basis, and a small problem from the slack basis. It
decides nothing. Where it reaches no verdict, the solve begins again on the usual path.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from raylp.engine import Context, LocalBackend, Method, Scheduler, ShardedProblem, Stop
from raylp.engine.context import CTRL_C
from raylp.engine.machine import blas_limit_for
from raylp.model import Point, Problem, Result, program_of, sign_of
from raylp.pipeline.choice import wants_vertex
from raylp.pipeline.job import Job
from raylp.pipeline.method_run import require_valid
from raylp.pipeline.plan import choice_for_small
from raylp.pipeline.progress import OUT_OF_ITERATIONS
from raylp.pipeline.result import findings, long_vectors, timings_of
from raylp.pipeline.start import start_point
from raylp.proof.check import check
from raylp.proof.evidence import Evidence


@dataclass
class ShortPath:
    """``point`` is where the method stands, and ``iterations`` are those that led there."""

    method: Method
    max_iterations: float | None
    point: Point
    iterations: int = 0

    def pivot(self, lp: ShardedProblem, offset: float) -> Evidence | None:
        """Evidence with a verdict, or none. A limit raises ``Stop``, with ``point`` up to date."""
        context, last = lp.context, None
        limit = np.inf if self.max_iterations is None else self.max_iterations
        context.stride = limit - self.iterations
        try:
            for point in self.method.iterate(lp, self.point):
                require_valid(self.method, point, lp)
                last = point
                if self.iterations + last.step > limit:
                    raise Stop(*OUT_OF_ITERATIONS)
                self.iterations += last.step
                context.stride = limit - self.iterations
                if last.y is not None or last.farkas is not None or last.ray is not None:
                    with context.phase("check"), context.suspend():
                        evidence = check(lp, last, offset)
                    if (evidence.point.basis or evidence.conflict) and evidence.verdict:
                        last = last if evidence.conflict else evidence.point
                        return evidence
                    if last.y is None:
                        return None  # a certificate that needs cleaning, or a ray
                context.poll()
            return None
        finally:
            last = last.fetch() if last and last.fetch else last
            self.point = last if last and last.basis else self.point


class Effort(NamedTuple):
    """How the short path went."""

    method: str
    iterations: int
    rounds: int
    notes: tuple[str, ...]


def solve_small(problem: Problem, job: Job) -> Result | None:
    """What the usual path would give, if that is a proved vertex and nobody follows the steps."""
    context = job.context
    if job.audience.callbacks or job.checkpoint or job.store or context.is_logged:
        return None
    result = None
    try:
        # The usual path meets a limit or an error too, and reports it in full.
        with suppress(Stop, Exception):
            if result := _proved(problem, job):
                return result()
    except KeyboardInterrupt:
        context.stops.append(CTRL_C)
    return result() if result else None


def _proved(problem: Problem, job: Job) -> Callable[[], Result] | None:
    """It makes the result, and may be called again after a Ctrl-C."""
    if problem._layout or problem._sample or not (choice := choice_for_small(problem, job)):
        return None
    method, settings, context = choice.method, job.settings, job.context
    scheduler = Scheduler(LocalBackend(1), context)
    lp = ShardedProblem(scheduler, program_of(problem), settings.tol)
    limit = np.inf if settings.max_iterations is None else settings.max_iterations
    path = ShortPath(method, min(limit, choice.max_steps), start_point(problem, None))
    with context.activate(), blas_limit_for(lp.shape):
        evidence = path.pivot(lp, sign_of(problem) * problem.offset)
    if not evidence or evidence.conflict or evidence.fault:
        return None

    def result() -> Result:
        notes = () if job.method else (f"auto chose {method.name}: {choice.why}",)
        effort = Effort(method.name, path.iterations, scheduler.costs.rounds, notes)
        with_basis = wants_vertex(method, lp.shape, settings, at_hand=True)
        known, later = result_fields(
            problem, evidence, None, context, effort, with_basis=with_basis
        )
        return Result(**known, **{name: field() for name, field in later.items()})

    return result


def result_fields(
    problem: Problem,
    evidence: Evidence,
    stop: Stop | None,
    context: Context,
    effort: Effort,
    *,
    with_basis: bool,
) -> tuple[dict[str, Any], dict[str, Callable[[], Any]]]:
    """Those of a ``Result`` that are known, and how to work out the others. Without a verdict there
    is a ``stop``."""
    later: dict[str, Any] = long_vectors(problem, evidence)
    later["timings"] = partial(timings_of, context.timings, seconds := context.seconds)
    if evidence.activities is None:  # only the rows near the point were read
        later["row_activities"] = lambda: np.asarray(problem.A @ evidence.point.x) + 0.0
    known = findings(problem, evidence, stop, with_basis=with_basis) | effort._asdict()
    known.update(
        warnings=problem.warnings, backend="local", workers=context.threads, seconds=seconds
    )
    return known, later

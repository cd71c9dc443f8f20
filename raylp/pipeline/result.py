"""From the attempts of a solve to the user's ``Result``."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from raylp.engine import ShardedProblem, Stop
from raylp.engine.context import Declined
from raylp.engine.objectives import objectives_of
from raylp.engine.split import AnyVector, SplitVector, each
from raylp.kernels.codes import BASIC
from raylp.linalg import metis
from raylp.model.arrays import LONG, StoredMatrix, Vector, sparing_copy, support
from raylp.model.basis import codes
from raylp.model.errors import ClusterError, OutOfRoom, RaylpError
from raylp.model.point import Point, VertexPoint
from raylp.model.problem import Problem, sign_of
from raylp.model.result import Certificate, Residuals, Result, Status, Violations
from raylp.pipeline.answer import naming_blocks
from raylp.pipeline.attempt import Attempt
from raylp.pipeline.incumbent import Incumbent
from raylp.pipeline.plan import RACED
from raylp.pipeline.preserved import PreservedPoint
from raylp.pipeline.progress import Start, point_of, relative_gap, resumed
from raylp.pipeline.session import Session
from raylp.proof.evidence import Evidence
from raylp.reductions.partition import RowOrder

PHASES = ("read", "start-up", "presolve", "order", "method", "crossover", "check")
_WORTH_A_WARNING = 100  # times a rough tol, in the row's own units


def why_ended(session: Session, attempts: list[Attempt]) -> Stop:
    """A limit or a signal comes before a stall, and a later attempt before an earlier one."""
    stops = [Stop(*stop) for stop in session.context.stops] + [a.stop for a in attempts[::-1]]
    return min(stops, key=lambda stop: stop.status is Status.STALLED)


def best_of(
    session: Session, attempts: list[Attempt], start: Point
) -> tuple[Attempt | None, Evidence | None]:
    """The attempt that first reached a verdict, or else the one with the best point. There is none
    only if groups were lost before their first snapshot."""
    for attempt in sorted(attempts, key=lambda attempt: attempt.finished_at):
        if (best := attempt.incumbent.best) and best.verdict:
            return attempt, best
    owner, last_points = attempts[-1] if attempts else None, dict[Attempt, Point]()
    for attempt in attempts:
        with suppress(RaylpError):
            last_points |= {attempt: point_of(attempt.last_step)} if attempt.last_step else {}
    with suppress(RaylpError, MemoryError):
        if lp := _where_to_check(session, attempts):
            incumbent = Incumbent(lp, session.offset)
            if not last_points:
                incumbent.check(Point(start.x))
            for attempt in attempts:
                before = incumbent.best
                incumbent.keep(attempt.incumbent.best)
                if point := last_points.get(attempt):
                    incumbent.check(Point(point.x, point.y))
                owner = owner if incumbent.best is before else attempt
            if incumbent.best:
                return owner, incumbent.best
    if owner and (best := owner.incumbent.best) and best.is_feasible:
        return owner, best
    return owner, unchecked(session, [start, *last_points.values()][-1])


def unchecked(session: Session, point: Point) -> Evidence | None:
    if session.groups and not isinstance(point, PreservedPoint):
        return None
    value = point.value if isinstance(point, PreservedPoint) else session.program.c.dot(point.x)
    return Evidence(Point(point.x), 0.0, Residuals(np.inf), float(value))


def _where_to_check(session: Session, attempts: list[Attempt]) -> ShardedProblem | None:
    """Here, if the workers may be gone: a signal to the whole process group ends them too."""
    lost = any(isinstance(attempt.error, ClusterError) for attempt in attempts)
    if session.groups:
        return None if lost else session.groups
    if isinstance(session.program.A, StoredMatrix):
        return None if lost or not session.is_open else session.original.lp
    is_signal = why_ended(session, attempts).status is Status.INTERRUPTED
    if lost or not session.is_open or (is_signal and session.scheduler is not session.local):
        return ShardedProblem(session.local, session.program, session.settings.tol)
    return session.original.lp


def result_of(
    session: Session,
    attempts: list[Attempt],
    attempt: Attempt | None,
    evidence: Evidence,
    start: Start,
) -> Result:
    """``evidence`` is that of ``attempt``. Vectors that are split stay so."""
    problem, scheduler, stop = session.problem, session.scheduler, why_ended(session, attempts)
    stop = (
        attempt.stop if attempt and attempt.stop.status is stop.status is Status.STALLED else stop
    )
    lane = attempt.session if attempt else session
    counted = [attempt] if attempt and (evidence.verdict or lane is not session) else attempts
    ran_apart = lane.scheduler.backend.name != scheduler.backend.name
    backend, seconds = (lane.scheduler if ran_apart else scheduler).backend, session.context.seconds
    method = attempt.method if attempt else session.method
    found = findings(problem, evidence, stop, with_basis=bool(attempt and attempt.vertices))
    return Result(
        **(found | _with_bound(found, attempt, evidence)),
        **{name: vector() for name, vector in long_vectors(problem, evidence).items()},
        iterations=max((each.monitor.iterations for each in counted), default=start.iterations),
        method=method.name if method else "auto",
        seconds=seconds,
        timings=timings_of(lane.context.timings, seconds),
        backend=backend.name,
        workers=backend.size,
        rounds=sum(each.costs.rounds for each in {scheduler, lane.scheduler}),
        notes=(*session.notes, *_notes(session, attempt)),
        _objectives=_objectives(session, evidence),
        warnings=(*problem.warnings, *_warnings(session, attempts, evidence)),
    )


def findings(
    problem: Problem, evidence: Evidence, stop: Stop | None, *, with_basis: bool
) -> dict[str, Any]:
    """The fields of a result that say what was found, but for its ``long_vectors``."""
    status, order = evidence.verdict, RowOrder.stored(problem)
    violations, residuals = evidence.violations or Violations(np.inf), evidence.residuals
    objective, certificate, basis = None, None, None
    if status in (Status.INFEASIBLE, Status.UNBOUNDED):
        violations, residuals = Violations(violations.primal), Residuals(residuals.primal)
        certificate = naming_blocks(problem._layout, _certificate(evidence, order))
    else:
        objective = _objective(problem, evidence)
        basis = order.undo(evidence.point).basis if status and with_basis else None
    return {
        "status": status or (stop and stop.status),
        "message": stop.message if stop and not status else "",
        "objective": objective,
        "x": evidence.point.x + 0.0,
        "residuals": residuals,
        "violations": violations,
        "certificate": certificate,
        "basis": basis,
        "_names": (problem.row_names, problem.column_names),
        "_layout": problem._layout,
        "_weights": problem._descriptions.weights if problem._descriptions else None,
    }


def _with_bound(
    found: dict[str, Any], attempt: Attempt | None, evidence: Evidence
) -> dict[str, Any]:
    """A method's own bound, for a solve that has ended without a proof."""
    step = attempt.last_step if attempt and not evidence.verdict else None
    if not step or (bound := step.bound) is None:
        return {}
    gap = relative_gap(found["objective"], bound)
    reach = f"by its own bound of {bound:.10g}, {step.method} left a gap of {gap:.2g}"
    return {
        "bound": bound,
        "message": f"{found['message']}; {reach}" if evidence.is_feasible else found["message"],
    }


def _objectives(session: Session, evidence: Evidence) -> Vector | None:
    """There are none without an objective, or if the workers that have the costs are lost."""
    problem, x = session.problem, evidence.point.x
    if not problem._descriptions or evidence.verdict in (Status.INFEASIBLE, Status.UNBOUNDED):
        return None
    holder: Any = session.groups if isinstance(x, SplitVector) else session.whole or session.program
    with suppress(RaylpError):
        return objectives_of(problem, sign_of(problem) * holder.c, x)
    return None


def long_vectors(problem: Problem, evidence: Evidence) -> dict[str, Callable[[], AnyVector]]:
    """How to work out each of a result's other vectors."""

    def in_order(vector: AnyVector) -> AnyVector:
        return vector if vector is None else RowOrder.stored(problem).restored(vector)

    def signed(duals: AnyVector) -> AnyVector:
        is_known = duals is not None and evidence.verdict is Status.OPTIMAL
        return each(_signed, duals, sign_of(problem)) if is_known else None

    def reduced_costs() -> AnyVector:
        z, basis = evidence.reduced_costs, evidence.point.basis
        return z if z is None or basis is None else np.where(codes(basis)[0] == BASIC, 0.0, z)

    activities = evidence.activities
    return {
        "row_duals": lambda: signed(in_order(evidence.point.y)),
        "reduced_costs": lambda: signed(reduced_costs()),
        "row_activities": lambda: None if activities is None else _own(in_order(activities)),
    }


def _own(vector: AnyVector) -> AnyVector:
    """Without negative zeros. A long array that the check has joined needs no further copy."""
    is_joined = isinstance(vector, np.ndarray) and len(vector) >= LONG and vector.flags.writeable
    return np.add(vector, 0.0, out=vector) if is_joined else vector + 0.0


def _signed(duals: Vector, sign: float) -> Vector:
    return sign * duals + 0.0 if len(duals) < LONG else sparing_copy(duals, support(duals), sign)


def _objective(problem: Problem, evidence: Evidence) -> float:
    point, sign = evidence.point, sign_of(problem)
    high, low = point.objective if isinstance(point, VertexPoint) else (evidence.objective, 0.0)
    return (sign * high + problem.offset) + sign * low + 0.0


def _certificate(evidence: Evidence, order: RowOrder) -> Certificate | None:
    proof = evidence.conflict
    if proof is None or not proof.rows:
        return proof or evidence.ray
    vector = None if proof.vector is None else order.restored(proof.vector)
    return replace(proof, vector=vector, rows=tuple(sorted(order.rows(proof.rows))))


def timings_of(measured: dict[str, float], seconds: float) -> dict[str, float]:
    """The method is charged with all that no other phase has claimed."""
    timings = dict.fromkeys(PHASES, 0.0) | measured | {"method": 0.0}
    return timings | {"method": max(seconds + timings["read"] - sum(timings.values()), 0.0)}


def _notes(session: Session, chosen: Attempt | None) -> Iterator[str]:
    if chosen:
        name, why = chosen.method.name, chosen.choice.why
        if why == RACED and not chosen.incumbent.verdict:
            yield f"no method ended the race, and {name} had the best point"
        elif why:
            yield why if session.method else f"auto chose {name}: {why}"
        yield from chosen.notes
        if chosen.method.factorises and not (metis.is_installed() or session.shape.dense):
            yield "pymetis is not installed, so large factors may be slower, and blocks be missed"
        if (
            session.scheduler is not session.local
            and chosen.session.scheduler is not session.scheduler
        ):
            yield f"{name} ran in this process, as the model has no blocks to give the actors"
        elif session.scheduler is not session.local and chosen.method.needs_whole_matrix:
            yield f"{name} ran in this process, and the actors only scanned the rows"
    if sample := session.problem._sample:
        yield "a sample of {scenarios:,} scenarios, drawn with seed {seed}".format(**sample)
    yield from session.scheduler.backend.notes
    if losses := session.scheduler.costs.recoveries:
        yield f"recovered from {losses} loss{'es' * (losses > 1)} of workers"


def _warnings(session: Session, attempts: list[Attempt], evidence: Evidence) -> Iterator[str]:
    for attempt in attempts:
        if (
            attempt.error
            and not isinstance(attempt.error, ClusterError | MemoryError)
            and not (attempt.is_superseded and isinstance(attempt.stop, Declined))
        ):
            yield f"{attempt.method.name} failed: {attempt.stop.message}"
    # Under a rough tol a point can be optimal with a row far off in its own units.
    fault = evidence.fault if evidence.verdict is Status.OPTIMAL else None
    if fault and not fault.dual and fault.amount > _WORTH_A_WARNING * evidence.tol:
        yield f"{fault.describe(session.problem)}; a tol of 1e-6 or less holds it in its own units"


def next_start(attempts: list[Attempt], start: Start, evidence: Evidence, result: Result) -> Start:
    """An unproved result has no duals and no basis, but the methods' last steps may."""
    steps, point = [attempt.last_step for attempt in attempts if attempt.last_step], evidence.point
    if result.status is Status.OPTIMAL:
        basis, phase = result.basis and point.basis, steps[-1].phase if steps else ""
        start = Start(Point(point.x, point.y, basis=basis, phase=phase))
    elif steps and not result.status.proved:
        with suppress(RaylpError):
            start = resumed(steps)
    return start._replace(iterations=result.iterations)


def raise_failure(session: Session, attempts: list[Attempt], result: Result) -> None:
    """A callback's error is always raised, and a method's if nothing better came of the solve."""
    for attempt in attempts:
        if attempt.monitor.failure:
            raise attempt.monitor.failure
    for attempt in attempts[::-1] if result.status is Status.STALLED else ():
        error, ran_out = attempt.error, all(each.error for each in attempts)
        if isinstance(error, ClusterError):
            error.result = result
        if isinstance(error, MemoryError) and (session.method or ran_out):
            advice = "method auto may find one that fits" if session.method else "no method fits"
            raise OutOfRoom(f"{attempt.method.name} cannot go on: {attempt.stop.message}; {advice}")
        if error and (session.method or not isinstance(attempt.stop, Declined)):
            raise error

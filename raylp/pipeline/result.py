"""From the attempts of a solve to the user's ``Result``."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from raylp.engine import Scheduler, ShardedProblem, Stop
from raylp.engine.context import Declined
from raylp.kernels.codes import BASIC
from raylp.linalg import metis
from raylp.model.arrays import StoredMatrix, Vector, sparing_copy, support
from raylp.model.basis import codes
from raylp.model.errors import ClusterError, OutOfRoom, RaylpError
from raylp.model.layout import Layout
from raylp.model.point import Point, VertexPoint
from raylp.model.problem import Problem, sign_of
from raylp.model.result import Certificate, Residuals, Result, Status, Violations
from raylp.pipeline.attempt import Attempt
from raylp.pipeline.incumbent import Incumbent
from raylp.pipeline.plan import RACED
from raylp.pipeline.progress import Start, point_of, resumed
from raylp.pipeline.session import Session
from raylp.pipeline.start import start_from
from raylp.proof.evidence import Evidence
from raylp.reductions.partition import RowOrder

PHASES = ("read", "start-up", "presolve", "order", "method", "crossover", "check")
_WORTH_A_WARNING = 100  # times a rough tol, in the row's own units


def best_of(
    session: Session, attempts: list[Attempt], start: Point, stop: Stop
) -> tuple[Attempt | None, Evidence]:
    """The attempt that first reached a verdict, or else the one with the best point."""
    for attempt in sorted(attempts, key=lambda attempt: attempt.finished_at):
        if (best := attempt.incumbent.best) and best.verdict:
            return attempt, best
    last_points = {a: point_of(a.last_step) for a in attempts if a.last_step}
    with suppress(RaylpError, MemoryError):
        if lp := _where_to_check(session, attempts, stop):
            incumbent, owner = Incumbent(lp, session.offset), attempts[-1] if attempts else None
            if not last_points:
                incumbent.check(Point(start.x))
            for attempt in attempts:
                before = incumbent.best
                incumbent.keep(attempt.incumbent.best)
                if point := last_points.get(attempt):
                    incumbent.check(Point(point.x, point.y))
                owner = owner if incumbent.best is before else attempt
            assert incumbent.best is not None
            return owner, incumbent.best
    x = [start, *last_points.values()][-1].x
    return attempts[-1] if attempts else None, Evidence(Point(x), 0.0, Residuals(np.inf))


def _where_to_check(session: Session, attempts: list[Attempt], stop: Stop) -> ShardedProblem | None:
    """Here, if the workers may be gone: a signal to the whole process group ends them too."""
    lost = not session.is_open or any(isinstance(a.error, ClusterError) for a in attempts)
    if isinstance(session.program.A, StoredMatrix):
        return None if lost else session.original.lp
    if lost or (stop.status is Status.INTERRUPTED and session.scheduler is not session.local):
        return ShardedProblem(session.local, session.program, session.settings.tol)
    return session.original.lp


def result_of(session: Session, attempts: list[Attempt], start: Start) -> Result:
    stops = [Stop(*stop) for stop in session.context.stops] + [a.stop for a in attempts[::-1]]
    stop = min(stops, key=lambda stop: stop.status is Status.STALLED)
    attempt, evidence = best_of(session, attempts, start.point, stop)
    problem, scheduler, order = session.problem, session.scheduler, RowOrder.stored(session.problem)
    status, point = evidence.verdict or stop.status, order.undo(evidence.point)
    no_optimum = status in (Status.INFEASIBLE, Status.UNBOUNDED)
    violations, activities = evidence.violations or Violations(np.inf), evidence.activities
    lane = attempt.session if attempt else session
    counted = [attempt] if attempt and (status.proved or lane is not session) else attempts
    where = (
        lane.scheduler.backend
        if lane.scheduler.backend.name != scheduler.backend.name
        else scheduler.backend
    )
    seconds, is_optimal = session.context.seconds, status is Status.OPTIMAL

    def signed(duals: Vector | None) -> Vector | None:
        return (
            sparing_copy(duals, support(duals), sign_of(problem))
            if duals is not None and is_optimal
            else None
        )

    return Result(
        status=status,
        objective=None if no_optimum else objective_of(problem, evidence.point),
        x=point.x + 0.0,
        row_duals=signed(point.y),
        reduced_costs=signed(reduced_costs_of(evidence)),
        residuals=Residuals(evidence.residuals.primal) if no_optimum else evidence.residuals,
        certificate=naming_blocks(problem._layout, _certificate(evidence, order))
        if no_optimum
        else None,
        iterations=max((each.monitor.iterations for each in counted), default=start.iterations),
        method=attempt.method.name
        if attempt
        else session.method.name
        if session.method
        else "auto",
        seconds=seconds,
        timings=timings_of(lane.context.timings, seconds),
        backend=where.name,
        workers=where.size,
        rounds=sum(each.costs.rounds for each in {scheduler, lane.scheduler}),
        message="" if status.proved else stop.message,
        notes=(*session.notes, *_notes(session, attempt)),
        warnings=(*problem.warnings, *_warnings(session, attempts, evidence)),
        basis=point.basis if is_optimal and attempt and attempt.vertices else None,
        row_activities=None if activities is None else order.restored(activities) + 0.0,
        violations=Violations(violations.primal) if no_optimum else violations,
        _names=(problem.row_names, problem.column_names),
        _layout=problem._layout,
    )


def objective_of(problem: Problem, point: Point) -> float:
    if not isinstance(point, VertexPoint):
        return float(problem.c @ point.x) + problem.offset
    high, low = (sign_of(problem) * part for part in point.objective)
    return (high + problem.offset) + low + 0.0


def reduced_costs_of(evidence: Evidence) -> Vector | None:
    z, basis = evidence.reduced_costs, evidence.point.basis
    return z if z is None or basis is None else np.where(codes(basis)[0] == BASIC, 0.0, z)


def _certificate(evidence: Evidence, order: RowOrder) -> Certificate | None:
    proof = evidence.conflict
    if proof is None or not proof.rows:
        return proof or evidence.ray
    vector = None if proof.vector is None else order.restored(proof.vector)
    return replace(proof, vector=vector, rows=tuple(sorted(order.rows(proof.rows))))


def naming_blocks(layout: Layout | None, proof: Certificate | None) -> Certificate | None:
    if not (layout and proof):
        return proof
    return replace(proof, blocks=layout.blocks_of(proof.columns, proof.rows))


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
        if chosen.method.factorises and not (
            metis.is_installed() or session.original.lp.shape.dense
        ):
            yield "pymetis is not installed, so large factors may be slower, and blocks be missed"
        if (
            session.scheduler is not session.local
            and chosen.session.scheduler is not session.scheduler
        ):
            yield f"{name} ran in this process, as the model has no blocks to give the actors"
        elif session.scheduler is not session.local and chosen.method.needs_whole_matrix:
            yield f"{name} ran in this process, and the actors only scanned the rows"
    yield from recovery_notes(session.scheduler)


def recovery_notes(scheduler: Scheduler) -> Iterator[str]:
    if losses := scheduler.costs.recoveries:
        yield f"recovered from {losses} loss{'es' * (losses > 1)} of workers"


def _warnings(session: Session, attempts: list[Attempt], evidence: Evidence) -> Iterator[str]:
    for attempt in attempts:
        if attempt.error and not isinstance(attempt.error, ClusterError | MemoryError):
            yield f"{attempt.method.name} failed: {attempt.stop.message}"
    # Under a rough tol a point can be optimal with a row far off in its own units.
    fault = evidence.fault if evidence.verdict is Status.OPTIMAL else None
    if fault and not fault.dual and fault.amount > _WORTH_A_WARNING * evidence.tol:
        yield f"{fault.describe(session.problem)}; a tol of 1e-6 or less holds it in its own units"


def next_start(problem: Problem, attempts: list[Attempt], start: Start, result: Result) -> Start:
    """An unproved result has no duals and no basis, but the methods' last steps may."""
    steps = [attempt.last_step for attempt in attempts if attempt.last_step]
    if result.status is Status.OPTIMAL:
        point = start_from(problem, result).point
        start = Start(replace(point, phase=steps[-1].phase if steps else ""))
    elif steps and not result.status.proved:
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

"""A problem loaded on its workers, which can be solved once or many times."""

from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from raylp.engine.backend import Backend
from raylp.engine.launch import open_backend
from raylp.engine.local import LocalBackend
from raylp.engine.machine import single_threaded_blas
from raylp.engine.method import Method, Point
from raylp.engine.scheduler import Scheduler
from raylp.engine.sharded import Program, Shape, ShardedProblem
from raylp.model.arrays import StoredMatrix, Vector, is_dense
from raylp.model.errors import ClusterError
from raylp.model.problem import Problem, sign_of
from raylp.model.result import Residuals, Result, Status
from raylp.pipeline.certificates import crossed_bounds
from raylp.pipeline.check import measure
from raylp.pipeline.choice import choose, ensure_fits
from raylp.pipeline.judge import Answer, Judge
from raylp.pipeline.loop import Search
from raylp.pipeline.presolve import presolve
from raylp.pipeline.screening import Screen, working_shape, worth_screening
from raylp.pipeline.settings import Settings
from raylp.pipeline.watch import Stop, Watch


def program_of(problem: Problem) -> Program:
    bounds = problem.row_lower, problem.row_upper, problem.lower, problem.upper
    return Program(sign_of(problem) * problem.c, problem.A, *bounds)


class Session:
    def __init__(
        self,
        problem: Problem,
        method: Method | None,
        settings: Settings,
        backend: Backend | None = None,
    ) -> None:
        self.problem, self.settings = problem, settings
        self._notes: list[str] = []
        program = program_of(problem)
        # Screening passes over idle rows anyway, and a tall matrix must not be copied.
        tall = is_dense(program.A) and worth_screening(Shape.of(program.A))
        wanted = settings.presolve and not tall and not crossed_bounds(program)
        with np.errstate(all="ignore"):
            self.presolved = presolve(program) if wanted else None
        reduced = self.presolved.program if self.presolved else program
        self._plan(method, Shape.of(reduced.A))
        with ExitStack() as stack:
            backend = backend or open_backend(settings.workers, settings.address, settings.threads)
            stack.callback(backend.close)
            self.scheduler = self._local = Scheduler(backend)
            if not isinstance(backend, LocalBackend):
                self._local = Scheduler(LocalBackend(settings.threads))
                stack.callback(self._local.backend.close)
            self.lp = ShardedProblem(self.scheduler, reduced, settings.tol)
            self._as_given = self.lp
            if self.presolved:
                self._as_given = ShardedProblem(self._local, program, settings.tol)
            self.close = stack.pop_all().close

    def measure(self, point: Point) -> Residuals:
        offset = sign_of(self.problem) * self.problem.offset
        return measure(self._as_given, point.x, point.y, offset).residuals

    def run(self, start: Point, watch: Watch) -> Result:
        """Solve from ``start``, a point of the problem as given, with duals for minimising."""
        before = replace(self.scheduler.costs)
        judge = Judge(self._as_given, sign_of(self.problem) * self.problem.offset)
        search = Search(self.method, watch, self.settings.scale)
        screen = Screen(search, self._local) if self._screened else None
        failure = None
        with single_threaded_blas(), np.errstate(all="ignore"):
            try:
                status, message = self._search(judge, screen or search, start, watch)
                message = message or search.reason
                if judge.verdict is None:
                    judge.consider(watch.latest or Point(start.x))
            except ClusterError as error:
                status, message, failure = Status.STALLED, str(error), error
                judge.best = self._without_workers(watch.latest or start)
        if judge.verdict is None and status is Status.STALLED and not failure:
            message = f"{self.method.name} stopped: {message}; try another method or a larger tol"
        notes = list(self._notes)
        if screen and screen.rounds:
            notes.append(f"screening: {screen.rounds} working sets, at most {screen.largest} rows")
        if losses := self.scheduler.costs.recoveries - before.recoveries:
            notes.append(f"recovered from {losses} loss{'es' * (losses > 1)} of workers")
        result = replace(
            self._result(judge, status, message, watch),
            rounds=self.scheduler.costs.rounds - before.rounds,
            notes=tuple(notes),
        )
        if failure:
            failure.result = result
            raise failure
        return result

    def _plan(self, method: Method | None, shape: Shape) -> None:
        screen = self.settings.screen
        wanted = worth_screening(shape) and (method is None or method.screenable)
        self._screened = shape.rows * shape.columns > 0 and (
            screen == "on" or (screen == "auto" and wanted)
        )
        if self.presolved:
            self._notes.append(f"presolve left {shape.rows} rows and {shape.columns} columns")
        if self._screened:
            shape = working_shape(shape)
        if method is None:
            method, reason = choose(shape)
            self._notes.append(reason)
        ensure_fits(method, shape)
        self.method = method

    def _search(
        self, judge: Judge, search: Search | Screen, start: Point, watch: Watch
    ) -> tuple[Status, str]:
        """Judge claims until one is proved. Returns what the outcome is if none was."""
        if crossed := crossed_bounds(program_of(self.problem)):
            judge.best = Answer(start.x, self.measure(Point(start.x)))
            judge.verdict, judge.certificate = Status.INFEASIBLE, crossed
            return Status.INFEASIBLE, ""
        schedulers = self.scheduler, self._local
        try:
            for scheduler in schedulers:
                scheduler.begin(watch.pulse)
            any(map(judge.consider, self._claims(search, self.lp, start)))
            if judge.ray and not judge.verdict:
                level = self.lp.with_objective(np.zeros(self.lp.columns))
                any(map(judge.consider, self._claims(search, level, Point(0 * start.x))))
        except Stop as stop:
            return stop.status, stop.message
        except KeyboardInterrupt:
            return Status.INTERRUPTED, "interrupted; pass this point as the start to go on"
        finally:
            for scheduler in schedulers:
                scheduler.begin(lambda: None)
                scheduler.forget_scratch()
        return Status.STALLED, ""

    def _claims(self, search: Search | Screen, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        if self.presolved is None:
            return search.claims(lp, start, lambda point: point)
        undo = self.presolved.undo
        return map(undo, search.claims(lp, self.presolved.apply(start), undo))

    def _without_workers(self, point: Point) -> Answer:
        """The last point, measured here if the matrix is here."""
        if isinstance(self.problem.A, StoredMatrix):
            return Answer(point.x, Residuals(np.inf))
        self._local.begin(lambda: None)
        here = ShardedProblem(self._local, program_of(self.problem), self.settings.tol)
        return Answer(point.x, measure(here, point.x, None).residuals)

    def _result(self, judge: Judge, status: Status, message: str, watch: Watch) -> Result:
        problem, best, backend = self.problem, judge.best, self.scheduler.backend
        assert best is not None
        status = judge.verdict or status
        no_optimum = status in (Status.INFEASIBLE, Status.UNBOUNDED)

        def signed(duals: Vector | None) -> Vector | None:
            return None if duals is None or no_optimum else sign_of(problem) * duals + 0.0

        return Result(
            status=status,
            objective=None if no_optimum else float(problem.c @ best.x) + problem.offset,
            x=best.x + 0.0,
            row_duals=signed(best.y),
            reduced_costs=signed(best.reduced_costs),
            residuals=Residuals(best.residuals.primal) if no_optimum else best.residuals,
            certificate=judge.certificate if no_optimum else None,
            iterations=watch.iterations,
            method=self.method.name,
            seconds=watch.seconds,
            backend=backend.name,
            workers=backend.size,
            rounds=0,
            message="" if status.proved else message,
            warnings=problem.warnings,
        )

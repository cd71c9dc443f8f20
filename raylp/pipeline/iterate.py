"""The one loop that runs every method, and passes on the points that deserve a check."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from raylp.engine.method import Method
from raylp.engine.scheduler import ScratchLost
from raylp.engine.sharded import ShardedProblem
from raylp.engine.split import AnyVector, each, snapshot
from raylp.geometry.artificial import least_violation
from raylp.model import Basis, Point, Stalled
from raylp.model.arrays import Vector, lean
from raylp.model.point import GuidedPoint
from raylp.pipeline.history import History
from raylp.pipeline.method_run import MethodRun
from raylp.pipeline.progress import Monitor
from raylp.pipeline.working_sets import Solve
from raylp.proof.certificates import FARKAS, RAY
from raylp.proof.cleaning import Cleaner
from raylp.proof.fitting import at_origin, fit_duals
from raylp.proof.residuals import measure, with_valid_signs
from raylp.reductions.auxiliary import LeastViolation, Recession
from raylp.reductions.stack import Candidate, Stack

_MAX_IDLE_ITERATIONS = 2000  # on top of as many as led up to them
_GATE = 100  # the scaled problem must pass too, this loosely: a tiny cost can hide from the check


@dataclass
class Iteration:
    """One method at work. Given ``cross_over``, an auxiliary problem's optimum goes on to a vertex,
    whose certificate is exact."""

    method: Method
    monitor: Monitor
    cross_over: Solve | None
    reason: str = ""
    """Why the method last gave up."""
    history: History | None = None
    """Of the run that is under way."""

    def candidates(self, stack: Stack, start: Point) -> Iterator[Candidate]:
        start = replace(start, x=each(lean, start.x.clip(stack.lp.lower, stack.lp.upper)))
        for point in self._claims(stack, start):
            yield point, stack

    def _claims(self, stack: Stack, start: Point) -> Iterator[Point]:
        lp, cleaner = stack.lp, Cleaner(stack.lp)
        if not (lp.root or (lp.rows and lp.columns)):
            yield from _without_iterating(lp, start.x)
            return
        last, ran_away = start, False
        for last in self._run_to_end(stack, start):
            ran_away |= last.ray is not None
            yield from _substantiated(lp, last, cleaner)
        reason = self.reason
        ran_away |= abs(last.x).max(initial=0.0) > 1e4 * (1 + abs(start.x).max(initial=0.0))
        if ran_away or not measure(lp, Point(last.x)).is_feasible:
            yield from (self._seek_without_costs if lp.root else self._seek_farkas)(stack, start.x)
            yield from self._seek_ray(stack, last.x)
        self.reason = reason

    def _seek_farkas(self, stack: Stack, x: Vector) -> Iterator[Point]:
        lp = stack.lp
        if (relaxed := least_violation(lp, x)) is None:
            yield Point(x)
            return
        step = LeastViolation(relaxed[1][-1])
        top = stack.push(step, relaxed[0])
        for point in self._auxiliary(top, step.apply(Point(x)), "violation"):
            if point.x[-1] <= 1e-3 * lp.tol:
                yield Point(point.x[:-1])
                return
            yield from _substantiated(lp, step.undo(point), Cleaner(lp))

    def _seek_without_costs(self, stack: Stack, x: AnyVector) -> Iterator[Point]:
        """Groups take no further column. Without costs a Farkas vector shows more clearly too."""
        lp, cleaner = stack.lp, Cleaner(stack.lp)
        if lp.c.any():
            top = replace(stack, lp=lp.with_objective(np.zeros_like(lp.c)))
            for point in self._run_to_end(top, Point(x), "violation"):
                yield from _substantiated(lp, Point(point.x, farkas=point.farkas), cleaner)

    def _seek_ray(self, stack: Stack, x: AnyVector) -> Iterator[Point]:
        lp, step, cleaner = stack.lp, Recession(x), Cleaner(stack.lp)
        lower, upper = at_origin(lp.lower).clip(-1, 1), at_origin(lp.upper).clip(-1, 1)
        if not (np.minimum(lp.c * lower, lp.c * upper) < 0).any():
            return
        cone = lp.with_bounds(at_origin(lp.row_lower), at_origin(lp.row_upper), lower, upper)
        for point in self._auxiliary(stack.push(step, cone), step.apply(Point(x)), "ray"):
            with suppress(ScratchLost):
                yield from (Point(x, ray=ray) for ray in cleaner.forms(RAY, point.x))
            yield Point(x, ray=point.x)  # a gain that scaling hides may show in the user's units

    def _auxiliary(self, stack: Stack, start: Point, phase: str) -> Iterator[Point]:
        lp, cross_over = stack.lp, None if stack.lp.root else self.cross_over
        for point in self._run_to_end(stack, start, phase):
            signed = Point(point.x, None if point.y is None else with_valid_signs(lp, point.y))
            if cross_over and not point.basis and measure(lp, signed).passes_relative_test:
                for found, level in cross_over(stack, signed):
                    yield level.undo(found, stack)
                    if found.basis:
                        return
                cross_over = None
            yield point

    def _run_to_end(self, stack: Stack, start: Point, phase: str = "") -> Iterator[Point]:
        """Yield the method's points that have claims, and always its last."""
        run, history = MethodRun(self.method, stack, start), History(stack)
        self.monitor.snapshot_point = run.snapshot_point
        while True:
            with suppress(ScratchLost):  # the run goes on from its snapshot
                self.reason, self.history = "it ended without a proof", history
                last = yield from self._follow(run, history, phase)
                break
        best, self.history = history.best(), None
        if best is not None and best is not last:
            yield Point(best)
        yield from _with_fitted_duals(stack.lp, last, only_if_cheap=self.method.gives_duals)
        yield Point(last)

    def _follow(
        self, run: MethodRun, history: History, phase: str
    ) -> Generator[Point, None, AnyVector]:
        """Returns the last ``x``."""
        lp, point = run.stack.lp, run.start
        fitter = None if self.method.gives_duals else _DualFitter(lp, point.x)
        try:
            for point in run.points():
                if phase:
                    point.phase, point.takes_updates = phase, False
                if lp.context.forecast is None:  # so that no lane waits for one
                    lp.context.forecast = 0.0
                self.monitor.record(point, run.stack)
                if point.y is not None or point.ray is not None or point.farkas is not None:
                    yield point
                    continue
                history.add(point)
                if fitter:
                    yield from fitter.look_at(point.x)
        except Stalled as stalled:
            self.reason = str(stalled)
        return snapshot(point.x)[0]


class _DualFitter:
    """For a method without duals: fits them at ever longer intervals, and notices a stall."""

    def __init__(self, lp: ShardedProblem, x: Vector) -> None:
        self.lp, self.before = lp, x
        self.count, self.next_look, self.last_progress = 0, 1, 0
        self.violation, self.objective = np.inf, np.inf

    def look_at(self, x: Vector) -> Iterator[Point]:
        self.count += 1
        if self.count < self.next_look:
            return
        self.next_look = self.count + 1 + self.count // 8
        lp = self.lp
        violation, objective = measure(lp, Point(x)).residuals.primal, float(lp.c.dot(x))
        improving = violation <= lp.tol and objective < self.objective - lp.tol * abs(objective)
        if improving or violation < 0.9 * self.violation:
            self.last_progress = self.count
            self.violation = min(violation, self.violation)
            self.objective = objective if improving else self.objective
        if violation <= lp.tol:
            yield from (Point(x, y) for y in fit_duals(lp, x))
        yield Point(x, ray=x - self.before)
        (self.before,) = snapshot(x)
        if self.count > 2 * self.last_progress + _MAX_IDLE_ITERATIONS:
            raise Stalled(f"it made no progress in {self.count - self.last_progress} iterations")


def _with_fitted_duals(lp: ShardedProblem, x: Vector, *, only_if_cheap: bool) -> Iterator[Point]:
    if measure(lp, Point(x)).is_feasible:
        yield from (Point(x, y) for y in fit_duals(lp, x, only_if_cheap=only_if_cheap))


def _substantiated(lp: ShardedProblem, point: Point, cleaner: Cleaner) -> Iterator[Point]:
    """The point with each of its claims that holds on the scaled problem."""
    x = point.x
    with suppress(ScratchLost):  # its method is told, and will come to it again
        if point.farkas is not None:
            yield from (Point(x, farkas=y) for y in cleaner.forms(FARKAS, point.farkas))
        if point.ray is not None:
            yield from (Point(x, ray=d) for d in cleaner.forms(RAY, point.ray))
        if point.y is None:
            yield Point(x)
        elif point.basis is not None:  # its pivots are checked again in their own scaling
            yield replace(point, ray=None, farkas=None)
        else:
            residuals = measure(lp, Point(x, with_valid_signs(lp, point.y))).residuals
            close = max(residuals.primal, residuals.dual or 0.0) <= _GATE * lp.tol
            is_guided = close and isinstance(point, GuidedPoint)
            yield point if is_guided else Point(x, point.y if close else None)


def _without_iterating(lp: ShardedProblem, x: Vector) -> Iterator[Point]:
    """What needs no method: a problem without rows, or with empty rows alone. The last point is
    the optimum if the claim before it was only rounding."""
    if lp.rows:
        farkas, row = np.zeros(lp.rows), np.maximum(lp.row_lower, -lp.row_upper).argmax()
        farkas[row] = 1.0 if lp.row_lower[row] > 0 else -1.0
        yield Point(x, np.zeros(lp.rows), farkas=farkas)
        return
    ends = np.where(lp.c > 0, lp.lower, np.where(lp.c < 0, lp.upper, x))
    if (endless := np.isinf(ends)).any():
        ends = np.where(endless, x, ends)
        yield Point(ends, ray=-lp.c * endless)
    yield Point(ends, np.zeros(0), basis=None if lp.columns else Basis([], []))

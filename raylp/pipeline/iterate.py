"""The one loop that runs every method, and passes on the points that deserve a check."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raylp.engine.method import Method, points_of
from raylp.engine.scheduler import ScratchLost
from raylp.engine.sharded import ShardedProblem, scheduler_of
from raylp.engine.worker import plugin_failure
from raylp.geometry.artificial import least_violation
from raylp.model import Basis, PluginError, Point, RaylpError, Stalled, codes
from raylp.model.arrays import Vector, lean
from raylp.pipeline.history import History
from raylp.pipeline.progress import Monitor
from raylp.pipeline.working_sets import Solve
from raylp.proof.fitting import at_origin, clean_farkas, clean_ray, fit_duals
from raylp.proof.residuals import measure, with_valid_signs
from raylp.reductions.auxiliary import LeastViolation, Recession
from raylp.reductions.stack import Candidate, Stack

_END = object()
_RUNAWAY = 1e30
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
        start = replace(start, x=lean(start.x.clip(stack.lp.lower, stack.lp.upper)))
        for point in self._claims(stack, start):
            yield point, stack

    def _claims(self, stack: Stack, start: Point) -> Iterator[Point]:
        lp = stack.lp
        if not (lp.rows and lp.columns):
            yield from _without_iterating(lp, start.x)
            return
        last, ran_away = start, False
        for last in self._run_to_end(stack, start):
            ran_away |= last.ray is not None
            yield from _substantiated(lp, last)
        reason = self.reason
        ran_away |= abs(last.x).max() > 1e4 * (1 + abs(start.x).max())
        if ran_away or not measure(lp, Point(last.x)).is_feasible:
            yield from self._seek_farkas(stack, start.x)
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
            yield from _substantiated(lp, step.undo(point))

    def _seek_ray(self, stack: Stack, x: Vector) -> Iterator[Point]:
        lp, step = stack.lp, Recession(x)
        lower, upper = at_origin(lp.lower).clip(-1, 1), at_origin(lp.upper).clip(-1, 1)
        if not (np.minimum(lp.c * lower, lp.c * upper) < 0).any():
            return
        cone = lp.with_bounds(at_origin(lp.row_lower), at_origin(lp.row_upper), lower, upper)
        for point in self._auxiliary(stack.push(step, cone), step.apply(Point(x)), "ray"):
            yield from (Point(x, ray=ray) for ray in clean_ray(lp, point.x))
            yield Point(x, ray=point.x)  # a gain that scaling hides may show in the user's units

    def _auxiliary(self, stack: Stack, start: Point, phase: str) -> Iterator[Point]:
        lp, cross_over = stack.lp, self.cross_over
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
        lp, point = stack.lp, start
        fitter = None if self.method.gives_duals else _DualFitter(lp, start.x)
        self.reason, self.history = "it ended without a proof", (history := History(stack))
        try:
            for new in self._points(lp, start):
                if not new.x.dot(new.x) < _RUNAWAY**2:
                    raise Stalled("its point ran away or became NaN")
                point = new
                if phase:
                    point.phase, point.takes_updates = phase, False
                if lp.context.forecast is None:  # so that no lane waits for one
                    lp.context.forecast = 0.0
                self.monitor.record(point, stack)
                if point.y is not None or point.ray is not None or point.farkas is not None:
                    yield point
                    continue
                history.add(point)
                if fitter:
                    yield from fitter.look_at(point.x)
        except Stalled as stalled:
            self.reason = str(stalled)
        best, self.history = history.best(), None
        if best is not None and best is not point.x:
            yield Point(best)
        yield from _with_fitted_duals(lp, point.x, only_if_cheap=self.method.gives_duals)
        yield Point(point.x)

    def _points(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        """The method's points, as private copies. If its scratch is lost, it starts again."""
        name, scheduler = f"method {self.method.name!r}", scheduler_of(lp)
        _reservation = lp.context.reserve(self.method.memory(lp.shape), self.method.name)
        while True:
            scheduler.forget_scratch()
            try:
                x = lean(start.x.clip(lp.lower, lp.upper))
                first = Point(x, start.y, basis=start.basis, phase=start.phase)
                begun = scheduler.for_owner(partial(self.method.iterate, lp, first))
                points = points_of(self.method, begun)
                while (point := scheduler.for_owner(partial(next, points, _END))) is not _END:
                    point = start = _validated(name, point, lp)  # the method's own may go now
                    yield start
            except ScratchLost:
                continue
            except np.linalg.LinAlgError as error:
                raise Stalled(f"its linear algebra failed: {error}") from error
            except (RaylpError, MemoryError):
                raise
            except Exception as error:
                raise plugin_failure(name, error) from error
            return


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
        violation, objective = measure(lp, Point(x)).residuals.primal, float(lp.c @ x)
        improving = violation <= lp.tol and objective < self.objective - lp.tol * abs(objective)
        if improving or violation < 0.9 * self.violation:
            self.last_progress = self.count
            self.violation = min(violation, self.violation)
            self.objective = objective if improving else self.objective
        if violation <= lp.tol:
            yield from (Point(x, y) for y in fit_duals(lp, x))
        yield Point(x, ray=x - self.before)
        self.before = x
        if self.count > 2 * self.last_progress + _MAX_IDLE_ITERATIONS:
            raise Stalled(f"it made no progress in {self.count - self.last_progress} iterations")


def _with_fitted_duals(lp: ShardedProblem, x: Vector, *, only_if_cheap: bool) -> Iterator[Point]:
    if measure(lp, Point(x)).is_feasible:
        yield from (Point(x, y) for y in fit_duals(lp, x, only_if_cheap=only_if_cheap))


def _substantiated(lp: ShardedProblem, point: Point) -> Iterator[Point]:
    """The point with each of its claims that holds on the scaled problem."""
    x = point.x
    if point.farkas is not None:
        yield from (Point(x, farkas=y) for y in clean_farkas(lp, point.farkas))
    if point.ray is not None:
        yield from (Point(x, ray=d) for d in clean_ray(lp, point.ray))
    if point.y is None:
        yield Point(x)
    elif point.basis is not None:  # its pivots are checked again in their own scaling
        yield replace(point, ray=None, farkas=None)
    else:
        residuals = measure(lp, Point(x, with_valid_signs(lp, point.y))).residuals
        close = max(residuals.primal, residuals.dual or 0.0) <= _GATE * lp.tol
        yield Point(x, point.y if close else None)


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


def _validated(name: str, point: object, lp: ShardedProblem) -> Point:
    if not isinstance(point, Point):
        raise PluginError(f"{name} yielded {type(point).__name__}; yield raylp.Point(x)")

    def copied(field: str, values: Vector, size: int) -> Vector:
        vector = np.array(values, dtype=np.float64)
        if vector.shape != (size,):
            raise PluginError(f"{name} yielded {field} of shape {vector.shape}, not ({size},)")
        return lean(vector)

    sizes = {"x": lp.columns, "y": lp.rows, "ray": lp.columns, "farkas": lp.rows}
    private = copy.copy(point)
    for field, size in sizes.items():
        if field == "x" or getattr(point, field) is not None:
            setattr(private, field, copied(field, getattr(point, field), size))
    if (basis := point.basis) is not None and not (
        isinstance(basis, Basis) and tuple(map(len, codes(basis))) == (lp.columns, lp.rows)
    ):
        raise PluginError(f"{name} yielded a basis that is no raylp.Basis of the problem's size")
    return private

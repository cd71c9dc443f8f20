"""Counting a method's iterations, and showing them to callbacks and the log."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

from raylp.engine import Context, Stop
from raylp.engine.scheduler import ScratchLost
from raylp.engine.split import gather, held
from raylp.model import Point, Problem, RaylpError, Residuals, Status, sign_of
from raylp.model.arrays import Vector
from raylp.pipeline.log import progress_line
from raylp.pipeline.preserved import preserved
from raylp.proof.residuals import measure, with_valid_signs
from raylp.reductions.stack import Stack

OUT_OF_ITERATIONS = Status.ITERATION_LIMIT, "the iterations ran out; allow more of them"
_CALLBACK_STOP = Status.INTERRUPTED, "the callback stopped the solve"


def relative_gap(objective: float, bound: float) -> float:
    return abs(objective - bound) / (1 + abs(objective) + abs(bound))


class Progress:
    """What a callback sees after each iteration. Values are worked out when first read, and
    ``residuals`` only during the callback."""

    def __init__(self, watch: "Monitor", point: Point, lift: Callable[[Point], Point]) -> None:
        self.method = watch.method
        """The name of the method. In a race, the iterations of two come in turn."""
        self.iteration, self.phase = watch.iterations, point.phase
        self.seconds = watch.context.seconds
        self._monitor, self._raw, self._undo = watch, point, lift
        self._lp = watch.stack.original
        self._is_comparable = watch.stack.lp is self._lp  # a reduction changes the objective

    @cached_property
    def _point(self) -> Point:
        try:
            # ``fetch`` may hold on to a factor, so the point that has it must go.
            self._raw = self._raw.fetch() if self._raw.fetch else self._raw
            point = self._undo(self._raw)
            bound = point.bound if self._is_comparable else None
            return replace(point, x=held(point.x), y=held(point.y), state=None, bound=bound)
        except (ScratchLost, RaylpError):  # its workers are lost, and an older point must do
            return self._monitor.snapshot_point()

    @cached_property
    def x(self) -> Vector:
        return gather(self._point.x)  # type: ignore[no-any-return]

    @property
    def figure(self) -> tuple[str, float] | None:
        return self._point.figure

    @property
    def objective(self) -> float:
        problem, lp, x = self._monitor.problem, self._lp, self._point.x
        return float(sign_of(problem) * lp.c.dot(x) if lp.root else problem.c @ x) + problem.offset

    @property
    def bound(self) -> float | None:
        """How good any feasible point can be, if the method says. Like ``objective``, it is in the
        problem's own sense."""
        problem, bound = self._monitor.problem, self._point.bound
        return None if bound is None else sign_of(problem) * bound + problem.offset

    @cached_property
    def residuals(self) -> Residuals:
        problem, lp, y = self._monitor.problem, self._lp, self._point.y
        point = Point(self._point.x, None if y is None else with_valid_signs(lp, y))
        return measure(lp, point, sign_of(problem) * problem.offset).residuals


def point_of(progress: Progress) -> Point:
    """In the space of the loaded problem, with the method's duals and basis. It stays as it is."""
    try:
        progress._point = preserved(progress._lp, progress._point)
    except (ScratchLost, RaylpError):
        progress._point = progress._monitor.snapshot_point()
    return progress._point


Callback = Callable[[Progress], object]


@dataclass(frozen=True)
class Observer:
    """A callback that can do without some iterations, so that quick ones may come in batches.
    ``pause`` gives the seconds until its next call, from the seconds so far."""

    look: Callback
    pause: Callable[[float], float]

    def __call__(self, progress: Progress) -> object:
        return self.look(progress)


class Start(NamedTuple):
    """Where a solve begins. ``point`` is in the order of the loaded problem."""

    point: Point
    iterations: int = 0
    resumes_race: bool = False
    """The basis is then one lane's, and the point and its duals are the other's."""

    @property
    def is_warm(self) -> bool:
        return self.point.basis is not None and not self.resumes_race


def resumed(steps: Sequence[Progress]) -> Start:
    """Go on from the last step of each method that was at work."""
    points = [point_of(step) for step in steps]
    basis = next((point.basis for point in points if point.basis), None)
    last = min(reversed(points), key=lambda point: point.basis is not None)
    point = Point(last.x, last.y, basis=basis, phase=steps[-1].phase)
    return Start(point, steps[-1].iteration, resumes_race=basis is not None and last.basis is None)


@dataclass(frozen=True)
class Audience:
    """Who follows a solve."""

    callbacks: Sequence[Callback] = ()
    at_pause: Callable[[Point], None] | None = None
    """Gets each point at which the method can take new data."""
    at_end: Callable[[Start], None] | None = None
    """Gets the start from which a later solve should go on."""


class Monitor:
    """Follows the iterations of one lane, which are counted on from ``iterations``."""

    stack: Stack
    """The one that the latest point lies on."""
    snapshot_point: Callable[[], Point]
    """Gives the latest point that needs no worker, in the space of the loaded problem."""

    def __init__(
        self, problem: Problem, context: Context, audience: Audience, iterations: int, limit: float
    ) -> None:
        self.problem, self.context, self.audience = problem, context, audience
        self.iterations, self.limit = iterations, limit
        self.failure: Exception | None = None
        """What a callback raised."""
        self.begin("")

    def begin(self, method: str) -> None:
        self.method = method
        self._latest: Point | None = None
        self._due = [0.0] * len(self.audience.callbacks)
        self._set_stride()

    def end(self) -> Progress | None:
        """The method's last step."""
        latest, self._latest = self._latest, None
        return Progress(self, latest, self.stack.undo) if latest else None

    def record(self, point: Point, stack: Stack) -> None:
        """The last allowed iteration is passed on, so that it may still be proved."""
        if self.iterations + point.step > self.limit:
            raise Stop(*OUT_OF_ITERATIONS)
        self._latest, self.stack = point, stack
        self.iterations += point.step
        self._set_stride()
        context, seconds = self.context, self.context.seconds
        if point.step and seconds >= min([context.line_due, *self._due]):
            self._show(Progress(self, point, stack.undo))
        if point.takes_updates and self.audience.at_pause:
            self._call(partial(self.audience.at_pause, stack.undo(point)))
        context.poll()

    def _show(self, progress: Progress) -> None:
        if progress.seconds >= self.context.line_due:
            with self.context.suspend():
                objective, found = progress.objective, progress.residuals
                if found.gap is None and (bound := progress.bound) is not None:
                    found = replace(found, gap=relative_gap(objective, bound))
                figures = progress.iteration, objective, found
                self.context.log(progress_line(progress.phase, *figures), progress=True)
        for k, callback in enumerate(self.audience.callbacks):
            if progress.seconds >= self._due[k]:
                if isinstance(callback, Observer):
                    self._due[k] = progress.seconds + callback.pause(progress.seconds)
                if self._call(partial(callback, progress)):
                    self.context.stops.append(_CALLBACK_STOP)

    def _call(self, call: Callable[[], object]) -> object:
        try:
            return self.context.call_back(call)
        except Exception as error:  # it is the user's own, and no other method would do better
            self.failure = error
            self.context.stops.append(_CALLBACK_STOP)
            return None

    def _set_stride(self) -> None:
        batches = all(isinstance(callback, Observer) for callback in self.audience.callbacks)
        self.context.stride = self.limit - self.iterations if batches else 1

"""The context of a solve: its limits, threads, memory, work counter, phase timer and log.

One object is passed down from ``solve`` to the scheduler, and from there into every stage. The
factors and the dense algebra find it by ``current_context``, so that no caller can forget it.
"""

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from time import perf_counter
from typing import TypeVar

import numpy as np

from raylp.engine import machine
from raylp.engine.threads import Helpers
from raylp.kernels.background import wait_for
from raylp.model import Status

T = TypeVar("T")
R = TypeVar("R")
Log = Callable[[str, str, float], None]
"""Takes a line's author, its text, and the seconds since the solve began."""

_SILENCE_SECONDS = 1.0  # past a line that was due, after which the work at hand is named


class Stop(BaseException):
    """Unwinds a solve. Not an ``Exception``: no plugin may swallow it."""

    def __init__(self, status: Status, message: str) -> None:
        self.status, self.message = status, message


class Declined(Stop):
    """The method is the wrong one for this problem, and another should take its place."""


CTRL_C = Status.INTERRUPTED, "interrupted; to go on, start from this point or use a checkpoint"
TIME_UP = Status.TIME_LIMIT, "the time was up; allow more, or try another method"


class Context:
    """Plugins see it as ``lp.context`` and ``block.context``. They may use ``poll``, ``wait_for``,
    ``map``, ``phase``, ``log``, ``note``, ``reserve``, ``threads``, ``stride``, ``work`` and
    ``forecast``."""

    def __init__(
        self, time_limit: float | None = None, threads: int = 1, log: Log | None = None
    ) -> None:
        self.began = self._phase_began = perf_counter()
        self.deadline = math.inf if time_limit is None else self.began + time_limit
        self.stops: list[tuple[Status, str]] = []
        """Why the solve was told to end. The lanes of a race share the list."""
        self.threads = threads
        """How many threads the work at hand may use just now."""
        self.helpers = Helpers()
        self.stride = math.inf
        """How many iterations a method may take before it must yield a point."""
        self.work = 0.0
        """Nanoseconds as kernels estimate them: a clock that gives the same times on every run."""
        self.effort_limit = math.inf
        """Seconds of a prepared solver's effort, beyond which another method will do better."""
        self.forecast: float | None = None
        """The work at which the method expects to end, once it can tell; 0 if it cannot."""
        self.timings: dict[str, float] = {}
        self.notes: list[str] = []
        self.author, self._phase = "", ""
        self.activity: str | Callable[[], str] = "iterating"
        self.line_due = 0.0 if log else math.inf
        self._log, self.suspended = log, False

    def take_over(self, other: "Context") -> None:
        """Share another's clock, limits and log, and go on from its timings."""
        self.began, self.deadline, self.stops = other.began, other.deadline, other.stops
        self._log, self.line_due, self.timings = other._log, other.line_due, dict(other.timings)

    @property
    def seconds(self) -> float:
        return perf_counter() - self.began

    @property
    def is_logged(self) -> bool:
        return self._log is not None

    def poll(self, work: float = 0.0) -> None:
        """Let limits act. ``work`` is the rough nanoseconds since the last call, by which a race
        is timed."""
        if self.suspended:
            return
        self.work += work
        now = perf_counter()
        if self.stops:
            raise Stop(*self.stops[0])
        if now > self.deadline:
            raise Stop(*TIME_UP)
        if now - self.began > self.line_due + _SILENCE_SECONDS:
            self.log(self.activity() if callable(self.activity) else self.activity, progress=True)

    def wait_for(self, call: Callable[[], R], work: float = math.inf) -> R:
        """``call()``, during which limits act: for one long call that releases the GIL. If its
        ``work`` in nanoseconds is small, it is simply made."""
        return wait_for(call, self.poll, work)

    def map(self, function: Callable[[T], R], items: Sequence[T]) -> list[R]:
        """``[function(item) for item in items]``, on as many threads as are free just now. It gains
        only if ``function`` releases the GIL."""
        return self.helpers.map(function, items, self.threads)

    def reserve(self, size: float, purpose: str) -> object:
        """Take bytes from the one budget that all blocks, lanes and solves of this process share,
        for as long as the result is held. What does not fit is a ``MemoryError``."""
        return machine.reserve(size, purpose)

    def phase(self, name: str, activity: str | Callable[[], str] = "") -> "_Phase":
        """Count this time under ``name`` in ``result.timings``. ``activity`` is for the log. Do
        not yield a point from within."""
        return _Phase(self, name, activity or name)

    def log(self, text: str, *, progress: bool = False) -> None:
        """After a line of ``progress`` the next one is due at an interval that grows."""
        if self._log:
            seconds = self.seconds
            if progress:
                self.line_due = seconds + min(1 + seconds / 10, 30)
            self._log(self.author, text, seconds)

    def note(self, text: str) -> None:
        """Add a line to the result's notes, once. In a stage it has no effect."""
        if text not in self.notes:
            self.notes.append(text)

    def call_back(self, call: Callable[[], R]) -> R:
        """Run the user's code. The rounds that it asks for are no part of the method's work."""
        with self.suspend():
            return call()

    def suspend(self) -> "_Suspension":
        """No limit acts, and no work is counted."""
        return _Suspension(self)

    def activate(self) -> "_Activation":
        """Make it this thread's own. Overflow and NaN are for the check to find, and no warning."""
        return _Activation(self)

    def _switch_phase(self, name: str) -> str:
        before, now = self._phase, perf_counter()
        if before:
            self.timings[before] = self.timings.get(before, 0.0) + now - self._phase_began
        self._phase, self._phase_began = name, now
        return before


class _Phase:
    """A class, as ``contextmanager`` would cost a small solve a twentieth of its time."""

    def __init__(self, context: Context, name: str, activity: str | Callable[[], str]) -> None:
        self._context, self._name, self._activity = context, name, activity

    def __enter__(self) -> None:
        """It keeps what it has replaced, so leaving is the same exchange."""
        context = self._context
        self._name = context._switch_phase(self._name)
        context.activity, self._activity = self._activity, context.activity

    def __exit__(self, *_: object) -> None:
        self.__enter__()


class _Suspension:
    def __init__(self, context: Context) -> None:
        self._context = context

    def __enter__(self) -> None:
        self._before, self._context.suspended = self._context.suspended, True

    def __exit__(self, *_: object) -> None:
        self._context.suspended = self._before


class _Activation:
    def __init__(self, context: Context) -> None:
        self._context, self._errors = context, np.errstate(all="ignore")

    def __enter__(self) -> None:
        self._token = CURRENT.set(self._context)
        self._errors.__enter__()

    def __exit__(self, *_: object) -> None:
        self._errors.__exit__(None, None, None)
        CURRENT.reset(self._token)
        self._context.helpers.close()


class StageContext(Context):
    """That of one worker among several. The driver watches the limits, and cancels the round."""

    def __init__(self, is_cancelled: Callable[[], object]) -> None:
        super().__init__()
        self._is_cancelled = is_cancelled

    def poll(self, work: float = 0.0) -> None:
        self.work += work
        if self._is_cancelled():
            raise Stop(*CTRL_C)


CURRENT: ContextVar[Context | None] = ContextVar("raylp_context", default=None)


def current_context() -> Context:
    """That of the solve or the stage which this thread is running; else one without limits."""
    return CURRENT.get() or Context()

"""Racing two lanes on threads, so that the same one wins on every run.

A lane's time is the work that its kernels estimate, and not the clock's. The lane that reaches a
verdict with the least work wins, so one that has ended waits until the other has done as much.

Once the first lane is clearly behind the second one's forecast, it rests and hands over its core.
Resting is a jump of its clock, so it goes on if the forecast proves far too low.

The first lane runs in the caller's thread, which is the one that Ctrl-C and callbacks reach.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from queue import Empty, SimpleQueue
from time import perf_counter, sleep
from typing import Any, TypeVar

import numpy as np

from raylp.engine.context import CTRL_C, Context, Stop
from raylp.model import Status

R = TypeVar("R")

_HEAD_START_WORK = 2e7  # nanoseconds for the first lane alone: most small problems end within them
_TURN_WORK = 2e7  # that a lane may be ahead of the other, where they share one core
_LEAST_RACE_WORK = 5e8  # before which no lane rests: so short a solve gains nothing by a thread
_TRIAL_SHARE = 0.08  # of the second lane's forecast, before which the first one's own says little
_CLEARLY = 1.5  # times that forecast, which is about what the second lane gains by another core
_OVERDUE = 3.0  # times that forecast, at which a lane that rests goes on
_WAIT_SECONDS = 0.002
LOST = Status.STALLED, "another method ended first"


class Race:
    def __init__(self, context: Context, run_lane: Callable[[int, Context], bool]) -> None:
        """``run_lane`` takes a lane's number and context, and says if it reached a verdict."""
        self._context, self._runner = context, run_lane
        self.lanes = _Lane(self, context, 0.0), _Lane(self, context, _HEAD_START_WORK)
        self._finished_at = [np.inf, np.inf]
        self._thread: threading.Thread | None = None
        self._forecast: tuple[float, float] | None = None
        """The second lane's work when it made its forecast, and that forecast."""
        self._has_rested = False
        self._failure: BaseException | None = None
        self.calls: SimpleQueue[Callable[[], None]] = SimpleQueue()
        """What the second lane wants done in the caller's thread."""

    def run(self) -> None:
        try:
            self.lanes[0].is_running = True
            self._run_lane(0)
            if self._finished_at[0] > _HEAD_START_WORK and not self._context.stops:
                self._start_second()
            self._join()
        except BaseException:
            self._context.stops.append(CTRL_C)
            self._join()
            raise
        if self._failure:
            raise self._failure

    def arbitrate(self, lane: "_Lane") -> None:
        """Start the second lane when it is due, share out the cores, and stop a lane that lost."""
        is_first = lane is self.lanes[0]
        other = self.lanes[is_first]
        if is_first and lane.work > _HEAD_START_WORK:
            self._start_second()
        while is_first and not self.calls.empty():
            self.calls.get()()
        if is_first and lane.work > _LEAST_RACE_WORK and not self._has_rested:
            self._rest_if_behind(lane, other)
        elif not (is_first or self._forecast) and lane.forecast is not None:
            self._forecast = lane.work, lane.forecast
        while self._takes_turns(lane) and self._must_wait(lane, other, _TURN_WORK):
            lane.is_resting = True
            self._wait(serving=is_first)
        lane.is_resting = False
        lane.threads = max(1, self._context.threads - (other.is_running and not other.is_resting))
        if lane.work > min(self._finished_at):
            raise Stop(*LOST)

    def _rest_if_behind(self, lane: "_Lane", other: "_Lane") -> None:
        """It must not pass the work at which the forecast is made before it knows that forecast."""
        while not self._forecast and self._must_wait(lane, other, 0.0):
            self._wait(serving=True)
        made_at, forecast = self._forecast or (0.0, 0.0)
        if not forecast or lane.work <= made_at:
            return
        is_behind = lane.work > forecast or (lane.forecast or 0.0) > _CLEARLY * forecast
        if is_behind and lane.work > _TRIAL_SHARE * forecast:
            lane.log("rests, as the other method is likely to end first")
            lane.work, self._has_rested = max(lane.work, _OVERDUE * forecast), True

    def _takes_turns(self, lane: "_Lane") -> bool:
        return self._context.threads == 1 or (self._has_rested and lane is self.lanes[0])

    def _must_wait(self, lane: "_Lane", other: "_Lane", lead: float) -> bool:
        ahead = min(self._finished_at) >= lane.work > other.work + lead
        return ahead and other.is_running and not lane.stops and perf_counter() < lane.deadline

    def _wait(self, *, serving: bool) -> None:
        if not serving:
            sleep(_WAIT_SECONDS)
            return
        with suppress(Empty):
            self.calls.get(timeout=_WAIT_SECONDS)()

    def _run_lane(self, k: int) -> None:
        lane = self.lanes[k]
        try:
            with lane.activate():
                if self._runner(k, lane):
                    self._finished_at[k] = lane.work
        finally:
            lane.is_running, lane.suspended = False, True

    def _start_second(self) -> None:
        def run() -> None:
            try:
                self._run_lane(1)
            except BaseException as error:
                self._failure = error

        if self._thread is None:
            self._thread = threading.Thread(target=run, name="raylp-race")
            self.lanes[1].is_running = True
            self._thread.start()

    def _join(self) -> None:
        while self._thread and self._thread.is_alive():
            self._wait(serving=True)


class _Lane(Context):
    """The solve's limits and log, with a work counter and a timer of its own."""

    def __init__(self, race: Race, context: Context, work: float) -> None:
        super().__init__(threads=context.threads)
        self.take_over(context)
        self.work = work
        self._race, self.is_running, self.is_resting = race, False, False

    def poll(self, work: float = 0.0) -> None:
        super().poll(work)
        if not self.suspended:
            self._race.arbitrate(self)

    def call_back(self, call: Callable[[], R]) -> R:
        if self is self._race.lanes[0]:
            return super().call_back(call)
        outcome: SimpleQueue[tuple[Any, BaseException | None]] = SimpleQueue()

        def serve(suspended_call: Callable[[], R]) -> None:
            try:
                outcome.put((suspended_call(), None))
            except BaseException as error:
                outcome.put((None, error))

        self._race.calls.put(partial(serve, partial(super().call_back, call)))
        while True:
            with suppress(Empty):
                value, error = outcome.get(timeout=0.05)
                break
            if self.stops:  # Ctrl-C may have struck the caller's thread before it answered
                raise Stop(*self.stops[0])
        if error:
            raise error
        return value  # type: ignore[no-any-return]

"""The path of every solve.

``Solve.run`` has the session reduce the problem, and makes the attempts that ``plan`` names. Each
``Attempt`` iterates, finishes, undoes the reductions and checks. ``result_of`` reports the best.
"""

import math
from collections.abc import Iterator
from contextlib import ExitStack, nullcontext
from dataclasses import replace

from raylp.engine import Method
from raylp.engine.context import CTRL_C, Context, Declined, Stop
from raylp.engine.machine import blas_limit_for, single_threaded_blas
from raylp.engine.split import gather
from raylp.model import Point, Result, Status
from raylp.pipeline.answer import handed_over
from raylp.pipeline.attempt import Attempt
from raylp.pipeline.checkpoint import Checkpointer
from raylp.pipeline.distribution import Distribution, root_of
from raylp.pipeline.job import Job
from raylp.pipeline.log import announce
from raylp.pipeline.plan import Lane, choice_for_small, plan, repeats, why_to_join
from raylp.pipeline.progress import Monitor, Start
from raylp.pipeline.race import Race
from raylp.pipeline.result import best_of, next_start, raise_failure, result_of, unchecked
from raylp.pipeline.session import Session
from raylp.pipeline.start import start_from

_NO_POINT = "the solve ended before the blocks had a point, so x is only the root's start"


class Solve:
    """``blocks`` brings a model from a function into the session."""

    def __init__(self, session: Session, job: Job, blocks: Distribution | None = None) -> None:
        self._session, self._job, self._blocks = session, job, blocks
        self._audience, self._limit = job.audience, job.limit
        self._start: Start | None = None
        self._checkpointer: Checkpointer | None = None
        self._attempts: list[Attempt] = []
        self._lane_sessions = ExitStack()

    def run(self) -> Result:
        session, context = self._session, self._session.context
        blas = single_threaded_blas() if self._blocks else blas_limit_for(session.shape)
        with self._lane_sessions, context.activate(), blas:
            try:
                if self._blocks:
                    self._blocks.make()
                self._follow_plan(self._begin())
                if self._blocks and self._blocks.may_regroup and not context.stops:
                    self._regroup(self._blocks, self._attempts[-1])
                if self._blocks and session.groups and not context.stops:
                    self._fall_back(self._blocks, self._attempts[-1])
                return self._conclude()
            except Stop as stop:
                context.stops.append((stop.status, stop.message))
            except KeyboardInterrupt:
                context.stops.append(CTRL_C)
            return self._conclude()

    def _begin(self) -> Start:
        """From the checkpoint, if there is one."""
        session, job = self._session, self._job
        with session.context.suspend():
            start = start_from(session.problem, job.start, session.groups)
            if job.checkpoint:
                made = self._blocks.made if self._blocks else None
                saver = Checkpointer(job.checkpoint, job.checkpoint_interval, session, made)
                callbacks = [*job.audience.callbacks, saver.callback]
                self._audience = replace(job.audience, callbacks=callbacks, at_end=saver.save)
                start, self._checkpointer = saver.resume() or start, saver
        if self._limit is None and job.settings.max_iterations is not None:
            self._limit = start.iterations + job.settings.max_iterations
        self._start = start
        return start

    def _follow_plan(self, start: Start) -> None:
        session = self._session
        if self._blocks and self._blocks.choice and session.groups:
            self._blocks.reduce()
            self._run_lanes([[self._blocks.choice]], start)
            return
        for lanes in self._open_and_plan(start):
            self._run_lanes(lanes, start)
            if session.context.stops or any(attempt.ends_the_solve for attempt in self._attempts):
                break

    def _open_and_plan(self, start: Start) -> Iterator[list[Lane]]:
        session, small = self._session, None
        if not session.is_open:
            if not (self._blocks or start.iterations):
                small = choice_for_small(session.problem, self._job)
            if small:
                session.open(reduce=False)
                yield [[small]]
                session.context.author = ""
                small = None if isinstance(self._attempts[-1].stop, Declined) else small
            session.open(reduce=not start.is_warm)
        for lanes in plan(session, start, self._tried):
            if small:
                lanes = [lane for lane in lanes if not repeats(lane[0], small, session)]
            if lanes:
                yield lanes

    def _regroup(self, blocks: Distribution, attempt: Attempt) -> None:
        """From a decomposition that has gone badly to the next method on groups."""
        session = self._session
        if attempt.ends_the_solve:
            return
        self._start = None
        session.notes[:] = [f"{attempt.method.name} was given up: {attempt.stop.message}"]
        attempt.carry_over(session, None)
        session.scheduler.clear()
        session.take(root_of(blocks.problem))
        blocks.make()
        self._follow_plan(self._begin())

    def _fall_back(self, blocks: Distribution, attempt: Attempt) -> None:
        """From groups to an ordinary problem, with the best point so far in hand."""
        session, start = self._session, self._start
        why = why_to_join(session, attempt.stop, attempt.error, is_small=blocks.is_small)
        if attempt.incumbent.verdict or not why:
            return
        assert start
        # A small model is soon joined, and half-way there would be no point to return.
        with session.context.suspend() if blocks.is_small else nullcontext():
            best = best_of(session, [attempt], start.point)[1] if blocks.is_small else None
            point, self._start = Point(gather(best.point.x)) if best else None, None
            blocks.join(partitioned=not attempt.error)
            attempt.carry_over(session, point)
            self._start = start_from(session.problem, self._job.start)
        session.notes[:] = [f"{attempt.method.name} {why}"]
        self._follow_plan(self._start)

    def _tried(self, method: Method) -> bool:
        return any(type(attempt.method) is type(method) for attempt in self._attempts)

    def _run_lanes(self, lanes: list[Lane], start: Start) -> None:
        session, context = self._session, self._session.context
        announce(context, [(lane[0].method.name, lane[0].why) for lane in lanes])
        done = max((a.monitor.iterations for a in self._attempts), default=start.iterations)
        if len(lanes) == 1:
            self._run_lane(lanes[0], session, start._replace(iterations=done))
            return

        def run_in_race(k: int, lane_context: Context) -> bool:
            # The first lane's method works on the driver, so its stages need no more threads.
            own = session.for_lane(lane_context, context.threads if k else 1)
            self._lane_sessions.callback(own.close)
            return self._run_lane(lanes[k], own, start._replace(iterations=done))

        Race(context, run_in_race).run()

    def _run_lane(self, lane: Lane, session: Session, start: Start) -> bool:
        main, limit = self._session, math.inf if self._limit is None else self._limit
        monitor = Monitor(session.problem, session.context, self._audience, start.iterations, limit)
        is_beside_actors = session is not main and main.scheduler is not main.local
        for choice in lane:
            # Only a method that needs nothing but products gains by actors on a model without
            # blocks.
            spreads = is_beside_actors and choice.method.first_order
            with main.on_actors(session.context) if spreads else nullcontext(session) as own:
                self._attempts.append(attempt := Attempt(own, choice, monitor))
                attempt.run(start.point)
            if not isinstance(attempt.stop, Declined):
                break
        return bool(attempt.incumbent.verdict)

    def _conclude(self) -> Result:
        """It may be called again after a Ctrl-C, and then gives the same result."""
        session, attempts, start = self._session, self._attempts, self._start
        with session.context.suspend():
            attempt, evidence = best_of(session, attempts, start.point) if start else (None, None)
            if not (start and evidence):
                result = self._without_a_point()
            else:
                result = result_of(session, attempts, attempt, evidence, start)
                if self._audience.at_end:
                    self._audience.at_end(next_start(attempts, start, evidence, result))
                if saver := self._checkpointer:
                    notes, warnings = result.notes + saver.notes, result.warnings + saver.warnings
                    result = replace(result, notes=notes, warnings=warnings)
                if self._blocks or self._job.store:
                    is_large = bool(self._blocks and self._blocks.has_long_vectors)
                    result = handed_over(
                        session.problem, result, self._job.store, is_large=is_large
                    )
        raise_failure(session, attempts, result)
        session.result = result
        return result

    def _without_a_point(self) -> Result:
        """Nothing is stored, and a checkpoint stays as it was."""
        session = self._session
        if not self._blocks:
            raise KeyboardInterrupt  # it came while the start was being read
        problem = self._blocks.problem
        session.take(root_of(problem) if problem.count else problem)
        start = start_from(session.problem, None)
        evidence = unchecked(session, start.point)
        assert evidence
        result = result_of(session, self._attempts, None, evidence, start)
        warning = _NO_POINT + (
            f", and {self._job.store} was not written" if self._job.store else ""
        )
        message = "interrupted" if result.status is Status.INTERRUPTED else result.message
        warnings = (*result.warnings, warning) if problem.count else result.warnings
        return replace(result, message=message, warnings=warnings)

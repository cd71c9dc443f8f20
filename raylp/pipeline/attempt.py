"""One method's attempt at a problem: reduce, iterate, finish, undo, check."""

import traceback
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from time import perf_counter

import numpy as np

from raylp.engine.context import CTRL_C, Declined, Stop
from raylp.engine.products import whole_program
from raylp.engine.sharded import ShardedProblem, is_stored, kept_with_matrix
from raylp.model import ClusterError, InputError, Point, RaylpError, Status
from raylp.model.arrays import StoredMatrix
from raylp.pipeline.choice import wants_vertex, working_sets_for
from raylp.pipeline.finish import Finisher
from raylp.pipeline.incumbent import Incumbent
from raylp.pipeline.iterate import Iteration
from raylp.pipeline.plan import Choice
from raylp.pipeline.progress import Monitor, Progress, point_of
from raylp.pipeline.race import LOST
from raylp.pipeline.session import Session
from raylp.pipeline.working_sets import (
    ColumnPricer,
    ComponentPricer,
    Pricer,
    RowPricer,
    on_working_sets,
)
from raylp.reductions.components import find_components
from raylp.reductions.dual_form import DualForm, worth_dualising
from raylp.reductions.presolve import Presolved, presolve
from raylp.reductions.scaling import scale
from raylp.reductions.stack import Candidate, Stack

_SCREENING_PATIENCE = 2.0  # a sparse factor of all the rows costs less than more sets would
_DUALISING_WORK = 150.0  # nanoseconds an entry, with the presolve that follows


class Attempt:
    def __init__(self, session: Session, choice: Choice, monitor: Monitor) -> None:
        self.session, self.choice, self.monitor = session, choice, monitor
        self.method = choice.method
        self.incumbent = Incumbent(session.original.lp, session.offset, whole=session.whole)
        self.stop = Stop(*CTRL_C)
        """Why it ended, if not with a verdict."""
        self.error: Exception | None = None
        self.is_superseded = False
        self.finished_at = np.inf
        """The lane's work when it ended by itself, by which a race is decided."""
        self.last_step: Progress | None = None
        self._stack = session.reduced if choice.reduced else session.original
        lp, settings = self._stack.lp, session.settings
        self._working_sets, seen = working_sets_for(self.method, lp.shape, settings.screen)
        if lp.root or (
            is_stored(lp) and self._working_sets == "columns"
        ):  # a set would copy it all
            self._working_sets, seen = "", lp.shape
        at_hand = bool(self._working_sets or session.whole) or not is_stored(lp)
        can_pivot = at_hand or not lp.root
        self.vertices = can_pivot and wants_vertex(self.method, seen, settings, at_hand=at_hand)
        screened = self._working_sets == "rows"
        self._finisher = Finisher(
            self.incumbent, session, self.method, vertices=self.vertices, screened=screened
        )
        cross_over = self._finisher.cross_over if self.vertices else None
        self._iteration = Iteration(self.method, monitor, cross_over)
        self._notes: list[str] = []
        self._pricer: Pricer | None = None

    @property
    def notes(self) -> list[str]:
        pricing = [self._pricer.note] if self._pricer and self._pricer.note else []
        return [*self._notes, *pricing, *self._finisher.notes]

    @property
    def ends_the_solve(self) -> bool:
        """After a stall or an error there may be more to try."""
        is_fatal = self.error and (self.session.method or isinstance(self.error, ClusterError))
        return bool(is_fatal or self.incumbent.verdict) or self.stop.status is not Status.STALLED

    def run(self, start: Point) -> None:
        """``start`` is a point of the user's problem. Whatever ends the attempt is noted, and not
        raised, so that nothing which was proved is lost."""
        context = self.session.context
        context.author, context.effort_limit = self.method.name, self.choice.effort_limit
        limit = self.monitor.limit
        self.monitor.limit = min(limit, self.monitor.iterations + self.choice.max_steps)
        self.monitor.begin(self.method.name)
        context.notes, deadline = self._notes, context.deadline
        try:
            context.deadline = min(deadline, perf_counter() + self.choice.patience)
            self._seek_verdict(start)
            self.stop, self.finished_at = Stop(Status.STALLED, self._why_stalled()), context.work
        except Stop as stop:
            self.stop = stop.with_traceback(None)
        except KeyboardInterrupt:
            context.stops.append(CTRL_C)
        except Exception as error:
            kind = Declined if isinstance(error, InputError | MemoryError) else Stop
            self.error, self.stop = error, kind(Status.STALLED, str(error) or "out of memory")
            traceback.clear_frames(error.__traceback__)  # they may hold a factor's memory
        is_own_limit = {
            Status.TIME_LIMIT: context.deadline < deadline,
            Status.ITERATION_LIMIT: self.monitor.limit < limit,
        }
        context.deadline, self.monitor.limit = max(context.deadline, deadline), limit
        if is_own_limit.get(self.stop.status):
            self.stop = Declined(Status.STALLED, "took too long")
        self.last_step = self.monitor.end()
        history, self._iteration.history = self._iteration.history, None
        if self.incumbent.verdict:
            return
        # A signal may have ended the actors too.
        is_here = self.session.scheduler is self.session.local
        is_limit = self.stop.status in (Status.TIME_LIMIT, Status.ITERATION_LIMIT)
        if history and (is_limit or (is_here and self.stop.status is Status.INTERRUPTED)):
            with context.suspend(), suppress(RaylpError, MemoryError):
                if (best := history.best()) is not None:
                    self.incumbent.check(Point(best), history.stack)
        kept_with_matrix(self._stack.lp).clear()  # a solver that stopped midway may be in any state
        if self.stop.status is Status.STALLED:
            context.log(self.stop.message)
            if self.last_step and self.stop.args != LOST:
                with context.suspend():  # now, as the next attempt will need the memory
                    point_of(self.last_step)

    def carry_over(self, session: Session, point: Point | None) -> None:
        """Its groups are gone from ``session``, and ``point`` is its best, gathered."""
        self.last_step, self.incumbent.best, self.is_superseded = None, None, True
        if point and not isinstance(session.program.A, StoredMatrix):
            lp = ShardedProblem(session.local, session.program, session.settings.tol)
            self.incumbent = Incumbent(lp, session.offset)
            self.incumbent.check(point)

    def _seek_verdict(self, start: Point) -> None:
        if self.method.decomposes and not self._stack.lp.root:
            raise InputError(
                f"{self.method.name} needs blocks that share only some columns, and this model "
                "has none; try auto"
            )
        if self._finds_plain_conflict(start):
            return
        stack = self._stack
        self._search(self._dual_form(stack) if self.choice.may_dualise else stack, start)
        if self.incumbent.ray and not self.incumbent.verdict:  # it needs a feasible point
            without_costs = stack.lp.with_objective(np.zeros_like(stack.lp.c))
            self._search(replace(stack, lp=without_costs), Point(0 * start.x))

    def _search(self, reduced: Stack, start: Point) -> None:
        candidates = self._iterate(reduced, reduced.apply(start))
        for point, stack in self._finisher.finish(candidates, reduced, self._iterate):
            self.incumbent.check(point, stack)

    def _iterate(self, stack: Stack, start: Point) -> Iterator[Candidate]:
        """Run the method, on working sets if that pays."""
        pricer = self._pricer_for(stack.lp, start)
        if pricer is None:
            return self._iterate_scaled(stack, start)
        self._pricer = pricer
        stack.lp.context.forecast = 0.0  # the first set says little about the last
        return on_working_sets(pricer, self._iterate_scaled, stack, self.session.local)

    def _pricer_for(self, lp: ShardedProblem, start: Point) -> Pricer | None:
        method, settings = self.method, self.session.settings
        if not (lp.rows and lp.columns):
            return None
        is_at_hand = not (lp.shape.dense or is_stored(lp))
        if self._working_sets == "rows":
            may_leave = is_at_hand and method.factorises and settings.screen == "auto"
            return RowPricer(lp, start, patience=_SCREENING_PATIENCE if may_leave else np.inf)
        if self._working_sets:
            return ColumnPricer(lp, start, factorises=method.factorises)
        is_cold = settings.presolve and self.choice.reduced and start.basis is None
        if is_cold and is_at_hand and method.warm_starts and method.needs_whole_matrix:
            groups = find_components(whole_program(lp).A)
            return ComponentPricer(lp, start, groups) if groups else None
        return None

    def _iterate_scaled(self, stack: Stack, start: Point) -> Iterator[Candidate]:
        method, lp = self.method, stack.lp
        wanted = self.session.settings.scale and method.wants_scaling and not method.as_published
        if wanted and lp.rows and lp.columns and not lp.root:  # groups are scaled once, in place
            scaling, scaled = scale(lp)
            stack, start = stack.push(scaling, scaled), scaling.apply(start)
        return self._iteration.candidates(stack, start)

    def _finds_plain_conflict(self, start: Point) -> bool:
        """Bounds that cross, or under ``auto`` a row that presolve could not remove. A named method
        finds its own answer."""
        stack, is_auto = self._stack, self.session.method is None
        step = next((step for step in stack.steps if isinstance(step, Presolved)), None)
        if self.session.has_crossed_bounds:
            self.incumbent.check(Point(start.x))
        elif step and is_auto and (claim := step.conflict()):
            presolved = replace(stack, steps=stack.steps[: stack.steps.index(step) + 1])
            self.incumbent.check(claim, presolved)
            if self.incumbent.verdict:
                self._notes.append("presolve found a row that cannot hold")
        return bool(self.incumbent.verdict)

    def _dual_form(self, stack: Stack) -> Stack:
        program, context = self.session.reduced_program, self.session.context
        if not worth_dualising(program):
            return stack
        with context.phase("presolve", "building the dual form"):
            context.poll(_DUALISING_WORK * stack.lp.shape.entries)
            dual = DualForm.of(program)
            step = presolve(dual.program, context.poll)
        steps = (*stack.steps, dual, step) if step else (*stack.steps, dual)
        lp = ShardedProblem(self.session.local, (step or dual).program, stack.lp.tol)
        self._notes.append(f"the dual form has {lp.rows} rows and {lp.columns} columns")
        self._working_sets = ""
        return Stack(stack.original, lp, steps)

    def _why_stalled(self) -> str:
        best = self.incumbent.best
        reason = (best and best.why_unfinished(self.session.problem)) or self._iteration.reason
        return f"{self.method.name} stopped: {reason}; try another method or a larger tol"

"""``raylp.Tracker``: one problem, solved again each time that its data change."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any, Self, cast

import numpy as np

from raylp.engine import Context, Method, Stop
from raylp.engine.context import CTRL_C
from raylp.engine.machine import usable_cores
from raylp.engine.sharded import keep_with_matrix
from raylp.geometry.fejer import fejer_pull
from raylp.kernels import COMPILED
from raylp.model import InputError, Point, Problem, Result, Status, program_of
from raylp.model.arrays import StoredMatrix
from raylp.model.block_problem import as_whole
from raylp.pipeline.choice import MethodLike, named_method, pivots_as_given
from raylp.pipeline.job import Job
from raylp.pipeline.log import open_log
from raylp.pipeline.plan import pivoting_method
from raylp.pipeline.progress import Audience, Callback, Start
from raylp.pipeline.run import Solve
from raylp.pipeline.session import Session
from raylp.pipeline.settings import Settings
from raylp.pipeline.short_path import Effort
from raylp.pipeline.solve import delivered
from raylp.pipeline.start import require_problem, start_point
from raylp.tracking.changes import Editor, differences, patch
from raylp.tracking.reoptimiser import Reoptimiser, unproved
from raylp.tracking.result import update_result
from raylp.tracking.updates import Tracked

Feed = Callable[[], Mapping[str, Any] | None]
"""Returns the changes that have come in since it was last called, if any."""

_FED_METHOD = "nslp"  # the one that takes new data in mid-solve
_MAX_IDLE_UPDATES = 25  # updates in which Quest must gain on the polytope


class Tracker:
    """Keeps the workers, their blocks and the solver between solves, sends them only what changed,
    and starts from the last answer. ``budget`` is the time limit of each solve, in seconds. The
    other settings are those of ``raylp.solve``.

    With no method named it is ``auto``, but NSLP if there are ``options``, and for a solve with a
    ``feed``."""

    def __init__(
        self,
        problem: Problem,
        method: MethodLike | None = None,
        workers: int | None = None,
        *,
        tol: float = 1e-7,
        budget: float | None = None,
        max_iterations: int | None = None,
        address: str | None = None,
        threads: int | None = None,
        screen: str = "auto",
        options: Mapping[str, object] | None = None,
        callback: Callback | None = None,
        scale: bool = True,
        vertex: str = "auto",
        backend: str = "auto",
        wait: float | None = None,
        verbose: bool = False,
        raise_interrupt: bool = False,
    ) -> None:
        require_problem(problem)
        problem = as_whole(problem)
        if isinstance(problem.A, np.ndarray):  # the caller may change theirs in place
            problem = problem.replace(A=problem.A.copy())
        settings = Settings(
            tol=tol,
            time_limit=budget,
            max_iterations=max_iterations,
            workers=workers,
            address=address,
            threads=threads,
            screen=cast(Any, screen),
            scale=scale,
            vertex=cast(Any, vertex),
            backend=cast(Any, backend),
            wait=wait,
        )
        self._threads = settings.threads or usable_cores()
        chosen = named_method(method or (_FED_METHOD if options else "auto"), options)
        self._method, self._is_named = chosen, method is not None
        self._session = Session(problem, chosen, settings, Context(threads=self._threads))
        self._state = Tracked(problem, Editor(problem), start_point(problem, None))
        """An update replaces all of this in one assignment."""
        self._callbacks = [callback] if callback else []
        self._verbose, self._raise_interrupt, self._closed = verbose, raise_interrupt, False
        with ExitStack() as stack:
            stack.callback(self._session.close)
            self._session.open(reduce=False)  # a row that is idle now may matter after an update
            stack.pop_all()
        self._loaded: Problem | None = problem
        """What the workers hold, or ``None`` if a change of that was cut short."""
        self._reoptimiser: Reoptimiser | None = None
        self._resumes_race = False
        keep_with_matrix(self._session.original.lp, {})

    @property
    def problem(self) -> Problem:
        """The problem with every update so far."""
        return self._state.problem

    def solve(self, feed: Feed | None = None) -> Result:
        """Solve the problem as it stands.

        ``feed`` is asked for changes wherever the method can take them in mid-solve, as NSLP can
        every L steps of its Quest. The result is that of the newest data.
        """
        return self._solve({}, feed)

    def update(self, *, feed: Feed | None = None, **changes: Any) -> Result:
        """Change the data, and solve. An update happens whole or not at all, even if it is
        interrupted: ``problem`` says which.

        ``c``, ``lower``, ``upper``, ``row_lower`` and ``row_upper`` take a whole vector, or a
        mapping from names or numbers to values. ``A`` takes a matrix, ``rows`` a mapping from rows
        to their new entries, and ``entries`` a list of ``(row, variable, value)``.
        """
        return self._solve(changes, feed)

    def add_rows(
        self, A: Any, row_lower: Any = None, row_upper: Any = None, *, names: Any = None
    ) -> Result:
        """Add the rows ``row_lower <= A x <= row_upper``, and solve from the last basis.

        ``A`` is one row or a matrix of them, or a list of mappings from variables to values.
        """
        given = {"A": A, "row_lower": row_lower, "row_upper": row_upper, "names": names}
        return self.update(add_rows=given)

    def add_columns(
        self, c: Any, A: Any, lower: Any = 0.0, upper: Any = None, *, names: Any = None
    ) -> Result:
        """Add variables with costs ``c``, and solve from the last basis.

        ``A`` is one column or a matrix of them, or a list of mappings from rows to values.
        """
        given = {"c": c, "A": A, "lower": lower, "upper": upper, "names": names}
        return self.update(add_columns=given)

    def remove_rows(self, rows: Any) -> Result:
        """Remove these rows, by names or numbers, and solve. Later rows move up."""
        return self.update(remove_rows=rows)

    def remove_columns(self, columns: Any) -> Result:
        """Remove these variables, by names or numbers, and solve. Later ones move up."""
        return self.update(remove_columns=columns)

    def close(self) -> None:
        self._closed, self._reoptimiser = True, None
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _solve(
        self, changes: Mapping[str, Any], feed: Feed | None, context: Context | None = None
    ) -> Result:
        if self._closed:
            raise InputError("this tracker is closed")
        session = self._session
        session.context = context or Context(
            session.settings.time_limit, self._threads, open_log(self._verbose)
        )
        session.result = None
        path = partial(self._follow, changes, feed)
        return delivered(session, path, raise_interrupt=self._raise_interrupt)

    def _follow(self, changes: Mapping[str, Any], feed: Feed | None) -> Result:
        session, context = self._session, self._session.context
        self._state, iterations = self._state.updated(changes), 0
        if not feed and (warm := self._warm_solver()):
            if result := self._reoptimise(warm):
                return result
            iterations = warm.iterations
        session.begin(context)
        session.method = self._method or (
            named_method(_FED_METHOD, None) if feed and not self._is_named else None
        )
        chase = _Chase(session, feed) if feed else None
        audience = Audience(self._callbacks, chase.at_pause if chase else None, self._go_on_from)
        while True:
            result = self._solve_in_full(audience, iterations)
            if chase is None or chase.pending is None:
                break
            session.result = None  # it is not that of the new data
            (point, changes), chase.pending, iterations = chase.pending, None, result.iterations
            self._state = self._state._replace(point=point).updated(changes)
        if chase and chase.taken:
            note = f"took {chase.taken} updates in mid-solve"
            result = replace(result, notes=(*result.notes, note))
        return result

    def _warm_solver(self) -> Reoptimiser | None:
        """If there is a basis, a method that gains by it, and nobody who follows each step."""
        session, settings = self._session, self._session.settings
        if self._state.point.basis is None or self._resumes_race or session.context.is_logged:
            return None
        if self._reoptimiser is None:
            is_here = session.scheduler is session.local and not isinstance(
                self.problem.A, StoredMatrix
            )
            method = self._method or pivoting_method(session)
            is_plain = COMPILED and is_here and not self._callbacks and settings.vertex != "off"
            if is_plain and method and pivots_as_given(method, settings):
                self._reoptimiser = Reoptimiser(method, settings, session.context)
        return self._reoptimiser

    def _reoptimise(self, warm: Reoptimiser) -> Result | None:
        """``None`` leaves the rest to a solve in full, which also reports any error in full."""
        session, (problem, editor, *_), stop = self._session, self._state, None
        self._reoptimiser, evidence = None, None  # unless it ends in order, it may be in any state
        try:
            evidence = warm.solve(self._state, session.context)
        except Stop as limit:
            evidence, stop = unproved(problem, warm.point, session.settings.tol), limit
        except KeyboardInterrupt:
            session.context.stops.append(CTRL_C)
            return None
        except Exception:
            return None
        self._state, self._reoptimiser = Tracked(problem, editor, warm.point), warm
        if evidence is None:
            return None
        name, rounds = warm.method.name, warm.scheduler.costs.rounds
        notes = () if self._method else (f"auto chose {name}: the start has a basis",)
        effort = Effort(name, warm.iterations, rounds, notes)
        session.result = update_result(problem, evidence, stop, session.context, effort)
        return session.result

    def _solve_in_full(self, audience: Audience, iterations: int) -> Result:
        session, (problem, _, point, _) = self._session, self._state
        start, limit = Start(point, iterations, self._resumes_race), session.settings.max_iterations
        job = Job(session.method, session.settings, session.context, start, audience, limit=limit)
        is_cold = point.basis is None and point.y is None and session.method is None
        if (
            is_cold
            and session.scheduler is session.local
            and not session.settings.placement.asks_for_ray
        ):
            # Nothing is kept yet, so `auto` may presolve as it does in any other solve.
            settings = replace(session.settings, backend="local")
            with closing(Session(problem, None, settings, session.context)) as cold:
                session.result = Solve(cold, job).run()
            return session.result
        with session.context.suspend(), session.context.phase("start-up"):
            self._load()
        return Solve(session, job).run()

    def _load(self) -> None:
        """Bring the workers up to date with ``problem``."""
        session, problem, loaded = self._session, self.problem, self._loaded
        if loaded is problem:
            return
        self._loaded = None
        if loaded is None or loaded.A.shape != problem.A.shape:
            session.reload(problem)
        else:
            args = differences(session.program, program_of(problem))
            session.revise(problem, None if args is None else patch, *(args or ()))
        if loaded is None or loaded.A is not problem.A:
            keep_with_matrix(session.original.lp, {})
        self._loaded = problem

    def _go_on_from(self, start: Start) -> None:
        """Where the new point has no duals or no basis, the last ones are a fair guess."""
        new, old = start.point, self._state.point
        point = replace(new, y=old.y if new.y is None else new.y, basis=new.basis or old.basis)
        self._state, self._resumes_race = self._state._replace(point=point), start.resumes_race


def require_valid(tracker: Tracker, changes: Mapping[str, Any]) -> None:
    tracker._state.updated(changes)


def tracker_with(problem: Problem, method: Method | None, settings: Settings) -> Tracker:
    shared = "tol", "max_iterations", "threads", "screen", "scale", "vertex", "backend"
    own = {name: getattr(settings, name) for name in shared}
    return Tracker(problem, method or "auto", raise_interrupt=True, **own)


def what_if(tracker: Tracker, changes: Mapping[str, Any], context: Context) -> Result:
    """Solve with these changes, and take them back. The last basis is kept, if it still fits."""
    before = tracker._state
    try:
        return tracker._solve(changes, None, context)
    finally:
        fits = tracker.problem.A.shape == before.problem.A.shape
        tracker._state = before._replace(point=tracker._state.point) if fits else before


class _Chase:
    """Hands a method new data at its pauses, and notices when the polytope outruns it."""

    def __init__(self, session: Session, feed: Feed) -> None:
        self.session, self.feed = session, feed
        self.pending: tuple[Point, Mapping[str, Any]] | None = None
        self.taken = self._idle = 0
        self._nearest = np.inf

    def at_pause(self, point: Point) -> None:
        distance = fejer_pull(self.session.original.lp, point.x).farthest
        if distance < 0.99 * self._nearest or distance <= self.session.settings.tol:
            self._nearest, self._idle = distance, 0
        if self._idle >= _MAX_IDLE_UPDATES:
            raise Stop(
                Status.STALLED,
                f"it cannot catch the polytope, which is {distance:.3g} away and has moved as fast "
                f"as the method for {self._idle} updates; take more steps between updates",
            )
        if (changes := self.feed()) is not None:
            self.pending = Point(point.x, phase=point.phase), changes
            self.taken += 1
            self._idle += 1
            raise Stop(Status.INTERRUPTED, "new data came")

"""``raylp.Tracker``: one problem, solved again each time that its data change."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self, cast

import numpy as np

from raylp.engine import Context, Stop
from raylp.engine.sharded import keep_with_matrix
from raylp.geometry.fejer import fejer_pull
from raylp.model import InputError, Point, Problem, Result, Status, program_of
from raylp.model.block_problem import as_whole
from raylp.pipeline.choice import MethodLike, named_method
from raylp.pipeline.progress import Audience, Callback, Start
from raylp.pipeline.session import Session
from raylp.pipeline.settings import Settings
from raylp.pipeline.solve import Solve, delivered, new_context
from raylp.pipeline.start import require_problem, start_point
from raylp.tracking.changes import Editor, differences, patch
from raylp.tracking.growth import KEYS, carried_over, grown

Feed = Callable[[], Mapping[str, Any] | None]
"""Returns the changes that have come in since it was last called, if any."""

_MAX_IDLE_UPDATES = 25  # updates in which Quest must gain on the polytope


class _State(NamedTuple):
    """An update replaces all of this in one assignment."""

    problem: Problem
    editor: Editor
    start: Start


class Tracker:
    """Keeps the workers, their blocks and the solver between solves, sends them only what changed,
    and starts from the last answer. ``budget`` is the time limit of each solve, in seconds. The
    other settings are those of ``raylp.solve``."""

    def __init__(
        self,
        problem: Problem,
        method: MethodLike = "nslp",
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
        # No presolve: a row that is idle now may matter after an update.
        how = cast(Any, (screen, scale, False, vertex, backend, wait))
        settings = Settings(tol, budget, max_iterations, workers, address, threads, *how)
        context = Context(threads=new_context(settings).threads)
        self._session = Session(problem, named_method(method, options), settings, context)
        self._state = _State(problem, Editor(problem), Start(start_point(problem, None)))
        self._callbacks = [callback] if callback else []
        self._verbose, self._raise_interrupt, self._closed = verbose, raise_interrupt, False
        with ExitStack() as stack:
            stack.callback(self._session.close)
            self._session.open(reduce=False)
            stack.pop_all()
        self._loaded: Problem | None = problem
        """What the workers hold, or ``None`` if a change of that was cut short."""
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

    def close(self) -> None:
        self._closed = True
        self._session.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _solve(self, changes: Mapping[str, Any], feed: Feed | None) -> Result:
        if self._closed:
            raise InputError("this tracker is closed")
        self._session.begin(new_context(self._session.settings, self._verbose))
        path = partial(self._follow, changes, feed)
        return delivered(self._session, path, raise_interrupt=self._raise_interrupt)

    def _follow(self, changes: Mapping[str, Any], feed: Feed | None) -> Result:
        session, context = self._session, self._session.context
        chase, iterations = _Chase(session, feed) if feed else None, 0
        audience = Audience(self._callbacks, chase.at_pause if chase else None, self._go_on_from)
        while True:
            session.result = None  # it is not that of the new data
            with context.suspend(), context.phase("start-up"):
                self._change(changes)
                self._load()
            start = self._state.start._replace(iterations=iterations)
            result = Solve(session, start, audience, session.settings.max_iterations).run()
            if chase is None or chase.pending is None:
                break
            (point, changes), chase.pending, iterations = chase.pending, None, result.iterations
            self._state = self._state._replace(start=Start(point))
        if chase and chase.taken:
            note = f"took {chase.taken} updates in mid-solve"
            result = replace(result, notes=(*result.notes, note))
        return result

    def _change(self, changes: Mapping[str, Any]) -> None:
        if isinstance(changes, Mapping) and not changes:
            return
        before, editor, start = self._state
        problem = updated(before, changes, editor)
        if problem.A.shape != before.A.shape:
            editor = Editor(problem)
            start = start._replace(point=carried_over(start.point, problem))
        self._state = _State(problem, editor, start)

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
        new, old = start.point, self._state.start.point
        point = replace(new, y=old.y if new.y is None else new.y, basis=new.basis or old.basis)
        self._state = self._state._replace(start=start._replace(point=point))


def updated(problem: Problem, changes: Mapping[str, Any], editor: Editor) -> Problem:
    """The problem after an update. ``editor`` knows its names."""
    if isinstance(changes, Mapping) and changes.keys() & KEYS:
        problem = grown(problem, changes)
        editor, changes = Editor(problem), {k: v for k, v in changes.items() if k not in KEYS}
    return editor.changed(problem, changes)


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

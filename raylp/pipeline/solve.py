"""``raylp.solve``, and the path of every solve.

``Solve.run`` has the session reduce the problem, and makes the attempts that ``plan`` names. Each
``Attempt`` iterates, finishes, undoes the reductions and checks. ``result_of`` reports the best.
"""

import math
import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, closing, nullcontext
from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike

from raylp.engine import Method, Scheduler
from raylp.engine.backend import Backend
from raylp.engine.context import CTRL_C, Context, Declined, Stop
from raylp.engine.machine import blas_limit_for, usable_cores
from raylp.formats.parts import ensure_parts_path, write_parts
from raylp.model import Basis, InputError, Problem, Result
from raylp.model.block_problem import BlockProblem
from raylp.pipeline.attempt import Attempt
from raylp.pipeline.block_solve import BlockSolve
from raylp.pipeline.checkpoint import Checkpointer
from raylp.pipeline.choice import MethodLike, named_method
from raylp.pipeline.job import Job
from raylp.pipeline.log import Write, announce, closing_lines, open_log
from raylp.pipeline.plan import Lane, plan
from raylp.pipeline.progress import Audience, Callback, Monitor, Start
from raylp.pipeline.race import Race
from raylp.pipeline.result import next_start, raise_failure, result_of
from raylp.pipeline.session import Session
from raylp.pipeline.settings import Settings
from raylp.pipeline.start import require_problem, start_from


def solve(
    problem: Problem,
    method: MethodLike = "auto",
    tol: float = 1e-7,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    start: ArrayLike | Result | Basis | None = None,
    workers: int | None = None,
    address: str | None = None,
    threads: int | None = None,
    screen: str = "auto",
    options: Mapping[str, object] | None = None,
    callback: Callback | None = None,
    *,
    scale: bool = True,
    presolve: bool = True,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_interval: float = 30.0,
    vertex: str = "auto",
    backend: str = "auto",
    wait: float | None = None,
    verbose: bool | Write = False,
    raise_interrupt: bool = False,
    store: str | os.PathLike[str] | None = None,
) -> Result:
    """Solve ``problem``. ``optimal``, ``infeasible`` and ``unbounded`` are proved on its own data.

    Args:
        method: A name, or a ``Method`` class or instance. ``options`` are that method's own, as
            ``raylp methods NAME`` lists them.
        tol: The largest relative residual of an optimal answer. Up to 1e-6, every row must also
            hold to ``10 * tol`` in its own units.
        time_limit, max_iterations: After these the best point is returned, without a proof.
        start: A point, an earlier result or a basis.
        workers, address: How many Ray actors to use, and on which cluster. ``wait`` is how many
            seconds they may take to start.
        backend: ``"local"`` for ``threads`` threads of this process (default: every core), or
            ``"ray"``. ``"auto"`` takes Ray if ``workers`` or ``address`` is given, or if Ray is at
            hand and the problem is large.
        screen: Whether to work on a few of the rows or columns at a time, and only scan the rest.
            ``"auto"`` does where one kind far outnumbers the other.
        callback: Gets a ``Progress`` after each iteration, in the caller's thread; a true value
            stops the solve.
        scale, presolve: ``False`` keeps the problem's own geometry.
        checkpoint: A file to save to every ``checkpoint_interval`` seconds, and to resume from.
        vertex: Whether to go on from an optimal point to a vertex with a basis.
        verbose: Print the log on standard error, or pass each line to this function. Otherwise it
            goes to the ``raylp`` logger, at level INFO.
        raise_interrupt: Let Ctrl-C raise ``KeyboardInterrupt``, as a loop of solves needs.
            Otherwise it returns the best point, with the status ``interrupted``.
        store: A folder to write the answer to, in parts. The result of a large model in blocks
            maps its vectors from there.
    """
    require_problem(problem)
    where = workers, address, threads
    how = cast(Any, (screen, scale, presolve, vertex, backend, wait))
    settings = Settings(tol, time_limit, max_iterations, *where, *how)
    context = new_context(settings, verbose)
    context.timings["read"] = problem._read_seconds
    saved = Path(checkpoint) if checkpoint else None, checkpoint_interval
    chosen, folder = named_method(method, options), Path(store) if store else None
    job = Job(chosen, settings, context, start, callback, *saved, folder)
    if folder:
        ensure_parts_path(folder)
        if job.checkpoint and job.checkpoint.resolve() == folder.resolve():
            raise InputError("is the checkpoint too; store the answer in another folder", folder)
    return solve_job(problem, job, raise_interrupt=raise_interrupt)


def solve_job(problem: Problem, job: Job, *, raise_interrupt: bool) -> Result:
    if isinstance(problem, BlockProblem):
        blocks = BlockSolve(problem, job, lambda *given: _whole_solve(*given)[1]())
        return delivered(blocks, blocks.run, raise_interrupt=raise_interrupt)
    return delivered(*_whole_solve(problem, job), raise_interrupt=raise_interrupt)


def _whole_solve(
    problem: Problem, job: Job, actors: Backend | None = None
) -> tuple[Session, Callable[[], Result]]:
    """The session of an ordinary problem, and the function that solves it."""
    session, begin = (
        Session(problem, job.method, job.settings, job.context),
        start_from(problem, job.start),
    )
    if actors:
        session.scheduler = Scheduler(actors, job.context)
    audience, saver = Audience([job.callback] if job.callback else []), None
    if job.checkpoint:
        saver = Checkpointer(job.checkpoint, problem, job.checkpoint_interval)
        audience = Audience([*audience.callbacks, saver.callback], at_end=saver.save)
        begin = saver.resume() or begin

    def path() -> Result:
        with closing(session):
            result = Solve(session, begin, audience).run()
        result = saver.noted(result) if saver else result
        if job.store:
            write_parts(job.store, problem, result)
        return result

    return session, path


class Solve:
    """``limit`` is the iteration at which to stop, if not that of the settings."""

    def __init__(
        self, session: Session, start: Start, audience: Audience, limit: float | None = None
    ) -> None:
        self._session, self._start, self._audience = session, start, audience
        allowed = session.settings.max_iterations
        own_limit = math.inf if allowed is None else start.iterations + allowed
        self._limit = own_limit if limit is None else limit
        self._attempts: list[Attempt] = []
        self._lane_sessions = ExitStack()

    def run(self) -> Result:
        session, context = self._session, self._session.context
        with self._lane_sessions, context.activate(), blas_limit_for(session.shape):
            try:
                if not session.is_open:
                    session.open(reduce=not self._start.is_warm)
                for lanes in plan(session, self._start, self._tried):
                    self._run_lanes(lanes)
                    if context.stops or any(attempt.ends_the_solve for attempt in self._attempts):
                        break
                return self._conclude()
            except Stop as stop:
                context.stops.append((stop.status, stop.message))
            except KeyboardInterrupt:
                context.stops.append(CTRL_C)
            return self._conclude()

    def _tried(self, method: Method) -> bool:
        return any(attempt.method is method for attempt in self._attempts)

    def _run_lanes(self, lanes: list[Lane]) -> None:
        session, context = self._session, self._session.context
        announce(context, [(lane[0].method.name, lane[0].why) for lane in lanes])
        done = max((a.monitor.iterations for a in self._attempts), default=self._start.iterations)
        if len(lanes) == 1:
            self._run_lane(lanes[0], session, done)
            return

        def run_in_race(k: int, lane_context: Context) -> bool:
            # The first lane's method works on the driver, so its stages need no more threads.
            own = session.for_lane(lane_context, context.threads if k else 1)
            self._lane_sessions.callback(own.close)
            return self._run_lane(lanes[k], own, done)

        Race(context, run_in_race).run()

    def _run_lane(self, lane: Lane, session: Session, iterations: int) -> bool:
        monitor = Monitor(session.problem, session.context, self._audience, iterations, self._limit)
        main = self._session
        for choice in lane:
            # Only a method that needs nothing but products gains by actors on a model without
            # blocks.
            spreads = (
                session is not main
                and main.scheduler is not main.local
                and choice.method.first_order
            )
            with main.on_actors(session.context) if spreads else nullcontext(session) as own:
                self._attempts.append(attempt := Attempt(own, choice, monitor))
                attempt.run(self._start.point)
            if not isinstance(attempt.stop, Declined):
                break
        return bool(attempt.incumbent.verdict)

    def _conclude(self) -> Result:
        session, attempts, start = self._session, self._attempts, self._start
        with session.context.suspend():
            result = result_of(session, attempts, start)
            if self._audience.at_end:
                self._audience.at_end(next_start(session.problem, attempts, start, result))
        raise_failure(session, attempts, result)
        session.result = result
        return result


def new_context(settings: Settings, verbose: bool | Write = False) -> Context:
    return Context(settings.time_limit, settings.threads or usable_cores(), open_log(verbose))


def delivered(
    session: Session | BlockSolve, path: Callable[[], Result], *, raise_interrupt: bool
) -> Result:
    """``path()``, whose result outlives a Ctrl-C that comes while it is being handed over."""
    context = session.context
    try:
        result = path()
        context.author = ""
        for line in closing_lines(result) if context.is_logged else ():
            context.log(line)
    except KeyboardInterrupt:
        if raise_interrupt or session.result is None:
            raise
        return session.result
    if raise_interrupt and CTRL_C in context.stops:
        raise KeyboardInterrupt
    return result

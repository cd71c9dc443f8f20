"""``raylp.solve``, and the path of every solve.

``run`` has the session reduce the problem, and makes the attempts that ``plan`` names. Each
``Attempt`` iterates, finishes, undoes the reductions and checks. ``result_of`` reports the best.
"""

import math
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from raylp.engine.context import CTRL_C, Context, Declined, Stop
from raylp.engine.machine import single_threaded_blas, usable_cores
from raylp.model.basis import Basis
from raylp.model.errors import ClusterError, OutOfRoom
from raylp.model.problem import Problem
from raylp.model.result import Result, Status
from raylp.pipeline.attempt import Attempt
from raylp.pipeline.checkpoint import Checkpointer
from raylp.pipeline.choice import MethodLike, named_method
from raylp.pipeline.log import HEADER_LINE, Write, closing_lines, open_log, size_line
from raylp.pipeline.plan import Choice, Lane, plan
from raylp.pipeline.progress import Audience, Callback, Monitor, Start, resumed
from raylp.pipeline.race import Race
from raylp.pipeline.result import result_of
from raylp.pipeline.session import Session
from raylp.pipeline.settings import Settings
from raylp.pipeline.start import require_problem, start_point
from raylp.reductions.partition import RowOrder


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
    """
    require_problem(problem)
    where = workers, address, threads
    how = cast(Any, (screen, scale, presolve, vertex, backend, wait))
    settings = Settings(tol, time_limit, max_iterations, *where, *how)
    context = new_context(settings, verbose)
    context.timings["read"] = problem._read_seconds
    session = Session(problem, named_method(method, options), settings, context)
    begin = Start(RowOrder.stored(problem).apply(start_point(problem, start)))
    audience, saver = Audience([callback] if callback else []), None
    if checkpoint:
        saver = Checkpointer(Path(checkpoint), problem, checkpoint_interval)
        audience = Audience([*audience.callbacks, saver.callback], at_end=saver.save)
        begin = saver.resume() or begin

    def path() -> Result:
        with closing(session):
            result = run(session, begin, audience)
        return saver.noted(result) if saver else result

    return delivered(session, path, raise_interrupt=raise_interrupt)


def run(session: Session, start: Start, audience: Audience, limit: float | None = None) -> Result:
    """Try what the plan says until there is a verdict, a limit is reached, or nothing is left.
    ``limit`` is the iteration at which to stop, if not that of the settings."""
    context, allowed = session.context, session.settings.max_iterations
    if limit is None:
        limit = start.iterations + (math.inf if allowed is None else allowed)
    attempts: list[Attempt] = []
    tried: list[Choice] = []

    def run_lane(lane: Lane, iterations: int, own: Session) -> bool:
        monitor = Monitor(session.problem, own.context, audience, iterations, limit)
        for choice in lane:
            attempts.append(attempt := Attempt(own, choice, monitor))
            tried.append(choice)
            attempt.run(start.point)
            if not isinstance(attempt.stop, Declined):
                break
        return bool(attempt.incumbent.verdict)

    with (
        ExitStack() as lane_sessions,
        context.activate(),
        single_threaded_blas(),
        np.errstate(all="ignore"),
    ):
        try:
            context.log(f"model: {size_line(session.shape)}")
            if not session.is_open:
                session.open(reduce=not start.is_warm)
            for lanes in plan(session, start, tried):
                _announce(context, lanes)
                done = max((a.monitor.iterations for a in attempts), default=start.iterations)
                runners = [partial(run_lane, lane, done) for lane in lanes]
                if len(runners) == 1:
                    runners[0](session)
                else:
                    _race(session, runners, lane_sessions)
                if context.stops or any(_ends_the_solve(session, each) for each in attempts):
                    break
            return _conclude(session, attempts, start, audience)
        except Stop as stop:
            context.stops.append((stop.status, stop.message))
        except KeyboardInterrupt:
            context.stops.append(CTRL_C)
        return _conclude(session, attempts, start, audience)


def new_context(settings: Settings, verbose: bool | Write = False) -> Context:
    return Context(settings.time_limit, settings.threads or usable_cores(), open_log(verbose))


def delivered(session: Session, path: Callable[[], Result], *, raise_interrupt: bool) -> Result:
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


def _announce(context: Context, lanes: list[Lane]) -> None:
    context.author, names = "", [lane[0].method.name for lane in lanes]
    if len(lanes) > 1:
        context.log(f"auto races {' against '.join(names)}")
    elif why := lanes[0][0].why:
        context.log(f"{names[0]}: {why}")
    context.log(HEADER_LINE)


def _race(
    session: Session, runners: Sequence[Callable[[Session], bool]], closed: ExitStack
) -> None:
    """The first lane's stages get one thread, as its method's work is on the driver."""

    def run_lane(k: int, context: Context) -> bool:
        own = session.for_lane(context, session.context.threads if k else 1)
        closed.callback(own.close)
        return runners[k](own)

    Race(session.context, partial(run_lane, 0), partial(run_lane, 1)).run()


def _ends_the_solve(session: Session, attempt: Attempt) -> bool:
    if attempt.error:  # auto has other methods
        return bool(session.method or attempt.incumbent.verdict) or isinstance(
            attempt.error, ClusterError
        )
    return bool(attempt.incumbent.verdict) or attempt.stop.status is not Status.STALLED


def _conclude(
    session: Session, attempts: list[Attempt], start: Start, audience: Audience
) -> Result:
    context = session.context
    stops = [Stop(*stop) for stop in context.stops] + [attempt.stop for attempt in attempts[::-1]]
    stop = min(stops, key=lambda stop: stop.status is Status.STALLED)
    with context.suspend():
        result = result_of(session, attempts, start, stop)
        if audience.at_end:
            audience.at_end(_next_start(session, attempts, start, result))
    _raise_failure(session, attempts, result)
    session.result = result
    return result


def _next_start(session: Session, attempts: list[Attempt], start: Start, result: Result) -> Start:
    """An unproved result has no duals and no basis, but the methods' last steps may."""
    steps = [attempt.last_step for attempt in attempts if attempt.last_step]
    if result.status is Status.OPTIMAL:
        point = RowOrder.stored(session.problem).apply(start_point(session.problem, result))
        start = Start(replace(point, phase=steps[-1].phase if steps else ""))
    elif steps and not result.status.proved:
        start = resumed(steps)
    return start._replace(iterations=result.iterations)


def _raise_failure(session: Session, attempts: list[Attempt], result: Result) -> None:
    """A callback's error is always raised, and a method's if nothing better came of the solve."""
    for attempt in attempts:
        if attempt.monitor.failure:
            raise attempt.monitor.failure
    for attempt in attempts[::-1] if result.status is Status.STALLED else ():
        error, ran_out = attempt.error, all(each.error for each in attempts)
        if isinstance(error, ClusterError):
            error.result = result
        if isinstance(error, MemoryError) and (session.method or ran_out):
            advice = "method auto may find one that fits" if session.method else "no method fits"
            raise OutOfRoom(f"{attempt.method.name} cannot go on: {attempt.stop.message}; {advice}")
        if error and (session.method or not isinstance(attempt.stop, Declined)):
            raise error

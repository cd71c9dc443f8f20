"""``raylp.solve``: its arguments become a ``Job``, which ``Solve.run`` carries out."""

import os
from collections.abc import Callable, Mapping
from contextlib import closing
from contextvars import copy_context
from pathlib import Path
from typing import Any, cast

from numpy.typing import ArrayLike

from raylp.engine.context import CTRL_C, Context
from raylp.engine.machine import usable_cores
from raylp.formats.parts import ensure_parts_path
from raylp.model import Basis, InputError, Problem, Result
from raylp.model.block_problem import BlockProblem
from raylp.pipeline.choice import MethodLike, named_method
from raylp.pipeline.decomposition import Decomposition, may_decompose
from raylp.pipeline.distribution import Distribution, root_of
from raylp.pipeline.job import Job
from raylp.pipeline.log import Write, closing_lines, open_log
from raylp.pipeline.progress import Audience, Callback
from raylp.pipeline.run import Solve
from raylp.pipeline.session import Session
from raylp.pipeline.settings import Settings
from raylp.pipeline.short_path import solve_small
from raylp.pipeline.start import read_start, require_problem


def solve(
    problem: Problem,
    method: MethodLike = "auto",
    tol: float = 1e-7,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    start: ArrayLike | Result | Basis | str | os.PathLike[str] | None = None,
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
        start: A point, an earlier result or a basis, or the path of a file with one.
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
            maps its vectors from there. If it cannot be written, the error has the ``result``.
    """
    require_problem(problem)
    settings = Settings(
        tol=tol,
        time_limit=time_limit,
        max_iterations=max_iterations,
        workers=workers,
        address=address,
        threads=threads,
        screen=cast(Any, screen),
        scale=scale,
        presolve=presolve,
        vertex=cast(Any, vertex),
        backend=cast(Any, backend),
        wait=wait,
    )
    context = new_context(settings, verbose)
    context.timings["read"] = problem._read_seconds
    saved, folder = (Path(path) if path else None for path in (checkpoint, store))
    job = Job(
        named_method(method, options),
        settings,
        context,
        start=read_start(Path(start), problem) if isinstance(start, str | os.PathLike) else start,
        audience=Audience([callback] if callback else []),
        checkpoint=saved,
        checkpoint_interval=checkpoint_interval,
        store=folder,
    )
    if folder:
        ensure_parts_path(folder)
        if job.checkpoint and job.checkpoint.resolve() == folder.resolve():
            raise InputError("is the checkpoint too; store the answer in another folder", folder)
    return solve_job(problem, job, raise_interrupt=raise_interrupt)


def solve_job(problem: Problem, job: Job, *, raise_interrupt: bool) -> Result:
    in_blocks = isinstance(problem, BlockProblem)
    if not in_blocks and (result := copy_context().run(solve_small, problem, job)):
        if raise_interrupt and CTRL_C in job.context.stops:
            raise KeyboardInterrupt
        return result
    session = Session(
        root_of(problem) if in_blocks else problem, job.method, job.settings, job.context
    )
    kind = Distribution if in_blocks else Decomposition if may_decompose(problem, job) else None

    def path() -> Result:
        with closing(session):
            return Solve(session, job, kind(problem, job, session) if kind else None).run()

    return delivered(session, path, raise_interrupt=raise_interrupt)


def new_context(settings: Settings, verbose: bool | Write = False) -> Context:
    return Context(settings.time_limit, settings.threads or usable_cores(), open_log(verbose))


def delivered(session: Session, path: Callable[[], Result], *, raise_interrupt: bool) -> Result:
    """``path()``, whose result outlives a Ctrl-C that comes while it is being handed over."""
    context = session.context
    try:
        result = copy_context().run(path)  # or a Ctrl-C could leave its context set in the caller's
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

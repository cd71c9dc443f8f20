"""``raylp.solve``."""

import os
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from time import perf_counter
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from raylp.engine.method import Point
from raylp.model.arrays import StoredMatrix, Vector, as_vector
from raylp.model.errors import ClusterError, InputError
from raylp.model.problem import Problem, sign_of
from raylp.model.result import Result
from raylp.pipeline.checkpointing import Checkpointer
from raylp.pipeline.choice import MethodLike, named_method
from raylp.pipeline.session import Session
from raylp.pipeline.settings import Settings
from raylp.pipeline.watch import Callback, Watch


def solve(
    problem: Problem,
    method: MethodLike = "auto",
    tol: float = 1e-7,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    start: ArrayLike | Result | None = None,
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
) -> Result:
    """Solve ``problem``. ``optimal``, ``infeasible`` and ``unbounded`` are proved on its own data.

    ``method`` is a name, or a ``Method`` class or instance. ``start`` is a point or an earlier
    result. ``callback(progress)`` runs after each iteration, and a true value stops the solve.
    Ray is used if ``workers`` or ``address`` is given, ``RAY_ADDRESS`` is set, or it already runs.
    """
    began = perf_counter()
    require_problem(problem)
    limits = tol, time_limit, max_iterations
    settings = Settings(*limits, workers, address, threads, cast(Any, screen), scale, presolve)
    named = named_method(method, options)
    point = start_point(problem, start)
    saver = Checkpointer(Path(checkpoint), problem, checkpoint_interval) if checkpoint else None
    with closing(Session(problem, named, settings)) as session:
        watch = Watch(problem, began, settings, session.measure)
        if saver:
            point = saver.resume(point, watch)
            watch.callbacks.append(saver.on_progress)
        if callback:
            watch.callbacks.append(callback)
        try:
            result = session.run(point, watch)
        except ClusterError as error:
            if saver and error.result:
                saver.finish(error.result)
            raise
    return saver.finish(result) if saver else result


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a raylp.Problem, not {type(problem).__name__}; raylp.read loads a file"
        )


def start_point(problem: Problem, start: ArrayLike | Result | None) -> Point:
    y = None
    if isinstance(start, Result):
        if start.row_duals is not None and len(start.row_duals) == problem.rows:
            y = sign_of(problem) * start.row_duals
        start = start.x
    x = np.zeros(problem.columns) if start is None else as_vector("start", start, None)
    if len(x) != problem.columns:
        x = _with_slacks(problem, x)
    return Point(x.clip(problem.lower, problem.upper), y)


def _with_slacks(problem: Problem, x: Vector) -> Vector:
    """A start may leave out trailing slack columns, which then follow from their rows."""
    given, A = len(x), problem.A
    if 0 < given < problem.columns and not isinstance(A, StoredMatrix):
        slacks = A[:, given:]
        if not problem.c[given:].any() and ((slacks != 0).sum(axis=0) == 1).all():
            levels = np.where(np.isfinite(problem.row_upper), problem.row_upper, problem.row_lower)
            missing = np.nan_to_num(levels - A[:, :given] @ x, posinf=0.0, neginf=0.0)
            return np.append(x, slacks.T @ missing / (slacks * slacks).sum(axis=0))
    raise InputError(f"the start has {given} entries, but there are {problem.columns} variables")

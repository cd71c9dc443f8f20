"""``raylp.solve_many``: independent problems, or changes to one, on threads or on Ray."""

import atexit
import sys
from collections.abc import Iterable, Iterator, Mapping, Sized
from dataclasses import fields
from functools import partial
from typing import Any

from raylp.engine.machine import usable_cores
from raylp.engine.pool import Pool, ThreadPool
from raylp.many.bar import with_bar
from raylp.many.batches import Batches
from raylp.many.solver import BatchSolver
from raylp.model import InputError, Problem, Result, unknown
from raylp.model.block_problem import as_whole
from raylp.pipeline.choice import MethodLike, named_method
from raylp.pipeline.settings import Settings
from raylp.pipeline.start import require_problem


def solve_many(
    problems: Iterable[Problem] | Iterable[Mapping[str, Any]],
    method: MethodLike = "auto",
    *,
    base: Problem | None = None,
    options: Mapping[str, object] | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Iterator[Result]:
    """Solve each problem, and yield the results in order. ``problems`` may be a generator, which is
    read only a little ahead. Where ``solve`` would raise an error, the result is ``failed``.

    Args:
        base: With it, each item holds the arguments of ``Tracker.update``, which are applied to
            ``base`` alone. Each worker then goes on from its own last basis.
        progress: Whether to draw a bar on standard error; by default, if that is a terminal.
        settings: Those of ``solve``, from ``tol`` to ``wait``. Limits are for each problem.
            ``workers`` and ``threads`` say how many are solved at once, each on one thread.
    """
    known = [field.name for field in fields(Settings)]
    for name in settings.keys() - known:
        raise InputError(unknown("setting of solve_many", name, known))
    if isinstance(problems, Problem | Mapping | str) or not isinstance(problems, Iterable):
        raise InputError("solve_many takes a list or a generator of problems, or of changes")
    if base is not None:
        require_problem(base)
    chosen = Settings(**settings)
    make = partial(BatchSolver, named_method(method, options), chosen, base and as_whole(base))
    results = _results(problems, make, chosen)
    if progress or (progress is None and sys.stderr and sys.stderr.isatty()):
        return with_bar(results, len(problems) if isinstance(problems, Sized) else None)
    return results


def _results(items: Iterable[Any], make: Any, settings: Settings) -> Iterator[Result]:
    pool = _open_pool(make, settings)
    atexit.register(pool.close)  # results that are left unread would close it too late for Ray
    try:
        yield from Batches(pool, iter(items)).results()
    finally:
        atexit.unregister(pool.close)
        pool.close()


def _open_pool(make: Any, settings: Settings) -> Pool:
    if not settings.placement.asks_for_ray:
        return ThreadPool(make, settings.threads or usable_cores())
    from raylp.engine.cluster.pool import ActorPool

    return ActorPool(make(), settings.placement)

"""A feasible start: from the least-violation problem, in which one artificial variable makes any
point feasible, or by projection."""

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress

import numpy as np

from raylp.engine import ShardedProblem
from raylp.engine.products import times
from raylp.interior.central_path import CentralPath
from raylp.kernels import COMPILED
from raylp.model import Point, Stalled
from raylp.model.arrays import Vector

FEASIBLE = 1e-10
"""A violation that is rounding, relative to the row's bound."""
_REACHED = 1e-11
_ATTEMPTS = 3
_PROJECTING_FROM_ENTRIES = 10_000  # with fewer, the walk on an artificial variable is as quick
_MAX_NEWTON_STEPS = 100

Path = Iterator[Point]


def least_violation(lp: ShardedProblem, x: Vector) -> tuple[ShardedProblem, Vector] | None:
    """``min t`` over ``A x + t s`` within the row bounds and ``t >= 0``, with a feasible start
    ``(x, t)``; or ``None`` if ``x`` is feasible already.

    If the least ``t`` is positive, the row duals there are a Farkas vector of ``lp``.
    """
    shift = _to_row_bounds(lp, x)
    if not shift.any():
        return None
    # Go on into the row's range, or all violated rows would meet in one degenerate corner.
    depth = np.minimum(abs(shift).max() - abs(shift) / 2, (lp.row_upper - lp.row_lower) / 2)
    shift += np.sign(shift) * depth
    t = float(np.linalg.norm(shift))
    costs = np.zeros(lp.columns + 1)
    costs[-1] = 1.0
    return lp.with_column(shift / t, 0.0, np.inf).with_objective(costs), np.append(x, t)


def _to_row_bounds(lp: ShardedProblem, x: Vector) -> Vector:
    """The change that would bring each row's activity within its bounds, but for rounding."""
    activity = lp.run(times, x)
    nearest = np.minimum(np.maximum(activity, lp.row_lower), lp.row_upper)
    shift: Vector = nearest - activity
    shift[abs(shift) <= FEASIBLE * (1 + abs(nearest))] = 0.0
    return shift


def from_feasible_start(
    lp: ShardedProblem,
    start: Point,
    walk: Callable[[ShardedProblem, Point], Path],
    phases: tuple[str, str],
    *,
    project: bool = False,
) -> Path:
    """Run a method that needs a feasible start: on the least-violation problem, then on ``lp``.

    If rounding leaves its last point outside, both are run again from there. With
    ``project``, a large sparse model starts from the feasible point that is nearest to ``start``.
    The method must then list ``CentralPath.stages``.
    """
    is_large = not lp.shape.dense and lp.shape.entries >= _PROJECTING_FROM_ENTRIES
    if project and COMPILED and is_large and start.y is None:
        start = Point((yield from _nearest_feasible(lp, start.x, phases[0])))
    for attempt in range(_ATTEMPTS):
        x = start.x.clip(lp.lower, lp.upper)
        if relaxed := least_violation(lp, x):
            aux, point = relaxed[0], Point(relaxed[1])
            for point in walk(aux, Point(relaxed[1], start.y)):
                x, reached = point.x[:-1], point.x[-1] <= _REACHED
                farkas = None if reached else point.y
                yield Point(x, farkas=farkas, phase=phases[0], step=point.step, figure=point.figure)
                if reached:
                    break
            if point.x[-1] > lp.tol:
                raise Stalled("it found no feasible point")
        elif attempt > 1:
            return
        for start in walk(lp, Point(x, start.y)):  # noqa: B020
            start.phase = phases[1]
            yield start


def _nearest_feasible(lp: ShardedProblem, x: Vector, phase: str) -> Generator[Point, None, Vector]:
    """By Newton steps, or ``x`` itself if they do not get there. They ignore the objective, so
    all of the way to the optimum is left to the method."""
    if not _to_row_bounds(lp, x := x.clip(lp.lower, lp.upper)).any():
        return x
    free = lp.with_objective(np.zeros(lp.columns))
    with suppress(MemoryError, Stalled):
        for point in CentralPath(free).iterate(free, Point(x), _MAX_NEWTON_STEPS, proximal=1.0):
            nearest = point.x.clip(lp.lower, lp.upper)
            yield Point(nearest, farkas=point.farkas, phase=phase, step=0)
            if point.y is not None and not _to_row_bounds(lp, nearest).any():
                return nearest
    return x

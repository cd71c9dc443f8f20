"""A feasible start: from the least-violation problem, in which one artificial variable makes any
point feasible, or by projection."""

from collections.abc import Callable, Iterator

import numpy as np

from raylp.engine import ShardedProblem
from raylp.geometry.newton import quest, suits_newton, to_row_bounds
from raylp.model import Point, Stalled
from raylp.model.arrays import Vector

_REACHED = 1e-11
_ATTEMPTS = 3

Path = Iterator[Point]


def least_violation(lp: ShardedProblem, x: Vector) -> tuple[ShardedProblem, Vector] | None:
    """``min t`` over ``A x + t s`` within the row bounds and ``t >= 0``, with a feasible start
    ``(x, t)``; or ``None`` if ``x`` is feasible already.

    If the least ``t`` is positive, the row duals there are a Farkas vector of ``lp``.
    """
    shift = to_row_bounds(lp, x)
    if not shift.any():
        return None
    # Go on into the row's range, or all violated rows would meet in one degenerate corner.
    depth = np.minimum(abs(shift).max() - abs(shift) / 2, (lp.row_upper - lp.row_lower) / 2)
    shift += np.sign(shift) * depth
    t = float(np.linalg.norm(shift))
    costs = np.zeros(lp.columns + 1)
    costs[-1] = 1.0
    return lp.with_column(shift / t, 0.0, np.inf).with_objective(costs), np.append(x, t)


def from_feasible_start(
    lp: ShardedProblem,
    start: Point,
    walk: Callable[[ShardedProblem, Point], Path],
    phases: tuple[str, str],
    *,
    project: bool = False,
    height: float = 0.0,
) -> Path:
    """Run a method that needs a feasible start: on the least-violation problem, then on ``lp``.

    If rounding leaves its last point outside, both are run again from there. With
    ``project``, a large sparse model starts from the feasible point that is nearest to ``start``.
    With a ``height`` too, it starts from the projection of an apex point, as in ``quest``. The
    method must then list ``CentralPath.stages``.
    """
    if project and (height or suits_newton(lp)) and start.y is None:
        start = Point((yield from quest(lp, start.x, height, phases[0])))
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

"""Projections of a large sparse model by Newton steps, which pass many faces at once."""

from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from raylp.engine import ShardedProblem
from raylp.engine.products import times, whole_program
from raylp.interior.central_path import CentralPath
from raylp.kernels import COMPILED
from raylp.model import Basis, Point, Stalled
from raylp.model.arrays import Vector
from raylp.simplex.crossover import dual_basis

_FEASIBLE = 1e-10  # a violation that is rounding, relative to the row's bound
_FROM_ENTRIES = 10_000  # with fewer, taking the faces one by one is as quick
_MAX_STEPS = 100
_TOUCHED = 1e-7  # of a face's level: Newton steps end about this near to the faces that they reach
_DIRECTION_LENGTH = 1e3  # times the point's: even a flat direction must stand out from their error


def suits_newton(lp: ShardedProblem) -> bool:
    return COMPILED and not lp.shape.dense and lp.shape.entries >= _FROM_ENTRIES


def to_row_bounds(lp: ShardedProblem, x: Vector) -> Vector:
    """The change that would bring each row's activity within its bounds, but for rounding."""
    activity = lp.run(times, x)
    nearest = np.minimum(np.maximum(activity, lp.row_lower), lp.row_upper)
    shift: Vector = nearest - activity
    shift[abs(shift) <= _FEASIBLE * (1 + abs(nearest))] = 0.0
    return shift


def quest(
    lp: ShardedProblem, x: Vector, height: float, phase: str
) -> Generator[Point, None, Vector]:
    """The feasible point nearest to ``x``, or ``x`` itself if the steps do not get there. Given a
    ``height``, it goes on to the projection of the apex point, which lies that many times as far
    along ``-c`` as the feasible point lies from ``x``."""
    given = x = x.clip(lp.lower, lp.upper)
    with suppress(MemoryError, Stalled):
        if to_row_bounds(lp, x).any():
            x = yield from _projection(lp.with_objective(np.zeros(lp.columns)), x, 1.0, phase)
        if height and lp.c.any():
            distance = height * (1 + np.linalg.norm(x - given))
            x = yield from _projection(lp, x, float(np.linalg.norm(lp.c) / distance), phase)
    return x


def cone_support(lp: ShardedProblem, x: Vector) -> Basis | None:
    """Its nonbasic faces are independent, and hold the projection of ``-c`` on the cone of feasible
    directions at ``x``. ``None`` if the steps do not find that."""
    n, values = lp.columns, np.append(x, lp.run(times, x))
    reach = _TOUCHED * (1 + abs(values))
    lower = np.where(values - np.append(lp.lower, lp.row_lower) < reach, 0.0, -np.inf)
    upper = np.where(np.append(lp.upper, lp.row_upper) - values < reach, 0.0, np.inf)
    cone = lp.with_bounds(lower[n:], upper[n:], lower[:n], upper[:n])
    weight = float(np.linalg.norm(lp.c) / (_DIRECTION_LENGTH * (1 + np.linalg.norm(x))))
    with suppress(MemoryError, Stalled):
        *_, direction = _steps(cone, np.zeros(n), weight)
        if direction.y is not None:
            # The projection is optimal for the gradient that its own objective has there.
            program = replace(whole_program(cone), c=lp.c + weight * direction.x)
            return dual_basis(program, direction, lp.context)
    return None


def _projection(
    lp: ShardedProblem, x: Vector, weight: float, phase: str
) -> Generator[Point, None, Vector]:
    """Of ``x - c / weight``."""
    nearest = None
    for point in _steps(lp, x, weight):
        yield Point(point.x, farkas=point.farkas, phase=phase, step=0)
        if point.y is not None and not to_row_bounds(lp, point.x).any():
            nearest = point.x
    if nearest is None:
        raise Stalled("a projection did not end inside the polytope")
    return nearest


def _steps(lp: ShardedProblem, x: Vector, weight: float) -> Iterator[Point]:
    """Those within the tolerance have duals, and it goes on for as long as they do."""
    is_close = False
    for point in CentralPath(lp).iterate(lp, Point(x), _MAX_STEPS, proximal=weight):
        if is_close and point.y is None:
            return
        is_close, duals = point.y is not None, None if point.y is None else point.y.copy()
        yield Point(point.x.clip(lp.lower, lp.upper), duals, farkas=point.farkas)

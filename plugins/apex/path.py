"""The metric projection of a large sparse model, by Newton steps along its central path.

The point nearest to ``x - t c`` minimises ``c.w + |w - x|^2 / (2 t)``. Its Newton system is that of
an interior-point method with ``1 / t`` added to the diagonal, so each of a model's blocks is
factored on its worker. Newton steps on the squared violations have the same system, but a
projection from afar takes them in their thousands.
"""

from collections.abc import Generator

import numpy as np

from raylp import Point, ShardedProblem, Stalled, Vector
from raylp.toolkit import CentralPath

_MAX_STEPS = 300
_STEPS_WITHIN_TOL = 3  # each gains a digit or more, which a move along the result needs


class PathProjector:
    """Each projection starts from the multipliers of the one before."""

    def __init__(self, lp: ShardedProblem, start: Point) -> None:
        self._lp, self._path, self._y, self._weight = lp, CentralPath(lp), start.y, 1.0

    def project(self, x: Vector, move: Vector) -> Generator[Point, None, Vector]:
        """Returns the point nearest to ``x + move``, or yields a Farkas vector. ``move`` is along
        ``-c``."""
        if move.any():
            self._weight = float(np.linalg.norm(self._lp.c) / np.linalg.norm(move))
        nearest = yield from self._follow_path(Point(x, self._y))
        if nearest is None and self._y is not None:
            nearest = yield from self._follow_path(Point(x))
        if nearest is None:
            raise Stalled("a projection did not end inside the polytope")
        self._y = nearest.y
        return nearest.x

    def duals(self) -> Vector:
        """The rows' weights in the move from the last target to its projection."""
        assert self._y is not None
        return self._y / self._weight

    def _follow_path(self, start: Point) -> Generator[Point, None, Point | None]:
        nearest, count = None, 0
        for point in self._path.iterate(self._lp, start, _MAX_STEPS, proximal=self._weight):
            if point.farkas is not None:
                yield Point(point.x, farkas=point.farkas, step=0)
            elif point.step and point.y is not None:
                nearest, count = point, count + 1
            if count == _STEPS_WITHIN_TOL:
                break
        return nearest

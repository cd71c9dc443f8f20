"""Iterative refinement without a basis: move the origin to the point, magnify what is left, and
run the same method again.

After Gleixner, Steffy and Wolter, "Iterative Refinement for Linear Programming".
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raylp.engine import ShardedProblem
from raylp.engine.split import AnyVector, each, snapshot
from raylp.engine.sums import column_sums, row_sums
from raylp.model import Point, Violations
from raylp.model.arrays import Vector

_MOST_MAGNIFIED = 1024.0  # more would lift the rounding of the shift itself above the tolerance
_SHIFT_ROUNDING = 1e-15  # of a row's terms; left in, it would make dependent rows conflict
_SURELY_BINDING = 1e3  # a dual this many times the error that is to be mended keeps its sign


@dataclass(frozen=True, eq=False)
class Correction:
    """``lp`` is the problem in ``(x - origin) * zoom``, with ``y`` priced out of its costs."""

    lp: ShardedProblem
    origin: AnyVector
    y: AnyVector
    zoom: float

    @classmethod
    def around(
        cls, lp: ShardedProblem, point: Point, violations: Violations, *, pin: bool
    ) -> "Correction":
        """Only an equality's dual can be priced out. ``pin`` makes equalities of the rows that
        surely bind; what is found then is a guess, which the check confirms or not."""
        x, y = point.x, np.zeros_like(lp.row_lower) if point.y is None else point.y
        sums = row_sums(lp, x)
        lower, upper = each(_shifted, lp.row_lower, sums), each(_shifted, lp.row_upper, sums)
        if pin:
            binding = abs(y) > _SURELY_BINDING * max(violations.dual or 0.0, lp.tol)
            leaned_on = np.where(y > 0, lower, upper)
            lower, upper = np.where(binding, leaned_on, lower), np.where(binding, leaned_on, upper)
        x, y, lower, upper = snapshot(x, np.where(lower == upper, y, 0.0), lower, upper)
        cost = each(_priced, lp.c, column_sums(lp, y))
        zoom = 1.0 if violations.primal > 1 / _MOST_MAGNIFIED else _MOST_MAGNIFIED
        bounds = lower, upper, lp.lower - x, lp.upper - x
        return cls(lp.with_bounds(*(zoom * b for b in bounds)).with_objective(cost), x, y, zoom)

    def apply(self, point: Point) -> Point:
        return Point(
            (point.x - self.origin) * self.zoom, None if point.y is None else point.y - self.y
        )

    def undo(self, point: Point) -> Point:
        y = None if point.y is None else point.y + self.y
        return replace(point, x=self.origin + point.x / self.zoom, y=y, basis=None)


def _shifted(sides: Vector, sums: Any) -> Vector:
    activities, terms = sums
    return np.where(abs(sides - activities) <= _SHIFT_ROUNDING * terms, 0.0, sides - activities)


def _priced(c: Vector, sums: Any) -> Vector:
    return np.where(abs(c - sums[0]) <= _SHIFT_ROUNDING * abs(c), 0.0, c - sums[0])

"""Iterative refinement without a basis: move the origin to the point, magnify what is left, and
run the same method again.

After Gleixner, Steffy and Wolter, "Iterative Refinement for Linear Programming".
"""

from dataclasses import dataclass, replace

import numpy as np

from raylp.engine import PerRow, ShardedProblem
from raylp.engine.products import transposed_times
from raylp.model import Point
from raylp.model.arrays import Vector
from raylp.proof.evidence import Evidence
from raylp.proof.residuals import row_terms

_MOST_MAGNIFIED = 1024.0  # more would lift the rounding of the shift itself above the tolerance
_SHIFT_ROUNDING = 1e-15  # of a row's terms; left in, it would make dependent rows conflict
_SURELY_BINDING = 1e3  # a dual this many times the error that is to be mended keeps its sign


@dataclass(frozen=True, eq=False)
class Correction:
    """``lp`` is the problem in ``(x - origin) * zoom``, with ``y`` priced out of its costs."""

    lp: ShardedProblem
    origin: Vector
    y: Vector
    zoom: float

    @classmethod
    def around(cls, lp: ShardedProblem, answer: Evidence, *, pin: bool) -> "Correction":
        """Only an equality's dual can be priced out. ``pin`` makes equalities of the rows that
        surely bind; what is found then is a guess, which the check confirms or not."""
        assert answer.activities is not None and answer.violations is not None
        x, violations = answer.point.x, answer.violations
        y = np.zeros(lp.rows) if answer.point.y is None else answer.point.y
        lower, upper = lp.row_lower - answer.activities, lp.row_upper - answer.activities
        rounding = _SHIFT_ROUNDING * lp.run(row_terms, x)
        lower[abs(lower) <= rounding], upper[abs(upper) <= rounding] = 0.0, 0.0
        if pin:
            binding = abs(y) > _SURELY_BINDING * max(violations.dual or 0.0, lp.tol)
            leaned_on = np.where(y > 0, lower, upper)
            lower, upper = np.where(binding, leaned_on, lower), np.where(binding, leaned_on, upper)
        y = np.where(lower == upper, y, 0.0)
        cost = lp.c - lp.run(transposed_times, PerRow(y))
        cost[abs(cost) <= _SHIFT_ROUNDING * abs(lp.c)] = 0.0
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

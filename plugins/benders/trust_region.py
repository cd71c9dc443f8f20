"""A box about the best point, which keeps the master from leaping to where its cuts say little."""

from typing import Any

import numpy as np

from raylp import Stalled, Vector

from .subproblems import largest_finite

SUFFICIENT = 1e-4  # of the predicted decrease, for a trial point to become the centre
_GOOD, _LINEAR = 0.5, 0.99  # of it, for the box to grow, and to grow quickly
_FIRST_RADIUS, _NEAR_RADIUS = 0.5, 0.02
_LEAST_SHRINKING, _MOST_SHRINKING = 2.0, 4.0
_FAR_RISES, _NEAR_RISES = 2, 3  # of the objective in a row, after which the box shrinks
_RUNAWAY = 1e6  # times the largest bound in the data: from there the framework looks for a ray


class TrustRegion:
    """Columns differ in their units, so each side is ``radius`` times the size of its own value, or
    of a typical one."""

    def __init__(self, centre: Vector, root: Any, largest_bound: float, *, is_near: bool) -> None:
        sides = root.row_lower, root.row_upper, root.lower, root.upper
        self._root, self._far = (
            root,
            _RUNAWAY * max(1.0, largest_bound, *map(largest_finite, sides)),
        )
        self.centre, self.radius, self._rises = (
            centre,
            _NEAR_RADIUS if is_near else _FIRST_RADIUS,
            0,
        )
        self._was_accepted = False
        self._unit = float(abs(centre).mean()) if centre.any() else 1.0

    def _reach(self) -> Vector:
        return self.radius * np.maximum(abs(self.centre), self._unit)

    def box(self, share: float = 1.0) -> tuple[Vector, Vector]:
        reach, root = share * self._reach(), self._root
        return np.maximum(self.centre - reach, root.lower), np.minimum(
            self.centre + reach, root.upper
        )

    def settle(self) -> None:
        """The centre is a sample's optimum, and so near that of a larger one."""
        self.radius, self._rises = _NEAR_RADIUS, 0
        self._unit = float(abs(self.centre).mean()) if self.centre.any() else self._unit

    def widen(self) -> bool:
        """Whether there was any room to."""
        self.radius *= 10
        return bool(len(self.centre)) and self._reach().min() < self._far

    def move(self, x: Vector, ratio: float) -> None:
        """``ratio`` is the actual decrease over the predicted. Two steps in a row to the edge of
        the box show that it is too small, whatever they gain."""
        if abs(x).max(initial=0.0) > self._far:
            raise Stalled("its points ran away")
        is_good, self._was_accepted = ratio > _GOOD or self._was_accepted, True
        if is_good and (abs(x - self.centre) > _LINEAR * self._reach()).any():
            self.radius *= 4 if ratio > _LINEAR and self.radius < 1 else 2
        self.centre, self._rises, unit = x, 0, float(abs(x).mean()) if len(x) else 0.0
        if unit > self._unit:  # the box has grown with its unit already
            self.radius, self._unit = (
                max(self.radius * self._unit / unit, min(self.radius, 1.0)),
                unit,
            )

    def reject(self, ratio: float, *, is_far: bool) -> None:
        """Near the optimum the centre lies on kinks. Any box then shows a rise until the cuts have
        described them, so shrinking gains little."""
        self._rises, self._was_accepted = self._rises + (ratio < 0), False
        if is_far and (-ratio > 1 or self._rises >= _FAR_RISES):
            shrinking = min(max(-ratio, _LEAST_SHRINKING), _MOST_SHRINKING)
            self.radius, self._rises = self.radius / shrinking, 0
        elif self._rises >= _NEAR_RISES:
            self.radius, self._rises = self.radius / _LEAST_SHRINKING, 0

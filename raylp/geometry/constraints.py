"""Bounds and rows as one list of constraints, for methods that treat them alike."""

import numpy as np

from raylp.engine import PerRow, ShardedProblem
from raylp.engine.products import times, transposed_times
from raylp.model.arrays import Vector


class Constraints:
    """``lower <= [x, A x] <= upper``, and the same as half-spaces ``G x <= h``.

    The half-spaces are the finite sides of the inequalities, ``sides`` in number, and then,
    with ``equalities``, one entry for each equality.
    """

    def __init__(self, lp: ShardedProblem, *, equalities: bool = False) -> None:
        self.lp, self.n = lp, lp.columns
        self.lower = np.concatenate((lp.lower, lp.row_lower))
        self.upper = np.concatenate((lp.upper, lp.row_upper))
        self.equal = self.lower == self.upper
        above = np.flatnonzero((self.upper < np.inf) & ~self.equal)
        below = np.flatnonzero((self.lower > -np.inf) & ~self.equal)
        self.sides = len(above) + len(below)
        self.at = np.concatenate((above, below, np.flatnonzero(self.equal & equalities)))
        """The constraint that each half-space belongs to."""
        self.sign = np.ones(len(self.at))
        self.sign[len(above) : self.sides] = -1.0
        self.h = np.where(self.sign > 0, self.upper[self.at], -self.lower[self.at])

    def values(self, x: Vector) -> Vector:
        """``[x, A x]``, in one round."""
        return np.concatenate((x, self.lp.run(times, x)))

    def combine(self, weights: Vector) -> Vector:
        """The transpose of ``values``, in one round."""
        return weights[: self.n] + self.lp.run(transposed_times, PerRow(weights[self.n :]))

    def spread(self, values: Vector) -> Vector:
        """From one value a constraint to one a half-space: ``G x`` is ``spread(values(x))``."""
        return self.sign * values[self.at]

    def total(self, weights: Vector) -> Vector:
        """The sum of the half-spaces' weights in each constraint."""
        return np.asarray(np.bincount(self.at, weights, len(self.lower)), dtype=np.float64)

    def gather(self, z: Vector) -> Vector:
        """The transpose of ``spread``: ``G.T z`` is ``combine(gather(z))``."""
        return self.total(self.sign * z)

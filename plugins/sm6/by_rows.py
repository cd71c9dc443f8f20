"""Newton's system for a model with few rows, or a large sparse one, solved for the rows'
multipliers.

The bounds' part of the Hessian is a diagonal ``D``. With ``B = [A; c]``, and ``e`` the inverse of
the rows' own stiffness, the multipliers solve ``(B D^-1 B.T + e) w = B D^-1 right``. Conjugate
gradients need only products with the matrix for that, and their metric is the size of the rows.
"""

import math
from collections.abc import Iterator

import numpy as np

from raylp import PerRow, RowBlock, Vector, concatenate, stage
from raylp.toolkit import times, transposed_times

from .axes import DenseAxes, LimitedAxes, scaled_axes, stretch_for
from .conjugate import TANGENT_ACCURACY, Solution, least_stiffness
from .polytope import Polytope

_DAMPING = 1e-20  # of the diagonal, or rounding would run off along rows that depend on each other
_STEPS_A_ROW = 5
_TIGHTENINGS, _TIGHTER = 6, 1e-2
_NEGLIGIBLE = 1e-16  # the square of an error, as a share of the slacks


@stage(reduce=concatenate)
def weighted_squares(block: RowBlock, weights: Vector) -> Vector:
    """(A * A) @ weights"""
    squares: Vector = (block.A * block.A) @ weights
    return squares


class NormalEquations:
    """Those of the polytope's present point. What makes up the hull cannot give at all."""

    def __init__(self, polytope: Polytope) -> None:
        self._lp, self._c, n = polytope.lp, polytope.c[: polytope.n], polytope.n
        weights, held = polytope.slack**-2.0, polytope.held()
        self.stiffness = polytope.stiffness(weights) + least_stiffness(weights)
        give = 1 / self.stiffness
        give[held] = self.stiffness[held] = 0.0
        self.inverse_D, self.e = give[:n], np.append(give[n:], 0.0 if self._c.any() else 1.0)
        squares = self._lp.run(weighted_squares, self.inverse_D), self.inverse_D @ self._c**2
        self.diagonal = np.append(*squares) + self.e
        self.diagonal[self.diagonal == 0] = 1.0

    def combine(self, w: Vector) -> Vector:
        """``B.T @ w``"""
        return self._lp.run(transposed_times, PerRow(w[:-1])) + float(w[-1]) * self._c

    def rows(self, d: Vector) -> Vector:
        """``B @ d``"""
        return np.append(self._lp.run(times, d), self._c @ d)

    def intended(self, d: Vector, change: Vector) -> Vector:
        """``[d, A d]``, with the rows as a change of their multipliers would have them."""
        return np.append(d, (self.e * change)[:-1])

    def energy(self, values: Vector) -> float:
        """``d.H d``, given ``[d, A d]``"""
        return float(values @ (self.stiffness * values))


class RowMetric:
    """It offers what ``Metric`` does."""

    def __init__(self, polytope: Polytope) -> None:
        self.polytope = polytope
        self._axes: DenseAxes | LimitedAxes | None = None
        self._w = np.zeros(polytope.lp.rows + 1)

    def tangent(self) -> Vector:
        polytope, n, cold = self.polytope, self.polytope.n, 0 * self._w
        if polytope.widened:
            coupling = polytope.combine(polytope.slack**-2.0)[:n]
            return np.append(self._minimise(-coupling, 0.0, TANGENT_ACCURACY, cold)[0][:n], -1.0)
        return self._minimise(np.zeros(n), -1.0, TANGENT_ACCURACY, cold)[0][:n]

    def solve(self, right: Vector, accuracy: float) -> Solution:
        polytope, n, held = self.polytope, self.polytope.n, self.polytope.held()
        values, w = self._minimise(right[:n], 0.0, accuracy, self._w)
        d = np.append(values[:n], 0.0) if polytope.widened else values[:n]
        rates = polytope.side_rates(values, d)
        multiplier = right[-1] + rates @ polytope.slack**-2.0 if polytope.widened else w[-1]
        self._w = np.zeros(len(w))  # the other rows' multipliers are in the next right-hand side
        self._w[held[held >= n] - n] = w[held[held >= n] - n]
        return Solution(d, rates, multiplier)

    def _minimise(
        self, right: Vector, level: float, accuracy: float, w: Vector
    ) -> tuple[Vector, Vector]:
        """``d.H d / 2 - right.d`` along the hull, with ``c.d = level``, from the multipliers ``w``.
        Returns ``[d, A d]`` and the multipliers."""
        polytope, system = self.polytope, NormalEquations(self.polytope)
        d, change = system.inverse_D * (right - system.combine(w)), np.zeros(len(w))
        steps = iter(range(_STEPS_A_ROW * len(w)))
        for tightening in range(1, _TIGHTENINGS + 1):
            self._descend(system, d, change, level, accuracy * _TIGHTER**tightening, steps)
            # A metric that has yet to meet a flat direction underrates the error. The way back to
            # the hull shows that.
            values = polytope.constraints.values(polytope.hull.along(d))
            error = system.energy(values - system.intended(d, change))
            if error <= max(accuracy**2 * system.energy(values), _NEGLIGIBLE):
                break
        return values, w + change

    def _descend(
        self,
        system: NormalEquations,
        d: Vector,
        change: Vector,
        level: float,
        accuracy: float,
        steps: Iterator[int],
    ) -> None:
        """Conjugate gradients, which improve ``d`` and the multipliers' ``change`` in place."""
        damped, residual, quiet = system.e + _DAMPING * system.diagonal, None, 0
        for _ in steps:
            if self._axes is None or self._axes.is_full:
                self._axes, residual = scaled_axes(system.diagonal**-0.5), None
            axes = self._axes
            if residual is None:
                misfit = system.rows(d) - system.e * change
                misfit[-1] -= level
                residual = axes.coordinates(misfit)
            if quiet == 2 or not (size := math.sqrt(residual @ residual)) > 1e-100:
                return
            p = residual / size
            move = axes.direction(p)
            pull = system.combine(move)
            shift = system.inverse_D * pull
            bent = pull @ shift + move @ (damped * move)
            q, length = axes.coordinates(system.rows(shift) + damped * move) / bent, size / bent
            d -= length * shift
            change += length * move
            energy = system.energy(system.intended(d, change))
            quiet = quiet + 1 if max(size * length, size**2) <= accuracy**2 * energy else 0
            axes.stretch(move, stretch := stretch_for(p, q, bent))
            residual = residual - size * q
            residual += (p @ residual) * stretch

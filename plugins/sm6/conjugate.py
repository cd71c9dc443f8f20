"""Conjugate gradients that remember: each product with the Hessian also reshapes the metric.

The barrier's Hessian is too ill-conditioned for plain conjugate gradients, but it changes slowly.
The metric is a set of axes, stretched by one BFGS update a step; nothing is factored or inverted.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from raylp import Vector

from .axes import DenseAxes, stretch_for
from .hulls import DenseHull
from .polytope import Polytope

TANGENT_ACCURACY = 1e-3


def least_stiffness(weights: Vector) -> float:
    """Along a line that no side limits the barrier is flat, and rounding would run off on it."""
    return float(1e-8 * weights[weights > 1e-40].min(initial=1.0))


class Solution(NamedTuple):
    d: Vector
    rates: Vector
    multiplier: float


class Metric:
    def __init__(self, polytope: Polytope) -> None:
        self.polytope = polytope
        assert isinstance(polytope.hull, DenseHull)
        basis = polytope.hull.basis
        self.axes = DenseAxes(block_diag(basis, 1.0) if polytope.widened else basis)

    def tangent(self) -> Vector:
        """Of the centres' path."""
        return self.solve(-self.polytope.c, TANGENT_ACCURACY, level=False).d

    def solve(self, right: Vector, accuracy: float, *, level: bool = True) -> Solution:
        """Solve ``H d = right`` at the polytope's point. With ``level``, keep ``c.d = 0`` by
        taking ``multiplier * c`` from the right-hand side."""
        polytope, axes = self.polytope, self.axes
        weights = polytope.slack**-2.0
        stiffness = least_stiffness(weights)
        d, rates, multiplier = np.zeros(len(right)), np.zeros(len(weights)), 0.0
        # The axes leave the hull by rounding, which the equalities' large multipliers would
        # magnify.
        residual, c = (axes.coordinates(polytope.along_hull(g)) for g in (right, polytope.c))
        gained, quiet = 0.0, 0
        for _ in range(3 * axes.count + 10):
            for _ in range(2 if level and c.any() else 0):
                share = residual.dot(c) / c.dot(c)
                residual, multiplier = residual - share * c, multiplier + share
            size = math.sqrt(residual @ residual)
            if quiet == 2 or not size > 1e-100 or (level and axes.count == 1):
                break
            p = residual / size
            move = axes.direction(p)
            move_rates, product = polytope.bend(move, weights)
            product += stiffness * move
            bent = move_rates.dot(weights * move_rates) + stiffness * move.dot(move)
            q, length = axes.coordinates(product) / bent, size / bent
            d += length * move
            rates += length * move_rates
            gain = size * length
            gained += gain
            quiet = quiet + 1 if max(gain, size**2) <= accuracy**2 * gained else 0
            axes.stretch(move, change := stretch_for(p, q, bent))
            residual = residual - size * q
            residual += (p @ residual) * change
            c = c + (p @ c) * change
        return Solution(d, rates, multiplier)

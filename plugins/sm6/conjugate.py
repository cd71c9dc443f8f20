"""Conjugate gradients that remember: each product with the Hessian also reshapes the metric.

The barrier's Hessian is too ill-conditioned for plain conjugate gradients, but it changes slowly.
The metric is a set of axes, stretched by one BFGS update a step; nothing is factored or inverted.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import dger

from raylp import Vector

from .polytope import Polytope


class Solution(NamedTuple):
    d: Vector
    rates: Vector
    multiplier: float


class Metric:
    def __init__(self, polytope: Polytope) -> None:
        self.polytope = polytope
        self.axes = np.array(polytope.hull, order="F")

    def solve(self, right: Vector, accuracy: float, *, level: bool) -> Solution:
        """Solve ``H d = right`` at the polytope's point. With ``level``, keep ``c.d = 0`` by
        taking ``multiplier * c`` from the right-hand side."""
        polytope, axes = self.polytope, self.axes
        weights = polytope.slack**-2.0
        # Along a line that no side limits the barrier is flat, and rounding would run off on it.
        stiffness = 1e-8 * weights[weights > 1e-40].min(initial=1.0)
        d, rates, multiplier = np.zeros(len(right)), np.zeros(len(weights)), 0.0
        residual, c = right @ axes, polytope.c @ axes
        gained, quiet = 0.0, 0
        for _ in range(3 * axes.shape[1] + 10):
            for _ in range(2 if level and c.any() else 0):
                share = residual.dot(c) / c.dot(c)
                residual, multiplier = residual - share * c, multiplier + share
            size = math.sqrt(residual @ residual)
            if quiet == 2 or not size > 1e-100 or (level and axes.shape[1] == 1):
                break
            p = residual / size
            move = axes @ p
            move_rates, product = polytope.bend(move, weights)
            product += stiffness * move
            bent = move_rates.dot(weights * move_rates) + stiffness * move.dot(move)
            q, length = product @ axes / bent, size / bent
            d += length * move
            rates += length * move_rates
            gain = size * length
            gained += gain
            quiet = quiet + 1 if max(gain, size**2) <= accuracy**2 * gained else 0
            # Stretch the axes so that along p the Hessian is 1, and uncoupled from the rest.
            change = p / math.sqrt(bent) - q
            dger(1.0, move, change, a=axes, overwrite_a=True)
            residual = residual - size * q
            residual += (p @ residual) * change
            c = c + (p @ c) * change
        return Solution(d, rates, multiplier)

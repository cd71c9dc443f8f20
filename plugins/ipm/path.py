"""The iteration. The homogeneous model's ``tau`` is scaled back to 1 after every step."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raylp import Point, ShardedProblem, Stalled, Vector
from raylp.toolkit import Constraints

from .newton import Newton

_TO_BOUNDARY = 0.995
_NEARLY = 1e-4  # a certificate this close to exact is worth a check
_PATIENCE = 12


class Step(NamedTuple):
    x: Vector
    s: Vector
    z: Vector
    tau: float
    kappa: float


def follow_path(lp: ShardedProblem, x: Vector, max_steps: int) -> Iterator[Point]:
    newton = Newton(Constraints(lp, equalities=True))
    yield from _attempt(lp, newton, x, max_steps)
    newton.sharpen()
    yield from _attempt(lp, newton, x, max_steps)
    raise Stalled("rounding kept it from getting closer")


def _attempt(lp: ShardedProblem, newton: Newton, x: Vector, max_steps: int) -> Iterator[Point]:
    constraints = newton.constraints
    sides, c, h = constraints.sides, lp.c, constraints.h
    slack = h - constraints.spread(constraints.values(x))
    s, z, kappa = np.maximum(abs(slack[:sides]), 1.0), np.zeros(len(h)), 1.0
    z[:sides] = 1 / s
    softness, remaining, idle = np.zeros(len(h)), 1.0, 0
    dual_error = c + constraints.combine(constraints.gather(z))
    for _ in range(max_steps):
        signed = z[:sides]
        softness[:sides] = s / signed
        x1, z1 = newton.factor(softness, -c, slack)
        pivot = kappa + z1 @ (z1 / newton.w) + newton.damping * (x1 @ x1)
        gap = slack @ z + kappa

        def direction(share: float, excess: Vector, excess_kappa: float) -> Step:
            """Remove this share of the errors, and this much of each product ``s z``."""
            q = share * slack
            q[:sides] += excess / signed - share * s
            dx, dz = newton.solve(-share * dual_error, q)
            tau = (share * gap - excess_kappa + c @ dx + slack @ dz) / pivot
            dz += tau * z1
            ds = -(excess + s * dz[:sides]) / signed
            return Step(dx + tau * x1, ds, dz, tau, -excess_kappa - kappa * tau)

        def longest(step: Step) -> float:
            rates = (step.s / s).min(initial=0.0), (step.z[:sides] / signed).min(initial=0.0)
            return float(-1 / min(*rates, step.tau, step.kappa / kappa, -1e-9))

        products = s * signed
        mu = (products.sum() + kappa) / (sides + 1)
        guess = direction(1.0, products, kappa)
        centring = max((1 - min(longest(guess), 1.0)) ** 3, 1e-6)
        excess = products + guess.s * guess.z[:sides] - centring * mu
        step = direction(1 - centring, excess, kappa + guess.tau * guess.kappa - centring * mu)
        length = min(1.0, _TO_BOUNDARY * longest(step))
        tau = 1 + length * step.tau
        x = x + length / tau * step.x
        s, z = (s + length * step.s) / tau, (z + length * step.z) / tau
        kappa = (kappa + length * step.kappa) / tau

        slack, weights = h - constraints.spread(constraints.values(x)), constraints.gather(z)
        dual_error = c + constraints.combine(weights)
        value, bound, y = c @ x, -(h @ z), -weights[lp.columns :]
        error = max(abs(dual_error).max() / (1 + abs(z).max(initial=0.0)), _gap(value, bound))
        error = max(error, s @ z[:sides] / (1 + abs(value)))
        point = Point(x, y if error <= 3 * lp.tol else None, phase="path")
        if kappa > 1e3 * (s @ z[:sides] + kappa) / (sides + 1) or kappa > 1e6:
            if bound > 0 and abs(dual_error - c).max() <= _NEARLY * bound:
                point.farkas = y
            if value < 0 and (h - slack).max(initial=0.0) <= -_NEARLY * value:
                point.ray = x
        yield point
        remaining *= 1 - length * (1 - centring)  # of the start's errors, in exact arithmetic
        idle = idle + 1 if length < 0.01 else 0
        if idle > _PATIENCE or not remaining > 1e-30 or not mu < np.inf:
            break
    yield Point(x, y, farkas=y, ray=x, step=False)


def _gap(value: float, bound: float) -> float:
    return abs(value - bound) / (1 + abs(value) + abs(bound))

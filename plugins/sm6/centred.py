"""The default: the paper's descent steps, from the centre of the objective plane's section."""

import numpy as np

from raylp import Point, Vector
from raylp.toolkit import Path

from .by_rows import RowMetric
from .conjugate import Metric
from .descents import best_descent, touching
from .polytope import Polytope

_TOUCHING = 0.3
_MOST_TOUCHING = 16  # sides that give a descent step, each of which costs a product
_ITERATIONS = 400
_WITHOUT_TANGENT = 10  # times as many iterations
_NEWTON_STEPS = 40


def centre_and_descend(polytope: Polytope, epsilon: float, tangent: bool = True) -> Path:
    c, lp = polytope.c, polytope.lp
    if np.linalg.norm(polytope.along_hull(c)) <= 1e-12 * np.linalg.norm(c):
        yield Point(polytope.x, polytope.duals(0 * polytope.slack), step=0)
        return
    metric, before, idle = (RowMetric if polytope.by_rows else Metric)(polytope), polytope.x, 0
    price = 0.0
    for _ in range(_ITERATIONS * (1 if tangent else _WITHOUT_TANGENT)):
        price, z = _centre(metric, price, 0.1)
        centre, gap = polytope.x, len(z) / price if price > 0 else np.inf
        closeness = gap / (1e-2 + abs(c @ centre))
        y = None
        if closeness <= (1e-2 if polytope.widened else 10 * lp.tol):
            price, z = _centre(metric, price, 1e-7)
            y = polytope.duals(np.maximum(z, 0.0) / price)
        ball = ("ball", polytope.slack.min() if len(z) else 0.0)
        yield Point(polytope.x, y, phase="descent", figure=ball)

        # The line through the last two centres, and its limit: the tangent of their path.
        centre, radius = polytope.x, polytope.slack.min(initial=1e30)
        others = [centre - before, *([metric.tangent()] if tangent else [])]
        inward = touching(polytope, _TOUCHING, _MOST_TOUCHING)
        descent = best_descent(polytope, inward, others, epsilon, epsilon * radius)
        if descent.endless or abs(descent.move).max() > 1e8:
            yield Point(centre, ray=descent.move, step=0)
        idle = idle + 1 if -(c @ descent.move) <= 1e-15 * abs(c @ centre) + 1e-18 else 0
        if descent.endless or idle > 3 or closeness < 1e-15:
            return
        # Stop a share of the way short, or the next centring would start against a wall.
        share = 1 - epsilon
        before, polytope.x = centre, centre + share * descent.move
        polytope.slack = epsilon * polytope.slack + share * descent.slack


def _centre(metric: Metric | RowMetric, price: float, accuracy: float) -> tuple[float, Vector]:
    """Damped Newton steps on ``sum(proximal_weight * slack - log(slack))`` at a fixed objective.

    Returns the plane's multiplier and the sides': ``price * c + combine(z)`` vanishes.
    """
    polytope, proximal_weight = metric.polytope, metric.polytope.proximal_weight
    for _ in range(_NEWTON_STEPS):
        slack = polytope.slack
        forces = 1 / slack - proximal_weight
        right = -(polytope.combine(forces) + price * polytope.c)
        d, rates, change = metric.solve(right, 1e-2)
        price, relative = price + change, rates / slack
        length = _line_search(relative, proximal_weight.dot(rates))
        polytope.x, polytope.slack = polytope.x + length * d, slack - length * rates
        if np.linalg.norm(relative) <= accuracy or not length:
            break
    return price, forces + relative / slack


def _line_search(relative: Vector, pull: float) -> float:
    """The ``t`` that minimises ``-sum(log(1 - t * relative)) - t * pull``."""
    if abs(relative).max(initial=0.0) < 0.1:
        return 1.0
    low, high = 0.0, 0.99 / max(relative.max(), 1e-2)
    for _ in range(12):
        t = (low + high) / 2
        low, high = (low, t) if (relative / (1 - t * relative)).sum() > pull else (t, high)
    return low

"""The descent steps, which both variants share."""

from typing import NamedTuple

import numpy as np

from raylp import Vector

from .polytope import Polytope


class Descent(NamedTuple):
    move: Vector
    slack: Vector
    endless: bool


def touching(polytope: Polytope, within: float, most: int | None = None) -> Vector:
    """The inward normals, along the hull, of the sides that the ball touches."""
    slack = polytope.slack
    near = np.flatnonzero(slack <= (1 + within) * slack.min(initial=np.inf))
    sides = near[np.argsort(slack[near], kind="stable")[:most]]
    return -polytope.along_hull(polytope.normals(sides))


def best_descent(
    polytope: Polytope, inward: Vector, others: list[Vector], epsilon: float, kept: float
) -> Descent:
    """D5.1 from each near touching point, and from the centre along ``-c``, the mean of the GPTC
    directions and ``others``. One product serves them all. By equation (2), each step ends
    ``kept`` from the boundary."""
    c, slack = polytope.along_hull(polytope.c), polytope.slack
    radius = slack.min(initial=1e30)
    squares = np.einsum("ij,ij->j", inward, inward)
    inward, squares = inward[:, squares > 1e-18], squares[squares > 1e-18]
    gptc = -(c[:, None] - inward * (c @ inward / squares))
    # The difference of two near centres may be mostly rounding, which leads off the hull.
    others = [polytope.along_hull(polytope.along_hull(d)) for d in others]
    directions = np.column_stack((gptc, gptc.sum(axis=1), -c, *others))
    starts = np.zeros_like(directions)
    starts[:, : len(squares)] = -(1 - epsilon) * radius * inward / np.sqrt(squares)
    lengths = np.linalg.norm(directions, axis=0)
    useful = polytope.c @ directions < -1e-14 * np.linalg.norm(c) * lengths
    useful[: len(squares) + 1] &= lengths[: len(squares) + 1] > 1e-7 * np.linalg.norm(c)
    if not useful.any():
        return Descent(0 * c, slack, endless=False)
    directions, starts = directions[:, useful] / lengths[useful], starts[:, useful]
    rates, used = np.hsplit(polytope.rates(np.hstack((directions, starts))), 2)
    # With an artificial variable the normals are longer than 1, and a start could overshoot.
    share = 1 / (used / ((1 - epsilon) * slack[:, None])).max(axis=0, initial=1.0)
    starts, at_start = starts * share, slack[:, None] - used * share
    room = np.maximum(at_start - kept, 0.0)
    steps = np.where(rates > 1e-13, room / rates, np.inf).min(axis=0, initial=np.inf)
    best = int((polytope.c @ starts + steps * (polytope.c @ directions)).argmin())
    if steps[best] == np.inf:
        return Descent(directions[:, best], slack, endless=True)
    after = at_start[:, best] - steps[best] * rates[:, best]
    move = starts[:, best] + steps[best] * directions[:, best]
    # Rounding must not take a slack below its least value. A near touching point may begin nearer
    # than ``kept``, and stays so.
    return Descent(move, np.maximum(after, np.minimum(at_start[:, best], kept)), endless=False)

"""The loop of the dense walk."""

from __future__ import annotations

from collections.abc import Callable

import cython
import numpy as np

from ..codes import CYCLING, DONE, NO_PIVOT, PAUSED

if not cython.compiled:
    from math import inf as INFINITY
    from math import sqrt

    from ..primitives import Doubles
    from .sides import Sides
    from .support import Support


class DenseDescent:
    """Walks along the support's direction, which the sides within ``spacing`` restrict too.
    ``spacing`` doubles after each move that is longer than ``arm`` times it.

    It knows only the sides within a radius of a centre. Before a move that may leave that ball, it
    calls ``survey(x, d)``, which returns the arguments of ``set_sides``.
    """

    def __init__(
        self,
        support: Support,
        survey: Callable[[Doubles, Doubles], tuple[Sides, Doubles, float]],
        poll: Callable[[], None],
    ) -> None:
        self.support, self.survey, self.poll = support, survey, poll
        self.spacing, self.arm, self.steps, self.side = 0.0, INFINITY, 0, -1

    def set_sides(self, sides: Sides, centre: Doubles, radius: float) -> None:
        self._check(centre)
        self.sides, self.centre, self.radius = sides, centre, radius

    def run(self, x: Doubles, flat: float, steps: float) -> int:
        """Move ``x`` in place. ``DONE`` if the direction is no steeper than ``flat``, ``NO_PIVOT``
        if nothing stops a move along it, and ``PAUSED`` after ``steps`` moves."""
        self._check(x)
        support, last_step = self.support, self.steps + steps
        while self.steps < last_step:
            self.poll()
            if self.spacing:
                steepness = self.sides.steepest(support, self.sides.slack, self.spacing, self.poll)
            else:
                steepness = support.find_direction()
                self.sides.find_rates(support.direction)
            if steepness <= flat:
                return CYCLING if steepness < 0 else DONE
            length = self._first(x, support.direction)
            if length == INFINITY:
                return NO_PIVOT
            if length > 0:
                for j in range(support.n):
                    x[j] += length * support.direction[j]
                self.sides.advance(length)
                self.steps += 1
                if length > self.arm * self.spacing:
                    self.spacing *= 2
            if not self.sides.bring_in(support, self.side):
                return DONE
        return PAUSED

    def reach(self, x: Doubles, d: Doubles) -> float:
        """How far ``x`` can move along a unit vector."""
        self._check(x)
        self.sides.find_rates(d)
        return self._first(x, d)

    def _first(self, x: Doubles, d: Doubles) -> float:
        """Find the ``side`` that a move meets first, given its rates. Returns the distance."""
        self.side, squares = self.sides.first(), 0.0
        for j in range(self.support.n):
            squares += (x[j] - self.centre[j]) * (x[j] - self.centre[j])
        if self.sides.distance(self.side) > max(self.radius - sqrt(squares), 0.0):
            self.set_sides(*self.survey(np.array(x), np.array(d)))
            self.sides.find_rates(d)
            self.side = self.sides.first()
        return self.sides.distance(self.side)

    def _check(self, point: Doubles) -> None:
        if len(point) != self.support.n:
            raise ValueError("the point does not fit the support")

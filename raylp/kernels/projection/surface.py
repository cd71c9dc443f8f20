"""The loops that bring faces into an ``ActiveSet``: a steepest walk, and a metric projection."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from ..arrays import checked_vector
from ..codes import DONE, NO_PIVOT, PARALLEL, PAUSED, SHRUNK, TOUCH

if not cython.compiled:
    from math import inf as INFINITY
    from math import sqrt

    from .active_set import ActiveSet

DOUBTFUL = 1e-6  # so slow a rate is believed only of a direction that has just been refined
INSIDE = 1e-13  # a violation that is rounding, relative to the size of the values


class Descent:
    """Walks along the projection of the active set's target on the cone of the faces within
    ``spacing``. The active set's values are then the rates at which ``position`` changes.

    ``spacing`` doubles after each move that is longer than ``arm`` times it.
    """

    def __init__(self, active_set: ActiveSet, lower: Any, upper: Any) -> None:
        self.active_set, self.position = active_set, np.zeros(active_set.size)
        self.lower = checked_vector(lower, active_set.size)
        self.upper = checked_vector(upper, active_set.size)
        self.spacing, self.arm, self.steps = TOUCH, INFINITY, 0
        self.clean_length = INFINITY

    def run(self, flat: float, steps: float, work: float) -> int:
        """``DONE`` if the direction is no longer than ``flat``, ``NO_PIVOT`` if nothing stops a
        move along it, and ``PAUSED`` after ``steps`` moves or that much ``work``."""
        active_set, refined = self.active_set, False
        last_step, until = self.steps + steps, active_set.factor.work + work
        while self.steps < last_step and active_set.factor.work < until:
            length = self._length()
            k = self._first(PARALLEL * length) if length > flat else -1
            doubtful = k < 0 or abs(active_set.value[k]) < DOUBTFUL * length
            if not refined and (doubtful or length < SHRUNK * self.clean_length):
                active_set.refine(whole=False)
                active_set.drop_wrong_signs()
                self.clean_length, refined = self._length(), True
                continue
            if k < 0:
                return NO_PIVOT if length > flat else DONE
            slack = self._slack(k)
            if slack > self.spacing:
                self._move(slack / abs(active_set.value[k]))
                if slack * length > self.arm * self.spacing * abs(active_set.value[k]):
                    self.spacing *= 2
            if active_set.add_constraint(k, 0.0, self.lower[k] == self.upper[k]):
                refined = False
            else:  # the active faces imply this one, so its rate was rounding
                active_set.value[k] = 0.0
        return PAUSED

    def _length(self) -> float:
        total = 0.0
        if self.active_set.count < self.active_set.n:
            for j in range(self.active_set.n):
                total += self.active_set.value[j] * self.active_set.value[j]
        return sqrt(total)

    def _slack(self, k: int) -> float:
        """To the side that the direction approaches."""
        if self.active_set.value[k] > 0:
            return self.upper[k] - self.position[k]  # type: ignore[no-any-return]
        return self.position[k] - self.lower[k]  # type: ignore[no-any-return]

    def _first(self, least_rate: float) -> int:
        """The face that a move meets first. Of those within the spacing, that is the one which is
        approached most steeply."""
        first, near, urgency, steepest = -1, -1, 0.0, 0.0
        for k in range(self.active_set.size):
            # `room` is the slack times the rate, which needs no branch on the rate's sign.
            value, position = self.active_set.value[k], self.position[k]
            room = max(value * (self.upper[k] - position), value * (self.lower[k] - position))
            rate = abs(value)
            is_near = room <= self.spacing * rate
            if (is_near & (rate > steepest)) | ((near < 0) & (rate * rate > urgency * room)):
                if rate > least_rate and is_near:
                    near, steepest = k, rate
                elif rate > least_rate:
                    first, urgency = k, rate * rate / room
        self.active_set.factor.work += 2 * self.active_set.size
        return near if near >= 0 else first

    def _move(self, length: float) -> None:
        for k in range(self.active_set.size):
            self.position[k] += length * self.active_set.value[k]
        self.steps += 1


class Projection:
    """Moves the active set's point into the polytope, always by the face that it violates most."""

    def __init__(self, active_set: ActiveSet, lower: Any, upper: Any) -> None:
        self.active_set, self.blocked = active_set, -1
        self.lower = checked_vector(lower, active_set.size)
        self.upper = checked_vector(upper, active_set.size)
        self.excused = np.zeros(active_set.size)

    def run(self, work: float) -> int:
        """``DONE`` when the point is inside, ``NO_PIVOT`` if the active faces keep it outside the
        face ``blocked``, and ``PAUSED`` after that much ``work``."""
        active_set, refined = self.active_set, False
        until = active_set.factor.work + work
        while active_set.factor.work < until:
            k = self._most_violated()
            if k >= 0:
                level = self.upper[k] if active_set.value[k] > self.upper[k] else self.lower[k]
                if active_set.add_constraint(k, level, self.lower[k] == self.upper[k]):
                    refined = False
                    continue
            if refined:
                self.blocked = k
                return DONE if k < 0 else NO_PIVOT
            active_set.refine(whole=False)
            active_set.drop_wrong_signs()
            refined = True
        return PAUSED

    def _most_violated(self) -> int:
        worst, largest = -1, 0.0
        for k in range(self.active_set.size):
            value = self.active_set.value[k]
            excess = max(value - self.upper[k], self.lower[k] - value)
            if excess > largest and excess > INSIDE * (1 + abs(value)) + self.excused[k]:
                worst, largest = k, excess
        self.active_set.factor.work += 2 * self.active_set.size
        return worst

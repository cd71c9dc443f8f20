"""The dense walk's passes over the sides of its faces."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cython
import numpy as np
from scipy.linalg import cython_blas

from ..arrays import checked_vector
from ..codes import CHANGES_A_FACE, PARALLEL, TOUCH

if not cython.compiled:
    from math import inf as INFINITY

    from ..ldl.blas import bind, gemv
    from ..primitives import Doubles
    from .support import Support

MAX_REPAIRS = 50  # new factors for one set of sides: if more are needed, they do not help

bind(cython_blas.__pyx_capi__["dgemm"], cython_blas.__pyx_capi__["dgemv"])


class Sides:
    """The sides of the bounds, and of the dense or CSR unit rows ``A``, in the order of ``Faces``.
    Their ``slack`` is changed in place. ``face`` makes the ``Face`` of a side."""

    def __init__(self, A: Any, slack: Doubles, face: Callable[[int], Any]) -> None:
        self.A, self.face, self.repairs = A, face, 0
        self.m, self.n = A.shape
        self.count, self.is_dense = self.m + self.n, isinstance(A, np.ndarray)
        if self.is_dense:
            self.entries = checked_vector(A.reshape(-1), A.size)
        self.slack, self.rates = checked_vector(slack, 2 * self.count), np.zeros(2 * self.count)

    def __reduce__(self) -> tuple[Any, ...]:
        return Sides, (self.A, np.asarray(self.slack), self.face)

    def find_rates(self, d: Doubles) -> None:
        """Make ``rates`` say how fast a move along ``d`` uses up each side's slack."""
        if len(d) != self.n:
            raise ValueError("the direction does not fit the rows")
        n, count = self.n, self.count
        if self.is_dense and self.m and n:
            gemv(True, n, self.m, self.entries, 0, n, d, 0, 0.0, self.rates, count + n)
        else:
            np.asarray(self.rates)[count + n :] = -(self.A @ np.asarray(d))
        for j in range(n):
            self.rates[count + j] = -d[j]
        for k in range(count):
            self.rates[k] = -self.rates[count + k]

    def first(self) -> int:
        """The side that a move meets first, or -1. Of sides that the point touches, that is the one
        approached most steeply."""
        first, urgency = -1, 0.0
        for k in range(2 * self.count):
            room = self.slack[k] + TOUCH
            if room < INFINITY and self.rates[k] > max(urgency * room, PARALLEL):
                first, urgency = k, self.rates[k] / room
        return first

    def distance(self, side: int) -> float:
        if side < 0:
            return INFINITY
        return float(self.slack[side] / self.rates[side]) if self.slack[side] > TOUCH else 0.0

    def advance(self, length: float) -> None:
        for k in range(2 * self.count):
            self.slack[k] = max(self.slack[k] - length * self.rates[k], 0.0)

    def bring_in(self, support: Support, side: int) -> bool:
        """Add a blocking side, refactoring if rounding has built up. False if even a fresh
        factorisation cannot take it: the direction was then nothing but rounding."""
        if support.add(self.face(side)):
            return True
        self.repairs += 1
        if support.changes <= 2 or self.repairs > MAX_REPAIRS:
            return False
        support.refactor()
        return True

    def steepest(
        self, support: Support, gap: Doubles, reach: float, poll: Callable[[], None]
    ) -> float:
        """Add the sides whose ``gap`` is within ``reach``, until none blocks the support's
        direction. Returns what ``find_direction`` does, or -1 if it cycles."""
        if len(gap) != 2 * self.count:
            raise ValueError("expected a gap for each side")
        for _ in range(CHANGES_A_FACE * (self.count + 5)):
            poll()
            steepness = support.find_direction()
            self.find_rates(support.direction)
            side, rate = -1, PARALLEL
            for k in range(2 * self.count):
                if self.rates[k] > rate and gap[k] <= reach:
                    side, rate = k, self.rates[k]
            if side < 0:
                return steepness
            if not self.bring_in(support, side):
                support.direction[:] = 0.0
                return 0.0
        return -1.0

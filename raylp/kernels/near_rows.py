"""Finding the violated rows of a tall problem without reading most of them.

A row's activity changes by at most its norm times the distance that the point has moved. So a row
that had more slack than that, when it was last read, still holds.
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from .arrays import checked_rows, checked_vector, ints

if not cython.compiled:
    from math import sqrt

    from .primitives import Doubles

REMEMBERED = 64  # points; a row that was last read at an older one is read again
SAFETY = 1e-12  # of the sizes in the argument, which is above the rounding of any row's sum


class NearRows:
    """``value`` is each row's activity at the point numbered ``read_at``, or that is -1."""

    def __init__(self, A: Any, norms: Any) -> None:
        self.m, self.n = A.shape
        self.is_dense = isinstance(A, np.ndarray)
        if self.is_dense:
            self.entries = checked_vector(A.reshape(-1), self.m * self.n)
        else:
            self.start, self.index, self.entries = checked_rows(A)
        self.norm, self.value = checked_vector(norms, self.m), np.zeros(self.m)
        self.read_at, self.found = ints(self.m, -1), ints(self.m)
        self.points, self.reach = np.zeros((REMEMBERED, self.n)), np.zeros(REMEMBERED)
        self.latest, self.reads = 0, 0

    def outside(self, x: Any, lower: Any, upper: Any) -> Any:
        """The rows that ``x`` violates. ``value`` is up to date for these."""
        point, count = checked_vector(x, self.n), 0
        low, high = checked_vector(lower, self.m), checked_vector(upper, self.m)
        with cython.nogil:
            self._move_to(point)
            for i in range(self.m):
                at = self.read_at[i]
                if at >= 0 and at != self.latest:
                    change = self.norm[i] * self.reach[at]
                    if low[i] <= self.value[i] - change and self.value[i] + change <= high[i]:
                        continue
                value = self.value[i] = self._activity(i, point)
                self.read_at[i] = self.latest
                self.reads += 1
                if not low[i] <= value <= high[i]:
                    self.found[count] = i
                    count += 1
        return np.array(self.found[:count], np.intp)

    def _move_to(self, x: Doubles) -> None:
        self.latest = (self.latest + 1) % REMEMBERED
        for k in range(REMEMBERED):
            squares = size = 0.0
            for j in range(self.n):
                squares += (x[j] - self.points[k, j]) * (x[j] - self.points[k, j])
                size += abs(x[j]) + abs(self.points[k, j])
            self.reach[k] = sqrt(squares) + SAFETY * size
        for j in range(self.n):
            self.points[self.latest, j] = x[j]

    def _activity(self, i: int, x: Doubles) -> float:
        first = second = third = fourth = 0.0
        if not self.is_dense:
            for p in range(self.start[i], self.start[i + 1]):
                first += self.entries[p] * x[self.index[p]]
            return first
        at = i * self.n
        for j in range(0, self.n - 3, 4):  # four sums need not wait for one another
            first += self.entries[at + j] * x[j]
            second += self.entries[at + j + 1] * x[j + 1]
            third += self.entries[at + j + 2] * x[j + 2]
            fourth += self.entries[at + j + 3] * x[j + 3]
        for j in range(self.n - self.n % 4, self.n):
            first += self.entries[at + j] * x[j]
        return (first + second) + (third + fourth)

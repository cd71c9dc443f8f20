"""Finding the violated rows of a tall problem without reading most of them.

A row's activity changes by at most its norm times the distance that the point has moved. So a row
that had more slack than that, when it was last read, still holds.
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from .arrays import checked_numbers, checked_rows, checked_vector, ints

if not cython.compiled:
    from math import inf as INFINITY
    from math import sqrt

    from .primitives import Doubles, prefetch

REMEMBERED = 64  # points; a row that was last read at an older one is read again
SAFETY = 1e-12  # of the sizes in the argument, which is above the rounding of any row's sum
TILE = 256  # rows that are chosen together, so that memory can be asked for them ahead of time
AHEAD = 512  # entries: about as many as arrive from memory while one request is on its way


class NearRows:
    """``value`` is each row's activity at the point numbered ``read_at``, or that is -1. A row's
    ``norm`` is taken when it is first read, in the same pass; that of an empty row is 1."""

    def __init__(self, A: Any) -> None:
        self.m, self.n = A.shape
        self.is_dense = isinstance(A, np.ndarray)
        if self.is_dense:
            self.entries = checked_vector(A.reshape(-1), self.m * self.n)
        else:
            self.start, self.index, self.entries = checked_rows(A)
        self.norm, self.value = np.zeros(self.m), np.zeros(self.m)
        self.read_at, self.tile = ints(self.m, -1), ints(TILE)
        self.points, self.reach = np.zeros((REMEMBERED, self.n)), np.zeros(REMEMBERED)
        self.latest = self.reads = self.normed = 0

    def outside(self, x: Any, lower: Any, upper: Any) -> Any:
        """The rows that ``x`` violates. ``value`` is up to date for these."""
        point, found, count = checked_vector(x, self.n), np.empty(self.m, np.int32), 0
        low, high = checked_vector(lower, self.m), checked_vector(upper, self.m)
        with cython.nogil:
            self._move_to(point)
            for i in range(self.m):
                at = self.read_at[i]
                if at >= 0 and at != self.latest:
                    change = self.norm[i] * self.reach[at]
                    if low[i] <= self.value[i] - change and self.value[i] + change <= high[i]:
                        continue
                value = self._read(i, point)
                if not low[i] <= value <= high[i]:
                    found[count] = i
                    count += 1
        return np.array(found[:count], np.intp)

    def worst_of_every(
        self, width: int, period: int, x: Any, lower: Any, upper: Any, known: Any
    ) -> tuple[Any, Any]:
        """Of the first ``width`` rows in every ``period``, the one that ``x`` violates most, and
        its signed distance. The ascending rows ``known`` are passed over. A negative distance may
        be that from an earlier point."""
        if not 0 < width <= period:
            raise ValueError("a window must lie within its period")
        point = checked_vector(x, self.n)
        passed = np.append(checked_numbers(known, self.m), ints(1, self.m))
        low, high = checked_vector(lower, self.m), checked_vector(upper, self.m)
        count, following = (self.m + period - 1) // period, 0
        rows, distances = ints(count), np.zeros(count)
        with cython.nogil:
            self._move_to(point)
            for i in range(0 if self.latest else self.m):  # the oldest points now make way
                self.read_at[i] = -1
            for window in range(count):
                rows[window], worst = window * period, -INFINITY
                start, end = window * period, min(window * period + width, self.m)
                while start < end:
                    while passed[following] < start:
                        following += 1
                    stop = min(start + TILE, end, passed[following])
                    self._read_near(start, stop, point, low, high, max(worst, 0.0))
                    for i in range(start, stop):
                        excess = max(self.value[i] - high[i], low[i] - self.value[i])
                        if excess > worst * self.norm[i]:
                            rows[window], worst = i, excess / self.norm[i]
                    start = stop + 1 if stop == passed[following] else stop
                distances[window] = worst
        return np.array(rows, np.intp), np.asarray(distances)

    def _read_near(
        self, start: int, stop: int, x: Doubles, low: Doubles, high: Doubles, distance: float
    ) -> None:
        """Read those rows of a tile that ``x`` may violate by more than a distance."""
        count = 0
        for i in range(start, stop):  # with no branch, as the outcome is hard to predict
            at, excess = self.read_at[i], max(self.value[i] - high[i], low[i] - self.value[i])
            self.tile[count] = i
            count += (at < 0) | (excess > self.norm[i] * (distance - self.reach[max(at, 0)]))
        lead, fetched = 1 + AHEAD // max(self.n, 1), 0 if self.is_dense else count
        for k in range(count):
            while fetched < min(k + lead + 1, count):
                prefetch(self.entries, self.tile[fetched] * self.n, min(self.n, AHEAD))
                fetched += 1
            self._read(self.tile[k], x)

    def _read(self, i: int, x: Doubles) -> float:
        if self.norm[i] == 0:
            if self.is_dense:
                squares = self._sum(i * self.n, self.entries, i * self.n)
            else:
                squares = 0.0
                for p in range(self.start[i], self.start[i + 1]):
                    squares += self.entries[p] * self.entries[p]
            self.norm[i] = sqrt(squares) if squares > 0 else 1.0
            self.normed += 1
        if self.is_dense:
            value = self._sum(i * self.n, x, 0)
        else:
            value = 0.0
            for p in range(self.start[i], self.start[i + 1]):
                value += self.entries[p] * x[self.index[p]]
        self.value[i], self.read_at[i] = value, self.latest
        self.reads += 1
        return value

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

    def _sum(self, at: int, x: Doubles, first_x: int) -> float:
        """The product of a dense row and ``n`` entries of ``x``."""
        first = second = third = fourth = 0.0
        for j in range(0, self.n - 3, 4):  # four sums need not wait for one another
            first += self.entries[at + j] * x[first_x + j]
            second += self.entries[at + j + 1] * x[first_x + j + 1]
            third += self.entries[at + j + 2] * x[first_x + j + 2]
            fourth += self.entries[at + j + 3] * x[first_x + j + 3]
        for j in range(self.n - self.n % 4, self.n):
            first += self.entries[at + j] * x[first_x + j]
        return (first + second) + (third + fourth)

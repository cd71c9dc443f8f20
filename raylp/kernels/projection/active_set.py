"""The point nearest to ``target`` on some faces, kept up to date as faces come and go.

Constraint ``k`` is a variable, or for ``k >= n`` a row of length 1. The point ``x`` solves

    x - sum(multiplier[k] * normal[k]) = target,    A x - value[n:] = 0,

where ``x`` is ``value[:n]``. A face that is *active* has a given value and an unknown multiplier,
and any other has multiplier 0 and an unknown value. So a face that comes or goes replaces one
column of a square system, whose sparse LU factors are updated as in the simplex method. Faces come
in as in Goldfarb and Idnani, "A Numerically Stable Dual Method for Solving Strictly Convex
Quadratic Programs".
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cython
import numpy as np

from ..arrays import checked_numbers, checked_vector, ints

if not cython.compiled:
    from math import inf as INFINITY

    from ..lu.factor import Factor
    from ..primitives import Doubles, Ints
    from ..vector import SparseVector

DEPENDENT = 1e-18  # a normal whose part outside the span has this squared length lies in it
LEAST_RATE = 1e-9  # a multiplier that falls more slowly than this falls only by rounding
PIVOT_MISMATCH = 1e-6  # of a pivot with the squared length that it should equal
REBUILD_WORK = 1e4  # nanoseconds around each factorisation
CHANGES_BETWEEN_POLLS = 256
BULK_PIVOT = 1e-10  # the least pivot of faces that are taken in bulk
SINGLE_PIVOT = 1e-18  # and of those that were taken one by one


class ActiveSet:
    """``sign`` is that which an active face's multiplier must have: +1 on a lower side, -1 on an
    upper, and 0 on an equality. Up to ``zero_multiplier``, a wrong one is let pass. ``changes``
    counts the faces that have come or gone."""

    def __init__(
        self, start: Ints, index: Ints, entry: Doubles, n: int, poll: Callable[[], None]
    ) -> None:
        """From the checked rows of ``A``. No face is active yet."""
        size = n + len(start) - 1
        self.n, self.size, self.poll = n, size, poll
        self.start, self.index = ints(2 * size + 2), ints(2 * len(index) + n + size)
        self.entry = np.zeros(len(self.index))
        self._fill(start, index, entry)
        self.start = self.start[: 2 * size + 1]
        self.target = np.zeros(n)
        self.value, self.multiplier, self.sign = np.zeros((3, size))
        self.active, self.basic = ints(size), ints(size)
        self.factor = Factor(self.start, self.index, self.entry, size)
        self.column, self.residual = SparseVector(size), SparseVector(size)
        self.count = self.changes = 0
        self.zero_multiplier = 0.0

    def _fill(self, start: Ints, index: Ints, entry: Doubles) -> int:
        """The columns of the variables' values and of the rows' multipliers, and then ``-I``."""
        n, size = self.n, self.size
        for p in range(len(index)):
            self.start[index[p] + 2] += 1
        for k in range(2 * size):
            own = start[k - n + 1] - start[k - n] if n <= k < size else 1
            self.start[k + 2] += self.start[k + 1] + own
        for k in range(size):
            if k < n:
                self._append(k, k, 1.0)
            else:
                for p in range(start[k - n], start[k - n + 1]):
                    self._append(index[p], k, entry[p])
                    self._append(k, index[p], -entry[p])
            self._append(size + k, k, -1.0)
        return 0

    def _append(self, column: int, row: int, entry: float) -> None:
        at = self.start[column + 1]
        self.index[at], self.entry[at], self.start[column + 1] = row, entry, at + 1

    def _column_of(self, k: int, multiplier: bool) -> int:
        return k + self.size if multiplier == (k < self.n) else k

    def reset(self, faces: Any, signs: Any, levels: Any) -> bool:
        """Hold just these faces. False if they are not independent; another call must follow."""
        faces = checked_numbers(faces, self.size)
        np.asarray(self.active)[:] = np.asarray(self.sign)[:] = np.asarray(self.multiplier)[:] = 0
        np.asarray(self.active)[faces] = 1
        np.asarray(self.sign)[faces], np.asarray(self.value)[faces] = signs, levels
        self.count = int(np.count_nonzero(self.active))
        return self.count <= self.n and self._factor(BULK_PIVOT)

    def _factor(self, smallest: float) -> bool:
        for k in range(self.size):
            self.basic[k] = self._column_of(k, self.active[k])
        self.factor.elimination.pivot_tolerance = smallest
        return self.factor.factor(self.basic, self.poll) == 0

    def refactor(self) -> int:
        """If rounding has made the faces dependent, all rows go, and come back one by one."""
        if not self._factor(SINGLE_PIVOT):
            for k in range(self.n, self.size):
                self.count -= self.active[k]
                self.active[k], self.sign[k], self.multiplier[k] = 0, 0.0, 0.0
            self.factor.elimination.threshold = min(0.9, 3 * self.factor.elimination.threshold)
            self._factor(SINGLE_PIVOT)
        self.refine(whole=True)
        return 0

    def refine(self, whole: bool) -> None:
        """Solve for what is left of the equations, after new data or to clear rounding. The
        rounding of a far target would shake the point each time, so it stays unless ``whole``."""
        left = self.residual
        left.clear()
        for k in range(self.n):
            left.value[k] = self.target[k]
        for k in range(self.size):
            self._subtract(self._column_of(k, multiplier=False), self.value[k])
            self._subtract(self._column_of(k, multiplier=True), self.multiplier[k])
        for k in range(0 if whole else self.n):
            left.value[k] = 0.0
        self._solve_residual()
        for at in range(left.count):
            k = left.index[at]
            if self.active[k]:
                self.multiplier[k] += left.value[k]
            else:
                self.value[k] += left.value[k]

    def correction(self, misfit: Any) -> Any:
        """The shortest move that changes each active face's value by its entry of ``misfit``."""
        wanted = checked_vector(misfit, self.size)
        self.residual.clear()
        for k in range(self.size):
            if self.active[k]:
                self._subtract(self._column_of(k, multiplier=False), wanted[k])
        self._solve_residual()
        return np.where(self.active, wanted, self.residual.value)[: self.n]

    def _subtract(self, column: int, times: float) -> None:
        if times != 0:
            for p in range(self.start[column], self.start[column + 1]):
                self.residual.value[self.index[p]] -= times * self.entry[p]

    def _solve_residual(self) -> None:
        self.residual.find_entries()
        tiny, self.factor.tiny = self.factor.tiny, 0.0
        self.factor.ftran(self.residual, entering=False)
        self.factor.tiny = tiny
        self.factor.work += self.index.shape[0] + 6 * self.size

    def _solve_entering(self, k: int) -> None:
        """How the unknowns fall as ``k``'s value rises if it is active, or else its multiplier."""
        column = self._column_of(k, not self.active[k])
        self.column.clear()
        for p in range(self.start[column], self.start[column + 1]):
            self.column.put(self.index[p], self.entry[p])
        self.factor.ftran(self.column, entering=True)

    def _move(self, step: float, values_too: bool) -> None:
        for at in range(self.column.count):
            k = self.column.index[at]
            if self.active[k]:
                self.multiplier[k] -= step * self.column.value[k]
            elif values_too:
                self.value[k] -= step * self.column.value[k]
        self.factor.work += 200 + 6 * self.column.count

    def _exchange(self, k: int, trusted: bool) -> int:
        self.active[k] = 1 - self.active[k]
        self.count += 2 * self.active[k] - 1
        self.changes += 1
        pivot = self.column.value[k]
        if self.changes % CHANGES_BETWEEN_POLLS == 0:
            self.poll()
        if trusted and pivot != 0:
            self.factor.partial_btran(k)
            rebuilding = REBUILD_WORK + 12.0 * self.size + self.factor.elimination.work
            if not self.factor.update(k, pivot) and self.factor.update_overhead < rebuilding:
                return 0
        return self.refactor()

    def drop_all(self, faces: Any) -> int:
        for k in checked_numbers(faces, self.size):
            if self.active[k]:
                self._drop(k)
        return self.drop_wrong_signs()

    def _drop(self, k: int) -> int:
        """Let go of a face, so that the point moves off it."""
        self._solve_entering(k)
        if self.multiplier[k] != 0 and self.column.value[k] != 0:
            step = self.multiplier[k] / self.column.value[k]
            self._move(step, values_too=True)
            self.value[k] += step
        self.multiplier[k] = self.sign[k] = 0.0
        return self._exchange(k, trusted=True)

    def drop_wrong_signs(self) -> int:
        """Release the faces that pull instead of pressing, the worst first."""
        while True:
            worst, least = -1, -self.zero_multiplier
            for k in range(self.size):
                if self.sign[k] * self.multiplier[k] < least:
                    worst, least = k, self.sign[k] * self.multiplier[k]
            if worst < 0:
                return 0
            self._drop(worst)

    def add_constraint(self, k: int, level: float, equality: bool) -> bool:
        """Bring ``k``'s value to ``level`` and hold it there. Each face whose multiplier reaches
        zero on the way goes. False if the active faces forbid it; ``column`` then shows how."""
        direction = 1.0 if level > self.value[k] else -1.0
        while True:
            self._solve_entering(k)
            square, leaving, step, steepest = 0.0, -1, INFINITY, 0.0
            for at in range(self.column.count):
                other = self.column.index[at]
                rate = self.column.value[other]
                if other < self.n and not self.active[other]:
                    square += rate * rate
                rate *= direction * self.sign[other]
                if rate > LEAST_RATE:
                    room = max(self.sign[other] * self.multiplier[other], 0.0)
                    if room < step * rate or (room == step * rate and rate > steepest):
                        leaving, step, steepest = other, room / rate, rate
            free = square > DEPENDENT and self.count < self.n
            gap = max(direction * (level - self.value[k]), 0.0)
            if free and gap <= step * square:
                self._move(direction * gap / square, values_too=True)
                self.multiplier[k] += direction * gap / square
                self.value[k], self.sign[k] = level, 0.0 if equality else direction
                self._exchange(k, abs(self.column.value[k] + square) <= PIVOT_MISMATCH * square)
                return True
            if leaving < 0:
                if self.multiplier[k] != 0:
                    self.multiplier[k] = 0.0
                    self.refine(whole=True)
                return False
            self._move(direction * step, free)
            self.multiplier[k] += direction * step
            self.multiplier[leaving] = 0.0
            self._drop(leaving)

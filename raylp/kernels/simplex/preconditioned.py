"""The normal equations of an interior point, preconditioned by a basis.

With ``B`` and ``N`` the scaled basic and nonbasic columns, their matrix ``B B' + N N'`` becomes
``I + B^-1 N N' B^-T``. Vectors are in the order of the basis's pivots, so that a product is four
triangular solves and one pass over ``N``, and nothing is permuted.
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from ..arrays import checked_vector
from ..codes import BASIC

if not cython.compiled:
    from ..lists import Lists
    from ..primitives import Doubles
    from .tableau import Tableau


class Triangle:
    """The entries of a unit triangular matrix, in the order in which a solve needs them. Most of
    its rows have none or few, and one flat loop has no branch to guess wrongly."""

    def __init__(self, size: int) -> None:
        self.target, self.source = np.zeros(size, np.int32), np.zeros(size, np.int32)
        self.value, self.count = np.zeros(size), 0

    def append(self, lists: Lists, slot: int, factor: float) -> None:
        """Column ``slot``, times ``factor``."""
        for p in range(lists.begin[slot], lists.end[slot]):
            self.target[self.count], self.source[self.count] = lists.index[p], slot
            self.value[self.count] = factor * lists.value[p]
            self.count += 1

    def solve(self, x: Doubles) -> None:
        for p in range(self.count):
            x[self.target[p]] -= self.value[p] * x[self.source[p]]


class Preconditioned:
    """For a ``tableau`` with fresh factors, and a ``scale`` for each of its variables. The pivots
    are on ``rows``, and belong to the variables ``basic``. ``work`` is that of one product."""

    def __init__(self, tableau: Tableau, scale: Any) -> None:
        if tableau.factor.updates:
            raise ValueError("expected fresh factors")
        self.m, self.dual = tableau.m, np.zeros(tableau.m)
        self._take_factors(tableau, checked_vector(scale, tableau.size))
        self._take_nonbasic(tableau, checked_vector(scale, tableau.size))
        entries = self.lower.count + self.upper.count + self.start[self.columns]
        self.work = 1.5 * (entries + self.columns) + 8.0 * self.m + 2e4

    def _take_factors(self, tableau: Tableau, scales: Doubles) -> int:
        """The scales of the basis go into ``inverse``, with those of the pivots."""
        factor, m = tableau.factor, tableau.m
        self.rows, self.basic = np.zeros((2, m), np.int32)
        self.inverse = np.zeros(m)
        self.lower, self.upper = Triangle(factor.lower.used), Triangle(factor.upper.used)
        self.lower_rows, self.upper_rows = Triangle(factor.lower.used), Triangle(factor.upper.used)
        for slot in range(m):
            self.rows[slot] = factor.slot_row[slot]
            self.basic[slot] = tableau.basic[factor.slot_position[slot]]
            self.inverse[slot] = factor.inverse[slot] / scales[self.basic[slot]]
            self.lower.append(factor.lower, slot, 1.0)
            self.upper_rows.append(factor.upper_rows, slot, 1.0)
        for slot in range(m - 1, -1, -1):
            self.upper.append(factor.upper, slot, factor.inverse[slot])
            self.lower_rows.append(factor.lower_rows, slot, 1.0)
        for p in range(self.upper_rows.count):
            self.upper_rows.value[p] *= factor.inverse[self.upper_rows.target[p]]
        return 0

    def _take_nonbasic(self, tableau: Tableau, scale: Doubles) -> int:
        """The shortest first, so that the loops' lengths are easy to guess."""
        order = np.argsort(np.minimum(np.diff(tableau.start), 255).astype(np.uint8), kind="stable")
        self.start = np.zeros(tableau.size + 1, np.int32)
        self.index, self.value = (
            np.empty(len(tableau.index), np.int32),
            np.empty(len(tableau.index)),
        )
        self.columns = at = 0
        for k in range(tableau.size):
            j = order[k]
            if tableau.status[j] != BASIC:
                for p in range(tableau.start[j], tableau.start[j + 1]):
                    self.index[at] = tableau.factor.row_slot[tableau.index[p]]
                    self.value[at] = scale[j] * tableau.value[p]
                    at += 1
                self.columns += 1
                self.start[self.columns] = at
        return 0

    def solve(self, right: Any) -> Any:
        """``B^-1 right``"""
        x = np.array(checked_vector(right, self.m))
        self._solve(x)
        return np.asarray(x)

    def solve_transposed(self, right: Any) -> Any:
        """``B^-T right``"""
        x = np.empty(self.m)
        self._solve_transposed(checked_vector(right, self.m), x)
        return np.asarray(x)

    def times(self, vector: Any) -> Any:
        """``B^-1 N N' B^-T vector``"""
        given, product = checked_vector(vector, self.m), np.zeros(self.m)
        start, index, value, dual = self.start, self.index, self.value, self.dual
        with cython.nogil:
            self._solve_transposed(given, dual)
            for j in range(self.columns):
                total, begin, end = 0.0, start[j], start[j + 1]
                for p in range(begin, end):
                    total += value[p] * dual[index[p]]
                for p in range(begin, end):
                    product[index[p]] += total * value[p]
            self._solve(product)
        return np.asarray(product)

    def _solve(self, x: Doubles) -> None:
        self.lower.solve(x)
        self.upper.solve(x)
        for i in range(self.m):
            x[i] *= self.inverse[i]

    def _solve_transposed(self, right: Doubles, x: Doubles) -> None:
        for i in range(self.m):
            x[i] = right[i] * self.inverse[i]
        self.upper_rows.solve(x)
        self.lower_rows.solve(x)

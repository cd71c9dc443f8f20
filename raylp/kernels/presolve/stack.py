"""The postsolve stack: what each step of presolve must record so that it can be undone."""

from __future__ import annotations

import cython
import numpy as np

from ..arrays import enlarged
from ..codes import BOUND, FIX, MERGE_COLUMNS, MERGE_ROWS, RELAX, SLACK, SUBSTITUTE

if not cython.compiled:
    from ..lists import Lists


class PostsolveStack:
    """A step may save a row's entries, up to ``split``, and then a column's, up to ``end``.
    ``other`` is a second row or column, or a status. ``bounds`` has four entries for each step."""

    def __init__(self, m: int, n: int) -> None:
        self.m, self.n, size = m, n, m + n
        numbers = np.empty((6, size + 1), np.int32)
        self.kind, self.row, self.column, self.other, self.split, self.end = numbers
        self.coefficient, self.value, self.cost = np.empty((3, size + 1))
        self.bounds, self.count, self.entries = np.empty(4 * size + 4), 0, Lists(0, size)

    def push(self, kind: int, row: int, column: int, other: int) -> int:
        """Returns the step's number."""
        if self.count == self.kind.shape[0]:
            self._enlarge()
        k = self.count
        self.kind[k], self.row[k], self.column[k], self.other[k] = kind, row, column, other
        self.split[k] = self.end[k] = self.entries.used
        self.count += 1
        return k

    def push_fixed_column(self, j: int, value: float, cost: float, status: int) -> int:
        k = self.push(FIX, -1, j, status)
        self.value[k], self.cost[k] = value, cost
        return k

    def push_substitution(self, i: int, j: int, pivot: float, rhs: float, cost: float) -> int:
        k = self.push(SUBSTITUTE, i, j, -1)
        self.coefficient[k], self.value[k], self.cost[k] = pivot, rhs, cost
        return k

    def push_implied_bound(self, i: int, j: int, a: float, partner: int, partner_a: float) -> int:
        """``partner`` is the other column of a doubleton equation, or -1."""
        k = self.push(BOUND, i, j, partner)
        self.coefficient[k], self.value[k] = a, partner_a
        return k

    def push_relaxed_row(self, i: int, j: int, a: float, rhs: float, side: int) -> int:
        k = self.push(RELAX, i, j, side)
        self.coefficient[k], self.value[k] = a, rhs
        return k

    def push_slack(self, i: int, j: int, a: float) -> int:
        k = self.push(SLACK, i, j, -1)
        self.coefficient[k] = a
        return k

    def push_parallel(self, kept: int, other: int, ratio: float, rows: bool) -> int:
        k = self.push(MERGE_ROWS if rows else MERGE_COLUMNS, kept, kept, other)
        self.coefficient[k] = ratio
        return k

    def save_bounds(self, lower: float, upper: float, second: bool) -> None:
        at = 4 * (self.count - 1) + 2 * second
        self.bounds[at], self.bounds[at + 1] = lower, upper

    def save_tightened(self, lower: bool, upper: bool) -> None:
        self.save_bounds(lower, upper, second=False)

    def save_entry(self, number: int, value: float, of_row: bool) -> int:
        self.entries.reserve(1)
        self.entries.index[self.entries.used], self.entries.value[self.entries.used] = number, value
        self.entries.used += 1
        self.end[self.count - 1] = self.entries.used
        if of_row:
            self.split[self.count - 1] = self.entries.used
        return 0

    def _enlarge(self) -> int:
        numbers = [self.kind, self.row, self.column, self.other, self.split, self.end]
        self.kind, self.row, self.column, self.other, self.split, self.end = map(enlarged, numbers)
        values = [self.coefficient, self.value, self.cost, self.bounds]
        self.coefficient, self.value, self.cost, self.bounds = map(enlarged, values)
        return 0

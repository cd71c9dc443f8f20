"""A problem that presolve changes in place, and the steps that all its rules are made of."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from ..arrays import checked_rows, checked_vector, ints
from ..codes import LOWER, SIDE

if not cython.compiled:
    from math import inf as INFINITY

    from ..lists import Lists
    from ..lu.markowitz import Entries
    from ..primitives import Doubles, Ints
    from .stack import PostsolveStack

ROUNDING = 4e-15  # of a sum's terms
MOST_ROUNDING = 1e-9  # a huge bound among the terms must not excuse a real difference
CANCELLED = 1e-14  # of an entry: less is left only where it should be zero


class PresolveState:
    """``rows`` and ``columns`` list numbers of ``entries``. A deleted entry has the value 0, and
    stays listed until ``compact``. A removed row or column has the count -1. ``rules`` is a mask
    of the rules in ``codes`` that may be applied.

    The last ``border`` rows and columns have more entries elsewhere, so no rule removes them or
    changes their bounds. Such a column must be free, and such a row must have two huge sides.
    ``shift`` is the sum of the constant terms that have left a row.

    Where a row ``has_activity``, ``min_activity`` and ``max_activity`` are the finite parts of its
    activity's range, and ``min_infinite`` and ``max_infinite`` count the infinite parts.
    """

    def __init__(
        self, A: Any, cost: Any, bounds: tuple[Any, ...], rules: int, border: Any = (0, 0)
    ) -> None:
        start, index, value = checked_rows(A)
        m, n = self.m, self.n = A.shape
        if not (0 <= border[0] <= m and 0 <= border[1] <= n):
            raise ValueError("the border is larger than the matrix")
        self.own_rows, self.own_columns = m - border[0], n - border[1]
        self.entries, self.stack = Entries(len(index) + m), PostsolveStack(m, n)
        self.rows = Lists(m, len(index), valued=False)
        self.columns = Lists(n, len(index), valued=False)
        self.row_count, self.has_activity = ints(m), ints(m)
        self.min_infinite, self.max_infinite = ints(m), ints(m)
        self.column_count, self.row_changed, self.column_changed = ints(n), ints(m, 1), ints(n, 1)
        self.cost = checked_vector(cost, n).copy()
        self.row_lower, self.row_upper = [checked_vector(side, m).copy() for side in bounds[:2]]
        self.lower, self.upper = [checked_vector(side, n).copy() for side in bounds[2:]]
        self.min_activity, self.max_activity, self.min_terms, self.max_terms = np.zeros((4, m))
        self.moved, self.shift, self.largest = np.zeros((3, m))
        self.rules, self.changes, self.work = rules, 0, 0.0
        self._load(start, index, value)

    def _load(self, start: Ints, index: Ints, value: Doubles) -> int:
        for p in range(start[self.m]):
            self.columns.end[index[p]] += 1
        self.columns.lay_out(self.n, 0)
        for i in range(self.m):
            self.rows.begin[i] = start[i]
            self.rows.end[i] = self.rows.limit[i] = start[i + 1]
            for p in range(start[i], start[i + 1]):
                j = index[p]
                self.entries.append(i, j, value[p])
                self.rows.index[p] = self.columns.index[self.columns.end[j]] = p
                self.columns.end[j] += 1
                self.row_count[i] += value[p] != 0
                self.column_count[j] += value[p] != 0
        self.rows.used = start[self.m]
        return 0

    def compact(self, lists: Lists, which: int, count: int) -> None:
        at = lists.begin[which]
        self.work += 10 + lists.end[which] - at
        if lists.end[which] - at > count:
            for p in range(lists.begin[which], lists.end[which]):
                if self.entries.value[lists.index[p]] != 0:
                    lists.index[at] = lists.index[p]
                    at += 1
            lists.end[which] = at

    def compute_activity(self, i: int) -> None:
        self.compact(self.rows, i, self.row_count[i])
        least = most = min_terms = max_terms = largest = 0.0
        min_infinite = max_infinite = 0
        for p in range(self.rows.begin[i], self.rows.end[i]):
            j, a = self.entries.column[self.rows.index[p]], self.entries.value[self.rows.index[p]]
            low = min(a * self.lower[j], a * self.upper[j])
            high = max(a * self.lower[j], a * self.upper[j])
            largest = max(largest, abs(a))
            if low == -INFINITY:
                min_infinite += 1
            else:
                least, min_terms = least + low, min_terms + abs(low)
            if high == INFINITY:
                max_infinite += 1
            else:
                most, max_terms = most + high, max_terms + abs(high)
        self.min_activity[i], self.max_activity[i] = least, most
        self.min_terms[i], self.max_terms[i] = min_terms, max_terms
        self.min_infinite[i], self.max_infinite[i] = min_infinite, max_infinite
        self.largest[i], self.has_activity[i] = largest, 1

    def noise(self, i: int, terms: float) -> float:
        return min(ROUNDING * (self.moved[i] + terms), MOST_ROUNDING)

    def touch_row(self, i: int) -> None:
        self.row_changed[i], self.has_activity[i] = 1, 0

    def touch_rows_of(self, j: int) -> None:
        self.column_changed[j] = 1
        for p in range(self.columns.begin[j], self.columns.end[j]):
            self.touch_row(self.entries.row[self.columns.index[p]])

    def delete(self, entry: int) -> None:
        if self.entries.value[entry] != 0:
            i, j = self.entries.row[entry], self.entries.column[entry]
            self.entries.value[entry] = 0.0
            self.row_count[i] -= 1
            self.column_count[j] -= 1
            self.touch_row(i)
            self.column_changed[j] = 1

    def drop_row(self, i: int) -> None:
        for p in range(self.rows.begin[i], self.rows.end[i]):
            self.delete(self.rows.index[p])
        self.row_count[i] = -1
        self.changes += 1

    def drop_column(self, j: int) -> None:
        for p in range(self.columns.begin[j], self.columns.end[j]):
            self.delete(self.columns.index[p])
        self.column_count[j] = -1
        self.changes += 1

    def save_row(self, i: int, skipped: int) -> int:
        for p in range(self.rows.begin[i], self.rows.end[i]):
            j, a = self.entries.column[self.rows.index[p]], self.entries.value[self.rows.index[p]]
            if a != 0 and j != skipped:
                self.stack.save_entry(j, a, of_row=True)
        return 0

    def save_column(self, j: int, skipped: int) -> int:
        for p in range(self.columns.begin[j], self.columns.end[j]):
            entry = self.columns.index[p]
            i, a = self.entries.row[entry], self.entries.value[entry]
            if a != 0 and i != skipped:
                self.stack.save_entry(i, a, of_row=False)
        return 0

    def shift_row(self, i: int, amount: float) -> None:
        """Move a constant term from the row to its bounds."""
        self.moved[i] += abs(amount)
        self.shift[i] += amount
        self.row_lower[i] -= amount
        self.row_upper[i] -= amount
        if abs(self.row_lower[i]) <= self.noise(i, 0.0):
            self.row_lower[i] = 0.0
        if abs(self.row_upper[i]) <= self.noise(i, 0.0):
            self.row_upper[i] = 0.0

    def make_equality(self, i: int, side: int) -> int:
        """Of a row that binds at this side."""
        self.stack.push(SIDE, i, -1, side)
        level = self.row_lower[i] if side == LOWER else self.row_upper[i]
        self.row_lower[i] = self.row_upper[i] = level
        self.row_changed[i] = 1
        self.changes += 1
        return 0

    def fix(self, j: int, value: float, status: int) -> int:
        """A ``status`` of -1 leaves it to the sign of the reduced cost."""
        self.stack.push_fixed_column(j, value, self.cost[j], status)
        self.save_column(j, -1)
        for p in range(self.columns.begin[j], self.columns.end[j] if value != 0 else 0):
            entry = self.columns.index[p]
            self.shift_row(self.entries.row[entry], self.entries.value[entry] * value)
        self.drop_column(j)
        return 0

    def substitute(self, entry: int) -> int:
        """Solve an equality for a variable whose bounds do not matter, and put that in its
        place."""
        i, j, pivot = self.entries.row[entry], self.entries.column[entry], self.entries.value[entry]
        level, first = self.row_lower[i], self.stack.entries.used
        self.stack.push_substitution(i, j, pivot, level, self.cost[j])
        self.save_row(i, j)
        split = self.stack.entries.used
        self.save_column(j, i)
        self.drop_row(i)
        self.drop_column(j)
        for q in range(split, self.stack.entries.used):
            row, factor = self.stack.entries.index[q], self.stack.entries.value[q] / pivot
            self.moved[row] += abs(factor) * self.moved[i]
            self.shift_row(row, factor * level)
            for p in range(first, split):
                self._add(row, self.stack.entries.index[p], -factor * self.stack.entries.value[p])
        for p in range(first, split):
            other = self.stack.entries.index[p]
            cost = self.cost[other] - self.cost[j] / pivot * self.stack.entries.value[p]
            self.cost[other] = cost if abs(cost) > CANCELLED * abs(self.cost[other]) else 0.0
        return 0

    def _add(self, i: int, j: int, value: float) -> int:
        found = -1
        if self.row_count[i] < self.column_count[j]:
            self.compact(self.rows, i, self.row_count[i])
            for p in range(self.rows.begin[i], self.rows.end[i]):
                if self.entries.column[self.rows.index[p]] == j:
                    found = self.rows.index[p]
        else:
            self.compact(self.columns, j, self.column_count[j])
            for p in range(self.columns.begin[j], self.columns.end[j]):
                if self.entries.row[self.columns.index[p]] == i:
                    found = self.columns.index[p]
        if found >= 0 and abs(self.entries.value[found] + value) <= CANCELLED * abs(value):
            self.delete(found)
        elif found >= 0:
            self.entries.value[found] += value
        elif value != 0:
            self.entries.reserve(1)
            self.rows.make_room(i, 1)
            self.columns.make_room(j, 1)
            self.rows.index[self.rows.end[i]] = self.entries.count
            self.columns.index[self.columns.end[j]] = self.entries.count
            self.entries.append(i, j, value)
            self.rows.end[i] += 1
            self.columns.end[j] += 1
            self.row_count[i] += 1
            self.column_count[j] += 1
        return 0

    def remaining(self) -> tuple[Any, Any, Any]:
        """The values, column numbers and starts of the rows that are left."""
        counts = np.asarray(self.row_count)
        rows, entries = int(np.count_nonzero(counts >= 0)), int(np.maximum(counts, 0).sum())
        number = np.cumsum(np.asarray(self.column_count) >= 0, dtype=np.int32)
        start, index, value = ints(rows + 1), ints(entries), np.zeros(entries)
        with cython.nogil:
            row = at = 0
            for i in range(self.m):
                if self.row_count[i] >= 0:
                    for p in range(self.rows.begin[i], self.rows.end[i]):
                        entry = self.rows.index[p]
                        if self.entries.value[entry] != 0:
                            index[at] = number[self.entries.column[entry]] - 1
                            value[at] = self.entries.value[entry]
                            at += 1
                    row += 1
                    start[row] = at
        return np.asarray(value), np.asarray(index), np.asarray(start)

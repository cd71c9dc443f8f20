"""Gaussian elimination on chosen columns of a sparse matrix, with Markowitz's pivot order.

After Suhl and Suhl, "Computing Sparse LU Factorizations for Large-Scale Linear Programming Bases".
"""

from __future__ import annotations

from collections.abc import Callable

import cython
import numpy as np

from ..arrays import enlarged
from ..codes import LEAST_ROOM
from .dense import factor_block

if not cython.compiled:
    from ..lists import Buckets, Lists
    from ..pool import int_zeros, zeros
    from ..primitives import Doubles, Ints

MARKOWITZ_CANDIDATES = 4  # rows and columns looked at for a pivot; more hardly lessen the fill
DENSE_SHARE = 0.3  # of the nucleus filled, from which LAPACK is quicker
DENSE_FROM_ROWS = 40  # rows, below which calling it costs more than it saves
WORK_BETWEEN_POLLS = 5e6  # some thousandths of a second
LONG_COLUMN = 4.0  # its length squared over the nucleus's size, from which it is set aside
SET_ASIDE = -2  # the step of such a column
CANCELLED = 1e-16  # a multiplier this small is rounding, and would only cause fill


class Entries:
    """The entries of a triangular factor, in the order in which they arise."""

    def __init__(self, size: int) -> None:
        size = max(size, LEAST_ROOM)
        self.row, self.column = int_zeros(size), int_zeros(size)
        self.value, self.count = zeros(size), 0

    def reserve(self, more: int) -> int:
        if self.count + more > self.row.shape[0]:
            self._enlarge(self.count + more)
        return 0

    def _enlarge(self, size: int) -> int:
        self.row, self.column = enlarged(self.row, size), enlarged(self.column, size)
        self.value = enlarged(self.value, size)
        return 0

    def append(self, row: int, column: int, value: float) -> None:
        at = self.count
        self.row[at], self.column[at], self.value[at] = row, column, value
        self.count = at + 1


class Elimination:
    """Works on up to ``width`` columns of a matrix whose last ``m`` columns are ``-I``.

    Step ``k`` pivots on ``pivot_row[k]`` and on place ``pivot_column[k]`` among the chosen columns.
    Rows and columns that get no pivot have the step -1. The first ``upper_only`` steps add nothing
    to L. When ``selecting``, the columns need not form a basis, so no pivot is forced. Factors
    of more than ``max_entries`` entries are refused, and after ``max_work`` it stops where it is.

    Each update of a column reads all of it, so the few very long ones are set aside, and brought up
    to date in one solve with L once the others are done.
    """

    def __init__(
        self, start: Ints, index: Ints, value: Doubles, m: int, width: int, selecting: bool
    ) -> None:
        self.start, self.index, self.value = start, index, value
        self.m, self.width, self.logicals = m, width, len(start) - 1 - m
        self.threshold, self.pivot_tolerance, self.selecting = 0.1, 1e-11, selecting
        self.pivot_row, self.pivot_column, self.diagonal = int_zeros(m), int_zeros(m), zeros(m)
        self.row_step, self.column_step = int_zeros(m), int_zeros(width)
        self.row_count, self.column_count = int_zeros(m), int_zeros(width)
        self.stack, self.seen = int_zeros(max(m, width)), int_zeros(m)
        self.seen[:] = -1
        self.largest, self.multiplier = zeros(width), zeros(m)
        self.columns, self.rows = Lists(width, 4 * m), Lists(m, 4 * m, valued=False)
        self.by_row, self.by_column = Buckets(m, width), Buckets(width, m)
        self.lower, self.upper = Entries(4 * m), Entries(4 * m)
        self.rank = self.upper_only = self.open_rows = self.open_columns = self.active = 0
        self.best_row = self.best_column = -1
        self.work, self.max_entries, self.max_work = 0.0, 1e300, 1e300
        self.long_columns = self.nucleus_lower = 0

    def run(self, chosen: Ints, poll: Callable[[], None]) -> int:
        """Factor, and return the rank. ``poll`` is called now and then, and may raise."""
        self.width = len(chosen)
        with cython.nogil:
            self._load(chosen)
            self._column_singletons()
            self.upper_only = self.rank
            self._row_singletons()
            self._open_nucleus()
            more = self._eliminate_some()
        while more and self.work < self.max_work:
            poll()
            if self.active + self.lower.count + self.upper.count > self.max_entries:
                raise MemoryError("the factors of a basis do not fit in memory")
            if self._is_dense() and not self.long_columns:
                self._finish_densely(poll)
                break
            with cython.nogil:
                more = self._eliminate_some()
        return self.rank

    def _load(self, chosen: Ints) -> int:
        self.rank = self.lower.count = self.upper.count = self.columns.used = 0
        for i in range(self.m):
            self.row_step[i], self.rows.end[i] = -1, 0
        entries = 0
        for j in range(self.width):
            self.column_step[j] = -1
            if chosen[j] < self.logicals:
                entries += self.start[chosen[j] + 1] - self.start[chosen[j]]
            elif self.row_step[chosen[j] - self.logicals] < 0:
                self._record(chosen[j] - self.logicals, j, -1.0)
        self.columns.reserve(entries)
        self.lower.reserve(entries)
        self.upper.reserve(entries)
        at = 0
        for j in range(self.width):
            self.columns.begin[j] = at
            if chosen[j] < self.logicals:
                for p in range(self.start[chosen[j]], self.start[chosen[j] + 1]):
                    i = self.index[p]
                    if self.row_step[i] >= 0:
                        self.upper.append(i, j, self.value[p])
                    else:
                        self.columns.index[at], self.columns.value[at] = i, self.value[p]
                        self.rows.end[i] += 1
                        at += 1
            self.columns.end[j] = self.columns.limit[j] = at
            self.column_count[j] = at - self.columns.begin[j]
        self.columns.used = at
        for i in range(self.m):
            self.row_count[i] = self.rows.end[i]
        self.rows.lay_out(self.m, 0)
        for j in range(self.width):
            for p in range(self.columns.begin[j], self.columns.end[j]):
                i = self.columns.index[p]
                self.rows.index[self.rows.end[i]] = j
                self.rows.end[i] += 1
        self.work = 10.0 * (self.m + entries)
        return 0

    def _record(self, row: int, column: int, pivot: float) -> None:
        step = self.rank
        self.pivot_row[step], self.pivot_column[step], self.diagonal[step] = row, column, pivot
        self.row_step[row] = self.column_step[column] = step
        self.rank = step + 1

    def _take_singleton(self, row: int, column: int, pivot: float) -> None:
        for p in range(self.columns.begin[column], self.columns.end[column]):
            i = self.columns.index[p]
            if self.row_step[i] >= 0:
                self.upper.append(i, column, self.columns.value[p])
            elif i != row:
                self.lower.append(i, column, self.columns.value[p] / pivot)
        self._record(row, column, pivot)

    def _column_singletons(self) -> None:
        """Singletons cause no fill, so only the counts change, and the lists stay as they are."""
        waiting = taken = 0
        for j in range(self.width):
            if self.column_count[j] == 1:
                self.stack[waiting] = j
                waiting += 1
        while taken < waiting:
            j = self.stack[taken]
            taken += 1
            if self.column_count[j] != 1:
                continue
            at = self.columns.begin[j]
            while self.row_step[self.columns.index[at]] >= 0:
                at += 1
            if abs(self.columns.value[at]) <= self.pivot_tolerance:
                continue
            i = self.columns.index[at]
            self._take_singleton(i, j, self.columns.value[at])
            for p in range(self.rows.begin[i], self.rows.end[i]):
                other = self.rows.index[p]
                self.column_count[other] -= 1
                if self.column_count[other] == 1:
                    self.stack[waiting] = other
                    waiting += 1

    def _row_singletons(self) -> None:
        waiting = 0
        for i in range(self.m):
            if self.row_step[i] < 0 and self.row_count[i] == 1:
                self.stack[waiting] = i
                waiting += 1
        while waiting:
            waiting -= 1
            i = self.stack[waiting]
            if self.row_count[i] != 1:
                continue
            at = self.rows.begin[i]
            while self.column_step[self.rows.index[at]] >= 0:
                at += 1
            j = self.rows.index[at]
            pivot = self.columns.value[self.columns.find(j, i)]
            self.largest[j] = -1.0
            if abs(pivot) <= self.pivot_tolerance or (
                self.selecting and abs(pivot) < self.threshold * self._largest_in(j)
            ):
                continue
            self._take_singleton(i, j, pivot)
            for p in range(self.columns.begin[j], self.columns.end[j]):
                other = self.columns.index[p]
                self.row_count[other] -= 1
                if self.row_count[other] == 1 and self.row_step[other] < 0:
                    self.stack[waiting] = other
                    waiting += 1

    def _open_nucleus(self) -> None:
        """Clear what has been pivoted on out of the lists, and sort them by length."""
        self.open_rows = self.open_columns = self.active = self.long_columns = 0
        if self.rank == self.m or self.rank == self.width:
            return
        self.by_row.clear()
        self.by_column.clear()
        self.nucleus_lower = self.lower.count
        limit = LONG_COLUMN * (1e3 + self.m + self.columns.used)
        for j in range(self.width - 1, -1, -1):
            if self.column_step[j] < 0:
                at = self.columns.begin[j]
                for p in range(self.columns.begin[j], self.columns.end[j]):
                    i = self.columns.index[p]
                    if self.row_step[i] >= 0:
                        self.upper.append(i, j, self.columns.value[p])
                    else:
                        self.columns.index[at], self.columns.value[at] = i, self.columns.value[p]
                        at += 1
                self.columns.end[j], self.largest[j] = at, -1.0
                length = 1.0 * (at - self.columns.begin[j])
                if length * length > limit:
                    self.column_step[j], self.stack[self.long_columns] = SET_ASIDE, j
                    self.long_columns += 1
                else:
                    self._open_column(j)
        for i in range(self.m - 1, -1, -1):
            if self.row_step[i] < 0:
                at = self.rows.begin[i]
                for p in range(self.rows.begin[i], self.rows.end[i]):
                    if self.column_step[self.rows.index[p]] == -1:
                        self.rows.index[at] = self.rows.index[p]
                        at += 1
                self.rows.end[i] = at
                self.by_row.insert(i, at - self.rows.begin[i])
                self.open_rows += at > self.rows.begin[i]

    def _open_column(self, j: int) -> None:
        length = self.columns.end[j] - self.columns.begin[j]
        self.by_column.insert(j, length)
        self.open_columns += length > 0
        self.active += length

    def _admit_long_column(self) -> int:
        """``multiplier`` serves as the dense vector of the solve."""
        self.long_columns -= 1
        j = self.stack[self.long_columns]
        for p in range(self.columns.begin[j], self.columns.end[j]):
            self.multiplier[self.columns.index[p]] = self.columns.value[p]
        for k in range(self.nucleus_lower, self.lower.count):
            entry = self.multiplier[self.pivot_row[self.column_step[self.lower.column[k]]]]
            self.multiplier[self.lower.row[k]] -= self.lower.value[k] * entry
        self.columns.end[j], self.column_step[j] = self.columns.begin[j], -1
        self.upper.reserve(self.rank)
        for i in range(self.m):
            entry, self.multiplier[i] = self.multiplier[i], 0.0
            if entry != 0 and self.row_step[i] >= 0:
                self.upper.append(i, j, entry)
            elif entry != 0:
                self.open_rows += self.rows.end[i] == self.rows.begin[i]
                self.columns.append(j, i, entry)
                self.rows.append(i, j, 0.0)
                self.by_row.remove(i)
                self.by_row.insert(i, self.rows.end[i] - self.rows.begin[i])
        self._open_column(j)
        self.work += 3.0 * (self.lower.count - self.nucleus_lower) + self.m
        return 0

    def _is_dense(self) -> bool:
        large = min(self.open_rows, self.open_columns) >= DENSE_FROM_ROWS
        return large and self.active > DENSE_SHARE * self.open_rows * self.open_columns

    def _eliminate_some(self) -> int:
        """Returns 1 if there is more to do."""
        until = self.work + WORK_BETWEEN_POLLS
        while self.active > 0 or self.long_columns:
            if self.long_columns and (self.active == 0 or self._is_dense()):
                while self.long_columns:
                    self._admit_long_column()
                continue
            if self.work > until or self._is_dense():
                return 1
            if self._markowitz_search():
                self._pivot(self.best_row, self.best_column)
            else:
                self._drop(self.best_column)
        return 0

    def _largest_in(self, column: int) -> float:
        if self.largest[column] < 0:
            size = 0.0
            for p in range(self.columns.begin[column], self.columns.end[column]):
                size = max(size, abs(self.columns.value[p]))
            self.largest[column] = size
        return self.largest[column]  # type: ignore[no-any-return]

    def _markowitz_search(self) -> bool:
        """Find a pivot of little fill that is large in its column; or else, returning false,
        a column that has vanished."""
        least, searched = 1e300, 0
        for count in range(1, max(self.m, self.width) + 1):
            j = self.by_column.first[count] if count <= self.m else -1
            while j >= 0:
                if not self.pivot_tolerance < self._largest_in(j) < 1e300:
                    self.best_column = j
                    return False
                floor = self.threshold * self.largest[j]
                for p in range(self.columns.begin[j], self.columns.end[j]):
                    i = self.columns.index[p]
                    fill = (count - 1.0) * (self.rows.end[i] - self.rows.begin[i] - 1)
                    if fill < least and not abs(self.columns.value[p]) < floor:
                        least, self.best_row, self.best_column = fill, i, j
                searched += 1
                if searched >= MARKOWITZ_CANDIDATES or least <= (count - 1.0) * (count - 1):
                    return True
                j = self.by_column.following[j]
            i = self.by_row.first[count] if count <= self.width else -1
            while i >= 0:
                for p in range(self.rows.begin[i], self.rows.end[i]):
                    j = self.rows.index[p]
                    fill = (count - 1.0) * (self.columns.end[j] - self.columns.begin[j] - 1)
                    if fill < least:
                        size = abs(self.columns.value[self.columns.find(j, i)])
                        floor = self.threshold * self._largest_in(j)
                        if size >= floor and size > self.pivot_tolerance:
                            least, self.best_row, self.best_column = fill, i, j
                searched += 1
                enough = 1e299 if searched >= MARKOWITZ_CANDIDATES else (count - 1.0) * count
                if least <= enough:
                    return True
                following = self.by_row.following[i]
                if least == 1e300:  # set aside until it changes, or every search would try it
                    self.by_row.remove(i)
                    self.by_row.insert(i, 0)
                i = following
        return True

    def _drop(self, column: int) -> None:
        for p in range(self.columns.begin[column], self.columns.end[column]):
            i = self.columns.index[p]
            self.rows.remove(i, column)
            self.by_row.remove(i)
            self.by_row.insert(i, self.rows.end[i] - self.rows.begin[i])
            self.open_rows -= self.rows.end[i] == self.rows.begin[i]
        self.active -= self.columns.end[column] - self.columns.begin[column]
        self.columns.end[column] = self.columns.begin[column]
        self.by_column.remove(column)
        self.open_columns -= 1

    def _pivot(self, row: int, column: int) -> int:
        pivot = self.columns.remove(column, row)
        self.rows.remove(row, column)
        self.by_row.remove(row)
        self.by_column.remove(column)
        begin, end = self.columns.begin[column], self.columns.end[column]
        length = self.rows.end[row] - self.rows.begin[row]
        self.lower.reserve(end - begin)
        self.upper.reserve(length)
        first = self.lower.count
        for p in range(begin, end):
            i, multiplier = self.columns.index[p], self.columns.value[p] / pivot
            self.work += 0.5 * (self.rows.end[i] - self.rows.begin[i])
            self.rows.remove(i, column)
            if abs(multiplier) > CANCELLED:
                self.lower.append(i, column, multiplier)
                self.multiplier[i] = multiplier
        for k in range(length):
            j = self.rows.index[self.rows.begin[row] + k]
            self.work += self.columns.end[j] - self.columns.begin[j]
            entry = self.columns.remove(j, row)
            if entry != 0:
                self.upper.append(row, j, entry)
                if self.lower.count > first:
                    self._update(j, entry, first, self.lower.count)
            self.largest[j] = -1.0
            self.by_column.remove(j)
            self.by_column.insert(j, self.columns.end[j] - self.columns.begin[j])
            self.open_columns -= self.columns.end[j] == self.columns.begin[j]
        for p in range(begin, end):
            i = self.columns.index[p]
            self.multiplier[i], self.seen[i] = 0.0, -1
            self.by_row.remove(i)
            self.by_row.insert(i, self.rows.end[i] - self.rows.begin[i])
            self.open_rows -= self.rows.end[i] == self.rows.begin[i]
        self.active -= end - begin + length + 1
        self.open_rows -= 1
        self.open_columns -= 1
        self.work += 100 + 20 * (end - begin + length)
        self._record(row, column, pivot)
        return 0

    def _update(self, column: int, entry: float, first: int, last: int) -> int:
        """Subtract ``entry`` times the multipliers, which are ``lower``'s from ``first`` on."""
        missing = last - first
        for p in range(self.columns.begin[column], self.columns.end[column]):
            i = self.columns.index[p]
            if self.multiplier[i] != 0:
                self.columns.value[p] -= entry * self.multiplier[i]
                self.seen[i] = column
                missing -= 1
        self.work += 3 * (self.columns.end[column] - self.columns.begin[column] + last - first)
        if missing:
            self.columns.make_room(column, missing)
            self.active += missing
            for k in range(first, last):
                i = self.lower.row[k]
                if self.seen[i] != column:
                    at = self.columns.end[column]
                    self.columns.index[at], self.columns.value[at] = i, -entry * self.lower.value[k]
                    self.columns.end[column] = at + 1
                    self.rows.append(i, column, 0.0)
        return 0

    def _finish_densely(self, poll: Callable[[], None]) -> int:
        rows, columns = int_zeros(self.open_rows), int_zeros(self.open_columns)
        block = np.zeros((self.open_columns, self.open_rows))
        at = 0
        for i in range(self.m):
            if self.row_step[i] < 0 and self.rows.end[i] > self.rows.begin[i]:
                rows[at], self.row_count[i] = i, at
                at += 1
        at = 0
        for j in range(self.width):
            if self.column_step[j] < 0 and self.columns.end[j] > self.columns.begin[j]:
                columns[at] = j
                for p in range(self.columns.begin[j], self.columns.end[j]):
                    block[at, self.row_count[self.columns.index[p]]] = self.columns.value[p]
                at += 1
        matrix = np.asarray(block).T
        row_order, column_order, packed = factor_block(matrix, self.pivot_tolerance, poll)
        rank, height = len(column_order), self.open_rows
        self.lower.reserve(rank * (height - rank // 2 + 1))
        self.upper.reserve(rank * (rank // 2 + 1))
        for k in range(rank):
            j = columns[column_order[k]]
            for at in range(height):
                if at < k and packed[k, at] != 0:
                    self.upper.append(rows[row_order[at]], j, packed[k, at])
                elif at > k and abs(packed[k, at]) > CANCELLED:
                    self.lower.append(rows[row_order[at]], j, packed[k, at])
            self._record(rows[row_order[k]], j, packed[k, k])
        self.work += (10.0 + rank / 30.0) * rank * height
        return 0

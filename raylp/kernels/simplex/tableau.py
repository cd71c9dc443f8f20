"""A basis of ``[A, -I] x = 0`` with bounds on ``x``, and the steps that all pivoting shares.

The first ``n`` variables are the columns, and the others, the *logicals*, are the rows' activities.
A logical's reduced cost is its row's dual.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cython
import numpy as np

from ..arrays import checked_numbers, checked_vector
from ..codes import BASIC, FREE, LOWER, PAUSED, REFACTOR, UPPER

if not cython.compiled:
    from math import inf as INFINITY

    from ..lu.factor import Factor
    from ..lu.markowitz import Elimination
    from ..pool import int_zeros, zeros
    from ..primitives import Doubles, Ints
    from ..vector import SparseVector

CANCELLED_ZERO = 1e-200  # keeps the place of a sum that cancelled, so that it is not listed twice
REBUILD_WORK = 2e4  # nanoseconds of the interpreter around each factorisation
PIVOT_MISMATCH = 1e-7  # of a pivot from its row and from its column
SAFE_PIVOT = 1e-5  # a smaller one is taken only from fresh factors


class Tableau:
    """``x`` holds the nonbasic values and ``basic_x`` the others, by row of the tableau. ``move``
    is +1 at a lower bound, -1 at an upper, and 0 for a variable that is basic, fixed or ``FREE``:
    nonbasic between its bounds.

    The rows are kept too, each with the variables that may enter before the others. That
    order is up to date while it ``is_split``.
    """

    def __init__(
        self, start: Ints, index: Ints, value: Doubles, n: int, earlier: Any = None
    ) -> None:
        """From the checked rows of ``A``. It starts with the basis of all logicals, or with that of
        an ``earlier`` tableau of ``A``'s first rows and columns. That one is used up: if there are
        no new rows, its factor goes on here."""
        m = len(start) - 1
        size, entries = n + m, len(index) + m
        self.m, self.n, self.size = m, n, size
        self.start, self.row_start, self.row_split = (
            int_zeros(size + 2),
            int_zeros(m + 1),
            int_zeros(m),
        )
        self.index, self.row_index = int_zeros(entries), int_zeros(entries)
        self.value, self.row_value = zeros(entries), zeros(entries)
        self._fill(start, index, value)
        self.start = self.start[: size + 1]
        self.lower, self.upper, self.cost = zeros(size), zeros(size), zeros(size)
        self.x, self.d, self.move = zeros(size), zeros(size), zeros(size)
        self.scatter, self.pivot_value = zeros(size), zeros(size + 1)
        self.pivot_index, self.pivot_count = int_zeros(size + 1), 0
        self.basic_x, self.basic_lower, self.basic_upper = zeros(m), zeros(m), zeros(m)
        self.basic, self.status = int_zeros(m), int_zeros(size)
        for i in range(self.m):
            self.basic[i], self.status[self.n + i] = self.n + i, BASIC
        if earlier is None or not self._take_over(earlier):
            self.factor = Factor(self.start, self.index, self.value, m)
            self.column, self.rho, self.work = SparseVector(m), SparseVector(m), SparseVector(m)
        self.primal_tol = self.dual_tol = 1e-7
        self.pivot_tolerance, self.step, self.pivots = 1e-9, 0.0, 0
        self.is_split = False

    def _take_over(self, earlier: Tableau) -> bool:
        """Returns whether the factor came too."""
        more = self.n - earlier.n
        if more < 0 or earlier.m > self.m:
            raise ValueError("the matrix has shrunk")
        for j in range(earlier.size):
            self.status[j + more * (j >= earlier.n)] = earlier.status[j]
        for i in range(earlier.m):
            self.basic[i] = earlier.basic[i] + more * (earlier.basic[i] >= earlier.n)
        if earlier.m < self.m:
            return False
        self.factor, self.column = earlier.factor, earlier.column
        self.rho, self.work = earlier.rho, earlier.work
        self.factor.elimination.start, self.factor.elimination.index = self.start, self.index
        self.factor.elimination.value, self.factor.elimination.logicals = self.value, self.n
        return True

    def _fill(self, start: Ints, index: Ints, value: Doubles) -> int:
        for p in range(len(index)):
            self.start[index[p] + 2] += 1
        for j in range(self.size):
            self.start[j + 2] += self.start[j + 1] + (j >= self.n)
        for i in range(self.m):
            for p in range(start[i], start[i + 1] + 1):
                j, entry = self.n + i, -1.0
                if p < start[i + 1]:
                    j, entry = index[p], value[p]
                at = self.start[j + 1]
                self.index[at], self.value[at], self.start[j + 1] = i, entry, at + 1
                self.row_index[p + i], self.row_value[p + i] = j, entry
            self.row_start[i + 1] = start[i + 1] + i + 1
        return 0

    def independent(
        self, columns: Any, tolerance: float, work: float, poll: Callable[[], None]
    ) -> Any:
        """A basis with as many of these variables as are well apart and are found within this much
        work, and logicals for the rest."""
        columns = checked_numbers(columns, self.size)
        width = len(columns)
        trial = Elimination(self.start, self.index, self.value, self.m, width, selecting=True)
        trial.pivot_tolerance, trial.max_entries = tolerance, self.factor.elimination.max_entries
        trial.max_work = work
        rank = trial.run(columns, poll)
        self.factor.work += trial.work
        left = np.flatnonzero(np.asarray(trial.row_step) < 0)
        return np.append(columns[np.asarray(trial.pivot_column)[:rank]], self.n + left)

    def set_basis(self, given: Any) -> int:
        """Take a status for each variable. ``set_bounds`` and ``refactor`` must follow."""
        status = checked_numbers(given, FREE + 1)
        if len(status) != self.size or np.count_nonzero(np.equal(status, BASIC)) != self.m:
            raise ValueError(f"expected {self.size} statuses, of which {self.m} are basic")
        row, self.is_split = 0, False
        for j in range(self.size):
            self.status[j] = status[j]
            if status[j] == BASIC:
                self.basic[row] = j
                row += 1
        return 0

    def set_bounds(self, lower: Any, upper: Any) -> int:
        low, high = checked_vector(lower, self.size), checked_vector(upper, self.size)
        with cython.nogil:
            for j in range(self.size):
                was_fixed = self.lower[j] == self.upper[j]
                self.lower[j], self.upper[j] = low[j], high[j]
                self.set_status(j, self.status[j])
                if self.is_split and self.status[j] != BASIC and was_fixed != (low[j] == high[j]):
                    self.is_split = False
            if not self.is_split:
                self._partition()
        return 0

    def rest_nearest_zero(self, lower: Any, upper: Any) -> int:
        """Give each column the status of that bound which is nearer to zero."""
        low, high = checked_vector(lower, self.size), checked_vector(upper, self.size)
        for j in range(self.n):
            self.status[j] = UPPER if abs(high[j]) < abs(low[j]) else LOWER
        return 0

    def perturb(self, share: float, draws: Any) -> int:
        """Raise each nonbasic reduced cost by about this share of its cost, and by its draw."""
        drawn = checked_vector(draws, self.size)
        for j in range(self.size):
            change = share * (1 + min(abs(self.cost[j]), 100.0)) * (1 + drawn[j]) * self.move[j]
            self.cost[j] += change
            self.d[j] += change
        return 0

    def set_cost(self, cost: Any) -> int:
        given = checked_vector(cost, self.size)
        for j in range(self.size):
            self.cost[j] = given[j]
        return 0

    def count(self, status: int) -> int:
        found = 0
        for j in range(self.size):
            found += self.status[j] == status
        return found

    def values(self) -> Any:
        """Of all variables."""
        x = np.empty(self.size)
        for j in range(self.size):
            x[j] = self.x[j]
        for i in range(self.m):
            x[self.basic[i]] = self.basic_x[i]
        return np.asarray(x)

    def set_status(self, j: int, status: int) -> None:
        """Put a variable where ``status`` says, or else at its finite bound nearest to zero."""
        lower, upper = self.lower[j], self.upper[j]
        if status == BASIC:
            self.status[j], self.move[j] = BASIC, 0.0
            return
        if status == FREE and lower < self.x[j] < upper:
            self.status[j], self.move[j] = FREE, 0.0
            return
        if status == FREE:
            status = LOWER if self.x[j] <= lower else UPPER
        if (status == LOWER and lower == -INFINITY) or (status == UPPER and upper == INFINITY):
            status = LOWER if lower > -INFINITY else UPPER if upper < INFINITY else FREE
        self.status[j] = status
        self.x[j] = lower if status == LOWER else upper if status == UPPER else 0.0
        self.move[j] = 0.0 if status == FREE or lower == upper else 1.0 if status == LOWER else -1.0

    def _partition(self) -> None:
        for i in range(self.m):
            split = self.row_start[i]
            for p in range(self.row_start[i], self.row_start[i + 1]):
                j, entry = self.row_index[p], self.row_value[p]
                if self.status[j] != BASIC and self.lower[j] < self.upper[j]:
                    self.row_index[p], self.row_index[split] = self.row_index[split], j
                    self.row_value[p], self.row_value[split] = self.row_value[split], entry
                    split += 1
            self.row_split[i] = split
        self.factor.work += 3.0 * self.index.shape[0]
        self.is_split = True

    def _move_across_split(self, j: int, priced: bool) -> None:
        """Move a variable across the split in each of its rows."""
        for p in range(self.start[j], self.start[j + 1]):
            i = self.index[p]
            if priced:
                at = edge = self.row_split[i]
                self.row_split[i] += 1
            else:
                self.row_split[i] -= 1
                at, edge = self.row_start[i], self.row_split[i]
            begin = at
            while self.row_index[at] != j:
                at += 1
            self.row_index[at], self.row_index[edge] = self.row_index[edge], j
            self.row_value[at], self.row_value[edge] = self.row_value[edge], self.value[p]
            self.factor.work += 10 + 0.4 * (at - begin)

    def refactor(self, poll: Callable[[], None]) -> int:
        """Factor afresh. Returns how many dependent variables had to leave the basis."""
        before = int_zeros(self.m)
        before[:] = self.basic
        missing = self.factor.factor(self.basic, poll)
        if missing:
            for i in range(self.m):
                if before[i] != self.basic[i]:
                    j, x = before[i], self.basic_x[i]
                    self.set_status(j, LOWER if x - self.lower[j] <= self.upper[j] - x else UPPER)
            for i in range(self.m):
                self.set_status(self.basic[i], BASIC)
            self._partition()
        return missing

    def compute_primal(self) -> float:
        """Solve for the basic values, and return their largest violation."""
        self.work.clear()
        for j in range(self.size):
            if self.x[j] != 0 and self.status[j] != BASIC:
                for p in range(self.start[j], self.start[j + 1]):
                    self.work.value[self.index[p]] -= self.x[j] * self.value[p]
        self.work.find_entries()
        self.work.density = 1.0
        self.factor.ftran(self.work, entering=False)
        worst = 0.0
        for i in range(self.m):
            j, x = self.basic[i], self.work.value[i]
            self.basic_x[i] = self.x[j] = x
            self.basic_lower[i], self.basic_upper[i] = self.lower[j], self.upper[j]
            worst = max(worst, self.lower[j] - x, x - self.upper[j])
        self.factor.work += 3.0 * self.size
        return worst

    def compute_dual(self) -> float:
        """Solve for the reduced costs, and return their largest violation."""
        self.work.clear()
        for i in range(self.m):
            if self.cost[self.basic[i]] != 0:
                self.work.put(i, self.cost[self.basic[i]])
        self.work.density = 1.0
        self.factor.btran(self.work, leaving=False)
        worst = 0.0
        for j in range(self.size):
            d = 0.0
            if self.status[j] != BASIC:
                d = self.cost[j]
                for p in range(self.start[j], self.start[j + 1]):
                    d -= self.value[p] * self.work.value[self.index[p]]
            self.d[j] = d
            worst = max(worst, self.dual_infeasibility(j))
        self.factor.work += 5.0 * self.size + self.index.shape[0]
        return worst

    def may_go_on(self, pivots: float, work: float) -> bool:
        """Whether both counts are still below these."""
        return self.pivots < pivots and self.factor.work < work

    def dual_infeasibility(self, j: int) -> float:
        return abs(self.d[j]) if self.status[j] == FREE else -self.move[j] * self.d[j]  # type: ignore[no-any-return]

    def ftran_column(self, q: int) -> None:
        """``column = B^-1 a_q``"""
        self.load_column(q)
        self.factor.ftran(self.column, entering=True)

    def load_column(self, q: int) -> None:
        self.column.clear()
        for p in range(self.start[q], self.start[q + 1]):
            self.column.put(self.index[p], self.value[p])

    def btran_unit(self, row: int) -> None:
        """``rho = B^-T e_row``"""
        self.rho.clear()
        self.rho.put(row, 1.0)
        self.factor.btran(self.rho, leaving=True)

    def price(self) -> None:
        """The pivot row ``rho.[A, -I]`` over the variables that may enter, packed."""
        entries, count, tiny = 0, 0, self.factor.tiny
        for k in range(self.rho.count):
            entries += self.row_split[self.rho.index[k]] - self.row_start[self.rho.index[k]]
        if 3 * entries > self.size:
            for k in range(self.rho.count):
                i = self.rho.index[k]
                weight = self.rho.value[i]
                for p in range(self.row_start[i], self.row_split[i]):
                    self.scatter[self.row_index[p]] += weight * self.row_value[p]
            for j in range(self.size):
                self.pivot_index[count], self.pivot_value[count] = j, self.scatter[j]
                count += abs(self.scatter[j]) > tiny
                self.scatter[j] = 0.0
            self.factor.work += 0.8 * entries + self.size
        else:
            touched = 0
            for k in range(self.rho.count):
                i = self.rho.index[k]
                weight = self.rho.value[i]
                for p in range(self.row_start[i], self.row_split[i]):
                    j = self.row_index[p]
                    before = self.scatter[j]
                    self.pivot_index[touched] = j
                    touched += before == 0
                    after = before + weight * self.row_value[p]
                    self.scatter[j] = after if after != 0 else CANCELLED_ZERO
            for k in range(touched):
                j = self.pivot_index[k]
                self.pivot_index[count], self.pivot_value[count] = j, self.scatter[j]
                count += abs(self.scatter[j]) > tiny
                self.scatter[j] = 0.0
            self.factor.work += 5 * entries
        self.pivot_count = count
        self.factor.work += 400 + 15 * self.rho.count + 8 * count

    def ratio_test(self, direction: float, room: float) -> int:
        """Harris's test for the variable in ``column``, which can move ``room`` in ``direction``.

        Sets ``step``, and returns the row that blocks it, or -1.
        """
        max_step = room
        for k in range(self.column.count):
            i = self.column.index[k]
            alpha = direction * self.column.value[i]
            if abs(alpha) > self.pivot_tolerance:
                x = self.basic_x[i]
                slack = x - self.basic_lower[i] if alpha > 0 else self.basic_upper[i] - x
                slack = max(slack, 0.0) + self.primal_tol
                if slack < max_step * abs(alpha):
                    max_step = slack / abs(alpha)
        self.factor.work += 8 * self.column.count
        self.step = room
        if max_step == room:
            return -1
        row, largest = -1, self.pivot_tolerance
        for k in range(self.column.count):
            i = self.column.index[k]
            alpha = direction * self.column.value[i]
            if abs(alpha) > largest:
                x = self.basic_x[i]
                slack = x - self.basic_lower[i] if alpha > 0 else self.basic_upper[i] - x
                if slack / abs(alpha) <= max_step:
                    row, largest, self.step = i, abs(alpha), max(slack, 0.0) / abs(alpha)
        return row

    def update_primal(self, step: float) -> None:
        """The basic values after the variable in ``column`` has risen by ``step``."""
        for k in range(self.column.count):
            i = self.column.index[k]
            self.basic_x[i] -= step * self.column.value[i]

    def update_dual(self, step: float) -> None:
        for k in range(self.pivot_count):
            self.d[self.pivot_index[k]] -= step * self.pivot_value[k]

    def is_unstable(self, row: int, pivot: float) -> bool:
        """Whether to factor afresh before trusting ``column``, given the pivot row's entry."""
        if abs(self.column.value[row] - pivot) <= PIVOT_MISMATCH * abs(pivot):
            return abs(pivot) < SAFE_PIVOT and self.factor.updates > 0
        if self.factor.updates == 0:  # these factors are the best there are, so choose safer pivots
            self.factor.elimination.threshold = min(0.9, 3 * self.factor.elimination.threshold)
            return self.column.value[row] * pivot <= 0  # type: ignore[no-any-return]
        return True

    def change_basis(self, row: int, q: int, pivot: float, value: float, status: int) -> int:
        """``q`` enters with ``value``, and the variable in ``row`` leaves with ``status``."""
        leaving = self.basic[row]
        self.set_status(leaving, status)
        self.set_status(q, BASIC)
        self._move_across_split(q, priced=False)
        if self.lower[leaving] < self.upper[leaving]:
            self._move_across_split(leaving, priced=True)
        self.basic[row], self.basic_x[row], self.d[q] = q, value, 0.0
        self.basic_lower[row], self.basic_upper[row] = self.lower[q], self.upper[q]
        self.pivots += 1
        if self.factor.update(row, pivot):
            return REFACTOR
        rebuilding = REBUILD_WORK + 12.0 * self.size + self.index.shape[0]
        rebuilding += self.factor.elimination.work
        return REFACTOR if self.factor.update_overhead > rebuilding else PAUSED

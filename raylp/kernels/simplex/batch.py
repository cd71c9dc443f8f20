"""The dual simplex method on many problems with one matrix, each from its own last basis.

It does only what is quick and plain. Whatever needs a phase 1, a certificate or more care is left
to the caller.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cython
import numpy as np

from ..arrays import checked_vector, ints
from ..codes import BASIC, DONE, NO_PIVOT, PAUSED

if not cython.compiled:
    from math import inf as INFINITY

    from .dual import Dual
    from .tableau import Tableau

TOLERANCE = 1e-9  # no refinement follows, and the check is in the user's own units
PIVOTS_A_ROW = 10  # a longer run from a near basis is stalling
POLL_WORK = 1e7  # nanoseconds
TIE_BREAK = 1e-8  # added to reduced costs: above the tolerance, and seldom enough to mislead


class Batch:
    """Problem ``k`` has its entries of the long vectors from ``first_column[k]`` and
    ``first_row[k]`` on. One that has no basis yet starts from that of the one before."""

    def __init__(self, tableau: Tableau, dual: Dual, first_column: Any, first_row: Any) -> None:
        self.tableau, self.dual, count = tableau, dual, len(first_column)
        self.first_column = np.array(first_column, np.int64)
        self.first_row = np.array(first_row, np.int64)
        if len(first_row) != count or min(np.min(first_column), np.min(first_row)) < 0:
            raise ValueError("expected a first column and a first row for each problem")
        self.bases, self.has_basis = np.zeros((count, tableau.size), np.int8), ints(count)
        self.is_factored = False
        self.columns, self.rows = np.max(first_column) + tableau.n, np.max(first_row) + tableau.m

    def take_vectors(self, data: Any, x: Any, y: Any) -> None:
        """``data`` has the costs and bounds, and the answers go into ``x`` and ``y``."""
        self.c, self.lower, self.upper, self.x = data.c, data.lower, data.upper, x
        self.row_lower, self.row_upper, self.y = data.row_lower, data.row_upper, y
        columns = min(len(self.c), len(self.lower), len(self.upper), len(self.x))
        rows = min(len(self.row_lower), len(self.row_upper), len(self.y))
        if columns < self.columns or rows < self.rows:
            raise ValueError("a vector is too short for the problems")

    def solve_from(self, first: int, unit: Any, cost_share: float, poll: Callable[[], None]) -> int:
        """Returns the first problem that it could not solve, or else their number. Variables count
        in ``unit``, and each problem's costs in ``cost_share`` of their sum."""
        self.unit = checked_vector(unit, self.tableau.size)
        self.inverse, self.cost_share, self.poll = 1 / np.asarray(self.unit), cost_share, poll
        self.tableau.primal_tol = self.tableau.dual_tol = TOLERANCE
        due = self.tableau.factor.work + POLL_WORK
        for k in range(max(first, 0), self.has_basis.shape[0]):
            self._load(k)
            if not self._pivot(k):
                return k
            self._store(k)
            if self.tableau.factor.work > due:
                due = self.tableau.factor.work + POLL_WORK
                poll()
        return int(self.has_basis.shape[0])

    def _load(self, k: int) -> None:
        n, column, row = self.tableau.n, self.first_column[k], self.first_row[k]
        for j in range(self.tableau.size):
            was_fixed = self.tableau.lower[j] == self.tableau.upper[j]
            lower = self.lower[column + j] if j < n else self.row_lower[row + j - n]
            upper = self.upper[column + j] if j < n else self.row_upper[row + j - n]
            self.tableau.lower[j] = lower * self.inverse[j]
            self.tableau.upper[j] = upper * self.inverse[j]
            status = self.bases[k, j] if self.has_basis[k] else self.tableau.status[j]
            if (status == BASIC) != (self.tableau.status[j] == BASIC):
                self.is_factored = False
            if was_fixed != (lower == upper):
                self.tableau.is_split = False
            self.tableau.x[j] = 0.0
            self.tableau.set_status(j, status)
        if not self.is_factored:
            place = 0
            for j in range(self.tableau.size):
                if self.tableau.status[j] == BASIC and place < self.tableau.m:
                    self.tableau.basic[place] = j
                    self.dual.weight[place] = 1.0
                    place += 1
            self.tableau.is_split = False
        self._load_costs(k)

    def _load_costs(self, k: int) -> None:
        column, total = self.first_column[k], 0.0
        for j in range(self.tableau.n):
            total += abs(self.c[column + j]) * self.unit[j]
        self.cost_unit = self.cost_share * total if total > 0 else 1.0
        factor = 1 / self.cost_unit
        for j in range(self.tableau.n):
            self.tableau.cost[j] = self.c[column + j] * self.unit[j] * factor
        for j in range(self.tableau.n, self.tableau.size):
            self.tableau.cost[j] = 0.0

    def _pivot(self, k: int) -> bool:
        """Whether it has ended on a basis that is optimal for the problem's own costs."""
        if not self.is_factored:
            self.tableau.refactor(self.poll)
            self.is_factored = True
        if self.tableau.compute_dual() > TOLERANCE and self.dual.remove_infeasibility(False, True):
            return False
        if self.tableau.compute_primal() <= TOLERANCE:
            return True
        if not self.tableau.is_split:
            self.tableau._partition()
        for j in range(self.tableau.size):
            change = self.tableau.move[j] * TIE_BREAK * (1 + (j * 7919 % 1009) / 1009.0)
            self.tableau.cost[j] += change
            self.tableau.d[j] += change
        last = self.tableau.pivots + PIVOTS_A_ROW * (self.tableau.m + 10)
        self.dual.compute_merits()
        for _ in range(PIVOTS_A_ROW * (self.tableau.m + 10)):
            outcome = self.dual.iterate(last - self.tableau.pivots, POLL_WORK)
            if outcome == DONE:
                self._load_costs(k)
                is_optimal = self.tableau.compute_dual() <= TOLERANCE
                return is_optimal and self.tableau.compute_primal() <= TOLERANCE
            if self.tableau.pivots >= last or outcome == NO_PIVOT:
                break
            if outcome == PAUSED:
                self.poll()
                continue
            self.tableau.refactor(self.poll)
            self.tableau.compute_dual()
            self.dual.remove_infeasibility(True, True)
            self.tableau.compute_primal()
            self.dual.compute_merits()
        return False

    def _store(self, k: int) -> None:
        n, column, row = self.tableau.n, self.first_column[k], self.first_row[k]
        for j in range(n):
            self.x[column + j] = self.tableau.x[j] * self.unit[j]
        for i in range(self.tableau.m):
            dual = self.tableau.d[n + i]
            bound = self.tableau.lower[n + i] if dual > 0 else self.tableau.upper[n + i]
            self.y[row + i] = dual * self.cost_unit * self.inverse[n + i] * (abs(bound) < INFINITY)
        for j in range(self.tableau.size):
            self.bases[k, j] = self.tableau.status[j]
        self.has_basis[k] = 1

"""Undoing presolve's steps, last first, for a point with its duals and basis.

A ray or a Farkas vector is undone in the same way, with every constant taken as zero.
"""

from __future__ import annotations

import cython
import numpy as np

from ..arrays import ints
from ..codes import BASIC, FREE, LOWER, UPPER

# isort: split
from ..codes import BOUND, FIX, FORCE, MERGE_COLUMNS, MERGE_ROWS, RELAX, SIDE, SLACK, SUBSTITUTE

if not cython.compiled:
    from math import inf as INFINITY

    from .stack import PostsolveStack

CANCELLED = 1e-14  # of a sum's terms


class Postsolve:
    """The caller fills in what remained of ``x``, the duals ``y``, the reduced costs ``z`` and the
    statuses. A removed row starts as basic, with a dual of zero."""

    def __init__(self, stack: PostsolveStack) -> None:
        self.stack, m, n = stack, stack.m, stack.n
        self.x, self.y, self.z = np.zeros(n), np.zeros(m), np.zeros(n)
        self.column_status, self.row_status = ints(n), ints(m, BASIC)
        self.binding_row = ints(n, -1)
        self.constants, self.has_basis = 1.0, False

    def run(self, homogeneous: bool, has_basis: bool) -> int:
        self.constants, self.has_basis = 0.0 if homogeneous else 1.0, has_basis
        with cython.nogil:
            for k in range(self.stack.count - 1, -1, -1):
                kind = self.stack.kind[k]
                if kind == FIX:
                    self._undo_fixed_column(k)
                elif kind == BOUND:
                    self._undo_implied_bound(k)
                elif kind == FORCE:
                    self._undo_forcing_row(k)
                elif kind == SUBSTITUTE:
                    self._undo_substitution(k)
                elif kind == SLACK:
                    self._undo_slack(k)
                elif kind == SIDE and self.row_status[self.stack.row[k]] != BASIC:
                    self.row_status[self.stack.row[k]] = self.stack.other[k]
                elif kind == RELAX:
                    self._undo_relaxed_row(k)
                elif kind == MERGE_ROWS:
                    self._undo_parallel_rows(k)
                elif kind == MERGE_COLUMNS:
                    self._undo_parallel_columns(k)
        return 0

    def _active_side(self, status: int, dual: float) -> int:
        return status if self.has_basis else LOWER if dual > 0 else UPPER if dual < 0 else BASIC

    def _saved_bound(self, k: int, which: int) -> float:
        bound = self.stack.bounds[4 * k + which]
        return bound if abs(bound) == INFINITY else self.constants * bound  # type: ignore[no-any-return]

    def _was_tightened(self, k: int, side: int) -> bool:
        return (side == LOWER or side == UPPER) and self.stack.bounds[4 * k + (side == UPPER)] != 0  # noqa: SIM109

    def _row_activity(self, k: int) -> float:
        """The kept row's activity."""
        total = terms = 0.0
        for p in range(self.stack.end[k - 1] if k else 0, self.stack.split[k]):
            term = self.stack.entries.value[p] * self.x[self.stack.entries.index[p]]
            total, terms = total + term, terms + abs(term)
        return total if self.constants or abs(total) > CANCELLED * terms else 0.0

    def _reduced_cost(self, k: int) -> float:
        total = self.constants * self.stack.cost[k]
        terms = abs(total)
        for p in range(self.stack.split[k], self.stack.end[k]):
            term = self.stack.entries.value[p] * self.y[self.stack.entries.index[p]]
            total, terms = total - term, terms + abs(term)
        return total if abs(total) > CANCELLED * terms else 0.0

    def _undo_fixed_column(self, k: int) -> None:
        j, status = self.stack.column[k], self.stack.other[k]
        self.x[j], self.z[j] = self.constants * self.stack.value[k], self._reduced_cost(k)
        self.column_status[j] = status if status >= 0 else UPPER if self.z[j] < 0 else LOWER

    def _undo_implied_bound(self, k: int) -> None:
        """A column that rests on a bound which a row gave it hands its reduced cost to that row."""
        i, j, partner = self.stack.row[k], self.stack.column[k], self.stack.other[k]
        a, side = self.stack.coefficient[k], self._active_side(self.column_status[j], self.z[j])
        if not self._was_tightened(k, side):
            return
        change, at_lower = self.z[j] / a, (side == LOWER) == (a > 0)
        self.y[i] += change
        self.z[j], self.column_status[j] = 0.0, BASIC
        self.row_status[i] = LOWER if at_lower else UPPER
        if partner >= 0:
            self.z[partner] = -self.stack.value[k] * change
            self.column_status[partner] = UPPER if at_lower == (self.stack.value[k] > 0) else LOWER
            self.row_status[i] = UPPER if self.y[i] < 0 else LOWER

    def _undo_forcing_row(self, k: int) -> None:
        """The least dual that gives each of the row's variables a reduced cost of the right
        sign."""
        first = self.stack.end[k - 1] if k else 0
        sign = 1.0 if self.stack.other[k] == LOWER else -1.0
        dual, entering = 0.0, -1
        for p in range(first, self.stack.split[k]):
            needed = sign * self.z[self.stack.entries.index[p]] / self.stack.entries.value[p]
            if needed > dual:
                dual, entering = needed, self.stack.entries.index[p]
        if entering >= 0:
            for p in range(first, self.stack.split[k]):
                self.z[self.stack.entries.index[p]] -= sign * dual * self.stack.entries.value[p]
            self.y[self.stack.row[k]] = sign * dual
            self.row_status[self.stack.row[k]] = self.stack.other[k]
            self.z[entering], self.column_status[entering] = 0.0, BASIC

    def _undo_substitution(self, k: int) -> None:
        i, j = self.stack.row[k], self.stack.column[k]
        rhs, a = self.constants * self.stack.value[k], self.stack.coefficient[k]
        self.x[j] = (rhs - self._row_activity(k)) / a
        self.y[i] = self._reduced_cost(k) / self.stack.coefficient[k]
        self.column_status[j], self.row_status[i] = BASIC, UPPER if self.y[i] < 0 else LOWER

    def _undo_slack(self, k: int) -> None:
        """The saved bounds are the row's, and then the column's."""
        i, j, a = self.stack.row[k], self.stack.column[k], self.stack.coefficient[k]
        rest = self._row_activity(k)
        lower, upper = self._saved_bound(k, 2), self._saved_bound(k, 3)
        least, most = self._saved_bound(k, 0) - rest, self._saved_bound(k, 1) - rest
        status = self.row_status[i]
        nearest = lower if abs(lower) <= abs(upper) else upper
        side = LOWER if nearest == lower else UPPER
        if abs(nearest) == INFINITY:
            nearest, side = 0.0, FREE
        term = min(max(a * nearest, least), most)
        self.x[j], self.z[j] = min(max(term / a, lower), upper), -a * self.y[i]
        if status == LOWER or status == UPPER:  # noqa: SIM109
            self.column_status[j] = UPPER if (status == LOWER) == (a > 0) else LOWER
        elif term == a * nearest and least < most:
            self.column_status[j] = side
        else:
            self.column_status[j], self.row_status[i] = status, LOWER if term == least else UPPER

    def _undo_relaxed_row(self, k: int) -> None:
        """The column moves until the row holds, and the farthest row binds."""
        i, j = self.stack.row[k], self.stack.column[k]
        rhs, a = self.constants * self.stack.value[k], self.stack.coefficient[k]
        needed = (rhs - self._row_activity(k)) / a
        direction = a if self.stack.other[k] == LOWER else -a
        if (needed - self.x[j]) * direction > 0 or self.column_status[j] == FREE:
            if self.binding_row[j] >= 0:
                self.row_status[self.binding_row[j]] = BASIC
            self.x[j], self.column_status[j], self.binding_row[j] = needed, BASIC, i
            self.row_status[i] = self.stack.other[k]

    def _undo_parallel_rows(self, k: int) -> None:
        i, other, ratio = self.stack.row[k], self.stack.other[k], self.stack.coefficient[k]
        side = self._active_side(self.row_status[i], self.y[i])
        if self._was_tightened(k, side):
            self.y[other], self.y[i], self.row_status[i] = self.y[i] / ratio, 0.0, BASIC
            self.row_status[other] = side if ratio > 0 else LOWER + UPPER - side

    def _undo_parallel_columns(self, k: int) -> None:
        """The saved bounds are the kept column's, and then the other's."""
        j, other, ratio = self.stack.column[k], self.stack.other[k], self.stack.coefficient[k]
        lower, upper = self._saved_bound(k, 2), self._saved_bound(k, 3)
        total, status = self.x[j], self.column_status[j]
        nearest = lower if abs(lower) <= abs(upper) else upper
        side = LOWER if nearest == lower else UPPER
        if abs(nearest) == INFINITY:
            nearest, side = 0.0, FREE
        wanted = total - ratio * nearest
        self.x[j] = min(max(wanted, self._saved_bound(k, 0)), self._saved_bound(k, 1))
        self.x[other], self.z[other] = nearest, ratio * self.z[j]
        if self.x[j] != wanted:
            self.x[other] = min(max((total - self.x[j]) / ratio, lower), upper)
        if status == LOWER or status == UPPER:  # noqa: SIM109
            self.column_status[other] = status if ratio > 0 else LOWER + UPPER - status
        elif self.x[j] == wanted:
            self.column_status[other] = side
        else:
            self.column_status[other] = status
            self.column_status[j] = LOWER if self.x[j] > wanted else UPPER

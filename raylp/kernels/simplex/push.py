"""The pushes of crossover, which turn a complementary pair of points into a basic one.

After Megiddo, "On Finding Primal- and Dual-Optimal Bases".
"""

from __future__ import annotations

from typing import Any

import cython

from ..arrays import checked_numbers
from ..codes import DONE, FREE, LOWER, PAUSED, REFACTOR, UPPER

if not cython.compiled:
    from math import inf as INFINITY

    from .tableau import Tableau

PIVOT_TOLERANCE = 1e-6  # what a smaller one lets through is left to the simplex method
TRUSTED_PIVOT = 1e-3  # a smaller one is worked out from its column too, which costs a whole solve


class Push:
    """A sweep goes through ``order`` from ``next``, and stops after about the given work. The order
    lists rows of the tableau for ``duals``, and variables for ``primals``.

    In the tableau, ``x`` holds every variable's value, and ``d`` every reduced cost, those of basic
    variables too. With ``inward``, variables are pushed towards zero and not towards a bound. One
    that would have to move farther than ``reach`` either way is left at zero.
    """

    def __init__(
        self, tableau: Tableau, order: Any, inward: bool = False, reach: float = INFINITY
    ) -> None:
        self.tableau, self.next, self.inward, self.reach = tableau, 0, inward, reach
        self.order = checked_numbers(order, tableau.size)

    def duals(self, work: float) -> int:
        """Drive the reduced cost of each basic variable to zero. The point does not move."""
        until, outcome, end = self.tableau.factor.work + work, PAUSED, self.order.shape[0]
        checked_numbers(self.order if self.next == 0 else [], self.tableau.m)
        with cython.nogil:
            while outcome == PAUSED and self.next < end and self.tableau.factor.work < until:
                row = self.order[self.next]
                if abs(self.tableau.d[self.tableau.basic[row]]) > self.tableau.dual_tol:
                    outcome = self._push_dual(row)
                if outcome == PAUSED:
                    self.next += 1
        return DONE if self.next == end else outcome

    def _direction(self, j: int, alpha: float) -> float:
        return self.tableau.move[j] if self.tableau.move[j] != 0 else 1.0 if alpha > 0 else -1.0

    def _push_dual(self, row: int) -> int:
        leaving = self.tableau.basic[row]
        sign, whole = 1.0 if self.tableau.d[leaving] > 0 else -1.0, abs(self.tableau.d[leaving])
        self.tableau.btran_unit(row)
        self.tableau.price()
        max_step = whole
        for k in range(self.tableau.pivot_count):
            j, alpha = self.tableau.pivot_index[k], sign * self.tableau.pivot_value[k]
            move = self._direction(j, alpha)
            slack = max(move * self.tableau.d[j], 0.0) + self.tableau.dual_tol
            if move * alpha > PIVOT_TOLERANCE and slack < max_step * move * alpha:
                max_step = slack / (move * alpha)
        at, largest, step = -1, PIVOT_TOLERANCE, whole
        for k in range(self.tableau.pivot_count if max_step < whole else 0):
            j, alpha = self.tableau.pivot_index[k], sign * self.tableau.pivot_value[k]
            move = self._direction(j, alpha)
            if move * alpha > largest and move * self.tableau.d[j] <= max_step * move * alpha:
                at, largest, step = k, move * alpha, max(self.tableau.d[j] / alpha, 0.0)
        if at >= 0 and largest >= TRUSTED_PIVOT:
            self.tableau.load_column(self.tableau.pivot_index[at])
            self.tableau.factor.partial_ftran(self.tableau.column)
        elif at >= 0:
            self.tableau.ftran_column(self.tableau.pivot_index[at])
            if self.tableau.is_unstable(row, self.tableau.pivot_value[at]):
                if self.tableau.factor.updates:
                    return REFACTOR
                at = -1
        self.tableau.update_dual(sign * step)
        self.tableau.d[leaving] = sign * (whole - step) if at >= 0 else 0.0
        if at < 0:
            return PAUSED
        q, pivot = self.tableau.pivot_index[at], self.tableau.pivot_value[at]
        status = LOWER if sign > 0 else UPPER
        return self.tableau.change_basis(row, q, pivot, self.tableau.x[q], status)

    def primals(self, work: float) -> int:
        """Drive each ``FREE`` variable to a bound or into the basis. The duals do not move."""
        until, outcome, end = self.tableau.factor.work + work, PAUSED, self.order.shape[0]
        with cython.nogil:
            while outcome == PAUSED and self.next < end and self.tableau.factor.work < until:
                if self.tableau.status[self.order[self.next]] == FREE:
                    outcome = self._push_primal(self.order[self.next])
                self.next += 1
        return DONE if outcome == PAUSED and self.next == end else outcome

    def _push_primal(self, q: int) -> int:
        x = self.tableau.x[q]
        below, above = x - self.tableau.lower[q], self.tableau.upper[q] - x
        rising = x < 0 if self.inward or below == above else above < below
        room = min(above if rising else below, abs(x) if self.inward else INFINITY)
        self.tableau.ftran_column(q)
        least, self.tableau.pivot_tolerance = self.tableau.pivot_tolerance, PIVOT_TOLERANCE
        row = self.tableau.ratio_test(1.0 if rising else -1.0, room)
        if self.tableau.step >= self.reach:
            rising, room = not rising, below if rising else above
            row = self.tableau.ratio_test(1.0 if rising else -1.0, room)
        self.tableau.pivot_tolerance = least
        step = self.tableau.step if rising else -self.tableau.step
        if row < 0 or self.tableau.step >= self.reach:
            if room == (above if rising else below) and self.tableau.step < self.reach:
                self.tableau.set_status(q, UPPER if rising else LOWER)
            else:  # at zero, which is where a variable that nothing stops belongs
                step, self.tableau.x[q] = -x, 0.0
            self.tableau.update_primal(step)
            return PAUSED
        self.tableau.factor.partial_btran(row)
        pivot = self.tableau.column.value[row]
        falling = rising == (pivot > 0)
        self.tableau.update_primal(step)
        return self.tableau.change_basis(row, q, pivot, x + step, LOWER if falling else UPPER)

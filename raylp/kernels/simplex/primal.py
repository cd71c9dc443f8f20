"""Pivots of the primal simplex method from a feasible basis, with Devex pricing.

After Harris, "Pivot Selection Methods of the Devex LP Code".
"""

from __future__ import annotations

import cython
import numpy as np

from ..arrays import ints
from ..codes import BASIC, DONE, LOWER, NO_PIVOT, PAUSED, REFACTOR, UPPER

if not cython.compiled:
    from math import inf as INFINITY

    from .pricing import CandidateList
    from .tableau import Tableau

WEIGHT_ERROR_RATIO = 9.0  # of a weight to the truth, which calls for a new reference framework
MAX_DEGENERATE_STEPS = 20  # steps of no length, after which the bounds in the way are widened
BOUND_SHIFT = 5.0  # tolerances: enough that Harris's test tells the widened bounds apart


class Primal:
    """It may widen bounds, which the caller restores. After ``NO_PIVOT``, nothing stops
    ``entering`` from moving in ``direction``."""

    def __init__(self, tableau: Tableau) -> None:
        self.tableau = tableau
        self.weight, self.reference = np.ones(tableau.size), ints(tableau.size)
        self.candidates = CandidateList(tableau.size)
        self.entering, self.direction, self.degenerate_steps, self.bad_weights = -1, 0.0, 0, 0

    def reset_devex(self) -> None:
        """Take the nonbasic variables as the reference framework."""
        for j in range(self.tableau.size):
            self.weight[j], self.reference[j] = 1.0, self.tableau.status[j] != BASIC
        self.bad_weights = 0
        self.compute_merits()

    def compute_merits(self) -> None:
        self.candidates.valid = False
        for j in range(self.tableau.size):
            self._update_merit(j)

    def _update_merit(self, j: int) -> None:
        infeasibility = self.tableau.dual_infeasibility(j)
        merit = infeasibility * infeasibility / self.weight[j]
        self.candidates.set(j, merit if infeasibility > self.tableau.dual_tol else 0.0)

    def iterate(self, pivots: int, work: float) -> int:
        """Take up to this many steps and this much work."""
        last, until, outcome = self.tableau.pivots + pivots, self.tableau.factor.work + work, PAUSED
        with cython.nogil:
            while outcome == PAUSED and self.tableau.may_go_on(last, until):
                outcome = self._iteration()
        return outcome

    def _iteration(self) -> int:
        q = self.entering = self.candidates.best(32 * self.tableau.pivot_count < self.tableau.size)
        if q < 0:
            return DONE
        self.tableau.factor.work += self.candidates.work()
        self.direction = 1.0 if self.tableau.d[q] < 0 else -1.0
        self.tableau.ftran_column(q)
        if self.degenerate_steps > MAX_DEGENERATE_STEPS:
            self._shift_bounds()
        rising = self.direction > 0
        bound = self.tableau.upper[q] if rising else self.tableau.lower[q]
        room = self.direction * (bound - self.tableau.x[q])
        row = self.tableau.ratio_test(self.direction, room)
        if row >= 0:
            return self._pivot(row, q)
        if room == INFINITY:
            return NO_PIVOT
        self.tableau.update_primal(self.direction * room)
        self.tableau.set_status(q, UPPER if rising else LOWER)
        self.tableau.pivots += 1
        self._update_merit(q)
        return PAUSED

    def _shift_bounds(self) -> None:
        """Give each basic variable that rests on a bound in the way its own little room."""
        for k in range(self.tableau.column.count):
            i = self.tableau.column.index[k]
            j, x = self.tableau.basic[i], self.tableau.basic_x[i]
            room = BOUND_SHIFT * self.tableau.primal_tol * (1 + (j % 97) / 97.0)
            if self.tableau.lower[j] == self.tableau.upper[j]:
                continue
            if self.direction * self.tableau.column.value[i] > 0:
                if x - self.tableau.lower[j] < self.tableau.primal_tol:
                    self.tableau.lower[j] = self.tableau.basic_lower[i] = x - room
            elif self.tableau.upper[j] - x < self.tableau.primal_tol:
                self.tableau.upper[j] = self.tableau.basic_upper[i] = x + room

    def _pivot(self, row: int, q: int) -> int:
        self.tableau.btran_unit(row)
        self.tableau.price()
        pivot, in_row = self.tableau.column.value[row], 0.0
        for p in range(self.tableau.start[q], self.tableau.start[q + 1]):
            in_row += self.tableau.value[p] * self.tableau.rho.value[self.tableau.index[p]]
        if self.tableau.is_unstable(row, in_row):
            return REFACTOR if self.tableau.factor.updates else NO_PIVOT
        leaving, falling = self.tableau.basic[row], self.direction * pivot > 0
        if self.tableau.step == 0:  # it may be a little beyond its bound, so the bound comes to it
            fixed = self.tableau.lower[leaving] == self.tableau.upper[leaving]
            if falling or fixed:
                self.tableau.lower[leaving] = self.tableau.basic_x[row]
            if fixed or not falling:
                self.tableau.upper[leaving] = self.tableau.basic_x[row]
        if self.degenerate_steps <= MAX_DEGENERATE_STEPS:
            self.degenerate_steps += 1
            self.degenerate_steps *= self.tableau.step < self.tableau.primal_tol
        step, dual_step = self.direction * self.tableau.step, self.tableau.d[q] / pivot
        own = self._reference_weight(q) / (pivot * pivot)
        self.tableau.update_primal(step)
        self.candidates.expect(self.tableau.pivot_count)
        for k in range(self.tableau.pivot_count):
            j, entry = self.tableau.pivot_index[k], self.tableau.pivot_value[k]
            self.tableau.d[j] -= dual_step * entry
            self.weight[j] = max(self.weight[j], own * entry * entry)
            self._update_merit(j)
        self.tableau.d[leaving], self.weight[leaving] = -dual_step, max(own, 1.0)
        status = LOWER if falling else UPPER
        outcome = self.tableau.change_basis(row, q, pivot, self.tableau.x[q] + step, status)
        self._update_merit(q)
        self._update_merit(leaving)
        if self.bad_weights > 3:
            self.reset_devex()
        return outcome

    def _reference_weight(self, q: int) -> float:
        weight = 1.0 * self.reference[q]
        for k in range(self.tableau.column.count):
            i = self.tableau.column.index[k]
            entry = self.tableau.column.value[i]
            weight += self.reference[self.tableau.basic[i]] * entry * entry
        weight = max(weight, 1.0)
        self.bad_weights += self.weight[q] > WEIGHT_ERROR_RATIO * weight
        return weight

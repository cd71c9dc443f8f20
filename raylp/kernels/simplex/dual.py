"""Pivots of the dual simplex method, with steepest-edge pricing and the bound-flipping ratio test.

After Koberstein, "The Dual Simplex Method, Techniques for a Fast and Stable Implementation".
"""

from __future__ import annotations

import cython

from ..codes import DONE, FREE, LOWER, NO_PIVOT, PAUSED, REFACTOR, UPPER

if not cython.compiled:
    from math import inf as INFINITY

    from ..pool import int_zeros, zeros
    from ..vector import SparseVector
    from .pricing import CandidateList
    from .tableau import Tableau

MIN_WEIGHT = 1e-4  # the update can cancel to nothing
WEIGHT_ERROR_RATIO = 4.0  # of a row's true weight to its updated one, for it to be chosen anew
NETWORK_COLUMN = 4  # entries in the mean: an arc's two ends, and a shared capacity or two
LONG_ROW = 500  # entries of rho, from which pricing outweighs the rest of a pivot
RELATIVE_PIVOT = 0.1  # of the largest; a long step is shortened to find one


class Dual:
    """After ``NO_PIVOT``, the variable at ``leaving_row`` is ``infeasibility`` beyond a bound, and
    nothing in its row can bring it back.

    In a matrix like a network's, a row's weight is about its number of entries, and so the cost of
    its pivot. Once those rows grow long, and far longer than the columns, the merit
    ``favours_short_rows``: the infeasibility is not squared."""

    def __init__(self, tableau: Tableau) -> None:
        self.tableau, m, size = tableau, tableau.m, tableau.size + 1
        self.weight, self.candidate_rows = zeros(m), CandidateList(m)
        self.weight[:] = 1.0
        self.alpha, self.reduced_cost = zeros(size), zeros(size)
        self.candidate, self.group_end = int_zeros(size), int_zeros(size)
        self.tau, self.flipped = SparseVector(m), SparseVector(m)
        self.leaving_row, self.infeasibility, self.flips = -1, 0.0, 0
        self.is_network, self.favours_short_rows = self._is_like_a_network(), False

    def _is_like_a_network(self) -> bool:
        entries = self.tableau.value.shape[0]
        for p in range(entries):
            if abs(self.tableau.value[p]) != 1:
                return False
        return bool(entries - self.tableau.m <= NETWORK_COLUMN * self.tableau.n)

    def remove_infeasibility(self, shift_costs: bool, flip_bounds: bool) -> float:
        """Mend wrongly signed reduced costs by a move to the other bound, or else by changing the
        cost. Returns the largest that no move could mend."""
        worst, tol = 0.0, self.tableau.dual_tol
        for j in range(self.tableau.size):
            d = self.tableau.d[j]
            if self.tableau.dual_infeasibility(j) <= tol:
                continue
            other_bound = self.tableau.lower[j] if d > 0 else self.tableau.upper[j]
            if flip_bounds and abs(other_bound) < INFINITY:
                self.tableau.set_status(j, LOWER if d > 0 else UPPER)
                continue
            worst = max(worst, abs(d))
            if shift_costs:  # unequal targets, or the shifts would make ties
                self.tableau.d[j] = self.tableau.move[j] * tol * (1 + (j % 97) / 97.0)
                self.tableau.cost[j] += self.tableau.d[j] - d
        return worst

    def compute_merits(self) -> None:
        self.candidate_rows.valid = False
        if self.is_network and self.tableau.rho.density * self.tableau.m > LONG_ROW:
            self.favours_short_rows |= self.tableau.rho.density > 4 * self.tableau.column.density
        for i in range(self.tableau.m):
            self._update_merit(i)

    def _update_merit(self, i: int) -> None:
        x, tol = self.tableau.basic_x[i], self.tableau.primal_tol
        infeasibility = max(self.tableau.basic_lower[i] - x, x - self.tableau.basic_upper[i])
        merit = infeasibility * (1.0 if self.favours_short_rows else infeasibility) / self.weight[i]
        self.candidate_rows.set(i, merit if infeasibility > tol else 0.0)

    def iterate(self, pivots: int, work: float) -> int:
        """Take up to this many pivots and this much work."""
        last, until, outcome = self.tableau.pivots + pivots, self.tableau.factor.work + work, PAUSED
        with cython.nogil:
            while outcome == PAUSED and self.tableau.may_go_on(last, until):
                outcome = self._iteration()
        return outcome

    def _iteration(self) -> int:
        row = self.leaving_row = self._choose_row()
        if row < 0:
            return DONE
        below = self.tableau.basic_x[row] < self.tableau.basic_lower[row]
        bound = self.tableau.basic_lower[row] if below else self.tableau.basic_upper[row]
        self.infeasibility = self.tableau.basic_x[row] - bound
        self.tableau.price()
        at = self._bound_flipping_ratio_test()
        if at < 0:
            return NO_PIVOT
        q, pivot = self.tableau.pivot_index[at], self.tableau.pivot_value[at]
        self.tableau.ftran_column(q)
        if self.tableau.is_unstable(row, pivot):
            return REFACTOR if self.tableau.factor.updates else NO_PIVOT
        if self.flips:
            self._flip_bounds()
        dual_step = self.tableau.d[q] / pivot
        if dual_step * self.infeasibility < 0:  # Harris's test let a wrong sign through
            self.tableau.cost[q] -= self.tableau.d[q]
            dual_step = 0.0
        self.tableau.update_dual(dual_step)
        self.tableau.d[self.tableau.basic[row]] = -dual_step
        pivot = self.tableau.column.value[row]
        step = (self.tableau.basic_x[row] - bound) / pivot
        self._update_weights(step)
        status = LOWER if below else UPPER
        outcome = self.tableau.change_basis(row, q, pivot, self.tableau.x[q] + step, status)
        self._update_merit(row)
        return outcome

    def _choose_row(self) -> int:
        row = -1
        for _ in range(4):  # after a warm start every weight is a guess, so stop asking
            row = self.candidate_rows.best(self.tableau.column.density < 0.03)
            if row < 0:
                break
            self.tableau.btran_unit(row)
            updated, self.weight[row] = self.weight[row], self.tableau.rho.squared_norm() + 1e-200
            if self.weight[row] < WEIGHT_ERROR_RATIO * updated:
                break
            self._update_merit(row)
        self.tableau.factor.work += self.candidate_rows.work()
        return row

    def _collect_breakpoints(self) -> int:
        """List the entries of the pivot row whose reduced costs the step drives towards zero."""
        sign, count = 1.0 if self.infeasibility > 0 else -1.0, 0
        least = self.tableau.pivot_tolerance * (1 if self.tableau.factor.updates < 10 else 100)
        for k in range(self.tableau.pivot_count):
            j, alpha = self.tableau.pivot_index[k], sign * self.tableau.pivot_value[k]
            move = self.tableau.move[j]
            if move == 0:
                move = 1.0 if alpha > 0 else -1.0
            self.candidate[count], self.alpha[count] = k, move * alpha
            self.reduced_cost[count] = move * self.tableau.d[j]
            count += move * alpha > least
        return count

    def _swap(self, a: int, b: int) -> None:
        self.candidate[a], self.candidate[b] = self.candidate[b], self.candidate[a]
        self.alpha[a], self.alpha[b] = self.alpha[b], self.alpha[a]
        self.reduced_cost[a], self.reduced_cost[b] = self.reduced_cost[b], self.reduced_cost[a]

    def _bound_range(self, k: int) -> float:
        j = self.tableau.pivot_index[self.candidate[k]]
        span = self.tableau.upper[j] - self.tableau.lower[j]
        return INFINITY if self.tableau.status[j] == FREE else span

    def _preselect_breakpoints(self, count: int) -> int:
        """Bring the candidates that a step could reach to the front, in ever wider sweeps."""
        max_step, tol = INFINITY, self.tableau.dual_tol
        for k in range(count):
            if self.reduced_cost[k] + tol < max_step * self.alpha[k]:
                max_step = (self.reduced_cost[k] + tol) / self.alpha[k]
        slope, taken = abs(self.infeasibility), 0
        max_step = 4 * max(max_step, 1e-12)
        while slope > 0 and taken < count and max_step < INFINITY:
            for k in range(taken, count):
                if self.reduced_cost[k] <= max_step * self.alpha[k]:
                    slope -= self.alpha[k] * self._bound_range(k)
                    self._swap(k, taken)
                    taken += 1
            max_step *= 8
        return taken

    def _bound_flipping_ratio_test(self) -> int:
        """Pass groups of breakpoints while the dual objective still rises. Returns the entering
        variable's index in the pivot row; the first ``flips`` candidates change bounds."""
        count = self._preselect_breakpoints(self._collect_breakpoints())
        slope, taken, groups, largest = abs(self.infeasibility), 0, 0, 0.0
        while slope > self.tableau.primal_tol / 2 and taken < count:
            max_step, first = INFINITY, taken
            for k in range(taken, count):
                ratio = (self.reduced_cost[k] + self.tableau.dual_tol) / self.alpha[k]
                max_step = min(max_step, ratio)
            for k in range(first, count):
                if not self.reduced_cost[k] / self.alpha[k] > max(max_step, 0.0):
                    slope -= self.alpha[k] * self._bound_range(k)
                    largest = max(largest, self.alpha[k])
                    self._swap(k, taken)
                    taken += 1
            self.group_end[groups] = taken
            groups += 1
            self.tableau.factor.work += 4 * count
        for group in range(groups - 1, -1, -1):
            best = self.flips = self.group_end[group - 1] if group else 0
            for k in range(self.flips, self.group_end[group]):
                if self.alpha[k] > self.alpha[best]:
                    best = k
            if self.alpha[best] >= min(RELATIVE_PIVOT * largest, 1.0):
                return self.candidate[best]  # type: ignore[no-any-return]
        return -1

    def _flip_bounds(self) -> None:
        self.flipped.clear()
        for k in range(self.flips):
            j = self.tableau.pivot_index[self.candidate[k]]
            change = self.tableau.move[j] * (self.tableau.upper[j] - self.tableau.lower[j])
            self.tableau.set_status(j, UPPER if change > 0 else LOWER)
            for p in range(self.tableau.start[j], self.tableau.start[j + 1]):
                i = self.tableau.index[p]
                if self.flipped.value[i] == 0:
                    self.flipped.put(i, 0.0)
                total = self.flipped.value[i] + change * self.tableau.value[p]
                self.flipped.value[i] = total if total != 0 else 1e-200
        self.tableau.factor.ftran(self.flipped, entering=False)
        self.candidate_rows.expect(self.flipped.count)
        for k in range(self.flipped.count):
            i = self.flipped.index[k]
            self.tableau.basic_x[i] -= self.flipped.value[i]
            self._update_merit(i)

    def _update_weights(self, step: float) -> None:
        """Forrest and Goldfarb's update, in one pass with the primal step."""
        self.tau.clear()
        for k in range(self.tableau.rho.count):
            i = self.tableau.rho.index[k]
            self.tau.put(i, self.tableau.rho.value[i])
        self.tableau.factor.ftran(self.tau, entering=False)
        pivot = self.tableau.column.value[self.leaving_row]
        own, twice = self.weight[self.leaving_row] / (pivot * pivot), 2 / pivot
        self.candidate_rows.expect(self.tableau.column.count)
        for k in range(self.tableau.column.count):
            i = self.tableau.column.index[k]
            entry = self.tableau.column.value[i]
            weight = self.weight[i] + entry * (own * entry - twice * self.tau.value[i])
            self.weight[i] = max(weight, MIN_WEIGHT)
            self.tableau.basic_x[i] -= step * entry
            self._update_merit(i)
        self.weight[self.leaving_row] = max(own, MIN_WEIGHT)
        self.tableau.factor.work += 8 * self.tableau.column.count + 3 * self.tau.count

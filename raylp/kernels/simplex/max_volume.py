"""Pivots towards a basis whose scaled tableau has no large entry.

Each pivot raises the volume of the scaled basis by at least a given factor. After Schork and
Gondzio, "Implementation of an Interior Point Method with Basis Preconditioning".
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from ..arrays import checked_vector
from ..codes import DONE, LOWER, PAUSED, REFACTOR

if not cython.compiled:
    from .pricing import nth_largest
    from .tableau import Tableau

LEAST_PIVOT = 1e-7  # before scaling: a smaller entry may be rounding, however large its scales
LISTED = 1000  # columns, whose update costs less than the pivot's solves
MAX_MISSES = 10  # columns whose sum was large and no entry was, after which a slice is done


class MaxVolume:
    """Entry ``(i, j)`` of the scaled tableau is the tableau's times ``scale[j] / scale[basic[i]]``.

    To look at all of them would cost too much. So the rows are taken a slice at a time, and a
    column is tried if its sum over that slice is large. With ``1 / scale`` as the costs of the
    slice, these sums are the reduced costs, and are updated like them. That is done only for a
    short list of the best columns.
    """

    def __init__(self, tableau: Tableau, scale: Any, least_gain: float) -> None:
        self.tableau, self.scale = tableau, checked_vector(scale, tableau.size)
        self.least_gain, self.in_slice = least_gain, np.zeros(tableau.m)
        self.listed, self.sizes = np.zeros(tableau.size, np.int32), np.zeros(tableau.size)
        self.count = self.misses = 0

    def take_slice(self, in_slice: Any) -> bool:
        """It has a 1 for each row of the slice, and otherwise 0. Returns whether there are more
        columns worth a try than the list holds."""
        self.in_slice, self.misses = checked_vector(in_slice, self.tableau.m), 0
        with cython.nogil:
            for j in range(self.tableau.size):
                self.tableau.cost[j] = 0.0
            for i in range(self.tableau.m):
                j = self.tableau.basic[i]
                self.tableau.cost[j] = self.in_slice[i] / self.scale[j]
            self.tableau.compute_dual()
            self._list_above(self.least_gain)
            is_full = self.count > LISTED
            if is_full:
                self._list_above(nth_largest(self.sizes, self.count, LISTED))
        return is_full

    def _list_above(self, least: float) -> None:
        count = 0
        for j in range(self.tableau.size):
            size = abs(self.tableau.d[j] * self.tableau.move[j]) * self.scale[j]
            self.listed[count], self.sizes[count] = j, size
            count += size >= least
        self.count = count

    def sweep(self, work: float) -> int:
        """Pivot on the slice, for about this much work."""
        until, outcome = self.tableau.factor.work + work, PAUSED
        with cython.nogil:
            while outcome == PAUSED and self.tableau.factor.work < until:
                outcome = self._iteration()
        return outcome

    def _iteration(self) -> int:
        q = self._best_listed()
        if q < 0 or self.misses > MAX_MISSES:
            return DONE
        self.tableau.ftran_column(q)
        row = self._largest_entry(q)
        if row < 0:
            self.misses += 1
            return PAUSED
        self.tableau.btran_unit(row)
        pivot = self.tableau.column.value[row]
        if self.tableau.is_unstable(row, self._in_pivot_row(q)):
            return REFACTOR if self.tableau.factor.updates else DONE
        step = (self.tableau.d[q] + self.in_slice[row] / self.scale[q]) / pivot
        for k in range(self.count):
            self.tableau.d[self.listed[k]] -= step * self._in_pivot_row(self.listed[k])
        self.tableau.factor.work += self.count * (
            5.0 + self.tableau.index.shape[0] / self.tableau.size
        )
        return self.tableau.change_basis(row, q, pivot, 0.0, LOWER)

    def _best_listed(self) -> int:
        """It leaves the list. -1 if no sum is large any more."""
        at, largest = -1, self.least_gain
        for k in range(self.count):
            size = abs(self.tableau.d[self.listed[k]]) * self.scale[self.listed[k]]
            if size > largest:
                at, largest = k, size
        if at < 0:
            return -1
        self.count -= 1
        q, self.listed[at] = self.listed[at], self.listed[self.count]
        return q  # type: ignore[no-any-return]

    def _in_pivot_row(self, j: int) -> float:
        entry = 0.0
        for p in range(self.tableau.start[j], self.tableau.start[j + 1]):
            entry += self.tableau.value[p] * self.tableau.rho.value[self.tableau.index[p]]
        return entry

    def _largest_entry(self, q: int) -> int:
        """The row of the scaled column's, if that is worth a pivot; or else -1."""
        row, largest = -1, self.least_gain / self.scale[q]
        for k in range(self.tableau.column.count):
            i = self.tableau.column.index[k]
            entry, scale = abs(self.tableau.column.value[i]), self.scale[self.tableau.basic[i]]
            if entry > largest * scale and entry > LEAST_PIVOT:
                row, largest = i, entry / scale
        self.tableau.factor.work += 2 * self.tableau.column.count
        return row

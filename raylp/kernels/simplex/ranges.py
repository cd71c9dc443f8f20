"""How far one cost or one nonbasic value can change before an optimal basis stops being so.

An entry of the tableau counts however small it is, unless rounding could have made it. To tell, the
basis is solved once more, for errors of the size that rounding leaves in each term. That is done
only for a column in which such a small entry would decide a step.
"""

from __future__ import annotations

import cython
import numpy as np

from ..codes import BASIC, FREE, NOTHING

if not cython.compiled:
    from math import inf as INFINITY

    from ..primitives import scrambled
    from .tableau import Tableau

ROUNDING = 1e-13  # of a term, with room for a sample of the errors that is small by chance
RESIDUALS = 100.0  # times the solve's own, which shows what the factors have added
TINY = 1e-40  # entries that the solves drop: the error of the least entry that counts


def _add_term(tableau: Tableau, at: int, term: float) -> None:
    """``scatter`` holds the residual meanwhile."""
    if tableau.work.value[at] == 0:
        tableau.work.put(at, TINY)
    tableau.work.value[at] += ROUNDING * abs(term)
    tableau.scatter[at] += term


def _column_errors(tableau: Tableau, j: int) -> None:
    """Leave in ``work`` a sample of the errors in ``column``, which is that of variable ``j``."""
    tableau.work.clear()
    for p in range(tableau.start[j], tableau.start[j + 1]):
        _add_term(tableau, tableau.index[p], -tableau.value[p])
    for k in range(tableau.column.count):
        i = tableau.column.index[k]
        for p in range(tableau.start[tableau.basic[i]], tableau.start[tableau.basic[i] + 1]):
            _add_term(tableau, tableau.index[p], tableau.column.value[i] * tableau.value[p])
    for k in range(tableau.work.count):
        at = tableau.work.index[k]
        word = scrambled(at, 1)
        tableau.work.value[at] *= (1 + (word & 1023) / 1024.0) * (1 if word & 1024 else -1)
        tableau.work.value[at] += RESIDUALS * tableau.scatter[at]
        tableau.scatter[at] = 0.0
    tableau.factor.ftran(tableau.work, entering=False)


class Steps:
    """How far each column's cost can fall and rise, and how far each nonbasic variable can before a
    basic one meets a bound. Both come from one solve for each nonbasic column."""

    def __init__(self, tableau: Tableau) -> None:
        self.tableau, tableau.factor.tiny = tableau, TINY
        steps = np.full((4, tableau.size), INFINITY)
        self.cost_down, self.cost_up, self.value_down, self.value_up = steps

    def find(self) -> int:
        with cython.nogil:
            for j in range(self.tableau.size):
                if self.tableau.status[j] != BASIC:
                    self._take_column(j)
        return 0

    def _take_column(self, j: int) -> None:
        move, has_errors = self.tableau.move[j], False
        if self.tableau.status[j] == FREE or move > 0:
            self.cost_down[j] = max(move * self.tableau.d[j], 0.0)
        if self.tableau.status[j] == FREE or move < 0:
            self.cost_up[j] = max(move * self.tableau.d[j], 0.0)
        self.tableau.load_column(j)
        self.tableau.factor.ftran(self.tableau.column, entering=False)
        doubtful = 0
        for k in range(self.tableau.column.count):
            i = self.tableau.column.index[k]
            if abs(self.tableau.column.value[i]) > self.tableau.pivot_tolerance:
                self._shorten(i, j, trial=False)
            elif abs(self.tableau.column.value[i]) > NOTHING:
                self.tableau.pivot_index[doubtful] = i
                doubtful += 1
        for k in range(doubtful):
            i = self.tableau.pivot_index[k]
            if not has_errors and self._shorten(i, j, trial=True):
                _column_errors(self.tableau, j)
                has_errors = True
            if has_errors and abs(self.tableau.column.value[i]) > abs(self.tableau.work.value[i]):
                self._shorten(i, j, trial=False)

    def _shorten(self, i: int, j: int, trial: bool) -> bool:
        """Whether the tableau's entry in this row and column shortens a step. Unless it is a
        ``trial``, it does so."""
        alpha, basic, move = (
            self.tableau.column.value[i],
            self.tableau.basic[i],
            self.tableau.move[j],
        )
        rate, x = 1 / abs(alpha), self.tableau.basic_x[i]
        to_lower = max(x - self.tableau.basic_lower[i], 0.0) * rate
        to_upper = max(self.tableau.basic_upper[i] - x, 0.0) * rate
        up, down = to_lower if alpha > 0 else to_upper, to_upper if alpha > 0 else to_lower
        to_entry = max(move * self.tableau.d[j], 0.0) * rate
        if basic >= self.tableau.n or self.tableau.lower[j] == self.tableau.upper[j]:
            to_entry = INFINITY
        cost_up = to_entry if move * alpha >= 0 else INFINITY
        cost_down = to_entry if move * alpha <= 0 else INFINITY
        if trial:
            moves_less = up < self.value_up[j] or down < self.value_down[j]
            return moves_less or cost_up < self.cost_up[basic] or cost_down < self.cost_down[basic]  # type: ignore[no-any-return]
        self.value_up[j], self.value_down[j] = (
            min(self.value_up[j], up),
            min(self.value_down[j], down),
        )
        self.cost_up[basic] = min(self.cost_up[basic], cost_up)
        self.cost_down[basic] = min(self.cost_down[basic], cost_down)
        return True

"""How far one cost or one nonbasic value can change before an optimal basis stops being so.

An entry of the tableau counts however small it is, unless rounding could have made it. To tell, the
basis is solved once more, for errors of the size that rounding leaves in each term.
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from ..arrays import ints
from ..codes import BASIC, FREE

if not cython.compiled:
    from math import inf as INFINITY

    from ..primitives import Ints, scrambled
    from .tableau import Tableau

ROUNDING = 1e-13  # of a term, with room for a sample of the errors that is small by chance
TINY = 1e-40  # entries that the solves drop


def _add_error(tableau: Tableau, at: int, term: float) -> None:
    if tableau.work.value[at] == 0:
        tableau.work.put(at, TINY)
    tableau.work.value[at] += ROUNDING * abs(term)


def _scramble_errors(tableau: Tableau) -> None:
    for k in range(tableau.work.count):
        at = tableau.work.index[k]
        word = scrambled(at, 1)
        tableau.work.value[at] *= (1 + (word & 1023) / 1024.0) * (1 if word & 1024 else -1)


def _column_errors(tableau: Tableau) -> None:
    """Leave in ``work`` a sample of the errors in ``column``."""
    tableau.work.clear()
    for k in range(tableau.column.count):
        i = tableau.column.index[k]
        for p in range(tableau.start[tableau.basic[i]], tableau.start[tableau.basic[i] + 1]):
            _add_error(tableau, tableau.index[p], tableau.column.value[i] * tableau.value[p])
    _scramble_errors(tableau)
    tableau.factor.ftran(tableau.work, entering=False)


def _rho_errors(tableau: Tableau, position: Ints) -> None:
    """Leave in ``work`` a sample of the errors in ``rho``."""
    tableau.work.clear()
    for k in range(tableau.rho.count):
        i = tableau.rho.index[k]
        for p in range(tableau.row_split[i], tableau.row_start[i + 1]):
            j = tableau.row_index[p]
            if tableau.status[j] == BASIC:
                _add_error(tableau, position[j], tableau.rho.value[i] * tableau.row_value[p])
    _scramble_errors(tableau)
    tableau.factor.btran(tableau.work, leaving=False)


def _pivot_row_error(tableau: Tableau, j: int) -> float:
    error = 0.0
    for p in range(tableau.start[j], tableau.start[j + 1]):
        i = tableau.index[p]
        error += abs(tableau.value[p]) * (
            abs(tableau.work.value[i]) + ROUNDING * abs(tableau.rho.value[i])
        )
    return error


def cost_steps(tableau: Tableau) -> tuple[Any, Any]:
    """How far each column's cost can fall, and rise."""
    down, up = np.full(tableau.n, INFINITY), np.full(tableau.n, INFINITY)
    position, tableau.factor.tiny = ints(tableau.size), TINY
    np.asarray(position)[np.asarray(tableau.basic)] = np.arange(tableau.m)
    with cython.nogil:
        for j in range(tableau.n):
            if tableau.status[j] == FREE or tableau.move[j] > 0:
                down[j] = max(tableau.move[j] * tableau.d[j], 0.0)
            if tableau.status[j] == FREE or tableau.move[j] < 0:
                up[j] = max(tableau.move[j] * tableau.d[j], 0.0)
        for row in range(tableau.m):
            basic = tableau.basic[row]
            if basic >= tableau.n:
                continue
            tableau.btran_unit(row)
            tableau.price()
            _rho_errors(tableau, position)
            for k in range(tableau.pivot_count):
                other, alpha = tableau.pivot_index[k], tableau.pivot_value[k]
                if abs(alpha) > min(tableau.pivot_tolerance, _pivot_row_error(tableau, other)):
                    step = max(tableau.move[other] * tableau.d[other], 0.0) / abs(alpha)
                    if tableau.move[other] * alpha >= 0:
                        up[basic] = min(up[basic], step)
                    if tableau.move[other] * alpha <= 0:
                        down[basic] = min(down[basic], step)
    return np.asarray(down), np.asarray(up)


def value_steps(tableau: Tableau) -> tuple[Any, Any]:
    """How far each nonbasic variable can fall, and rise, before a basic one meets a bound."""
    down, up = np.full(tableau.size, INFINITY), np.full(tableau.size, INFINITY)
    tableau.factor.tiny = TINY
    with cython.nogil:
        for j in range(tableau.size):
            if tableau.status[j] == BASIC:
                continue
            tableau.ftran_column(j)
            _column_errors(tableau)
            for k in range(tableau.column.count):
                i = tableau.column.index[k]
                alpha = tableau.column.value[i]
                if abs(alpha) > min(tableau.pivot_tolerance, abs(tableau.work.value[i])):
                    to_lower = max(tableau.basic_x[i] - tableau.basic_lower[i], 0.0) / abs(alpha)
                    to_upper = max(tableau.basic_upper[i] - tableau.basic_x[i], 0.0) / abs(alpha)
                    up[j] = min(up[j], to_lower if alpha > 0 else to_upper)
                    down[j] = min(down[j], to_upper if alpha > 0 else to_lower)
    return np.asarray(down), np.asarray(up)

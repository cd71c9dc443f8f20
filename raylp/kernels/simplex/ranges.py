"""How far one cost or one nonbasic value can change before an optimal basis stops being so."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from ..codes import BASIC, FREE

if not cython.compiled:
    from math import inf as INFINITY

    from .tableau import Tableau


def cost_steps(tableau: Tableau) -> tuple[Any, Any]:
    """How far each column's cost can fall, and rise."""
    down, up = np.full(tableau.n, INFINITY), np.full(tableau.n, INFINITY)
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
            for k in range(tableau.pivot_count):
                other, alpha = tableau.pivot_index[k], tableau.pivot_value[k]
                if abs(alpha) > tableau.pivot_tolerance:
                    step = max(tableau.move[other] * tableau.d[other], 0.0) / abs(alpha)
                    if tableau.move[other] * alpha >= 0:
                        up[basic] = min(up[basic], step)
                    if tableau.move[other] * alpha <= 0:
                        down[basic] = min(down[basic], step)
    return np.asarray(down), np.asarray(up)


def value_steps(tableau: Tableau) -> tuple[Any, Any]:
    """How far each nonbasic variable can fall, and rise, before a basic one meets a bound."""
    down, up = np.full(tableau.size, INFINITY), np.full(tableau.size, INFINITY)
    with cython.nogil:
        for j in range(tableau.size):
            if tableau.status[j] == BASIC:
                continue
            tableau.ftran_column(j)
            for k in range(tableau.column.count):
                i = tableau.column.index[k]
                alpha = tableau.column.value[i]
                if abs(alpha) > tableau.pivot_tolerance:
                    to_lower = max(tableau.basic_x[i] - tableau.basic_lower[i], 0.0) / abs(alpha)
                    to_upper = max(tableau.basic_upper[i] - tableau.basic_x[i], 0.0) / abs(alpha)
                    up[j] = min(up[j], to_lower if alpha > 0 else to_upper)
                    down[j] = min(down[j], to_upper if alpha > 0 else to_lower)
    return np.asarray(down), np.asarray(up)

"""A basis's solution to about 30 digits, by iterative refinement with double-double residuals.

The sums are those of Ogita, Rump and Oishi, "Accurate Sum and Dot Product".
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from ..arrays import checked_vector
from ..codes import BASIC

if not cython.compiled:
    from ..primitives import Doubles
    from .tableau import Tableau

SPLITTER = 134217729.0  # 2^27 + 1 cuts a double into halves whose products are exact
PASSES = 6  # each gains the digits that the basis's condition leaves
SETTLED = 1e-12  # after a correction this small, the error is about its square


def product_error(a: float, b: float) -> float:
    """What rounding takes from ``a * b``."""
    a_high, b_high = SPLITTER * a - (SPLITTER * a - a), SPLITTER * b - (SPLITTER * b - b)
    a_low, b_low = a - a_high, b - b_high
    return ((a_high * b_high - a * b) + a_high * b_low + a_low * b_high) + a_low * b_low


def sum_error(a: float, b: float) -> float:
    """What rounding takes from ``a + b``."""
    part = (a + b) - a
    return (a - ((a + b) - part)) + (b - part)


def _correct(tableau: Tableau, high: Doubles, low: Doubles, transposed: bool) -> float:
    """Solve for the residual in ``tableau.work``, add the result, and return its relative size."""
    tiny, tableau.factor.tiny, tableau.work.density = tableau.factor.tiny, 0.0, 1.0
    tableau.work.find_entries()
    if transposed:
        tableau.factor.btran(tableau.work, leaving=False)
    else:
        tableau.factor.ftran(tableau.work, entering=False)
    tableau.factor.tiny = tiny
    change, size = 0.0, 1e-300
    for k in range(tableau.work.count):
        i = tableau.work.index[k]
        j, step = i if transposed else tableau.basic[i], tableau.work.value[i]
        total, rest = high[j] + step, low[j] + sum_error(high[j], step)
        high[j], low[j] = total + rest, sum_error(total, rest)
        change, size = max(change, abs(step)), max(size, abs(high[j]))
    tableau.work.clear()
    return change / min(size, 1.0)


def basic_values(tableau: Tableau, nonbasic: Any) -> tuple[Any, Any]:
    """All values, given the nonbasic ones and a guess at the rest, and what rounding them to
    doubles left over."""
    x = checked_vector(nonbasic, tableau.size).copy()
    low, carry = np.zeros(tableau.size), np.zeros(tableau.m)
    with cython.nogil:
        tableau.work.clear()
        for _ in range(PASSES):
            for j in range(tableau.size):
                for p in range(tableau.start[j], tableau.start[j + 1] if x[j] != 0 else 0):
                    i, a = tableau.index[p], -tableau.value[p]
                    term = a * x[j]
                    lost = product_error(a, x[j]) + a * low[j]
                    carry[i] += lost + sum_error(tableau.work.value[i], term)
                    tableau.work.value[i] += term
            for k in range(tableau.m):
                tableau.work.value[k] += carry[k]
                carry[k] = 0.0
            if _correct(tableau, x, low, transposed=False) <= SETTLED:
                break
    return np.asarray(x), np.asarray(low)


def _reduced_cost(tableau: Tableau, j: int, cost: float, y: Doubles, low: Doubles) -> float:
    carry = 0.0
    for p in range(tableau.start[j], tableau.start[j + 1]):
        i, a = tableau.index[p], -tableau.value[p]
        if y[i] != 0:
            carry += product_error(a, y[i]) + a * low[i] + sum_error(cost, a * y[i])
            cost += a * y[i]
    return cost + carry


def reduced_costs(tableau: Tableau, cost: Any, from_duals: bool = False) -> tuple[Any, Any]:
    """The duals for these costs, and the reduced costs. Those of basic variables are zero. It may
    start ``from_duals`` that the tableau holds."""
    costs = checked_vector(cost, tableau.size)
    y, low, d = np.zeros(tableau.m), np.zeros(tableau.m), np.zeros(tableau.size)
    with cython.nogil:
        tableau.work.clear()
        for i in range(tableau.m if from_duals else 0):
            y[i] = tableau.d[tableau.n + i]
        for _ in range(PASSES):
            for i in range(tableau.m):
                j = tableau.basic[i]
                tableau.work.value[i] = _reduced_cost(tableau, j, costs[j], y, low)
            if _correct(tableau, y, low, transposed=True) <= SETTLED:
                break
        for j in range(tableau.size):
            if tableau.status[j] != BASIC:
                d[j] = _reduced_cost(tableau, j, costs[j], y, low)
            elif j >= tableau.n:
                y[j - tableau.n] = -costs[j]
    return np.asarray(y), np.asarray(d)


def term_sizes(tableau: Tableau, vector: Any, transposed: bool) -> Any:
    """``abs([A, -I]) @ abs(vector)``, or the same for the transpose."""
    weights = checked_vector(vector, tableau.m if transposed else tableau.size)
    sizes = np.zeros(tableau.size if transposed else tableau.m)
    with cython.nogil:
        for j in range(tableau.size):
            if transposed:
                for p in range(tableau.start[j], tableau.start[j + 1]):
                    sizes[j] += abs(tableau.value[p] * weights[tableau.index[p]])
            elif weights[j] != 0:
                for p in range(tableau.start[j], tableau.start[j + 1]):
                    sizes[tableau.index[p]] += abs(tableau.value[p] * weights[j])
    return np.asarray(sizes)


def objective(cost: Doubles, x: Doubles, low: Doubles) -> tuple[float, float]:
    """``cost.(x + low)``, and what rounding it to a double left over."""
    if not len(cost) == len(x) == len(low):
        raise ValueError("the vectors differ in length")
    total = carry = 0.0
    for j in range(cost.shape[0]):
        if cost[j] != 0:
            carry += product_error(cost[j], x[j]) + cost[j] * low[j]
            carry += sum_error(total, cost[j] * x[j])
            total += cost[j] * x[j]
    return total + carry, sum_error(total, carry)

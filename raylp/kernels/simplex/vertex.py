"""Passes over a vertex that ``exact`` has worked out."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from ..codes import BASIC, FREE, LOWER, NOTHING, UPPER

if not cython.compiled:
    from ..primitives import Doubles, Ints

MAX_RESIDUE = 1e-14  # a chain of rows can make one dual 1e38, and the others are still real


def _require_alike(size: int, others: tuple[Any, ...]) -> int:
    for other in others:
        if other != size:
            raise ValueError("the vectors differ in length")
    return 0


def largest(values: Doubles) -> float:
    found = 0.0
    for j in range(values.shape[0]):
        found = max(found, abs(values[j]))
    return found


def set_nonbasic(x: Doubles, status: Ints, lower: Doubles, upper: Doubles) -> int:
    _require_alike(len(x), (len(status), len(lower), len(upper)))
    for j in range(status.shape[0]):
        if status[j] != BASIC:
            x[j] = lower[j] if status[j] == LOWER else upper[j] if status[j] == UPPER else 0.0
    return 0


def primal_violations(x: Doubles, low: Doubles, lower: Doubles, upper: Doubles) -> Any:
    """Of each variable, where ``low`` is what rounding took from ``x``; ``None`` if there is
    none."""
    _require_alike(len(x), (len(low), len(lower), len(upper)))
    violations, least, found = np.zeros(len(x)), NOTHING * largest(x), False
    for j in range(x.shape[0]):
        amount = max((lower[j] - x[j]) - low[j], low[j] - (upper[j] - x[j]))
        if amount > least:
            violations[j], found = amount, True
    return np.asarray(violations) if found else None


def dual_violations(d: Doubles, status: Ints, lower: Doubles, upper: Doubles, cost: Doubles) -> Any:
    """Each reduced cost of a wrong sign; ``None`` if there is none."""
    _require_alike(len(d), (len(status), len(lower), len(upper)))
    violations, least, found = np.zeros(len(d)), NOTHING * largest(cost), False
    for j in range(d.shape[0]):
        amount = abs(d[j]) if status[j] == FREE else (status[j] - BASIC) * d[j]
        if amount > 0 and lower[j] != upper[j]:
            violations[j], found = amount, found or amount > least
    return np.asarray(violations) if found else None


def final_statuses(d: Doubles, status: Ints, lower: Doubles, upper: Doubles) -> Any:
    """A fixed variable is at the bound that its reduced cost leans on."""
    _require_alike(len(d), (len(status), len(lower), len(upper)))
    final = np.empty(len(d), np.int8)
    for j in range(d.shape[0]):
        is_fixed = lower[j] == upper[j] and status[j] != BASIC
        final[j] = (UPPER if d[j] < 0 else LOWER) if is_fixed else status[j]
    return np.asarray(final)


def without_residue(values: Doubles) -> Any:
    residue, kept = min(NOTHING * largest(values), MAX_RESIDUE), np.zeros(len(values))
    for j in range(values.shape[0]):
        if abs(values[j]) > residue:
            kept[j] = values[j]
    return np.asarray(kept)

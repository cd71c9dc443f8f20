"""The errors of a point, in one pass over its variables or over its rows' activities."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

if not cython.compiled:
    from math import inf as INFINITY

    from .primitives import Doubles


def measure_errors(
    values: Doubles,
    terms: Doubles,
    duals: Doubles,
    dual_terms: Doubles,
    lower: Doubles,
    upper: Doubles,
    limits: tuple[float, ...],
    explained: Any,
) -> tuple[Any, ...]:
    """Returns the fields of ``proof.residuals.Errors``, which has the rules and the ``limits``.

    ``terms`` and ``dual_terms`` are the sizes of what each value and each dual is the sum of. The
    duals that a bound explains are copied to ``explained``, unless that is ``None``.
    """
    size = values.shape[0]
    if not size == len(terms) == len(duals) == len(dual_terms) == len(lower) == len(upper):
        raise ValueError("the vectors differ in length")
    keeps = explained is not None
    if keeps and len(explained) != size:
        raise ValueError("the vectors differ in length")
    tol, far, residue, allowed, rounding, negligible = limits
    primal = dual = bound_value = activity = noise = violation = dual_violation = 0.0
    fault = dual_fault = 0.0
    place = dual_place = -1
    with cython.nogil:
        for k in range(size):
            value, own = values[k], duals[k]
            if not (lower[k] <= value <= upper[k] and abs(value) < INFINITY):
                bound = lower[k] if value < lower[k] else upper[k]
                outside = abs(value - bound) if abs(value) < INFINITY else INFINITY
                relative = outside / (1 + abs(bound) + abs(terms[k]))
                primal = max(primal, relative if relative < INFINITY else INFINITY)
                violation = max(violation, outside)
                if outside > fault and not outside < allowed + rounding * abs(terms[k]):
                    fault, place = outside, k
            noise += residue * dual_terms[k] * abs(value)
            if own == 0:
                continue
            bound, relative = lower[k] if own > 0 else upper[k], abs(own) / (1 + dual_terms[k])
            distance = abs(value - bound)
            activity += own * value
            is_far = relative <= tol and distance > far * (1 + abs(value))
            if abs(bound) == INFINITY or is_far or not abs(own) > residue * dual_terms[k]:
                dual = max(dual, relative if relative < INFINITY else INFINITY)
            else:
                bound_value += own * bound
                if keeps:
                    explained[k] = own
            if distance > allowed + rounding * abs(terms[k]) and abs(own) * distance > negligible:
                dual_violation = max(dual_violation, abs(own))
                if abs(own) > max(dual_fault, allowed + rounding * dual_terms[k]):
                    dual_fault, dual_place = abs(own), k
    faults = [(fault, place), (dual_fault, dual_place)]
    return primal, dual, violation, dual_violation, bound_value, activity, noise, *faults


def first_above(low: Doubles, high: Doubles) -> int:
    """The first place where ``low`` exceeds ``high``, or -1."""
    if len(low) != len(high):
        raise ValueError("the vectors differ in length")
    for k in range(low.shape[0]):
        if low[k] > high[k]:
            return k
    return -1


def valid_duals(y: Doubles, lower: Doubles, upper: Doubles) -> Any:
    """Its zeros are never written, so those of a long vector take no memory."""
    if not len(y) == len(lower) == len(upper):
        raise ValueError("the vectors differ in length")
    valid = np.zeros(len(y))
    for k in range(y.shape[0]):
        if y[k] != 0 and abs(lower[k] if y[k] > 0 else upper[k]) < INFINITY:
            valid[k] = y[k]
    return valid

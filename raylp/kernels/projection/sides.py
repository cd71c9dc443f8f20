"""The dense walk's passes over the sides of its faces."""

from __future__ import annotations

import cython

if not cython.compiled:
    from math import inf as INFINITY

    from ..primitives import Doubles


def first_side(rates: Doubles, slack: Doubles, touch: float, parallel: float) -> int:
    """That with the greatest ``rate / (slack + touch)`` among those whose rate is above
    ``parallel``, or -1."""
    if len(rates) != len(slack):
        raise ValueError("the vectors differ in length")
    first, urgency = -1, 0.0
    for k in range(rates.shape[0]):
        if slack[k] < INFINITY and rates[k] > max(urgency * (slack[k] + touch), parallel):
            first, urgency = k, rates[k] / (slack[k] + touch)
    return first


def use_up(slack: Doubles, rates: Doubles, length: float) -> None:
    """``slack = maximum(slack - length * rates, 0)``, in place"""
    if len(rates) != len(slack):
        raise ValueError("the vectors differ in length")
    for k in range(rates.shape[0]):
        slack[k] = max(slack[k] - length * rates[k], 0.0)

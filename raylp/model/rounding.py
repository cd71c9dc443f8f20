"""How much of a contradiction, or of a gain, can be put down to rounding in the user's data.

A side or a cost may be what was left when large numbers cancelled, as after some variables were
fixed at an earlier answer. Those numbers are gone, so the largest that remain stand in for them.
"""

from typing import Any

import numpy as np

from raylp.kernels.errors import first_above
from raylp.model.arrays import Vector

_RESIDUE = 1e-11
"""Of the numbers that cancelled. It is far above one rounding, as they often come from a solve."""
VISIBLE = 1e-7
"""In the user's units. A datum that is off by this much is never taken for rounding."""
DATA_ROUNDING = 1e-15
"""A few units in the last place."""


def data_noise(scale: float, entries: float = 1.0, weights: float = 1.0) -> float:
    """Of a weighted sum of sides, or of costs. ``scale`` is the model's ``largest_ratio``.
    ``weights`` is the sum of the weights' sizes, and ``entries`` that of the entries which they
    multiply, so that a row or a column in small units is judged in those."""
    return min(VISIBLE * weights, max(_RESIDUE * scale, DATA_ROUNDING) * (entries or weights))


def largest_ratio(data: Vector, entries: Vector) -> float:
    """Of a finite side to the sum of its row's entries, which is how large the variables must get;
    or of a cost to its column's, which is the same for the duals."""
    ratios = abs(data) / np.where(entries > 0, entries, 1.0)
    return float(ratios[ratios < np.inf].max(initial=0.0))


def largest_bound(data: Any) -> float:
    sides = np.abs(np.concatenate((data.row_lower, data.row_upper, data.lower, data.upper)))
    return float(sides[sides < np.inf].max(initial=0.0))


def uncrossed_bounds(data: Any, scale: float | None = None) -> dict[str, Vector]:
    """New bounds, by name, in which those that only rounding has crossed are equal. ``scale`` is
    the model's largest bound, if ``data`` is only a part of it."""
    if first_above(data.lower, data.upper) < 0 and first_above(data.row_lower, data.row_upper) < 0:
        return {}
    noise = data_noise(largest_bound(data) if scale is None else scale)
    lower, upper = _joined(data.lower, data.upper, noise)
    row_lower, row_upper = _joined(data.row_lower, data.row_upper, noise)
    return {"lower": lower, "upper": upper, "row_lower": row_lower, "row_upper": row_upper}


def _joined(lower: Vector, upper: Vector, noise: float) -> tuple[Vector, Vector]:
    """The bound that is nearer to zero stays, as it is more often the exact one."""
    is_noise = (lower > upper) & (lower <= upper + noise + DATA_ROUNDING * abs(lower))
    both = np.where(abs(lower) <= abs(upper), lower, upper)
    return np.where(is_noise, both, lower), np.where(is_noise, both, upper)

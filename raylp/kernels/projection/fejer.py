"""The Fejer process: move to the mean of the projections on the violated half-spaces."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

if not cython.compiled:
    from math import sqrt

    from ..primitives import Doubles, Ints


def dense_pull(
    A: Any, norms: Doubles, lower: Doubles, upper: Doubles, x: Doubles
) -> tuple[Any, int, float]:
    """The sum of the moves from ``x`` to each violated row, their number and the longest. A row is
    added while it is still in the cache, so the matrix is read once."""
    m, n, violated, farthest = A.shape[0], A.shape[1], 0, 0.0
    if not (m == len(norms) == len(lower) == len(upper) and n == len(x)):
        raise ValueError("the vectors do not fit the matrix")
    total = np.zeros(n)
    with cython.nogil:
        for i in range(m):
            first = second = third = fourth = 0.0
            for j in range(0, n - 3, 4):  # four sums need not wait for one another
                first += A[i, j] * x[j]
                second += A[i, j + 1] * x[j + 1]
                third += A[i, j + 2] * x[j + 2]
                fourth += A[i, j + 3] * x[j + 3]
            for j in range(n - n % 4, n):
                first += A[i, j] * x[j]
            level = (first + second) + (third + fourth)
            distance = (level - min(max(level, lower[i]), upper[i])) / norms[i]
            if distance != 0:
                violated, farthest = violated + 1, max(farthest, abs(distance))
                weight = distance / norms[i]
                for j in range(n):
                    total[j] -= weight * A[i, j]
    return np.asarray(total), violated, farthest


def approach(
    start: Ints,
    index: Ints,
    value: Doubles,
    lower: Doubles,
    upper: Doubles,
    margin: Doubles,
    x: Doubles,
    steps: int,
    least_step: float,
    least_distance: float,
    by_all: bool,
    damping: int,
) -> int:
    """Move ``x`` towards ``lower <= A x <= upper``, for checked rows of length 1. Returns the steps
    taken, which are fewer than ``steps`` if a step or every distance has become small enough.

    A row counts as violated once it is more than its ``margin`` away. The sum of the moves is
    divided by ``damping`` plus the number of those rows, or with ``by_all`` of all rows.
    """
    m, n, taken = len(start) - 1, len(x), 0
    if len(lower) != m or len(upper) != m or len(margin) != m:
        raise ValueError("there must be two bounds and a margin for each row")
    pull = np.zeros(n)
    with cython.nogil:
        while taken < steps:
            violated, farthest = 0, 0.0
            for i in range(m):
                level = 0.0
                for p in range(start[i], start[i + 1]):
                    level += value[p] * x[index[p]]
                excess = level - upper[i] if level > upper[i] else level - lower[i]
                if level > upper[i] + margin[i] or level < lower[i] - margin[i]:
                    violated, farthest = violated + 1, max(farthest, abs(excess))
                    for p in range(start[i], start[i + 1]):
                        pull[index[p]] += excess * value[p]
            if farthest <= least_distance:
                break
            squares = 0.0
            for j in range(n):
                before = x[j]
                x[j] -= pull[j] / (damping + (m if by_all else violated))
                squares += (x[j] - before) * (x[j] - before)
                pull[j] = 0.0
            if sqrt(squares) <= least_step:
                break
            taken += 1
    return taken

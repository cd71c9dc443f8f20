"""Scaling for pivoting: powers of two that bring each row's and column's entries near 1."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

if not cython.compiled:
    from math import exp2, floor, log2, sqrt
    from math import inf as INFINITY

    from .primitives import Doubles, Ints

PASSES = 3  # of geometric means; further ones change little
WELL_SCALED = 16.0  # entries within this factor of 1 are left alone, which keeps a model's ties
NEGLIGIBLE = 1e-12  # of the largest beside it: a residue of rounding, which must not set a scale


def _power_of_two(value: float) -> float:
    return exp2(floor(log2(value) + 0.5))


def _centring(least: float, most: float) -> float:
    if most == 0:
        return 1.0
    return min(max(1 / (most * sqrt(max(least / most, NEGLIGIBLE))), 1e-100), 1e100)


def equilibrate(start: Ints, index: Ints, value: Doubles, n: int) -> tuple[Any, Any, Any]:
    """The factors of the rows and of the columns, and the scaled entries, for checked rows."""
    m = len(start) - 1
    rows, columns, least, most = np.ones(m), np.ones(n), np.empty(n), np.empty(n)
    scaled = np.array(value)
    with cython.nogil:
        smallest = largest = 1.0
        for p in range(start[m]):
            smallest, largest = min(smallest, abs(value[p])), max(largest, abs(value[p]))
        if largest > WELL_SCALED or smallest * WELL_SCALED < 1:
            for turn in range(PASSES):
                for j in range(n):
                    least[j], most[j] = 1e300, 0.0
                for i in range(m):
                    smallest, largest = 1e300, 0.0
                    for p in range(start[i], start[i + 1]):
                        size = abs(value[p]) * columns[index[p]]
                        smallest, largest = min(smallest, size), max(largest, size)
                    rows[i] = _centring(smallest, largest)
                    for p in range(start[i], start[i + 1]):
                        j, size = index[p], abs(value[p]) * rows[i]
                        least[j], most[j] = min(least[j], size), max(most[j], size)
                for j in range(n):
                    columns[j] = _centring(least[j], most[j])
                    if turn == PASSES - 1:
                        columns[j] = _power_of_two(columns[j])
            for i in range(m):
                largest = 0.0
                for p in range(start[i], start[i + 1]):
                    largest = max(largest, abs(value[p]) * columns[index[p]])
                rows[i] = _power_of_two(_centring(largest, largest))
                for p in range(start[i], start[i + 1]):
                    scaled[p] *= rows[i] * columns[index[p]]
    return np.asarray(rows), np.asarray(columns), np.asarray(scaled)


def extend_scaling(
    start: Ints, index: Ints, value: Doubles, n: int, old_rows: Doubles, old_columns: Doubles
) -> tuple[Any, Any, Any]:
    """The same for a matrix that has grown: its first rows and columns keep their factors."""
    m, known_rows, known_columns = len(start) - 1, len(old_rows), len(old_columns)
    if known_rows > m or known_columns > n:
        raise ValueError("the matrix has shrunk")
    rows, columns, scaled = np.empty(m), np.zeros(n), np.empty(len(value))
    for i in range(known_rows if known_columns < n else 0):
        for p in range(start[i], start[i + 1]):
            if index[p] >= known_columns:
                columns[index[p]] = max(columns[index[p]], abs(value[p]) * old_rows[i])
    for j in range(n):
        is_old = j < known_columns
        columns[j] = old_columns[j] if is_old else _power_of_two(_centring(columns[j], columns[j]))
    for i in range(m):
        largest = 0.0
        for p in range(start[i], start[i + 1] if i >= known_rows else 0):
            largest = max(largest, abs(value[p]) * columns[index[p]])
        rows[i] = old_rows[i] if i < known_rows else _power_of_two(_centring(largest, largest))
        for p in range(start[i], start[i + 1]):
            scaled[p] = value[p] * rows[i] * columns[index[p]]
    return np.asarray(rows), np.asarray(columns), np.asarray(scaled)


def typical(values: Doubles) -> float:
    """About the geometric mean of the sizes that are neither zero nor infinite, or else 1."""
    total, product, count = 0.0, 1.0, 0
    for k in range(values.shape[0]):
        if 1e-100 < abs(values[k]) < 1e100:
            product *= abs(values[k])
            count += 1
            if not 1e-100 < product < 1e100:  # a logarithm costs as much as twenty products
                total, product = total + log2(product), 1.0
    return exp2(floor((total + log2(product)) / count + 0.5)) if count else 1.0


def typical_bound(lower: Doubles, upper: Doubles, scale: Doubles) -> float:
    """That of the values nearest to zero, over ``scale``; if those are all zero, of the others."""
    if not len(lower) == len(upper) == len(scale):
        raise ValueError("the vectors differ in length")
    sizes, all_zero = np.empty(len(scale)), True
    for k in range(scale.shape[0]):
        sizes[k] = min(max(lower[k], 0.0), upper[k]) / scale[k]
        all_zero = all_zero and sizes[k] == 0
    for k in range(scale.shape[0] if all_zero else 0):
        sizes[k] = (upper[k] if upper[k] < INFINITY else lower[k]) / scale[k]
    return typical(sizes)

"""The check's four products with a sparse matrix, in one pass."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

if not cython.compiled:
    from .primitives import Doubles, Ints


def check_products(start: Ints, index: Ints, value: Doubles, x: Doubles, y: Doubles) -> Any:
    """``A @ x``, ``abs(A) @ abs(x)``, ``A.T @ y`` and ``abs(A).T @ abs(y)``, one after the other,
    for a CSR matrix."""
    m, n, is_valid = len(y), len(x), True
    if len(start) != m + 1 or start[0] != 0 or not start[m] == len(index) == len(value):
        raise ValueError("expected a valid CSR matrix")
    products = np.zeros(2 * (m + n))
    with cython.nogil:
        for i in range(m):
            is_valid &= start[i] <= start[i + 1]
        for p in range(start[m]):
            is_valid &= 0 <= index[p] < n
        for i in range(m if is_valid else 0):
            total = terms = 0.0
            for p in range(start[i], start[i + 1]):
                total += value[p] * x[index[p]]
                terms += abs(value[p] * x[index[p]])
            products[i], products[m + i] = total, terms
            for p in range(start[i], start[i + 1] if y[i] != 0 else 0):
                products[2 * m + index[p]] += value[p] * y[i]
                products[2 * m + n + index[p]] += abs(value[p] * y[i])
    if not is_valid:
        raise ValueError("expected a valid CSR matrix")
    return np.asarray(products)

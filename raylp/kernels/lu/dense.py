"""The dense remainder of a sparse LU, by LAPACK. It has no loops, and is not compiled."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from ..background import wait_for


def factor_block(block: Any, pivot_tolerance: float, poll: Callable[[], None]) -> Any:
    """The order of the rows, independent columns, and their L and U packed in one matrix."""
    work = 0.1 * block.size * min(block.shape)  # nanoseconds, should it need the QR
    return wait_for(lambda: _factor(block, pivot_tolerance), poll, work)


def _factor(block: Any, pivot_tolerance: float) -> tuple[Any, Any, Any]:
    rows, width = block.shape
    columns = np.arange(width)
    if width > rows:  # pivoting in the transpose picks columns, far quicker than a QR does
        columns = _order(lapack.dgetrf(block.T)[1], width)[:rows]
    packed, swaps, _ = lapack.dgetrf(block[:, columns])
    if abs(packed.diagonal()).min() <= pivot_tolerance:
        triangle, order = lapack.dgeqp3(block, 64 * (width + 1))[:2]
        rank = np.count_nonzero(abs(triangle.diagonal()) > pivot_tolerance * rows**0.5)
        columns = order[:rank] - 1
        if not len(columns):
            return np.arange(rows, dtype=np.int32), columns, packed[:, :0].T
        packed, swaps, _ = lapack.dgetrf(block[:, columns])
    return _order(swaps, rows), columns.astype(np.int32), packed.T


def _order(swaps: Any, size: int) -> Any:
    numbers = np.arange(size, dtype=np.float64)[:, None]
    return lapack.dlaswp(numbers, swaps)[:, 0].astype(np.int32)

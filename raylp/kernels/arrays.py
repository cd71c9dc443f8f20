"""Arrays as kernels need them. Kernels check no index, so what comes in is checked here."""

from typing import Any

import numpy as np

from .primitives import Doubles, Ints

LARGEST = 2**31 - 2**20
"""Kernels count in 32 bits; the rest is room for what they append."""


def ints(size: int, fill: int = 0) -> Ints:
    array = np.zeros(size, np.int32)
    if fill:
        array.fill(fill)
    return array


def enlarged(array: Any, size: int = 0) -> Any:
    """A copy of twice the length, or with room for ``size`` entries if that is more."""
    if size > LARGEST:
        raise MemoryError("a sparse factor has outgrown 32-bit indices")
    old = np.asarray(array)
    new = np.empty(min(max(size, 2 * len(old)), LARGEST), old.dtype)
    new[: len(old)] = old
    return new


def checked_numbers(values: Any, below: int) -> Ints:
    numbers = np.asarray(values)
    if numbers.ndim != 1 or (len(numbers) and not 0 <= numbers.min() <= numbers.max() < below):
        raise ValueError(f"expected a vector of numbers from 0 to {below - 1}")
    return np.ascontiguousarray(numbers, np.int32)


def checked_vector(values: Any, size: int) -> Doubles:
    vector = np.ascontiguousarray(values, np.float64)
    if vector.shape != (size,):
        raise ValueError(f"expected {size} entries, not an array of shape {vector.shape}")
    return vector


def checked_rows(A: Any) -> tuple[Ints, Ints, Doubles]:
    """The starts, column numbers and values of a dense or CSR matrix's rows."""
    rows, columns = A.shape
    if rows + columns + A.size > LARGEST:
        raise MemoryError("the matrix is too large for 32-bit indices")
    if isinstance(A, np.ndarray):
        if np.count_nonzero(used := A != 0) == A.size:
            starts = np.arange(rows + 1, dtype=np.int32) * columns
            every = np.empty(A.shape, np.int32)
            every[:] = np.arange(columns)
            return starts, every.ravel(), checked_vector(A.ravel(), A.size)
        starts = np.append(0, np.cumsum(np.count_nonzero(used, axis=1))).astype(np.int32)
        numbers = np.broadcast_to(np.arange(columns, dtype=np.int32), A.shape)
        return starts, numbers[used], A[used].astype(np.float64, copy=False)
    starts, index = checked_pattern(A)
    return starts, index, checked_vector(A.data, len(index))


def checked_pattern(A: Any) -> tuple[Ints, Ints]:
    if A.nnz > LARGEST // 2:
        raise MemoryError("the matrix is too large for 32-bit indices")
    index, starts = checked_numbers(A.indices, A.shape[1]), np.ascontiguousarray(A.indptr, np.int32)
    whole = A.format == "csr" and len(starts) == A.shape[0] + 1 and starts[-1] == len(index)
    if not whole or starts[0] != 0 or (starts[1:] < starts[:-1]).any():
        raise ValueError("expected a valid CSR matrix")
    return starts, index

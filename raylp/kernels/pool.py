"""Vectors of zeros for a kernel's own use. Short ones are cut from a shared array.

The simplex method holds about a hundred. Making and typing a NumPy array for each would take a
small problem longer than its pivots do. A vector keeps its whole array alive, so none of these
should end up in a result.
"""

from __future__ import annotations

import cython
import numpy as np

if not cython.compiled:
    from .primitives import Doubles, Ints

SHORT = 512  # entries
SHARED = 4096  # entries of an array that short vectors are cut from


class Pool:
    """Compiled, each cut is made under the interpreter's lock."""

    def __init__(self) -> None:
        self.ints, self.doubles = np.zeros(0, np.int32), np.zeros(0)


_pool = Pool()


def int_zeros(size: int) -> Ints:
    if not 0 < size <= SHORT or not cython.compiled:
        return np.zeros(size, np.int32)
    if size >= _pool.ints.shape[0]:
        _pool.ints = np.zeros(SHARED, np.int32)
    taken = _pool.ints[:size]
    _pool.ints = _pool.ints[size:]
    return taken


def zeros(size: int) -> Doubles:
    if not 0 < size <= SHORT or not cython.compiled:
        return np.zeros(size)
    if size >= _pool.doubles.shape[0]:
        _pool.doubles = np.zeros(SHARED)
    taken = _pool.doubles[:size]
    _pool.doubles = _pool.doubles[size:]
    return taken

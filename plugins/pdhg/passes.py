"""Each half of a step as one pass. It is compiled, with the C types in ``passes.pxd``."""

from typing import Any

import cython
import numpy as np

TILE_ROWS = 256  # whose entries stay in the cache from the first product to the second

if not cython.compiled:
    larger, smaller = np.maximum, np.minimum

    def range(start: int, stop: int) -> Any:
        """Interpreted, the primal loop runs once, for the whole part as a slice."""
        return [slice(start, stop)]


def primal_pass(state: Any, product: Any, share: float, weight: float, part: Any) -> None:
    """Reflect the last step and draw it towards the anchor by ``share``, and take the next.

    The rows of ``state`` are the anchor's descent direction, the lower and upper bounds, the
    descent direction, ``x``, the plain step from it, and that step reflected.
    """
    start, stop = part
    with cython.nogil:
        # Short loops over few arrays are vectorised, and a single one over all is not.
        for j in range(start, stop):
            state[3, j] = (1 + share) * state[0, j] + share * (weight * product[j] - state[3, j])
        for j in range(start, stop):
            state[4, j] = share * state[6, j]
            state[6, j] = state[4, j] + state[3, j]
        for j in range(start, stop):
            state[5, j] = smaller(larger(state[6, j], state[1, j]), state[2, j])
        for j in range(start, stop):
            state[6, j] = 2 * state[5, j] - state[4, j]


def dual_pass(
    start: Any, index: Any, value: Any, state: Any, x: Any, share: float, product: Any
) -> float:
    """``dual_step`` for a CSR matrix, which it reads once for both products. Compiled only.

    The rows of ``state`` are the lower and upper sides, where zero lies, the duals and their step.
    """
    length, rows, moving = 0.0, state.shape[1], np.empty(TILE_ROWS, np.int32)
    with cython.nogil:
        for tile in range(0, (rows + TILE_ROWS - 1) // TILE_ROWS):
            first, count = tile * TILE_ROWS, 0
            last = min(first + TILE_ROWS, rows)
            for i in range(first, last):
                shift = state[3, i]
                for p in range(start[i], start[i + 1]):
                    shift -= value[p] * x[index[p]]
                state[4, i] = shift
            for i in range(first, last):
                shift = state[4, i]
                latest = larger(smaller(state[1, i] + shift, state[2, i]), state[0, i] + shift)
                change = latest - state[3, i]
                length += change * change
                state[3, i], state[4, i], moving[count] = share * (latest + change), latest, i
                count += latest != 0
            for k in range(0, count):
                i = moving[k]
                latest = state[4, i]
                for p in range(start[i], start[i + 1]):
                    product[index[p]] += value[p] * latest
    return length

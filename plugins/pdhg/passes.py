"""Each half of a step as one pass. It is compiled, with the C types in ``passes.pxd``."""

from typing import Any

import cython
import numpy as np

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
        for j in range(start, stop):
            descent = (1 + share) * state[0, j] + share * (weight * product[j] - state[3, j])
            x = share * state[6, j]
            stepped = smaller(larger(x + descent, state[1, j]), state[2, j])
            state[3, j], state[4, j] = descent, x
            state[5, j], state[6, j] = stepped, 2 * stepped - x


def dual_pass(
    start: Any, index: Any, value: Any, state: Any, x: Any, share: float, product: Any
) -> float:
    """``dual_step`` for a CSR matrix, which it reads once for both products. Compiled only.

    The rows of ``state`` are the lower and upper sides, where zero lies, the duals and their step.
    """
    length = 0.0
    with cython.nogil:
        for i in range(0, state.shape[1]):
            shift = state[3, i]
            for p in range(start[i], start[i + 1]):
                shift -= value[p] * x[index[p]]
            latest = larger(smaller(state[1, i] + shift, state[2, i]), state[0, i] + shift)
            change = latest - state[3, i]
            length += change * change
            state[3, i], state[4, i] = share * (latest + change), latest
            if latest != 0:
                for p in range(start[i], start[i + 1]):
                    product[index[p]] += value[p] * latest
    return length

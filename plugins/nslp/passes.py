"""The cross's pass over a block. It is compiled, with the C types in ``passes.pxd``."""

from typing import Any

import cython


def narrow_arms(
    starts: Any,
    columns: Any,
    entries: Any,
    below: Any,
    above: Any,
    least: Any,
    greatest: Any,
    mended: Any,
) -> None:
    """Narrow each axis's ``least`` and ``greatest`` step to those that change no row by less than
    ``below`` or more than ``above``, and count in ``mended`` the violated rows that it can change.
    The matrix is a valid CSR one, or dense if ``columns`` is empty."""
    is_dense = len(columns) == 0
    with cython.nogil:
        for i in range(above.shape[0]):
            is_violated = above[i] < 0 or below[i] > 0
            for p in range(starts[i], starts[i + 1]):
                if entries[p] != 0:
                    j = p - starts[i] if is_dense else columns[p]
                    one, other = below[i] / entries[p], above[i] / entries[p]
                    least[j] = max(least[j], min(one, other))
                    greatest[j] = min(greatest[j], max(one, other))
                    mended[j] += is_violated

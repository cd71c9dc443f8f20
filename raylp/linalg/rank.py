"""Which rows of a sparse matrix depend on the others."""

from collections.abc import Callable

import numpy as np

from raylp.kernels.lu.markowitz import Elimination
from raylp.kernels.primitives import Doubles, Ints
from raylp.model.arrays import Mask


def dependent_rows(
    rows: tuple[Ints, Ints, Doubles],
    columns: int,
    poll: Callable[[], None],
    *,
    least_pivot: float,
    max_work: float,
    max_fill: float,
) -> Mask | None:
    """They are the columns for which an LU of the transpose finds no pivot. ``rows`` are as
    ``checked_rows`` gives them. ``None`` if the search takes more than ``max_work``
    nanoseconds, or its factors more than ``max_fill`` entries for each of the matrix."""
    start, index, value = rows
    count = len(start) - 1
    # The kernel expects the columns of -I at the end. None is chosen, so they may be empty.
    start = np.append(start, np.full(columns, start[-1], np.int32))
    elimination = Elimination(start, index, value, columns, count, selecting=True)
    elimination.pivot_tolerance, elimination.max_work = least_pivot, max_work
    elimination.max_entries = max_fill * len(index) + 1e4
    try:
        elimination.run(np.arange(count, dtype=np.int32), poll)
    except MemoryError:
        return None
    return np.asarray(elimination.column_step) < 0 if elimination.work < max_work else None

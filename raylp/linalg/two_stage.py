"""Finding the scenarios of a two-stage model that was given as one matrix."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.model.arrays import Indices, Mask

ROOT = -1
_MOST_SHARED = 2000  # columns: with more, a master problem is no smaller than a hard model
_LARGEST_BLOCK = 0.6  # of the entries, so that two scenarios will do
_RARE = 0.1  # of the commonest shape's number: a block of a rarer one is part of the first stage


class Scenarios(NamedTuple):
    """The block of each column and of each row, or ``ROOT``."""

    of_column: Indices
    of_row: Indices

    @property
    def blocks(self) -> int:
        return int(max(self.of_column.max(), self.of_row.max())) + 1


def find_scenarios(A: sparse.csr_array, poll: Callable[[], None], tries: int) -> Scenarios | None:
    """A first-stage column has entries in every scenario, and so far more than the others. The
    widest gaps between the columns' lengths are tried in turn."""
    lengths = np.bincount(A.indices, minlength=A.shape[1])
    longest = np.unique(np.sort(lengths)[-_MOST_SHARED - 1 :]).clip(1)
    gaps = np.argsort(longest[:-1] / longest[1:], kind="stable")[:tries]
    for least in (*longest[gaps + 1], np.inf)[:tries]:
        poll()
        if found := _without(A, lengths >= least):
            return found
    return None


def _without(A: sparse.csr_array, is_shared: Mask) -> Scenarios | None:
    from scipy.sparse.csgraph import connected_components

    (m, n), is_own = A.shape, ~is_shared[A.indices]
    starts = np.append(0, np.cumsum(is_own, dtype=A.indptr.dtype))[A.indptr]
    pointers = np.append(np.zeros(n, A.indptr.dtype), starts).astype(A.indptr.dtype)
    edges = np.ones(starts[-1], np.int8), A.indices[is_own], pointers
    count, labels = connected_components(sparse.csr_array(edges, (n + m, n + m)), directed=False)
    columns, rows = (np.bincount(side, minlength=count) for side in (labels[:n], labels[n:]))
    is_block = (columns > 0) & (rows > 0)
    if (
        is_block.sum() < 2
        or np.bincount(labels[n:], np.diff(starts)).max() > _LARGEST_BLOCK * A.nnz
    ):
        return None
    _, shapes, numbers = np.unique(
        columns * (m + 1) + rows, return_inverse=True, return_counts=True
    )
    is_rare = is_block & (numbers[shapes] < _RARE * numbers[shapes][is_block].max())
    if columns[is_rare].sum() <= _MOST_SHARED:
        is_block &= ~is_rare
    blocks = np.where(is_block, np.cumsum(is_block) - 1, ROOT)[labels]
    return Scenarios(blocks[:n], blocks[n:])

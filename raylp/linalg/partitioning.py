"""Finding a model's blocks, whatever the order of its rows and columns.

Rows and columns are the nodes of one graph, from which the very long ones are set aside. Three ways
are tried, the cheapest first: its connected parts, a breadth-first order cut into lengths, METIS.
"""

from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.linalg import metis
from raylp.model.arrays import Indices, Mask

_LONGER_THAN_MOST = 8.0
_LONG_FROM = 12  # entries
_IMBALANCE = 1.35  # the heaviest block, beside an even share
_THIN_BORDER = 32  # for each block: METIS could not save enough to be worth its time
LARGEST_BORDER = 3000
"""Its dense factor takes a third of a second in each iteration."""


class Blocks(NamedTuple):
    """``order`` lists the rows block by block, from each of ``cuts``. The linking rows come last,
    and are stored with the last block."""

    order: Indices
    cuts: list[int]
    linking_rows: int
    linking_columns: int

    @property
    def border(self) -> int:
        return self.linking_rows + self.linking_columns

    def describe(self) -> str:
        linking = f"{self.linking_columns:,} columns and {self.linking_rows:,} rows"
        return f"{len(self.cuts) - 1} blocks with a border of {linking}"


def largest_border(entries: int) -> int:
    """Beyond this, the border's dense matrix outweighs the blocks' own."""
    return int(min(2 * np.sqrt(entries), LARGEST_BORDER))


def find_blocks(
    A: sparse.csr_array, count: int, poll: Callable[[], None], *, thorough: bool
) -> Blocks | None:
    """The split with the smallest border that was found, however large, or ``None`` if none is
    even. Only if ``thorough`` is METIS tried."""
    (m, n), best = A.shape, None
    if m < 2 * count or not A.nnz:
        return None
    lengths = np.append(np.diff(A.indptr), np.bincount(A.indices, minlength=n))
    rows = np.arange(m, dtype=A.indices.dtype).repeat(lengths[:m])
    long, is_row = np.append(_long(lengths[:m]), _long(lengths[m:])), np.arange(m + n) < m
    # A block's own rows may be long too, and setting them aside would break it up.
    choices = [long & ~is_row] if long[:m].any() and long[m:].any() else []
    for aside in (*choices, long):
        thin = ~(aside[rows] | aside[m:][A.indices])
        starts = np.append(0, np.cumsum(np.bincount(rows[thin], minlength=m + n)))
        edges = np.ones(starts[-1], np.int8), A.indices[thin] + m, starts
        graph = sparse.csr_array(edges, shape=(m + n, m + n))
        poll()
        ways = 1 if aside is not long else 3 if thorough else 2
        for part in islice(_splits(graph, lengths * ~aside + 1, count, poll), ways):
            poll()
            found = None if part is None else _with_border(A, rows, part, aside, count)
            if found and (best is None or found.border < best.border):
                best = found
            if best and best.border <= np.count_nonzero(aside) + _THIN_BORDER * count:
                return best
    return best


def _long(lengths: Indices) -> Mask:
    return lengths > max(_LONG_FROM, _LONGER_THAN_MOST * float(lengths.mean()))


def _splits(
    graph: sparse.csr_array, weights: Indices, count: int, poll: Callable[[], None]
) -> Iterator[Indices | None]:
    """Each gives the block of every node, if it can."""
    from scipy.sparse import csgraph

    labels = csgraph.connected_components(graph, directed=False)[1]
    sizes = np.bincount(labels, weights)
    is_even = sizes.max() <= _IMBALANCE * sizes.sum() / count
    yield _even_runs(sizes, count)[labels] if is_even else None
    poll()
    graph = sparse.csr_array(graph + graph.T)
    order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    part = np.empty(len(order), dtype=np.intp)
    part[order] = _even_runs(weights[order], count)
    yield part
    yield metis.partition(graph, count, weights, poll)


def _even_runs(weights: Indices, count: int) -> Indices:
    middles = np.cumsum(weights) - weights / 2
    return np.asarray(middles * (count / weights.sum()), dtype=np.intp)


def _with_border(
    A: sparse.csr_array, rows: Indices, part: Indices, long: Mask, count: int
) -> Blocks | None:
    """Of each entry that joins two blocks, the end with more such entries goes to the border."""
    (m, n), columns = A.shape, A.indices
    cut = np.flatnonzero((part[rows] != part[m:][columns]) & ~long[rows] & ~long[m:][columns])
    by_row, by_column = np.bincount(rows[cut], minlength=m), np.bincount(columns[cut], minlength=n)
    shared = long[m:].copy()
    shared[columns[cut][by_column[columns[cut]] >= by_row[rows[cut]]]] = True
    # A row links if its other columns lie in several blocks, and else joins theirs.
    least, most, private = np.full(m, count), np.full(m, -1), ~shared[columns]
    np.minimum.at(least, rows[private], part[m:][columns[private]])
    np.maximum.at(most, rows[private], part[m:][columns[private]])
    block = np.where(most < 0, part[:m], np.where(least == most, least, count))
    sizes, own = np.bincount(block, minlength=count + 1), block[rows] < count
    loads = np.bincount(block[rows], minlength=count + 1)[:count]
    if not sizes[:count].all() or loads.max() > _IMBALANCE * loads.mean():
        return None
    least, most = np.full(n, count), np.full(n, -1)
    np.minimum.at(least, columns[own], block[rows[own]])
    np.maximum.at(most, columns[own], block[rows[own]])
    cuts = [0, *np.cumsum(sizes[: count - 1]).tolist(), m]
    border = int(sizes[count]), int(np.count_nonzero(least != most))
    return Blocks(np.argsort(block, kind="stable"), cuts, *border)

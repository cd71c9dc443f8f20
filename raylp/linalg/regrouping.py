"""Better groups, once the blocks' sizes and their graph are known."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy import sparse

from raylp.model.arrays import Indices
from raylp.model.block_maker import GROUP_ENTRIES
from raylp.model.couplings import Couplings
from raylp.model.layout import Layout

_WORTH_REMAKING = 0.75  # of the slowest worker's share, as making takes about a fifth of a solve
_USED_A_GROUP = 3  # blocks that other groups use: a chain or a ring in order has at most two
_SMALLER_BORDER = 0.5  # of the blocks that other groups use, which is worth making all again


def more_even(spans: list[range], sizes: Indices, workers: int) -> list[range] | None:
    """Spans of equal measured size, if those gain enough to make all the blocks again. ``sizes``
    has the columns and the rows of each block."""

    def heaviest_worker(cuts: Indices) -> int:
        shares = min(workers, len(cuts) - 1)
        ends = cuts[(len(cuts) - 1) * np.arange(shares + 1) // shares]
        return max(int(sizes[start:stop].sum()) for start, stop in pairwise(ends))

    now = heaviest_worker(np.array([0, *(span.stop for span in spans)]))
    if now <= GROUP_ENTRIES / 2 or sizes.sum() / workers >= _WORTH_REMAKING * now:
        return None
    cuts = _even_cuts(sizes.sum(axis=1, dtype=np.intp), len(spans))
    gains = heaviest_worker(cuts) < _WORTH_REMAKING * now
    return [range(*ends) for ends in pairwise(cuts.tolist())] if gains else None


def neighbours(
    spans: Sequence[Sequence[int]], couplings: list[Couplings], layout: Layout
) -> list[list[int]] | None:
    """Groups along a depth-first walk of the blocks, if far fewer blocks then join the border."""
    if not couplings:
        return None
    users, used, _ = np.vstack([each.matrices for each in couplings]).T

    def in_border(groups: Sequence[Sequence[int]]) -> int:
        owner = np.empty(layout.blocks, np.intp)
        owner[np.concatenate(groups)] = np.repeat(range(len(groups)), [*map(len, groups)])
        return len(np.unique(used[owner[users] != owner[used]]))

    if (now := in_border(spans)) <= _USED_A_GROUP * len(spans):
        return None
    order = _depth_first(users, used, layout.blocks)
    cuts = _even_cuts(1 + np.diff(layout.columns + layout.rows)[order], len(spans))
    groups = [np.sort(order[start:stop]).tolist() for start, stop in pairwise(cuts)]
    return groups if in_border(groups) <= _SMALLER_BORDER * now else None


def _even_cuts(weights: Indices, count: int) -> Indices:
    before = np.append(0, np.cumsum(weights))
    inner = before.searchsorted(np.linspace(0, before[-1], count + 1)[1:-1])
    return np.unique([0, *inner, len(weights)])


def _depth_first(users: Indices, used: Indices, count: int) -> Indices:
    """The graph's components are joined in a path, so that one walk meets all."""
    from scipy.sparse import csgraph

    def graph(*ends: Indices) -> sparse.csr_array:
        return sparse.csr_array(
            (np.ones(len(ends[0])), np.array(ends, np.int32)), shape=(count, count)
        )

    labels = csgraph.connected_components(graph(users, used), directed=False)[1]
    firsts = np.unique(labels, return_index=True)[1]
    joined = graph(np.append(users, firsts[:-1]), np.append(used, firsts[1:]))
    order: Indices = csgraph.depth_first_order(joined, 0, directed=False)[0]
    return order

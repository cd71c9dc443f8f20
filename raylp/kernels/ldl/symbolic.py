"""Where the entries of an LDL' factor lie, before any is computed.

The counts follow Gilbert, Ng and Peyton, "An Efficient Algorithm to Compute Row and Column Counts
for Sparse Cholesky Factorization". Only the first ``inner`` nodes are eliminated; the others are
the *border*, on which their Schur complement is left.
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from ..arrays import checked_numbers, checked_pattern, checked_vector, ints
from ..codes import SCATTER_FLOPS

if not cython.compiled:
    from ..primitives import Ints

WIDEST = 192  # columns of a supernode: BLAS is at full speed, and threads still have work to share
NARROW = 16
PADDING = 0.15  # zeros that a supernode may hold for the sake of being wider
NARROW_PADDING = 0.3


class EliminationTree:
    """Of a symmetric CSR pattern in a given order, which it rearranges so that each subtree is
    contiguous. ``count`` holds the entries of each column of L, the border's left out."""

    def __init__(self, graph: Any, order: Any, inner: int) -> None:
        self.start, self.index = checked_pattern(graph)
        size = self.size = graph.shape[0]
        self.order, self.place = checked_numbers(order, size).copy(), ints(size, -1)
        np.asarray(self.place)[np.asarray(self.order)] = np.arange(len(order))
        if graph.shape[1] != size or len(order) != size or np.min(self.place, initial=0) < 0:
            raise ValueError("expected a square pattern, and an order of all its nodes")
        if not 0 <= inner <= size:
            raise ValueError(f"expected up to {size} inner nodes")
        self.inner, self.parent, self.count = inner, ints(inner, -1), ints(inner)
        self.entries = self.flops = 0.0
        self._analyse(ints(inner), ints(inner), ints(inner), ints(inner))

    def _analyse(self, a: Ints, b: Ints, c: Ints, d: Ints) -> int:
        with cython.nogil:
            self._find_parents(a)
            self._postorder(a, b, c)
            self._count(a, b, c, d)
        return 0

    def _find_parents(self, ancestor: Ints) -> None:
        for k in range(self.inner):
            ancestor[k] = -1
            for p in range(self.start[self.order[k]], self.start[self.order[k] + 1]):
                i = self.place[self.index[p]]
                while 0 <= i < k:
                    above, ancestor[i] = ancestor[i], k
                    if above < 0:
                        self.parent[i] = k
                    i = above

    def _postorder(self, sizes: Ints, moved: Ints, old: Ints) -> None:
        """Leaves the size of each subtree in ``sizes``."""
        for k in range(self.inner):
            sizes[k] = 1
        for k in range(self.inner):
            if self.parent[k] >= 0:
                sizes[self.parent[k]] += sizes[k]
        top = self.inner - 1
        for k in range(self.inner - 1, -1, -1):  # old[k] is the next free place under node k
            if self.parent[k] < 0:
                moved[k] = top
                top -= sizes[k]
            else:
                moved[k] = old[self.parent[k]]
                old[self.parent[k]] -= sizes[k]
            old[k] = moved[k] - 1
        for k in range(self.inner):
            self.place[self.order[k]] = moved[k]
            old[moved[k]], self.count[moved[k]] = self.order[k], sizes[k]
        for k in range(self.inner):
            self.order[k], sizes[k] = old[k], self.count[k]
        for k in range(self.inner):
            old[moved[k]] = moved[self.parent[k]] if self.parent[k] >= 0 else -1
        for k in range(self.inner):
            self.parent[k] = old[k]

    def _count(self, sizes: Ints, last_neighbour: Ints, last_leaf: Ints, ancestor: Ints) -> None:
        """Each row's subtree adds 1 at its leaves, and takes 1 where two of its paths meet."""
        for k in range(self.inner):
            self.count[k], ancestor[k] = sizes[k] == 1, k
            last_neighbour[k] = last_leaf[k] = -1
        for k in range(self.inner):
            for p in range(self.start[self.order[k]], self.start[self.order[k] + 1]):
                i = self.place[self.index[p]]
                if not k < i < self.inner:
                    continue
                if last_neighbour[i] <= k - sizes[k]:
                    self.count[k] += 1
                    meeting = last_leaf[i]
                    if meeting >= 0:
                        while ancestor[meeting] != meeting:
                            ancestor[meeting] = ancestor[ancestor[meeting]]
                            meeting = ancestor[meeting]
                        self.count[meeting] -= 1
                    last_leaf[i] = k
                last_neighbour[i] = k
            if self.parent[k] >= 0:
                self.count[self.parent[k]] -= 1
                ancestor[k] = self.parent[k]
        for k in range(self.inner):
            if self.parent[k] >= 0:
                self.count[self.parent[k]] += self.count[k]
            self.entries += self.count[k]
            self.flops += 1.0 * self.count[k] * self.count[k]


class Supernodes:
    """Runs of columns that are stored as one dense panel.

    Supernode ``s`` has the columns from ``first[s]``, and the ``rows`` from ``row_start[s]``, its
    own first. It is updated by each ``source`` from ``update_start[s]``, whose rows from
    ``offset`` on meet so many of its ``columns``. The first ``inner`` supernodes are eliminated.
    """

    def __init__(self, tree: EliminationTree) -> None:
        self.size, self.first, self.of = tree.size, ints(tree.size + 1), ints(tree.size)
        self.count = self.inner = self.tallest = self.widest = 0
        self._build(tree)

    def _build(self, tree: EliminationTree) -> int:
        self._group(tree)
        self.first, self.parent = self.first[: self.count + 1], ints(self.count, -1)
        for s in range(self.inner):
            above = tree.parent[self.first[s + 1] - 1]
            self.parent[s] = self.of[above] if above >= 0 else -1
        at, seen = np.zeros(self.count, np.longlong), ints(self.count)
        with cython.nogil:
            self._find_rows(tree, at, seen, store=False)
        heights, widths = np.array(at), np.diff(self.first)
        self.tallest, self.widest = heights.max(initial=1), widths.max(initial=1)
        self.row_start, self.panel_start = _starts(heights), _starts(heights * widths)
        self.rows, at = ints(self.row_start[self.count]), np.array(self.row_start)
        with cython.nogil:
            self._find_rows(tree, at, seen, store=True)
        self.work, at = heights * widths * (widths + 10.0), np.zeros(self.count, np.longlong)
        with cython.nogil:
            self._find_updates(at, store=False)
        self.update_start = _starts(at)
        updates, at = self.update_start[self.count], np.array(self.update_start)
        self.source, self.offset, self.columns = ints(updates), ints(updates), ints(updates)
        with cython.nogil:
            self._find_updates(at, store=True)
        return 0

    def subtree_sums(self, values: Any) -> Any:
        sums = checked_vector(values, self.count).copy()
        for s in range(self.inner):
            if self.parent[s] >= 0:
                sums[self.parent[s]] += sums[s]
        return np.asarray(sums)

    def _group(self, tree: EliminationTree) -> None:
        width, entries = 0, 0.0
        for k in range(self.size):
            joins = 0 < width < WIDEST and k != tree.inner
            if joins and k < tree.inner:
                stored = (width + 1.0) * (width / 2.0 + tree.count[k])
                allowed = (NARROW_PADDING if width < NARROW else PADDING) * stored
                joins = tree.parent[k - 1] == k and stored - entries - tree.count[k] <= allowed
            if not joins:
                self.first[self.count], width, entries = k, 0, 0.0
                self.count += 1
            self.of[k] = self.count - 1
            width += 1
            if k < tree.inner:
                entries += tree.count[k]
                self.inner = self.count
        self.first[self.count] = self.size

    def _find_rows(self, tree: EliminationTree, at: Any, seen: Ints, store: bool) -> None:
        """Row ``k`` has entries on the paths from its neighbours up the tree."""
        for s in range(self.count):
            seen[s] = -1
        for k in range(self.size):
            own = self.of[k]
            for s in range(min(own, self.inner), own + 1):
                seen[s] = k
                if store:
                    self.rows[at[s]] = k
                at[s] += 1
            for p in range(tree.start[tree.order[k]], tree.start[tree.order[k] + 1]):
                node = self.of[tree.place[tree.index[p]]]
                while 0 <= node < own and seen[node] != k:
                    seen[node] = k
                    if store:
                        self.rows[at[node]] = k
                    at[node] += 1
                    node = self.parent[node]

    def _find_updates(self, at: Any, store: bool) -> None:
        for s in range(self.inner):
            width, last = self.first[s + 1] - self.first[s], s
            for p in range(self.row_start[s] + width, self.row_start[s + 1]):
                target = self.of[self.rows[p]]
                if not store:
                    self.work[target] += (2.0 * width + SCATTER_FLOPS) * (
                        self.row_start[s + 1] - p + 3
                    )
                if target != last:
                    if store:
                        self.source[at[target]], self.offset[at[target]] = s, p - self.row_start[s]
                    at[target] += 1
                    last = target
                if store:
                    self.columns[at[target] - 1] += 1


def _starts(sizes: Any) -> Any:
    return np.append(0, np.cumsum(sizes)).astype(np.longlong)

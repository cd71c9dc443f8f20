"""The coarsest equitable partition of a weighted graph, by Hopcroft's "all but the largest" rule.

After Berkholz, Bonsma and Grohe, "Tight Lower and Upper Bounds for the Complexity of Canonical
Colour Refinement". Weights are hashes that add up modulo 2**64, so their order does not matter.
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np

from ..arrays import checked_pattern, ints

if not cython.compiled:
    from ..primitives import scrambled


class ColourRefinement:
    """The nodes of colour ``c`` are ``order[begin[c] : end[c]]``. The graph is symmetric, and its
    ``data`` are the weights. Nodes start with one colour if their ``labels`` are equal."""

    def __init__(self, graph: Any, labels: Any) -> None:
        size = self.size = graph.shape[0]
        if graph.shape[1] != size or len(labels) != size or not size:
            raise ValueError("expected a square pattern, and a label for each node")
        self.start, self.index = checked_pattern(graph)
        self.weight, self.degree = graph.data, np.array(labels, np.uint64)
        self.order, self.place, self.touched = np.tile(np.arange(size, dtype=np.int32), (3, 1))
        self.colour, self.begin, self.end = ints(size), ints(size), ints(size, size)
        self.is_touched, self.is_waiting, self.waiting = ints(size), ints(size), ints(size)
        self.following, self.group_slot = ints(size), ints(size)
        self.table = ints(2 << size.bit_length(), -1)
        self.colours, self.waiting_count, self.is_waiting[0] = 1, 1, 1
        self._split(size)

    def refine(self, max_colours: int, work: float) -> bool:
        """Go on for about this many edges, and return whether there is more to do."""
        with cython.nogil:
            while self.waiting_count and self.colours <= max_colours and work > 0:
                self.waiting_count -= 1
                splitter, count = self.waiting[self.waiting_count], 0
                self.is_waiting[splitter] = 0
                for k in range(self.begin[splitter], self.end[splitter]):
                    for p in range(self.start[self.order[k]], self.start[self.order[k] + 1]):
                        node = self.index[p]
                        if not self.is_touched[node]:
                            self.is_touched[node], self.touched[count] = 1, node
                            self.degree[node] = 0
                            count += 1
                        self.degree[node] += self.weight[p]
                        work -= 1
                self._split(count)
        return self.waiting_count > 0 and self.colours <= max_colours

    def _split(self, count: int) -> None:
        """Group the touched nodes by colour and degree, and give each group a colour."""
        groups, mask = 0, 3
        while mask < 2 * count - 1:
            mask = 2 * mask + 1
        for k in range(count):
            node = self.touched[k]
            slot = scrambled(self.degree[node], self.colour[node]) & mask
            while self.table[slot] >= 0 and not self._alike(self.table[slot], node):
                slot = (slot + 1) & mask
            if self.table[slot] < 0:
                self.group_slot[groups] = slot
                groups += 1
            self.following[node], self.table[slot] = self.table[slot], node
            self.is_touched[node] = 0
        for k in range(groups):
            self._recolour(self.table[self.group_slot[k]])
            self.table[self.group_slot[k]] = -1

    def _alike(self, a: int, b: int) -> bool:
        return self.colour[a] == self.colour[b] and self.degree[a] == self.degree[b]  # type: ignore[no-any-return]

    def _recolour(self, first: int) -> None:
        old, new, node, members = self.colour[first], self.colours, first, 0
        while node >= 0:
            node, members = self.following[node], members + 1
        others = self.end[old] - self.begin[old] - members
        if not others:
            return
        self.end[new], node = self.end[old], first
        while node >= 0:
            self.end[old] -= 1
            last = self.order[self.end[old]]
            self.order[self.place[node]], self.place[last] = last, self.place[node]
            self.order[self.end[old]], self.place[node] = node, self.end[old]
            self.colour[node] = new
            node = self.following[node]
        self.begin[new], self.colours = self.end[old], new + 1
        splitter = new if self.is_waiting[old] or members <= others else old
        self.waiting[self.waiting_count], self.is_waiting[splitter] = splitter, 1
        self.waiting_count += 1

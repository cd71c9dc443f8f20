"""An order of elimination that causes little fill.

After Amestoy, Davis and Duff, "An Approximate Minimum Degree Ordering Algorithm". An eliminated
node becomes an *element*, which stands for the clique that its elimination leaves.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cython
import numpy as np

from ..arrays import checked_pattern, ints

if not cython.compiled:
    from ..lists import Buckets, Lists
    from ..primitives import Ints

WORK_BETWEEN_POLLS = 1e7


class MinimumDegree:
    """A node's list holds its ``elements`` and then its neighbours. ``weight`` counts the nodes
    that it stands for, and is negative while it is next to the pivot. An absorbed element's
    ``stamp`` is 0; that of a live one shows how much of it lies outside the pivot's element."""

    def __init__(self, graph: Any) -> None:
        """``graph`` is a symmetric CSR pattern. Its diagonal is ignored."""
        start, index = checked_pattern(graph)
        if graph.shape[0] != graph.shape[1]:
            raise ValueError("expected a square pattern")
        size = self.size = self.left = graph.shape[0]
        self.lists = Lists(size, 2 * len(index) + size, valued=False)
        self.by_degree = Buckets(size, size)
        self.elements, self.weight, self.degree = ints(size), ints(size, 1), ints(size)
        self.member, self.last_member = ints(size, -1), np.arange(size, dtype=np.int32)
        self.key, self.first_alike, self.next_alike = ints(size), ints(size, -1), ints(size)
        self.result, self.stamp = ints(size), np.ones(size, np.longlong)
        self.now, self.done, self.least, self.largest, self.work = 2, 0, 0, 0, 0.0
        self._load(start, index)

    def _load(self, start: Ints, index: Ints) -> int:
        at = 0
        for i in range(self.size):
            self.lists.begin[i] = at
            for p in range(start[i], start[i + 1]):
                if index[p] != i:
                    self.lists.index[at] = index[p]
                    at += 1
            self.lists.end[i], self.degree[i] = at, min(at - self.lists.begin[i], self.size)
            self.by_degree.insert(i, self.degree[i])
            at += 1  # room for the pivot, even if the pattern was not symmetric after all
        self.lists.used = at
        return 0

    def order(self, poll: Callable[[], None]) -> Any:
        while self.left:
            until = self.work + WORK_BETWEEN_POLLS
            with cython.nogil:
                while self.left and self.work < until:
                    self._eliminate()
            poll()
        return np.asarray(self.result)

    def _eliminate(self) -> int:
        while self.by_degree.first[self.least] < 0:
            self.least += 1
        pivot = self.by_degree.first[self.least]
        self.by_degree.remove(pivot)
        self.left -= self.weight[pivot]
        self.weight[pivot] = 0
        self._gather(pivot)
        self._measure_elements(pivot)
        begin, end = self.lists.begin[pivot], self.lists.end[pivot]
        for p in range(begin, end):
            i = self.lists.index[p]
            if not self._update(pivot, i):  # it has no neighbour but the pivot's, and goes with it
                self.degree[pivot] += self.weight[i]
                self.left += self.weight[i]
                self._absorb(pivot, i)
        self.largest = max(self.largest, self.degree[pivot])
        self.now += self.largest + 1
        for p in range(begin, end):
            if self.weight[self.lists.index[p]] < 0:
                self._merge_alike(self.key[self.lists.index[p]])
        at = begin
        for p in range(begin, end):
            i = self.lists.index[p]
            if self.weight[i] < 0:
                self.weight[i] = -self.weight[i]
                bound = min(self.degree[i] + self.degree[pivot], self.left)
                self.degree[i] = bound - self.weight[i]
                self.by_degree.insert(i, self.degree[i])
                self.least = min(self.least, self.degree[i])
                self.lists.index[at] = i
                at += 1
        self.lists.end[pivot] = self.lists.used = at
        self.stamp[pivot] = at > begin
        while pivot >= 0:
            self.result[self.done] = pivot
            self.done += 1
            pivot = self.member[pivot]
        return 0

    def _gather(self, pivot: int) -> int:
        """Make the pivot's element, of its neighbours and the nodes of its elements."""
        self.lists.reserve(self.left + 1)
        first, split = self.lists.used, self.lists.begin[pivot] + self.elements[pivot]
        self.degree[pivot] = 0
        for p in range(self.lists.begin[pivot], split):
            element = self.lists.index[p]
            if self.stamp[element]:
                for q in range(self.lists.begin[element], self.lists.end[element]):
                    self._take(self.lists.index[q])
                self.stamp[element] = 0
        for p in range(split, self.lists.end[pivot]):
            self._take(self.lists.index[p])
        self.lists.begin[pivot], self.lists.end[pivot] = first, self.lists.used
        for p in range(first, self.lists.used):
            self.degree[pivot] -= self.weight[self.lists.index[p]]
        return 0

    def _take(self, i: int) -> None:
        if self.weight[i] > 0:
            self.weight[i] = -self.weight[i]
            self.by_degree.remove(i)
            self.lists.index[self.lists.used] = i
            self.lists.used += 1

    def _measure_elements(self, pivot: int) -> None:
        for p in range(self.lists.begin[pivot], self.lists.end[pivot]):
            i = self.lists.index[p]
            for q in range(self.lists.begin[i], self.lists.begin[i] + self.elements[i]):
                element = self.lists.index[q]
                if self.stamp[element] >= self.now:
                    self.stamp[element] += self.weight[i]
                elif self.stamp[element]:
                    self.stamp[element] = self.now + self.degree[element] + self.weight[i]

    def _update(self, pivot: int, i: int) -> int:
        """Prune a node's list, and bound its degree outside the pivot's element. 0 if it is 0."""
        begin, end = self.lists.begin[i], self.lists.end[i]
        at, outside, key = begin, 0, 0
        for p in range(begin, begin + self.elements[i]):
            element = self.lists.index[p]
            if self.stamp[element] > self.now:
                outside += self.stamp[element] - self.now
                key += element
                self.lists.index[at] = element
                at += 1
            else:
                self.stamp[element] = 0
        split = at
        for p in range(begin + self.elements[i], end):
            j = self.lists.index[p]
            if self.weight[j] > 0:
                outside += self.weight[j]
                key += j
                self.lists.index[at] = j
                at += 1
        self.work += 20 + 4 * (end - begin)
        if not outside:
            return 0
        self.lists.index[at] = self.lists.index[split]
        self.lists.index[split] = self.lists.index[begin]
        self.lists.index[begin] = pivot
        self.lists.end[i], self.elements[i] = at + 1, split - begin + 1
        self.degree[i] = min(self.degree[i], outside)
        self.key[i] = key % self.size
        self.next_alike[i], self.first_alike[self.key[i]] = self.first_alike[self.key[i]], i
        return 1

    def _merge_alike(self, first: int) -> None:
        """Nodes with the same list are eliminated together. They share a key."""
        i = self.first_alike[first]
        self.first_alike[first] = -1
        while i >= 0 and self.next_alike[i] >= 0:
            begin, end = self.lists.begin[i], self.lists.end[i]
            for p in range(begin + 1, end):
                self.stamp[self.lists.index[p]] = self.now
            before, j = i, self.next_alike[i]
            while j >= 0:
                at, stop = self.lists.begin[j] + 1, self.lists.end[j]
                alike = stop - at == end - begin - 1 and self.elements[j] == self.elements[i]
                while alike and at < stop and self.stamp[self.lists.index[at]] == self.now:
                    at += 1
                if alike and at == stop:
                    self.weight[i] += self.weight[j]
                    self._absorb(i, j)
                    self.next_alike[before] = self.next_alike[j]
                else:
                    before = j
                j = self.next_alike[j]
            self.now += 1
            i = self.next_alike[i]

    def _absorb(self, into: int, i: int) -> None:
        self.weight[i] = 0
        self.member[self.last_member[into]] = i
        self.last_member[into] = self.last_member[i]

"""The largest of many merits, when few of them change from one pivot to the next."""

from __future__ import annotations

import cython

if not cython.compiled:
    from ..pool import int_zeros, zeros
    from ..primitives import Doubles

MIN_LENGTH = 64  # of a list: a longer one costs more each pivot, and is made less often


class CandidateList:
    """While ``valid``, every item whose merit is above ``cutoff`` is among ``items``."""

    def __init__(self, size: int) -> None:
        self.merit, self.sample = zeros(size), zeros(size)
        self.items, self.listed = int_zeros(size), int_zeros(size)
        self.size, self.count, self.cutoff, self.valid = size, 0, 0.0, False

    def expect(self, changes: int) -> None:
        """Give the list up if so many merits will change that a full scan costs no more."""
        if 16 * changes > self.size:
            self.valid = False

    def set(self, item: int, merit: float) -> None:
        self.merit[item] = merit
        if self.valid and merit > self.cutoff and not self.listed[item]:
            self.listed[item], self.items[self.count] = 1, item
            self.count += 1

    def work(self) -> float:
        """Rough nanoseconds of the last choice."""
        return self.count if self.valid else 0.5 * self.size

    def best(self, keep: bool) -> int:
        """The item of the largest merit, or -1 if none is positive. ``keep`` says that few merits
        are likely to change, so that a list is worth making."""
        if self.valid and self.count < 8 * MIN_LENGTH + self.size // 32:
            item = self._best_listed()
            if item >= 0 or self.cutoff == 0:
                return item
        if keep:
            self._rebuild()
            return self._best_listed()
        self.valid, item, largest = False, -1, 0.0
        for k in range(self.size):
            if self.merit[k] > largest:
                item, largest = k, self.merit[k]
        return item

    def _best_listed(self) -> int:
        best, largest, count = -1, 0.0, 0
        for k in range(self.count):
            item = self.items[k]
            if self.merit[item] < self.cutoff or self.merit[item] == 0:
                self.listed[item] = 0
                continue
            self.items[count] = item
            count += 1
            if self.merit[item] > largest:
                best, largest = item, self.merit[item]
        self.count = count
        return best

    def _rebuild(self) -> None:
        for k in range(self.count):
            self.listed[self.items[k]] = 0
        positive, wanted = 0, MIN_LENGTH + self.size // 256
        for k in range(self.size):
            self.sample[positive], self.items[positive] = self.merit[k], k
            positive += self.merit[k] > 0
        self.cutoff = nth_largest(self.sample, positive, wanted) if positive > wanted else 0.0
        count = 0
        for k in range(positive):
            item = self.items[k]
            merit = self.merit[item]
            if merit > self.cutoff or (merit == self.cutoff and count < wanted):
                self.listed[item], self.items[count] = 1, item
                count += 1
        self.count, self.valid = count, True


def nth_largest(values: Doubles, count: int, n: int) -> float:
    """Hoare's selection among ``values[:count]``, which it reorders. The largest is number 0."""
    left, right = 0, count - 1
    while left < right:
        pivot, i, j = values[n], left, right
        while i <= j:
            while values[i] > pivot:
                i += 1
            while values[j] < pivot:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i += 1
                j -= 1
        if j < n:
            left = i
        if n < i:
            right = j
    return values[n]  # type: ignore[no-any-return]

"""The rows or columns of a sparse matrix that changes, and the same sorted by their length."""

import cython

from .arrays import enlarged
from .codes import LEAST_ROOM

if not cython.compiled:
    from .pool import int_zeros, zeros


class Lists:
    """List ``k`` is ``index[begin[k]:end[k]]`` with its ``value``, and has room up to ``limit[k]``.

    A list that outgrows its room moves to the back with twice as much, so the space that it leaves
    is at most what it holds, and is never collected.
    """

    def __init__(self, lists: int, entries: int, valued: bool = True) -> None:
        self.begin, self.end, self.limit = int_zeros(lists), int_zeros(lists), int_zeros(lists)
        entries = max(entries, LEAST_ROOM)
        self.index, self.value = int_zeros(entries), zeros(entries if valued else 1)
        self.used, self.valued = 0, valued

    def reserve(self, entries: int) -> int:
        """Make sure that this many more entries fit behind ``used``."""
        if self.used + entries > self.index.shape[0]:
            self._enlarge(self.used + entries)
        return 0

    def _enlarge(self, size: int) -> int:
        self.index = enlarged(self.index, size)
        if self.valued:
            self.value = enlarged(self.value, size)
        return 0

    def lay_out(self, lists: int, spare: int) -> int:
        """Start afresh with empty lists. ``end`` says how long each will be."""
        at = 0
        for k in range(lists):
            self.begin[k] = at
            at += self.end[k] + spare
            self.end[k], self.limit[k] = self.begin[k], at
        self.used = 0
        self.reserve(at)
        self.used = at
        return 0

    def make_room(self, which: int, more: int) -> int:
        begin, size = self.begin[which], self.end[which] - self.begin[which]
        if begin + size + more <= self.limit[which]:
            return 0
        room = 2 * (size + more)
        self.reserve(room)
        at = self.used
        for k in range(size):
            self.index[at + k] = self.index[begin + k]
        if self.valued:
            for k in range(size):
                self.value[at + k] = self.value[begin + k]
        self.begin[which], self.end[which], self.limit[which] = at, at + size, at + room
        self.used = at + room
        return 0

    def append(self, which: int, number: int, value: float) -> int:
        self.make_room(which, 1)
        self.index[self.end[which]] = number
        if self.valued:
            self.value[self.end[which]] = value
        self.end[which] += 1
        return 0

    def release(self, which: int) -> None:
        """Empty a list, and give up its room."""
        self.begin[which] = self.end[which] = self.limit[which] = 0

    def find(self, which: int, number: int) -> int:
        """Where an entry is. It must be there."""
        at = self.begin[which]
        while self.index[at] != number:
            at += 1
        return at  # type: ignore[no-any-return]

    def remove(self, which: int, number: int) -> float:
        """Take an entry out, and return its value."""
        at, last, value = self.find(which, number), self.end[which] - 1, 0.0
        self.index[at], self.end[which] = self.index[last], last
        if self.valued:
            value, self.value[at] = self.value[at], self.value[last]
        return value


class Buckets:
    """Items in one doubly linked list for each count. A list's first item has -1 - count
    as its predecessor."""

    def __init__(self, items: int, largest: int) -> None:
        self.first = int_zeros(largest + 1)
        self.following, self.previous = int_zeros(items), int_zeros(items)
        self.clear()

    def clear(self) -> None:
        for count in range(self.first.shape[0]):
            self.first[count] = -1

    def insert(self, item: int, count: int) -> None:
        after = self.first[count]
        self.first[count], self.following[item], self.previous[item] = item, after, -1 - count
        if after >= 0:
            self.previous[after] = item

    def remove(self, item: int) -> None:
        before, after = self.previous[item], self.following[item]
        if before >= 0:
            self.following[before] = after
        else:
            self.first[-1 - before] = after
        if after >= 0:
            self.previous[after] = before

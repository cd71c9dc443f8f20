"""The LU factors of a basis, with Forrest and Tomlin's update and hyper-sparse solves.

Solves work on *slots*, the pivots in their order. Each update retires one slot and opens a new last
one, so U stays triangular. A sparse solve marks the slots that it touches in a bit set and visits
only those, which takes the place of the usual depth-first search.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cython
import numpy as np

from ..arrays import checked_vector

if not cython.compiled:
    from ..lists import Lists
    from ..pool import int_zeros, zeros
    from ..primitives import Doubles, Ints, bit, highest_bit, lowest_bit
    from ..vector import SparseVector
    from .markowitz import Elimination, Entries

HYPER_SPARSE = 0.25  # the density of a result up to which marking slots pays
PIVOT_MISMATCH = 1e-8  # an update's pivot is known twice; a larger difference is lost digits
SCAN_WORK = 0.005  # nanoseconds a slot, of looking for marks
SPARE_ENTRIES = 2  # entries of room in each row of U, for updates


class Factor:
    """Factors ``m`` columns of a CSC matrix whose last ``m`` columns are ``-I``.

    Entries up to ``tiny`` count as zero. ``work`` adds up rough nanoseconds, and
    ``update_overhead`` those of them that a fresh factorisation would have saved.
    """

    def __init__(self, start: Ints, index: Ints, value: Doubles, m: int) -> None:
        self.elimination = Elimination(start, index, value, m, m, selecting=False)
        self.m, self.updates, self.max_updates = m, 0, min(100 + m // 4, 2000)
        slots = m + self.max_updates
        self.lower, self.lower_rows = Lists(m, 2 * m), Lists(m, 2 * m)
        self.upper, self.upper_rows = Lists(slots, 8 * m), Lists(slots, 8 * m)
        self.etas, self.replaced = Lists(self.max_updates, 4 * m), int_zeros(self.max_updates)
        self.eta_columns = Lists(slots, 4 * m)
        self.row_slot, self.slot_row = self.elimination.row_step, self.elimination.pivot_row
        self.position_slot, self.slot_position = int_zeros(m), int_zeros(slots)
        self.inverse, self.dense = zeros(slots), zeros(slots)
        self.marks = np.zeros(slots // 64 + 1, np.uint64)
        self.spike, self.partial_row = SparseVector(slots), SparseVector(slots)
        self.given = SparseVector(m)
        self.tiny, self.work, self.update_overhead, self.added = 1e-14, 0.0, 0.0, 0.0

    def factor(self, basic: Ints, poll: Callable[[], None]) -> int:
        """Start afresh. Dependent columns in ``basic`` give way to columns of ``-I``, and their
        number is returned."""
        if len(basic) != self.m:
            raise ValueError(f"a basis has {self.m} columns, not {len(basic)}")
        missing = self.m - self.elimination.run(basic, poll)
        with cython.nogil:
            self._complete(basic)
        return missing

    def _complete(self, basic: Ints) -> int:
        rank = slot = self.elimination.rank
        for k in range(rank):
            self.slot_position[k] = self.elimination.pivot_column[k]
            self.inverse[k] = 1 / self.elimination.diagonal[k]
        position = 0
        for i in range(self.m):
            if self.row_slot[i] < 0:
                while self.elimination.column_step[position] >= 0:
                    position += 1
                basic[position] = self.elimination.logicals + i
                self.row_slot[i], self.slot_row[slot] = slot, i
                self.slot_position[slot], self.inverse[slot] = position, -1.0
                slot += 1
                position += 1
        for k in range(self.m):
            self.position_slot[self.slot_position[k]] = k
        self._store_both_ways(self.elimination.lower, self.lower, self.lower_rows, 0)
        self._store_both_ways(self.elimination.upper, self.upper, self.upper_rows, SPARE_ENTRIES)
        for k in range(self.updates):
            self.eta_columns.release(self.replaced[k])
        for p in range(self.etas.used):
            self.eta_columns.release(self.etas.index[p])
        self.updates = self.etas.used = self.eta_columns.used = 0
        self.update_overhead = self.added = 0.0
        self.elimination.work += 10.0 * (self.lower.used + self.upper.used)
        self.work += self.elimination.work
        return 0

    def _store_both_ways(self, entries: Entries, columns: Lists, rows: Lists, spare: int) -> int:
        for k in range(self.m):
            columns.end[k] = rows.end[k] = 0
        for p in range(entries.count):
            row = entries.row[p] = self.row_slot[entries.row[p]]
            column = entries.column[p] = self.elimination.column_step[entries.column[p]]
            if column >= 0:
                columns.end[column] += 1
                rows.end[row] += 1
        columns.lay_out(self.m, 0)
        rows.lay_out(self.m, spare)
        for p in range(entries.count):
            row, column = entries.row[p], entries.column[p]
            if column >= 0:
                at, across = columns.end[column], rows.end[row]
                columns.index[at], columns.value[at] = row, entries.value[p]
                rows.index[across], rows.value[across] = column, entries.value[p]
                columns.end[column], rows.end[row] = at + 1, across + 1
        return 0

    def _load(self, v: SparseVector, slots: Ints) -> None:
        for k in range(v.count):
            slot = slots[v.index[k]]
            self.dense[slot] = v.value[v.index[k]]
            v.value[v.index[k]] = 0.0
            self.marks[slot >> 6] |= bit(slot)

    def _next_word(self, word: int, end: int) -> int:
        """The first word of the marks from ``word`` on that is not empty, or else ``end``."""
        while word + 8 <= end and not self._any_marks(word):
            word += 8
        while word < end and not self.marks[word]:
            word += 1
        return word

    def _previous_word(self, word: int) -> int:
        while word >= 7 and not self._any_marks(word - 7):
            word -= 8
        while word >= 0 and not self.marks[word]:
            word -= 1
        return word

    def _any_marks(self, word: int) -> bool:
        """In the eight words from ``word`` on."""
        marks = self.marks[word]
        for k in range(1, 8):
            marks |= self.marks[word + k]
        return marks != 0  # type: ignore[no-any-return]

    def _forward(self, lists: Lists, first: int, last: int, scaled: bool, sparse: bool) -> None:
        tiny, work = self.tiny, 0
        if not sparse:
            for slot in range(first, last):
                x = self.dense[slot]
                if abs(x) <= tiny:
                    self.dense[slot] = 0.0
                    continue
                if scaled:
                    x = self.dense[slot] = x * self.inverse[slot]
                for p in range(lists.begin[slot], lists.end[slot]):
                    self.dense[lists.index[p]] -= x * lists.value[p]
                work += 6 + lists.end[slot] - lists.begin[slot]
            self.work += work + last - first
            return
        word, end = first >> 6, (last + 63) >> 6
        while (word := self._next_word(word, end)) < end:
            waiting = self.marks[word]
            while waiting:
                at = 64 * word + lowest_bit(waiting)
                x = self.dense[at]
                if abs(x) <= tiny:
                    self.dense[at] = 0.0
                else:
                    if scaled:
                        x = self.dense[at] = x * self.inverse[at]
                    for p in range(lists.begin[at], lists.end[at]):
                        other = lists.index[p]
                        self.dense[other] -= x * lists.value[p]
                        self.marks[other >> 6] |= bit(other)
                    work += 8 + lists.end[at] - lists.begin[at]
                waiting = self.marks[word] & ~(bit(at) | (bit(at) - 1))
            word += 1
        self.work += 2.5 * work + (last - first) * SCAN_WORK

    def _backward(
        self, lists: Lists, positions: Ints, v: SparseVector, scaled: bool, sparse: bool
    ) -> None:
        """The last part of a solve: it moves the result into ``v``."""
        tiny, count, work, slots = self.tiny, 0, 0, self.m + self.updates
        if not sparse:
            for slot in range(slots - 1, -1, -1):
                x = self.dense[slot]
                self.dense[slot] = 0.0
                if abs(x) > tiny:
                    if scaled:
                        x *= self.inverse[slot]
                    v.index[count], v.value[positions[slot]] = positions[slot], x
                    count += 1
                    for p in range(lists.begin[slot], lists.end[slot]):
                        self.dense[lists.index[p]] -= x * lists.value[p]
                    work += lists.end[slot] - lists.begin[slot]
            for word in range(self.marks.shape[0]):
                self.marks[word] = 0
            self.work += work + slots + 6 * count
        else:
            word = (slots - 1) >> 6
            while (word := self._previous_word(word)) >= 0:
                while self.marks[word]:
                    at = 64 * word + highest_bit(self.marks[word])
                    self.marks[word] ^= bit(at)
                    x = self.dense[at]
                    self.dense[at] = 0.0
                    if abs(x) > tiny:
                        if scaled:
                            x *= self.inverse[at]
                        v.index[count], v.value[positions[at]] = positions[at], x
                        count += 1
                        for p in range(lists.begin[at], lists.end[at]):
                            other = lists.index[p]
                            self.dense[other] -= x * lists.value[p]
                            self.marks[other >> 6] |= bit(other)
                        work += lists.end[at] - lists.begin[at]
            self.work += 2.5 * work + 20 * count + slots * SCAN_WORK
        v.count = count
        v.note_density()

    def _save_packed(self, kept: SparseVector, sparse: bool) -> None:
        """Copy the half-solved vector, packed, for the next update."""
        count, slots = 0, self.m + self.updates
        if sparse:
            word, end = 0, (slots + 63) >> 6
            while (word := self._next_word(word, end)) < end:
                waiting = self.marks[word]
                while waiting:
                    at = 64 * word + lowest_bit(waiting)
                    waiting ^= bit(at)
                    kept.index[count], kept.value[count] = at, self.dense[at]
                    count += abs(self.dense[at]) > self.tiny
                word += 1
        else:
            for slot in range(slots):
                kept.index[count], kept.value[count] = slot, self.dense[slot]
                count += abs(self.dense[slot]) > self.tiny
        kept.count = count

    def ftran(self, v: SparseVector, entering: bool) -> None:
        """``v = B^-1 v``, from rows to positions in the basis."""
        sparse = v.density < HYPER_SPARSE
        self._solve_lower(v, sparse)
        if entering:
            self._save_packed(self.spike, sparse)
        self._backward(self.upper, self.slot_position, v, scaled=True, sparse=sparse)
        self.update_overhead += self.added * min(1.0, 3 * v.density)

    def partial_ftran(self, v: SparseVector) -> None:
        """Just that part of an entering ``ftran`` which ``update`` needs. It empties ``v``."""
        self._solve_lower(v, sparse=True)
        self._save_packed(self.spike, sparse=True)
        self._clear_marked(0)
        v.count = 0

    def _solve_lower(self, v: SparseVector, sparse: bool) -> None:
        """With L, and then with the updates' row etas."""
        self._load(v, self.row_slot)
        before = self.work
        self._forward(self.lower, self.elimination.upper_only, self.m, scaled=False, sparse=sparse)
        by_rows, touched = self.etas.used + 4.0 * self.updates, self.work - before + 16 * v.count
        work = self._etas_by_columns() if sparse and 2 * touched < by_rows else self._etas_by_rows()
        self.work += work
        self.update_overhead += work

    def _etas_by_rows(self) -> float:
        for k in range(self.updates):
            x = self.dense[self.replaced[k]]
            self.dense[self.replaced[k]] = 0.0
            for p in range(self.etas.begin[k], self.etas.end[k]):
                x += self.etas.value[p] * self.dense[self.etas.index[p]]
            if x != 0:
                self.dense[self.m + k] = x
                self.marks[(self.m + k) >> 6] |= bit(self.m + k)
        return self.etas.used + 4.0 * self.updates

    def _etas_by_columns(self) -> float:
        """For a vector with far fewer entries than the etas have."""
        word, end, work = 0, (self.m + self.updates + 63) >> 6, 0
        while (word := self._next_word(word, end)) < end:
            waiting = self.marks[word]
            while waiting:
                at = 64 * word + lowest_bit(waiting)
                x = self.dense[at]
                if x != 0:
                    for p in range(self.eta_columns.begin[at], self.eta_columns.end[at]):
                        other = self.eta_columns.index[p]
                        self.dense[other] += x * self.eta_columns.value[p]
                        self.marks[other >> 6] |= bit(other)
                    work += 4 + self.eta_columns.end[at] - self.eta_columns.begin[at]
                    if self.slot_position[at] < 0:  # an update has retired it
                        self.dense[at] = 0.0
                waiting = self.marks[word] & ~(bit(at) | (bit(at) - 1))
            word += 1
        return 2.5 * work

    def _clear_marked(self, first: int) -> None:
        word, end = first >> 6, self.marks.shape[0]
        while (word := self._next_word(word, end)) < end:
            while self.marks[word]:
                at = 64 * word + lowest_bit(self.marks[word])
                self.marks[word] ^= bit(at)
                self.dense[at] = 0.0

    def btran(self, v: SparseVector, leaving: bool) -> None:
        """``v = B^-T v``, from positions in the basis to rows."""
        sparse = v.density < HYPER_SPARSE
        self._load(v, self.position_slot)
        self._forward(self.upper_rows, 0, self.m + self.updates, scaled=True, sparse=sparse)
        if leaving:
            self._save_packed(self.partial_row, sparse)
        work = 0.5 * self.updates
        for k in range(self.updates - 1, -1, -1):
            x = self.dense[self.m + k]
            if x != 0:
                self.dense[self.m + k], self.dense[self.replaced[k]] = 0.0, x
                self.marks[self.replaced[k] >> 6] |= bit(self.replaced[k])
                for p in range(self.etas.begin[k], self.etas.end[k]):
                    other = self.etas.index[p]
                    self.dense[other] += x * self.etas.value[p]
                    self.marks[other >> 6] |= bit(other)
                work += 4 + 1.5 * (self.etas.end[k] - self.etas.begin[k])
        self._backward(self.lower_rows, self.slot_row, v, scaled=False, sparse=sparse)
        self.work += work
        self.update_overhead += work + self.added * min(1.0, 3 * v.density)

    def partial_btran(self, position: int) -> None:
        """Just that part of a leaving ``btran`` which ``update`` needs."""
        slot = self.position_slot[position]
        self.dense[slot] = 1.0
        self.marks[slot >> 6] |= bit(slot)
        sparse = self.partial_row.density < HYPER_SPARSE
        self._forward(self.upper_rows, slot, self.m + self.updates, scaled=True, sparse=sparse)
        self._save_packed(self.partial_row, sparse)
        self.partial_row.note_density()
        for k in range(slot, slot if sparse else self.m + self.updates):
            self.dense[k] = 0.0
        self._clear_marked(slot)
        self.update_overhead += 3.0 * self.partial_row.count

    def update(self, position: int, pivot: float) -> int:
        """Put the column of the last entering ``ftran`` at ``position``, whose row was that of the
        last leaving ``btran``. Returns 1 if a fresh factorisation must follow."""
        old, new = self.position_slot[position], self.m + self.updates
        diagonal = 1 / self.inverse[old]
        for p in range(self.upper.begin[old], self.upper.end[old]):
            self.upper_rows.remove(self.upper.index[p], old)
        for p in range(self.upper_rows.begin[old], self.upper_rows.end[old]):
            self.upper.remove(self.upper_rows.index[p], old)
        self.added += self.spike.count - (self.upper.end[old] - self.upper.begin[old])

        self.upper.reserve(self.spike.count)
        at = self.upper.begin[new] = self.upper.used
        for k in range(self.spike.count):
            slot, value = self.spike.index[k], self.spike.value[k]
            self.dense[slot] = value
            if slot != old:
                self.upper.index[at], self.upper.value[at] = slot, value
                at += 1
                self.upper_rows.append(slot, new, value)
        self.upper.end[new] = self.upper.used = at
        self.upper_rows.release(new)

        self.etas.reserve(self.partial_row.count)
        at = self.etas.begin[self.updates] = self.etas.used
        pivot_from_row = 0.0
        for k in range(self.partial_row.count):
            slot, value = self.partial_row.index[k], self.partial_row.value[k]
            pivot_from_row += value * self.dense[slot]
            if slot != old:
                self.etas.index[at], self.etas.value[at] = slot, value * diagonal
                self.eta_columns.append(slot, new, value * diagonal)
                at += 1
        self.eta_columns.append(old, new, 1.0)
        self.etas.end[self.updates] = self.etas.used = at
        for k in range(self.spike.count):
            self.dense[self.spike.index[k]] = 0.0

        self.replaced[self.updates], self.inverse[new] = old, 1 / (diagonal * pivot)
        self.position_slot[position], self.slot_position[new] = new, position
        self.slot_position[old] = -1
        self.updates += 1
        self.work += 15 * self.spike.count + 10 * self.partial_row.count
        mismatch = abs(pivot_from_row - pivot)
        return self.updates == self.max_updates or not mismatch <= PIVOT_MISMATCH * abs(pivot)

    def solve(self, right: Any, transposed: bool = False) -> Any:
        """``B^-1 right`` or ``B^-T right`` for a dense vector, with no entry dropped."""
        np.asarray(self.given.value)[:] = checked_vector(right, self.m)
        self.given.find_entries()
        self.given.density = self.given.count / (self.m + 1.0)
        tiny, self.tiny = self.tiny, 0.0
        if transposed:
            self.btran(self.given, leaving=False)
        else:
            self.ftran(self.given, entering=False)
        self.tiny = tiny
        return np.array(self.given.value)

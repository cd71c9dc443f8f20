"""Forward and back substitution with an LDL' factor, in parts that threads can share."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np
from scipy.linalg import cython_blas

from ..arrays import checked_numbers, ints

if not cython.compiled:
    from ..primitives import Doubles
    from .blas import bind, gemv
    from .numeric import Ldl

SMALL_PANEL = 250  # entries, below which a loop beats the call into BLAS

bind(cython_blas.__pyx_capi__["dgemm"], cython_blas.__pyx_capi__["dgemv"])


class Substitution:
    """Part ``k`` is the supernodes ``order[cuts[k] : cuts[k + 1]]``. The last part is the top of
    the tree, and each of the others is made of whole subtrees.

    ``x`` is the vector in the factor's order. Behind it, each part has entries of its own for what
    it adds to the top, so the sum does not depend on the threads. ``slots`` is ``nodes.rows`` with
    those entries in place of the top's, and ``spilled`` says whose they are.
    """

    def __init__(self, ldl: Ldl, order: Any, cuts: Any, outer: Any) -> None:
        self.ldl, self.nodes, self.parts = ldl, ldl.nodes, len(cuts) - 1
        self.order = checked_numbers(order, self.nodes.count)
        self.cuts = checked_numbers(cuts, len(order) + 1)
        self.outer = checked_numbers(outer, ldl.diagonal.shape[0])
        self.slots, self.spill_start = np.array(self.nodes.rows), ints(self.parts + 1)
        self.spilled = np.empty(len(self.slots), np.int32)
        self._find_spills(ints(self.nodes.size))
        self.spilled = np.array(self.spilled[: self.spill_start[self.parts]])
        self.x = np.zeros(self.nodes.size + len(self.spilled))
        self.gathered = np.zeros(self.parts * self.nodes.tallest)

    def _find_spills(self, slot_of: Any) -> int:
        """``slot_of`` is 0 for a node below the top."""
        size, count = self.nodes.size, 0
        for k in range(self.cuts[self.parts - 1], self.cuts[self.parts]):
            for j in range(self.nodes.first[self.order[k]], self.nodes.first[self.order[k] + 1]):
                slot_of[j] = -1
        for part in range(self.parts - 1):
            for k in range(self.cuts[part], self.cuts[part + 1]):
                s = self.order[k]
                for p in range(self.nodes.row_start[s], self.nodes.row_start[s + 1]):
                    row = self.slots[p]
                    if slot_of[row] == 0:
                        continue
                    if slot_of[row] < size + self.spill_start[part]:
                        slot_of[row], self.spilled[count] = size + count, row
                        count += 1
                    self.slots[p] = slot_of[row]
            self.spill_start[part + 1] = count
        self.spill_start[self.parts] = count
        return 0

    def divide(self, right: Doubles, part: int) -> int:
        """Divide this share of the outer nodes' right-hand side by their pivots."""
        self._require(right, part)
        count = self.outer.shape[0]
        with cython.nogil:
            for k in range(count * part // self.parts, count * (part + 1) // self.parts):
                right[self.outer[k]] /= self.ldl.diagonal[self.outer[k]]
        return 0

    def load(self, right: Doubles, part: int) -> int:
        """After ``divide``: eliminate the outer nodes from this share of the right-hand side."""
        self._require(right, part)
        size = self.nodes.size
        with cython.nogil:
            for j in range(size * part // self.parts, size * (part + 1) // self.parts):
                value = right[self.ldl.kept[j]]
                for q in range(self.ldl.member_start[j], self.ldl.member_start[j + 1]):
                    entry = self.ldl.clique_value[self.ldl.member_entry[q]]
                    value -= entry * right[self.ldl.member_clique[q]]
                self.x[j] = value
        return 0

    def forward(self, part: int) -> int:
        """After ``load``; the top comes last."""
        size, buffer = self.nodes.size, part * self.nodes.tallest
        with cython.nogil:
            for k in range(self.spill_start[part], self.spill_start[part + 1]):
                self.x[size + k] = 0.0
            for k in range(self.spilled.shape[0] if part == self.parts - 1 else 0):
                self.x[self.spilled[k]] += self.x[size + k]
            for k in range(self.cuts[part], self.cuts[part + 1]):
                if self.order[k] < self.nodes.inner:
                    self._forward(self.order[k], buffer)
        return 0

    def _forward(self, s: int, buffer: int) -> None:
        first, top, panel = self.nodes.first[s], self.nodes.row_start[s], self.nodes.panel_start[s]
        width, height = self.nodes.first[s + 1] - first, self.nodes.row_start[s + 1] - top
        if width == 1 or width * (height - width) <= SMALL_PANEL:
            for j in range(width):
                value, column = self.x[first + j], panel + j * height
                for i in range(j + 1, height):
                    self.x[self.slots[top + i]] -= value * self.ldl.panels[column + i]
            return
        for j in range(width):
            value, column = self.x[first + j], panel + j * height
            for i in range(j + 1, width):
                self.x[first + i] -= value * self.ldl.panels[column + i]
        gemv(False, height - width, width, self.ldl.panels, panel + width, height,
             self.x, first, 0.0, self.gathered, buffer)  # fmt: skip
        for i in range(width, height):
            self.x[self.slots[top + i]] += self.gathered[buffer + i - width]

    def backward(self, part: int) -> int:
        """Once the border's part of ``x`` is its solution; the top comes first."""
        buffer = part * self.nodes.tallest
        with cython.nogil:
            for k in range(self.cuts[part + 1] - 1, self.cuts[part] - 1, -1):
                if self.order[k] < self.nodes.inner:
                    self._backward(self.order[k], buffer)
        return 0

    def _backward(self, s: int, buffer: int) -> None:
        first, top, panel = self.nodes.first[s], self.nodes.row_start[s], self.nodes.panel_start[s]
        width, height = self.nodes.first[s + 1] - first, self.nodes.row_start[s + 1] - top
        for j in range(width):
            self.x[first + j] /= self.ldl.pivot[first + j]
        end = height
        if width > 1 and width * (height - width) > SMALL_PANEL:
            for i in range(width, height):
                self.gathered[buffer + i - width] = self.x[self.nodes.rows[top + i]]
            gemv(True, height - width, width, self.ldl.panels, panel + width, height,
                 self.gathered, buffer, 1.0, self.x, first)  # fmt: skip
            end = width
        for j in range(width - 1, -1, -1):
            # The entry that was solved last comes last, so that the others need not wait for it.
            value, column = self.x[first + j], panel + j * height
            for i in range(end - 1, j, -1):
                value -= self.ldl.panels[column + i] * self.x[self.nodes.rows[top + i]]
            self.x[first + j] = value

    def store(self, solution: Doubles, part: int) -> int:
        """After ``backward``: overwrite this share of the right-hand side with the solution."""
        self._require(solution, part)
        size, count = self.nodes.size, self.outer.shape[0]
        with cython.nogil:
            for j in range(size * part // self.parts, size * (part + 1) // self.parts):
                solution[self.ldl.kept[j]] = self.x[j]
            for k in range(count * part // self.parts, count * (part + 1) // self.parts):
                node = self.outer[k]
                value = 0.0
                for p in range(self.ldl.clique_start[node], self.ldl.clique_start[node + 1]):
                    value -= self.ldl.clique_value[p] * self.x[self.ldl.clique_index[p]]
                solution[node] += value / self.ldl.diagonal[node]
        return 0

    def _require(self, vector: Doubles, part: int) -> int:
        if vector.shape[0] != self.ldl.diagonal.shape[0] or not 0 <= part < self.parts:
            raise ValueError("expected one entry for each node")
        return 0

"""A left-looking supernodal LDL' of a quasi-definite matrix, without pivoting.

The *outer* nodes are eliminated first, and each joins its neighbours in a clique. What is left is
``diag(diagonal) + lower + lower.T - C.T @ diag(1 / diagonal) @ C``. That sum is assembled straight
into the panels, so normal equations are never stored. The signs of ``diagonal`` are the pivots'.
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np
from scipy.linalg import cython_blas

from ..arrays import checked_numbers, checked_rows, ints
from ..codes import SCATTER_FLOPS

if not cython.compiled:
    from ..primitives import Ints
    from .blas import bind, gemm
    from .microkernel import has_microkernel, microkernel, packing_space
    from .symbolic import Supernodes

SMALL_PRODUCT = 120  # multiplications, below which a loop beats packing the factors
UNBLOCKED = 6  # columns
MIN_PIVOT = 1e-15  # of its diagonal entry: less than this is what cancellation left

bind(cython_blas.__pyx_capi__["dgemm"], cython_blas.__pyx_capi__["dgemv"])


class Workspace:
    """What one thread needs."""

    def __init__(self, nodes: Supernodes) -> None:
        self.local, self.target = ints(nodes.size), ints(nodes.tallest)
        self.target_column = ints(nodes.widest)
        self.packed = np.zeros(packing_space(nodes.widest))
        self.product = np.zeros(nodes.tallest * nodes.widest)


class Ldl:
    """``lower`` is CSR and holds the lower triangle's columns, in the order of ``nodes``, whose
    pattern it must have. In that order, node ``j`` is node ``kept[j]`` of the whole system.
    ``cliques`` is ``C``, with a sorted row for each node of the whole system, empty unless the node
    is outer. ``diagonal`` has an entry for each of those too.

    The methods that take a workspace may run on several threads, on different parts of the factor.
    """

    def __init__(self, nodes: Supernodes, lower: Any, cliques: Any, kept: Any) -> None:
        size = nodes.size
        if lower.shape != (size, size) or cliques.shape[1] != size or len(kept) != size:
            raise ValueError(f"expected matrices of {size} columns")
        self.nodes, self.kept = nodes, checked_numbers(kept, cliques.shape[0])
        self.start, self.index, self.value = checked_rows(lower)
        self.clique_start, self.clique_index, self.clique_value = checked_rows(cliques)
        self.member_start = ints(size + 2)
        self.member_clique, self.member_entry = ints(cliques.nnz), ints(cliques.nnz)
        self.assembly_work = np.zeros(size)
        self._index_cliques()
        self.diagonal = np.ones(cliques.shape[0])
        self.pivot, self.min_pivot = np.ones((2, size))
        self.panels = np.zeros(nodes.panel_start[nodes.count])

    def _index_cliques(self) -> int:
        with cython.nogil:
            for p in range(self.clique_index.shape[0]):
                self.member_start[self.clique_index[p] + 2] += 1
            for j in range(self.nodes.size):
                self.member_start[j + 2] += self.member_start[j + 1]
            for k in range(self.clique_start.shape[0] - 1):
                for p in range(self.clique_start[k], self.clique_start[k + 1]):
                    j = self.clique_index[p]
                    at = self.member_start[j + 1]
                    self.member_clique[at], self.member_entry[at] = k, p
                    self.member_start[j + 1] = at + 1
                    self.assembly_work[j] += SCATTER_FLOPS * (self.clique_start[k + 1] - p + 6)
        return 0

    def factor(self, w: Workspace, supernodes: Ints) -> int:
        """Factor these supernodes in turn. Those below them in the tree must be done."""
        with cython.nogil:
            for k in range(supernodes.shape[0]):
                s = supernodes[k]
                height = self._number_rows(w, s)
                for j in range(self.nodes.first[s], self.nodes.first[s + 1]):
                    self._assemble(w, s, j)
                for u in range(self.nodes.update_start[s], self.nodes.update_start[s + 1]):
                    self._update(w, s, u, 0, height)
                if s < self.nodes.inner:
                    self._eliminate(
                        w, s, 0, self.nodes.first[s + 1] - self.nodes.first[s], 0, height
                    )
        return 0

    # The three parts of `factor`, for a supernode that threads share. Rows count within its panel.

    def assemble(self, w: Workspace, s: int, first_column: int, end_column: int) -> int:
        with cython.nogil:
            self._number_rows(w, s)
            for j in range(first_column, end_column):
                self._assemble(w, s, j)
        return 0

    def update(self, w: Workspace, s: int, first: int, end: int, top: int, bottom: int) -> int:
        """Apply the updates ``first`` to ``end`` to the rows ``top`` to ``bottom``."""
        with cython.nogil:
            self._number_rows(w, s)
            for u in range(first, end):
                self._update(w, s, u, top, bottom)
        return 0

    def eliminate(self, w: Workspace, s: int, top: int, bottom: int) -> int:
        """The rows from 0 must hold the diagonal block, and come before the others."""
        with cython.nogil:
            self._eliminate(w, s, 0, self.nodes.first[s + 1] - self.nodes.first[s], top, bottom)
        return 0

    def _number_rows(self, w: Workspace, s: int) -> int:
        begin = self.nodes.row_start[s]
        height = self.nodes.row_start[s + 1] - begin
        for k in range(height):
            w.local[self.nodes.rows[begin + k]] = k
        return height  # type: ignore[no-any-return]

    def _assemble(self, w: Workspace, s: int, j: int) -> None:
        height = self.nodes.row_start[s + 1] - self.nodes.row_start[s]
        column = self.nodes.panel_start[s] + (j - self.nodes.first[s]) * height
        for k in range(height):
            self.panels[column + k] = 0.0
        for p in range(self.start[j], self.start[j + 1]):
            self.panels[column + w.local[self.index[p]]] = self.value[p]
        for q in range(self.member_start[j], self.member_start[j + 1]):
            clique, own = self.member_clique[q], self.member_entry[q]
            factor = self.clique_value[own] / self.diagonal[clique]
            for p in range(own, self.clique_start[clique + 1]):
                self.panels[column + w.local[self.clique_index[p]]] -= factor * self.clique_value[p]
        diagonal = self.diagonal[self.kept[j]]
        self.panels[column + w.local[j]] += diagonal
        self.min_pivot[j] = max(MIN_PIVOT * abs(self.panels[column + w.local[j]]), abs(diagonal))

    def _first_row_from(self, low: int, high: int, row: int) -> int:
        """By bisection, among the sorted ``rows[low:high]``."""
        while low < high:
            middle = (low + high) >> 1
            if self.nodes.rows[middle] < row:
                low = middle + 1
            else:
                high = middle
        return low

    def _update(self, w: Workspace, s: int, u: int, top: int, bottom: int) -> None:
        """Subtract ``L D L'`` of the update's source from these rows of supernode ``s``."""
        source, own_rows = self.nodes.source[u], self.nodes.row_start[s]
        origin, end = self.nodes.row_start[source], self.nodes.row_start[source + 1]
        height, stride = self.nodes.row_start[s + 1] - own_rows, end - origin
        left = begin = origin + self.nodes.offset[u]
        columns = self.nodes.columns[u]
        if top > 0:
            begin = self._first_row_from(begin, end, self.nodes.rows[own_rows + top])
        if bottom < height:
            end = self._first_row_from(begin, end, self.nodes.rows[own_rows + bottom])
        rows, first, panel = end - begin, self.nodes.first[source], self.nodes.panel_start[s]
        width, skew = self.nodes.first[source + 1] - first, top == 0
        if not rows:
            return
        at = self.nodes.panel_start[source] + begin - origin
        across = self.nodes.panel_start[source] + left - origin
        for i in range(rows):
            w.target[i] = w.local[self.nodes.rows[begin + i]]
        for j in range(columns):
            w.target_column[j] = w.local[self.nodes.rows[left + j]]
        if width > 1 and rows * columns * width >= SMALL_PRODUCT:
            self._subtract_product(w, s, source, 0, width, at, across, rows, columns, skew)
            return
        for j in range(columns):
            column = panel + w.target_column[j] * height
            for k in range(0, width - 1, 2):  # two at once halve the scattered writes
                a, b = at + k * stride, at + (k + 1) * stride
                x = self.panels[across + k * stride + j] * self.pivot[first + k]
                y = self.panels[across + (k + 1) * stride + j] * self.pivot[first + k + 1]
                for i in range(j * skew, rows):
                    change = x * self.panels[a + i] + y * self.panels[b + i]
                    self.panels[column + w.target[i]] -= change
            if width & 1:
                a = at + (width - 1) * stride
                x = self.panels[across - at + a + j] * self.pivot[first + width - 1]
                for i in range(j * skew, rows):
                    self.panels[column + w.target[i]] -= x * self.panels[a + i]

    def _subtract_product(
        self, w: Workspace, s: int, source: int, low: int, high: int, at: int, across: int,
        rows: int, columns: int, skew: bool,
    ) -> None:  # fmt: skip
        """Subtract ``A D B'`` from the workspace's target rows and columns of supernode ``s``.
        Both factors lie in the source's columns ``low`` to ``high``, from ``at`` and ``across``."""
        panel, first, width = self.nodes.panel_start[s], self.nodes.first[source] + low, high - low
        height = self.nodes.row_start[s + 1] - self.nodes.row_start[s]
        stride = self.nodes.row_start[source + 1] - self.nodes.row_start[source]
        if has_microkernel(width):
            microkernel(rows, columns, width, self.panels, at, across, stride, self.pivot, first,
                        panel, w.target, w.target_column, height, skew, w.packed)  # fmt: skip
            return
        for k in range(width):
            pivot = self.pivot[first + k]
            for j in range(columns):
                w.packed[k * columns + j] = self.panels[across + k * stride + j] * pivot
        no_gaps = w.target_column[columns - 1] - w.target_column[0] == columns - 1
        if no_gaps and w.target[rows - 1] - w.target[0] == rows - 1:
            corner = panel + w.target_column[0] * height + w.target[0]
            gemm(rows, columns, width, self.panels, at, stride, w.packed, columns,
                 1.0, self.panels, corner, height)  # fmt: skip
            return
        gemm(rows, columns, width, self.panels, at, stride, w.packed, columns,
             0.0, w.product, 0, rows)  # fmt: skip
        for j in range(columns):
            column = panel + w.target_column[j] * height
            for i in range(j * skew, rows):
                self.panels[column + w.target[i]] += w.product[j * rows + i]

    def _eliminate(self, w: Workspace, s: int, low: int, high: int, top: int, bottom: int) -> None:
        """Factor the panel's columns ``low`` to ``high`` in these rows, by halves."""
        panel, first = self.nodes.panel_start[s], self.nodes.first[s]
        height = self.nodes.row_start[s + 1] - self.nodes.row_start[s]
        if high - low > UNBLOCKED:
            middle = (low + high) // 2
            self._eliminate(w, s, low, middle, top, bottom)
            columns, at, row = high - middle, panel + low * height, max(top, middle)
            for i in range(bottom - row):
                w.target[i] = row + i
            for j in range(columns):
                w.target_column[j] = middle + j
            self._subtract_product(
                w, s, s, low, middle, at + row, at + middle, bottom - row, columns, top == 0
            )
            self._eliminate(w, s, middle, high, top, bottom)
            return
        for j in range(low, high):
            column = panel + j * height
            for k in range(low, j):
                other = panel + k * height
                factor = self.panels[other + j] * self.pivot[first + k]
                for i in range(max(top, j), bottom):
                    self.panels[column + i] -= factor * self.panels[other + i]
            if top == 0:
                sign = 1.0 if self.diagonal[self.kept[first + j]] > 0 else -1.0
                size = sign * self.panels[column + j]
                if not size >= self.min_pivot[first + j]:
                    size = max(self.min_pivot[first + j], -10 * size)
                self.pivot[first + j] = sign * size
            inverse = 1 / self.pivot[first + j]
            for i in range(max(top, j + 1), bottom):
                self.panels[column + i] *= inverse

    def schur(self) -> Any:
        """The upper triangle of what elimination has left on the border."""
        inner = self.nodes.first[self.nodes.inner]
        result = np.zeros((self.nodes.size - inner, self.nodes.size - inner))
        for j in range(inner, self.nodes.size):
            s = self.nodes.of[j]
            first = self.nodes.first[s]
            column = self.nodes.panel_start[s] + (j - first) * (self.nodes.size - first) - first
            for i in range(j, self.nodes.size):
                result[j - inner, i - inner] = self.panels[column + i]
        return np.asarray(result)

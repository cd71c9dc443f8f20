"""A left-looking supernodal LDL' of a quasi-definite matrix, without pivoting.

The matrix is ``diag(diagonal) + lower + lower.T - C.T @ diag(clique_inverse) @ C``: each row of
``C`` is an *outer* node that was eliminated first. That sum is assembled straight into the panels,
so normal equations are never stored. The signs of ``diagonal`` are those of the pivots.
"""

from __future__ import annotations

from typing import Any

import cython
import numpy as np
from scipy.linalg import cython_blas

from ..arrays import checked_rows, ints

if not cython.compiled:
    from ..primitives import Doubles
    from .blas import bind, gemm, gemv
    from .symbolic import Supernodes

SMALL_PRODUCT = 600  # multiplications, below which a loop beats the call into BLAS
SMALL_PANEL = 250  # entries, likewise for a solve
UNBLOCKED = 6  # columns
MIN_PIVOT = 1e-15  # of its diagonal entry: less than this is what cancellation left

bind(cython_blas.__pyx_capi__["dgemm"], cython_blas.__pyx_capi__["dgemv"])


class Workspace:
    """What one thread needs."""

    def __init__(self, nodes: Supernodes) -> None:
        self.nodes, self.local, self.target = nodes, ints(nodes.size), ints(nodes.tallest)
        self.scaled = np.zeros(nodes.widest * nodes.widest)
        self.product = np.zeros(nodes.tallest * nodes.widest)


class Ldl:
    """``lower`` is CSR and holds the lower triangle's columns; ``cliques`` is ``C``, with sorted
    rows. Both are in the order of ``nodes``, whose pattern they must have."""

    def __init__(self, nodes: Supernodes, lower: Any, cliques: Any) -> None:
        size = nodes.size
        if lower.shape != (size, size) or cliques.shape[1] != size:
            raise ValueError(f"expected matrices of {size} columns")
        self.nodes, self.cliques = nodes, cliques.shape[0]
        self.start, self.index, self.value = checked_rows(lower)
        self.clique_start, self.clique_index, self.clique_value = checked_rows(cliques)
        self.member_start = ints(size + 2)
        self.member_clique, self.member_entry = ints(cliques.nnz), ints(cliques.nnz)
        self._index_cliques()
        self.diagonal, self.pivot, self.min_pivot = np.ones((3, size))
        self.clique_inverse, self.gathered = np.ones(self.cliques), np.zeros(nodes.tallest)
        self.panels = np.zeros(nodes.panel_start[nodes.count])

    def _index_cliques(self) -> int:
        with cython.nogil:
            for p in range(self.clique_index.shape[0]):
                self.member_start[self.clique_index[p] + 2] += 1
            for j in range(self.nodes.size):
                self.member_start[j + 2] += self.member_start[j + 1]
            for k in range(self.cliques):
                for p in range(self.clique_start[k], self.clique_start[k + 1]):
                    at = self.member_start[self.clique_index[p] + 1]
                    self.member_clique[at], self.member_entry[at] = k, p
                    self.member_start[self.clique_index[p] + 1] = at + 1
        return 0

    def factor(self, w: Workspace, first: int, last: int) -> int:
        """Factor these supernodes. Those below them in the tree must be done."""
        self._require(w, first, last)
        with cython.nogil:
            for s in range(first, last):
                self._assemble_and_update(w, s, self.nodes.first[s], self.nodes.first[s + 1])
                if s < self.nodes.inner:
                    self._factor_panel(w, s, 0, self.nodes.first[s + 1] - self.nodes.first[s])
        return 0

    def prepare(self, w: Workspace, s: int, low: int, high: int) -> int:
        """The first part of ``factor`` for some columns of one supernode, for threads to share."""
        self._require(w, s, s + 1)
        with cython.nogil:
            low, high = max(low, self.nodes.first[s]), min(high, self.nodes.first[s + 1])
            self._assemble_and_update(w, s, low, high)
        return 0

    def finish(self, w: Workspace, s: int) -> int:
        self._require(w, s, s + 1)
        if s < self.nodes.inner:
            with cython.nogil:
                self._factor_panel(w, s, 0, self.nodes.first[s + 1] - self.nodes.first[s])
        return 0

    def _require(self, w: Workspace, first: int, last: int) -> int:
        if w is None or w.nodes is not self.nodes or first < 0 or last > self.nodes.count:
            raise ValueError("expected this factor's own workspace and supernodes")
        return 0

    def _assemble_and_update(self, w: Workspace, s: int, low: int, high: int) -> None:
        begin = self.nodes.row_start[s]
        height = self.nodes.row_start[s + 1] - begin
        for k in range(height):
            w.local[self.nodes.rows[begin + k]] = k
        for j in range(low, high):
            column = self.nodes.panel_start[s] + (j - self.nodes.first[s]) * height
            self._assemble(w, j, column, height)
        for u in range(self.nodes.update_start[s], self.nodes.update_start[s + 1]):
            self._update_from(w, s, self.nodes.source[u], self.nodes.offset[u], low, high)

    def _assemble(self, w: Workspace, j: int, column: int, height: int) -> None:
        for k in range(height):
            self.panels[column + k] = 0.0
        for p in range(self.start[j], self.start[j + 1]):
            self.panels[column + w.local[self.index[p]]] = self.value[p]
        for q in range(self.member_start[j], self.member_start[j + 1]):
            clique, own = self.member_clique[q], self.member_entry[q]
            factor = self.clique_value[own] * self.clique_inverse[clique]
            for p in range(own, self.clique_start[clique + 1]):
                self.panels[column + w.local[self.clique_index[p]]] -= factor * self.clique_value[p]
        self.panels[column + w.local[j]] += self.diagonal[j]
        entry = self.panels[column + w.local[j]]
        self.min_pivot[j] = max(MIN_PIVOT * abs(entry), abs(self.diagonal[j]))

    def _update_from(
        self, w: Workspace, s: int, source: int, offset: int, low: int, high: int
    ) -> None:
        """Take the source's share from the columns ``low`` to ``high`` of supernode ``s``."""
        top, bottom = self.nodes.row_start[source], self.nodes.row_start[source + 1]
        begin = top + offset
        while begin < bottom and self.nodes.rows[begin] < low:
            begin += 1
        end = begin
        while end < bottom and self.nodes.rows[end] < high:
            end += 1
        rows, columns, stride = bottom - begin, end - begin, bottom - top
        if not columns:
            return
        first = self.nodes.first[source]
        width = self.nodes.first[source + 1] - first
        at, panel = self.nodes.panel_start[source] + begin - top, self.nodes.panel_start[s]
        height = self.nodes.row_start[s + 1] - self.nodes.row_start[s]
        for i in range(rows):
            w.target[i] = w.local[self.nodes.rows[begin + i]]
        if width == 1 or rows * columns * width < SMALL_PRODUCT:
            for k in range(width):
                own = at + k * stride
                for j in range(columns):
                    factor = self.panels[own + j] * self.pivot[first + k]
                    column = panel + w.target[j] * height
                    for i in range(j, rows):
                        self.panels[column + w.target[i]] -= factor * self.panels[own + i]
            return
        for k in range(width):
            for j in range(columns):
                w.scaled[k * columns + j] = self.panels[at + k * stride + j] * self.pivot[first + k]
        if w.target[rows - 1] - w.target[0] == rows - 1:  # no gaps, so no scatter
            corner = panel + w.target[0] * (height + 1)
            gemm(rows, columns, width, self.panels, at, stride, w.scaled, columns,
                 1.0, self.panels, corner, height)  # fmt: skip
            return
        gemm(rows, columns, width, self.panels, at, stride, w.scaled, columns,
             0.0, w.product, 0, rows)  # fmt: skip
        for j in range(columns):
            column = panel + w.target[j] * height
            for i in range(j, rows):
                self.panels[column + w.target[i]] += w.product[j * rows + i]

    def _factor_panel(self, w: Workspace, s: int, low: int, high: int) -> None:
        """Factor the panel's columns ``low`` to ``high``, by halves."""
        panel, first = self.nodes.panel_start[s], self.nodes.first[s]
        height = self.nodes.row_start[s + 1] - self.nodes.row_start[s]
        if high - low > UNBLOCKED:
            middle = (low + high) // 2
            self._factor_panel(w, s, low, middle)
            columns, at = high - middle, panel + low * height + middle
            for k in range(middle - low):
                for j in range(columns):
                    pivot = self.pivot[first + low + k]
                    w.scaled[k * columns + j] = self.panels[at + k * height + j] * pivot
            corner = panel + middle * (height + 1)
            gemm(height - middle, columns, middle - low, self.panels, at, height, w.scaled, columns,
                 1.0, self.panels, corner, height)  # fmt: skip
            self._factor_panel(w, s, middle, high)
            return
        for j in range(low, high):
            column = panel + j * height
            for k in range(low, j):
                other = panel + k * height
                factor = self.panels[other + j] * self.pivot[first + k]
                for i in range(j, height):
                    self.panels[column + i] -= factor * self.panels[other + i]
            sign = 1.0 if self.diagonal[first + j] > 0 else -1.0
            size = sign * self.panels[column + j]
            if not size >= self.min_pivot[first + j]:
                size = max(self.min_pivot[first + j], -10 * size)
            self.pivot[first + j], inverse = sign * size, sign / size
            for i in range(j + 1, height):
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

    def forward(self, x: Doubles, outer: Doubles) -> int:
        """The first half of a solve, in place. The border's part is then its right-hand side."""
        if x.shape[0] != self.nodes.size or outer.shape[0] != self.cliques:
            raise ValueError("expected one entry for each node")
        with cython.nogil:
            for k in range(self.cliques):
                value = outer[k] * self.clique_inverse[k]
                for p in range(self.clique_start[k], self.clique_start[k + 1]):
                    x[self.clique_index[p]] -= value * self.clique_value[p]
            for s in range(self.nodes.inner):
                first, top = self.nodes.first[s], self.nodes.row_start[s]
                panel = self.nodes.panel_start[s]
                width, height = self.nodes.first[s + 1] - first, self.nodes.row_start[s + 1] - top
                large = width > 1 and width * (height - width) > SMALL_PANEL
                for j in range(width):
                    value, column = x[first + j], panel + j * height
                    for i in range(j + 1, width):
                        x[first + i] -= value * self.panels[column + i]
                    for i in range(width, 0 if large else height):
                        x[self.nodes.rows[top + i]] -= value * self.panels[column + i]
                if large:
                    gemv(False, height - width, width, self.panels, panel + width, height,
                         x, first, 0.0, self.gathered, 0)  # fmt: skip
                    for i in range(width, height):
                        x[self.nodes.rows[top + i]] += self.gathered[i - width]
        return 0

    def backward(self, x: Doubles, outer: Doubles) -> int:
        """The second half, once the border's part of ``x`` is its solution."""
        if x.shape[0] != self.nodes.size or outer.shape[0] != self.cliques:
            raise ValueError("expected one entry for each node")
        with cython.nogil:
            for s in range(self.nodes.inner - 1, -1, -1):
                first, top = self.nodes.first[s], self.nodes.row_start[s]
                panel = self.nodes.panel_start[s]
                width, height = self.nodes.first[s + 1] - first, self.nodes.row_start[s + 1] - top
                large = width > 1 and width * (height - width) > SMALL_PANEL
                for j in range(width):
                    x[first + j] /= self.pivot[first + j]
                if large:
                    for i in range(width, height):
                        self.gathered[i - width] = x[self.nodes.rows[top + i]]
                    gemv(True, height - width, width, self.panels, panel + width, height,
                         self.gathered, 0, 1.0, x, first)  # fmt: skip
                for j in range(width - 1, -1, -1):
                    value, column = x[first + j], panel + j * height
                    for i in range(j + 1, width if large else height):
                        value -= self.panels[column + i] * x[self.nodes.rows[top + i]]
                    x[first + j] = value
            for k in range(self.cliques):
                value = outer[k]
                for p in range(self.clique_start[k], self.clique_start[k + 1]):
                    value -= self.clique_value[p] * x[self.clique_index[p]]
                outer[k] = value * self.clique_inverse[k]
        return 0

"""The Newton system that is left on the border, and its multifrontal factor.

Each group leaves an *element*: a dense Schur complement on the border's nodes that it touches.
Neighbours are merged in pairs, and a node is eliminated as soon as no other element has it. That is
nested dissection along the groups' order. A chain or a ring then costs in proportion to its length,
and nodes that all groups share come last, as one dense matrix.

After Duff and Reid, "The Multifrontal Solution of Indefinite Sparse Symmetric Linear Equations".
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from raylp.engine import Context
from raylp.linalg.gram import lifted_cholesky
from raylp.linalg.ordering import NANOSECONDS_A_FLOP
from raylp.model import OutOfRoom
from raylp.model.arrays import Indices, Matrix, Vector, union

NOTHING = np.zeros(0)
_MOST_FLOPS = 2e13  # of one factor: minutes for each iteration, and hours for a solve


class Element(NamedTuple):
    """``triangle`` has the symmetric matrix on these ascending ``nodes``, packed; or is ``None``
    where only the pattern is wanted."""

    nodes: Indices
    triangle: Any = None

    @classmethod
    def of(cls, nodes: Indices, matrix: Vector) -> "Element":
        """Only the lower triangle of ``matrix`` is read."""
        return cls(nodes, lapack.dtrttp(matrix, "L")[0] if len(nodes) else NOTHING)

    def lower(self) -> Vector:
        """With zeros above the diagonal."""
        size = len(self.nodes)
        return lapack.dtpttr(size, self.triangle, "L")[0] if size else np.zeros((0, 0))


@dataclass
class Elements:
    """Those of consecutive groups. In a sum, two that nearly coincide become one, so that a
    thousand scenarios send no more than one does."""

    listed: list[Element]

    def __add__(self, other: "Elements") -> "Elements":
        left, right = self.listed[-1], other.listed[0]
        nodes = union(left.nodes, right.nodes)
        if len(nodes) ** 2 > len(left.nodes) ** 2 + len(right.nodes) ** 2:
            return Elements(self.listed + other.listed)
        if left.triangle is None:
            both = Element(nodes)
        elif len(nodes) == len(left.nodes) == len(right.nodes):
            both = Element(nodes, left.triangle + right.triangle)
        else:
            both = Element.of(nodes, _assembled(nodes, [left, right]))
        return Elements([*self.listed[:-1], both, *other.listed[1:]])


class _Front(NamedTuple):
    """It takes the element ``leaf``, or else the last two fronts' updates, and eliminates the
    nodes that are ``complete``."""

    leaf: int | None
    nodes: Indices
    complete: Indices


class _Pivots(NamedTuple):
    """The block ``sign * L L'`` on ``nodes``. ``W`` is ``L^-1`` times its other entries."""

    sign: float
    nodes: Indices
    rest: Indices
    L: Vector
    W: Vector


class BorderSystem:
    """``corner`` has the border's own entries, and ``pattern`` the groups' elements. ``shares`` is
    the groups' sum from the step at hand."""

    shares: Any
    solution: Vector

    def __init__(self, corner: Matrix, pattern: Elements, context: Context) -> None:
        self._corner, self._context = sparse.csr_array(corner), context
        self._n, self._size = corner.shape[1], sum(corner.shape)
        self._transposed, self._pivots = self._corner.T, list[_Pivots]()
        self._plan([element.nodes for element in pattern.listed])
        sizes = np.array([(len(front.nodes), len(front.complete)) for front in self._fronts], float)
        whole, done = sizes.T
        flops = float((whole**3 - (whole - done) ** 3).sum() / 3)
        elements = sum(len(element.nodes) ** 2 for element in pattern.listed) / 2
        needed = 8 * (max(elements, whole @ done) + 3 * whole.max() ** 2)
        purpose = (
            f"a border of {self._size:,} columns and rows, {whole.max():,.0f} of them coupled,"
        )
        if flops > _MOST_FLOPS:
            raise OutOfRoom(f"{purpose} would take {flops:.1e} operations in each iteration")
        self._reservation, self.work = context.reserve(needed, purpose), NANOSECONDS_A_FLOP * flops

    def times(self, own: Vector, border: Vector) -> tuple[Vector, Vector]:
        product = self._transposed @ own[self._n :], self._corner @ own[: self._n]
        return np.concatenate(product) + self.shares, NOTHING

    def factor(self, diagonal: Vector) -> Vector:
        """Each front eliminates its rows and then its columns, so that every block is definite."""
        elements, updates, self._pivots = self.shares.listed, list[Element](), []
        for leaf, nodes, complete in self._fronts:
            if leaf is None:
                F = _assembled(nodes, [updates.pop(), updates.pop()])
            else:
                F, elements[leaf] = _assembled(nodes, [elements[leaf]]), None
                rows, columns, values = self._own_entries[leaf]
                F[nodes.searchsorted(rows), nodes.searchsorted(columns)] += values
            for sign, own in (
                (1.0, complete[complete >= self._n]),
                (-1.0, complete[complete < self._n]),
            ):
                if len(own):
                    F, nodes = self._eliminate(F, nodes, own, sign, diagonal[own])
            updates.append(Element.of(nodes, F))
        return NOTHING

    def forward(self, right: Vector) -> Vector:
        """The whole solve, as no border is left."""
        x = self.solution = right + self.shares
        for sign, nodes, rest, L, W in self._pivots:
            x[nodes] = half = blas.dtrsv(L, x[nodes], lower=1)
            x[rest] -= sign * (half @ W)
        for sign, nodes, rest, L, W in reversed(self._pivots):
            x[nodes] = sign * blas.dtrsv(L, x[nodes] - W @ x[rest], lower=1, trans=1)
        return NOTHING

    def backward(self, border: Vector) -> Vector:
        return border.copy()

    def _eliminate(
        self, F: Vector, nodes: Indices, own: Indices, sign: float, diagonal: Vector
    ) -> tuple[Vector, Indices]:
        """``F`` is a lower triangle, and so is its Schur complement."""
        self._context.poll()
        is_own = np.isin(nodes, own, assume_unique=True)
        inner, outer = np.flatnonzero(is_own), np.flatnonzero(~is_own)
        block = sign * (F[np.ix_(inner, inner)] if len(outer) else F)
        L = lifted_cholesky(block + np.tril(block, -1).T, diagonal)
        W, rest = np.zeros((len(inner), 0)), np.zeros((0, 0))
        if len(outer):
            coupling = F[np.ix_(inner, outer)] + F[np.ix_(outer, inner)].T
            W = blas.dtrsm(1.0, L, coupling, lower=1, overwrite_b=1)
            rest = np.asfortranarray(F[np.ix_(outer, outer)])
            rest = blas.dsyrk(-sign, W, 1.0, rest, trans=1, lower=1, overwrite_c=1)
        self._pivots.append(_Pivots(sign, own, nodes[outer], L, W))
        return rest, nodes[outer]

    def _plan(self, leaves: list[Indices]) -> None:
        """An entry of the corner joins the later of the first elements that have its row and its
        column. A node that nothing touches joins the first element."""
        entries, first = self._corner.tocoo(), np.zeros(self._size, np.intp)
        for leaf in reversed(range(len(leaves))):
            first[leaves[leaf]] = leaf
        rows, columns = self._n + entries.row, entries.col
        homes = np.maximum(first[rows], first[columns])
        order = np.argsort(homes, kind="stable")
        parts = np.split(order, homes[order].searchsorted(np.arange(1, len(leaves))))
        self._own_entries = [(rows[own], columns[own], entries.data[own]) for own in parts]
        leaves = [
            union(nodes, rows[own], columns[own]) for nodes, own in zip(leaves, parts, strict=True)
        ]
        counts = np.bincount(np.concatenate(leaves), minlength=self._size)
        leaves[0] = union(leaves[0], np.flatnonzero(counts == 0))
        first, last = np.zeros((2, self._size), np.intp)
        for leaf in range(len(leaves)):
            last[leaves[leaf]], first[leaves[-1 - leaf]] = leaf, len(leaves) - 1 - leaf

        def fronts(start: int, stop: int) -> Iterator[_Front]:
            """In the order of elimination, so that the last has all these elements."""
            leaf, nodes = start if stop - start == 1 else None, leaves[start]
            if leaf is None:
                halves = [
                    list(fronts(*ends)) for ends in pairwise((start, (start + stop) // 2, stop))
                ]
                yield from halves[0] + halves[1]
                nodes = union(*(np.setdiff1d(half[-1].nodes, half[-1].complete) for half in halves))
            yield _Front(leaf, nodes, nodes[(start <= first[nodes]) & (last[nodes] < stop)])

        self._fronts = list(fronts(0, len(leaves)))


def _assembled(nodes: Indices, elements: list[Element]) -> Vector:
    """The lower triangle of their sum."""
    if len(elements) == 1 and len(elements[0].nodes) == len(nodes):
        return elements[0].lower()
    F = np.zeros((len(nodes), len(nodes)), order="F")
    for element in elements:
        places = nodes.searchsorted(element.nodes)
        F.T[np.ix_(places, places)] += element.lower().T
    return F

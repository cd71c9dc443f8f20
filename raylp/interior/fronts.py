"""What the groups send towards the border, and how it is merged on the way.

Each group leaves an *element*: a dense Schur complement on the border's nodes that it touches. The
elements of neighbours are added up as a round is reduced, and a node is eliminated as soon as no
other group has it. That is nested dissection along the groups' order, done by the workers. A chain
or a ring then costs in proportion to its length, and nodes that all groups share come last.

After Duff and Reid, "The Multifrontal Solution of Indefinite Sparse Symmetric Linear Equations".
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from raylp.engine.context import current_context
from raylp.linalg.gram import lifted_cholesky
from raylp.model.arrays import Indices, Vector, union

NOTHING = np.zeros(0)


@dataclass(slots=True)
class Share:
    """A vector on these ascending ``nodes`` of the border."""

    nodes: Indices
    values: Vector

    def __add__(self, other: "Share") -> "Share":
        if _are_same(self.nodes, other.nodes):
            return Share(self.nodes, self.values + other.values)
        nodes = union(self.nodes, other.nodes)
        values = np.zeros(len(nodes))
        for share in (self, other):
            values[nodes.searchsorted(share.nodes)] += share.values
        return Share(nodes, values)

    def __reduce__(self) -> Any:
        """NumPy's own pickles would cost a small round a tenth of its time."""
        return _share, (self.nodes.astype(np.int64).tobytes(), self.values.tobytes())

    def added_to(self, border: Vector) -> Vector:
        border[self.nodes] += self.values
        return border


def _share(nodes: bytes, values: bytes) -> Share:
    return Share(np.frombuffer(nodes, np.int64), np.frombuffer(values))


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


class Pivots(NamedTuple):
    """The block ``sign * L L'`` on ``nodes``. ``W`` is ``L^-1`` times its other entries."""

    sign: float
    nodes: Indices
    rest: Indices
    L: Vector
    W: Vector


NODE = np.dtype([("first", np.int32), ("last", np.int32), ("sign", np.int8), ("diagonal", float)])
"""The first and the last group that have a node; 1 for a row and -1 for a column; its diagonal."""


@dataclass(slots=True)
class Front:
    """The sum of the elements of these ``groups``, out of ``count``, less what ``pivots`` have
    eliminated. ``nodes`` has a ``NODE`` for each that is left. ``sizes`` has the nodes of each
    elimination so far, and how many of them it took."""

    groups: range
    count: int
    element: Element
    nodes: Any
    pivots: list[Pivots]
    sizes: list[tuple[int, int]]

    def __add__(self, other: "Front") -> "Front":
        """The driver eliminates what is complete only with all groups, as limits act there."""
        left, right = self.element, other.element
        groups = range(self.groups.start, other.groups.stop)
        pivots, sizes = self.pivots + other.pivots, self.sizes + other.sizes
        if _are_same(left.nodes, right.nodes):
            triangle = None if left.triangle is None else left.triangle + right.triangle
            element, nodes = Element(left.nodes, triangle), self.nodes
        else:
            element = Element(numbers := union(left.nodes, right.nodes))
            nodes = np.empty(len(numbers), NODE)
            for front in (self, other):
                nodes[numbers.searchsorted(front.element.nodes)] = front.nodes
            if left.triangle is not None:
                element = Element.of(numbers, _assembled(numbers, [left, right]))
        both = Front(groups, self.count, element, nodes, pivots, sizes)
        return both.eliminated() if len(groups) < self.count else both

    def eliminated(self) -> "Front":
        """Without the nodes that no other group has. Rows go before columns, so that each block of
        pivots is definite."""
        nodes, numbers, pivots = self.nodes, self.element.nodes, list(self.pivots)
        is_complete = (self.groups.start <= nodes["first"]) & (nodes["last"] < self.groups.stop)
        if not is_complete.any():
            return self
        element = Element(numbers[~is_complete])
        if self.element.triangle is not None:
            F = self.element.lower()
            for sign in (1, -1):
                own = is_complete & (nodes["sign"] == sign)
                if own.any():
                    is_own = np.isin(numbers, self.element.nodes[own], assume_unique=True)
                    F, block = _eliminate(F, numbers, is_own, sign, nodes["diagonal"][own])
                    pivots, numbers = [*pivots, block], block.rest
            element = Element.of(numbers, F)
        sizes = [*self.sizes, (len(nodes), int(is_complete.sum()))]
        return Front(self.groups, self.count, element, nodes[~is_complete], pivots, sizes)


class Leaf(NamedTuple):
    """What makes a front of group ``number``'s element. ``numbers`` are its nodes, with those of
    the border's own ``entries`` that it takes along, as rows, columns and values."""

    number: int
    groups: int
    numbers: Indices
    nodes: Any
    entries: tuple[Indices, Indices, Vector]

    def front(self, element: Element | None = None, diagonal: Vector = NOTHING) -> Front:
        """``diagonal`` is the whole border's. Without the two it is a pattern."""
        numbers, nodes, (rows, columns, values) = self.numbers, self.nodes.copy(), self.entries
        if element is None:
            element = Element(numbers)
        else:
            nodes["diagonal"] = diagonal[numbers]
            if len(values) or len(numbers) > len(element.nodes):
                F = _assembled(numbers, [element])
                F[numbers.searchsorted(rows), numbers.searchsorted(columns)] += values
                element = Element.of(numbers, F)
        return Front(range(self.number, self.number + 1), self.groups, element, nodes, [], [])


def _are_same(left: Indices, right: Indices) -> bool:
    return len(left) == len(right) and bool((left == right).all())


def _assembled(nodes: Indices, elements: list[Element]) -> Vector:
    """The lower triangle of their sum."""
    F = np.zeros((len(nodes), len(nodes)), order="F")
    for element in elements:
        places = nodes.searchsorted(element.nodes)
        F.T[np.ix_(places, places)] += element.lower().T
    return F


def _eliminate(
    F: Vector, nodes: Indices, is_own: Any, sign: float, diagonal: Vector
) -> tuple[Vector, Pivots]:
    """``F`` is a lower triangle, and so is its Schur complement."""
    current_context().poll()
    inner, outer = np.flatnonzero(is_own), np.flatnonzero(~is_own)
    block = sign * (F[np.ix_(inner, inner)] if len(outer) else F)
    L = lifted_cholesky(block + np.tril(block, -1).T, diagonal)
    W, rest = np.zeros((len(inner), 0)), np.zeros((0, 0))
    if len(outer):
        coupling = F[np.ix_(inner, outer)] + F[np.ix_(outer, inner)].T
        W = blas.dtrsm(1.0, L, coupling, lower=1, overwrite_b=1)
        rest = np.asfortranarray(F[np.ix_(outer, outer)])
        rest = blas.dsyrk(-sign, W, 1.0, rest, trans=1, lower=1, overwrite_c=1)
    return rest, Pivots(sign, nodes[inner], nodes[outer], L, W)

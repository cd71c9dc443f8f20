"""The Newton system that is left on the border: the plan of its factor, and solves with it."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from raylp.engine import Context
from raylp.interior.fronts import NODE, NOTHING, Front, Leaf, Pivots
from raylp.linalg.ordering import NANOSECONDS_A_FLOP
from raylp.model import OutOfRoom
from raylp.model.arrays import Indices, Matrix, Vector, union

_MOST_FLOPS = 2e13  # of one factor: minutes for each iteration, and hours for a solve


class BorderSystem:
    """``corner`` has the border's own entries, and ``pattern`` is the sum of its leaves' fronts.
    ``shares`` is the groups' sum from the step at hand."""

    shares: Any
    solution: Vector

    error: Vector | None = None

    def __init__(self, corner: Matrix, pattern: Front, context: Context) -> None:
        self._corner, self._n = sparse.csr_array(corner), corner.shape[1]
        self._transposed, self.pivots = self._corner.T, list[Pivots]()
        whole, done = np.array([(0, 0), *pattern.eliminated().sizes], float).T
        flops = float((whole**3 - (whole - done) ** 3).sum() / 3)
        size, coupled = sum(corner.shape), whole.max()
        purpose = f"a border of {size:,} columns and rows, {coupled:,.0f} of them coupled,"
        if flops > _MOST_FLOPS:
            raise OutOfRoom(f"{purpose} would take {flops:.1e} operations in each iteration")
        self._reservation = context.reserve(8 * (whole @ done + 3 * coupled**2), purpose)
        self.work = NANOSECONDS_A_FLOP * flops

    def times(self, own: Vector, border: Vector) -> tuple[Vector, Vector]:
        product = self._transposed @ own[self._n :], self._corner @ own[: self._n]
        return self.shares.added_to(np.concatenate(product)), NOTHING

    def factor(self, diagonal: Vector) -> Vector:
        """The front has the diagonal already."""
        front, self.shares = self.shares, None
        self.pivots = front.eliminated().pivots
        return NOTHING

    def forward(self, right: Vector) -> Vector:
        """The whole solve, as no border is left."""
        x = self.solution = self.shares.added_to(right.copy())
        for sign, nodes, rest, L, W in self.pivots:
            x[nodes] = half = blas.dtrsv(L, x[nodes], lower=1)
            x[rest] -= sign * (half @ W)
        for sign, nodes, rest, L, W in reversed(self.pivots):
            x[nodes] = sign * blas.dtrsv(L, x[nodes] - W @ x[rest], lower=1, trans=1)
        return NOTHING

    def backward(self, border: Vector) -> Vector:
        return border.copy()


def leaves_of(corner: Matrix, touched: list[Indices]) -> list[Leaf]:
    """``touched`` has each group's nodes. An entry of the corner joins the later of the first
    groups that have its row and its column. A node that nothing touches joins the first group."""
    entries, count, n = sparse.coo_array(corner), len(touched), corner.shape[1]
    nodes = np.zeros(sum(corner.shape), NODE)
    nodes["sign"] = np.where(np.arange(len(nodes)) < n, -1, 1)
    for group in reversed(range(count)):
        nodes["first"][touched[group]] = group
    rows, columns = n + entries.row, entries.col
    homes = np.maximum(nodes["first"][rows], nodes["first"][columns])
    order = np.argsort(homes, kind="stable")
    parts = np.split(order, homes[order].searchsorted(np.arange(1, count)))
    numbers = [union(of, rows[own], columns[own]) for of, own in zip(touched, parts, strict=True)]
    counts = np.bincount(np.concatenate(numbers), minlength=len(nodes))
    numbers[0] = union(numbers[0], np.flatnonzero(counts == 0))
    for group in range(count):
        nodes["last"][numbers[group]] = group
        nodes["first"][numbers[-1 - group]] = count - 1 - group
    return [
        Leaf(k, count, numbers[k], nodes[numbers[k]], (rows[own], columns[own], entries.data[own]))
        for k, own in enumerate(parts)
    ]

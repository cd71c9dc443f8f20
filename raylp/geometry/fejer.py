"""The Fejer map: a step towards the polytope by projections on its violated half-spaces."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.engine import RowBlock, ShardedProblem, add, current_context, maximum, stage
from raylp.kernels import COMPILED
from raylp.kernels.arrays import checked_rows
from raylp.kernels.projection.fejer import approach, dense_pull
from raylp.model.arrays import Matrix, Vector, as_csr, as_vector

_SLICE = 4_000_000 if COMPILED else 20_000  # entries visited in about a hundredth of a second


class Pull(NamedTuple):
    total: Vector
    """The sum of the vectors from ``x`` to each violated half-space."""
    violated: int
    farthest: float
    """The distance to the farthest of them."""


@stage(reduce=(add, add, maximum))
def fejer_rows(block: RowBlock, x: Vector) -> Pull:
    """-A.T @ (violation / |a_i|^2), the number of violated rows and the largest distance"""
    if COMPILED and block.dense and block.A.flags.c_contiguous:
        data = block.A, block.norms, block.row_lower, block.row_upper
        return Pull(*dense_pull(*data, np.ascontiguousarray(x, np.float64)))
    distance = block.excess(block.A @ x) / block.norms
    total = -(block.AT @ (distance / block.norms))
    return Pull(total, int(np.count_nonzero(distance)), abs(distance).max(initial=0.0))


def fejer_pull(lp: ShardedProblem, x: Vector) -> Pull:
    """The pull of rows and bounds alike."""
    rows = lp.run(fejer_rows, x)
    back = np.minimum(np.maximum(x, lp.lower), lp.upper) - x
    violated = rows.violated + int(np.count_nonzero(back))
    return Pull(rows.total + back, violated, max(rows.farthest, abs(back).max()))


def count_halfspaces(lp: ShardedProblem) -> int:
    """The papers' ``m``: each finite bound is an inequality, and an equality is two."""
    sides = (lp.row_lower, lp.row_upper, lp.lower, lp.upper)
    return sum(int(np.isfinite(side).sum()) for side in sides)


class FejerProcess:
    """Many Fejer steps at a time, in this process, on ``lower <= A x <= upper``.

    ``by_all`` divides each step by the number of rows, and not of the violated ones, and
    ``damping`` is added to that number. A row counts only if it is more than ``margin`` away.
    """

    def __init__(
        self,
        A: Matrix,
        lower: Vector,
        upper: Vector,
        *,
        by_all: bool = False,
        damping: int = 0,
        margin: Vector | float = 0.0,
    ) -> None:
        A = as_csr("A", A)
        norms = RowBlock(A.copy(), lower, upper).norms
        self._rows = checked_rows(sparse.diags_array(1 / norms) @ A)
        self._bounds = lower / norms, upper / norms, as_vector("margin", margin, len(norms))
        self._divisor = by_all, damping
        self._columns = A.shape[1]
        self._steps = max(1, _SLICE // (A.nnz + sum(A.shape)))

    def advance(self, x: Vector, least_step: float, least_distance: float) -> tuple[Vector, bool]:
        """Some milliseconds of steps from ``x``. True if the last one, or the distance from every
        row, is no more than is given."""
        current_context().poll()
        x = as_vector("x", x, self._columns).copy()
        data = *self._rows, *self._bounds
        taken = approach(*data, x, self._steps, least_step, least_distance, *self._divisor)
        return x, taken < self._steps

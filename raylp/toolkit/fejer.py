"""The Fejer map: a step towards the polytope by projections on its violated half-spaces."""

from typing import NamedTuple

import numpy as np

from raylp.engine.block import RowBlock
from raylp.engine.reducers import add, maximum
from raylp.engine.sharded import ShardedProblem
from raylp.engine.stages import stage
from raylp.model.arrays import Vector


class Pull(NamedTuple):
    total: Vector
    """The sum of the vectors from ``x`` to each violated half-space."""
    violated: int
    farthest: float
    """The distance to the farthest of them."""


@stage(reduce=(add, add, maximum))
def fejer_rows(block: RowBlock, x: Vector) -> Pull:
    """-A.T @ (violation / |a_i|^2), the number of violated rows and the largest distance"""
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

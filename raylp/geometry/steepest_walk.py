"""Which walk suits a problem."""

from raylp.engine import ShardedProblem
from raylp.geometry.dense_walk import DenseWalk
from raylp.geometry.sparse_walk import SparseWalk
from raylp.geometry.walk import Walk
from raylp.kernels import COMPILED
from raylp.model import Point


def steepest_walk(lp: ShardedProblem, start: Point, spacing: float = 0.0) -> Walk:
    """A walk from a feasible point. Faces within ``spacing`` of it count as touched. The method
    must list the stages ``survey`` and ``fetch_rows``."""
    kind = SparseWalk if COMPILED and not lp.shape.dense else DenseWalk
    return kind(lp, start, spacing)

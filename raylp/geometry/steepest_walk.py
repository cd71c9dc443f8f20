"""Which walk suits a problem."""

from raylp.engine import ShardedProblem
from raylp.geometry.dense_walk import DenseWalk
from raylp.geometry.newton import cone_support, suits_newton
from raylp.geometry.sparse_walk import SparseWalk
from raylp.geometry.walk import Walk
from raylp.kernels import COMPILED
from raylp.model import Point


def steepest_walk(
    lp: ShardedProblem, start: Point, spacing: float = 0.0, *, project: bool = False
) -> Walk:
    """A walk from a feasible point. Faces within ``spacing`` of it count as touched. The method
    must list the stages ``survey`` and ``fetch_rows``. With ``project``, the first direction on a
    large sparse model comes from Newton steps, which need ``CentralPath.stages``."""
    if not COMPILED or lp.shape.dense:
        return DenseWalk(lp, start, spacing)
    is_cold = project and start.y is None and suits_newton(lp) and lp.c.any()
    return SparseWalk(lp, start, spacing, cone_support(lp, start.x) if is_cold else None)

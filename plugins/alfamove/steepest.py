"""The default: the best of all face directions is the projection of -c on the feasible cone."""

from raylp import Point, ShardedProblem
from raylp.toolkit import Path, steepest_walk

_ROUNDING = 1e-11


def walk_steepest(lp: ShardedProblem, start: Point) -> Path:
    walk = steepest_walk(lp, start, project=True)
    # The projection is the duals' residual, so they are worth a check whenever it is this short.
    for flat in (lp.tol / 3, _ROUNDING, 0.0):
        yield from walk.descend(flat)
        yield Point(walk.onto_faces(), walk.duals(), step=0)
        if walk.spacing:  # its faces are only very near, and may not quite meet
            yield Point(walk.x, walk.duals(), step=0)
        if walk.endless:
            break
    walk.refactor()
    yield Point(walk.onto_faces(), walk.duals(), step=0)

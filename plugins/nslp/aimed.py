"""The default Targeting: one arm of the cross, aimed along the faces within a spacing."""

import numpy as np

from raylp import Point, ShardedProblem
from raylp.toolkit import Path, Projector, steepest_walk

_FINEST = 1e-11
_SHRINK = 1e-5  # of the spacing; each cut costs most of the support, so few and deep ones are best


def aim_cross(lp: ShardedProblem, start: Point, arm: int, spacing: float) -> Path:
    walk = steepest_walk(lp, start, spacing)
    flat = lp.tol / 3  # the direction is the duals' residual, so this short they are worth a check
    outrun = arm if start.y is None else np.inf  # the spacing grows only before it first shrinks
    while True:
        for point in walk.descend(flat, outrun):
            point.figure = "cross", arm * walk.spacing
            yield point
        if walk.endless:
            return
        # No direction is left: the optimum is the vertex of the supporting faces, if inside.
        x, vertex = walk.x, walk.onto_faces()
        distance = float(np.linalg.norm(vertex - x))
        reach = walk.reach((vertex - x) / distance) if distance > 0 else 0.0
        if distance <= reach + _FINEST or walk.spacing <= _FINEST:
            yield Point(vertex, walk.duals(), figure=("cross", arm * walk.spacing))
            walk.refactor()
            yield Point(walk.onto_faces(), walk.duals(), step=0)
            if walk.spacing <= _FINEST and not flat:
                # Rounding may have carried the point past a face that is no support.
                if Projector.suits(lp):
                    last = Point(walk.onto_faces(), walk.duals())
                    inside = yield from Projector(lp, last).project(last.x, 0 * last.x)
                    yield Point(inside, last.y, step=0)
                return
            flat = 0.0
        walk.place(vertex if distance <= reach else x + reach / distance * (vertex - x))
        walk.narrow(_SHRINK, _FINEST)
        outrun = np.inf
        yield Point(walk.x, figure=("cross", arm * walk.spacing))

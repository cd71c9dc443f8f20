"""The default: the best of all face directions is the projection of -c on the feasible cone."""

import numpy as np

from raylp import Point, ShardedProblem
from raylp.toolkit import Path, Surroundings

_FLAT = 1e-11  # a projection this short may be rounding, so the duals are worth a check
_STEPS_BETWEEN_RETURNS = 64


def walk_steepest(lp: ShardedProblem, start: Point) -> Path:
    x = start.x
    around = Surroundings(lp, x)
    cone = around.faces.first_cone(-lp.c, around.faces.slack <= 1e-11, start.y)
    steps, scanned, offered = 0, False, False
    while True:
        lp.pulse()
        faces = around.faces
        d, steepness = cone.direction()
        if steepness == 0:
            break
        if steepness < _FLAT and not offered:
            offered = True
            yield Point(cone.onto_faces(x), cone.duals(lp.rows), step=0)
        rates = faces.rates(d)
        side, length = faces.first(rates)
        if not (scanned or length == 0 or length <= around.clearance(x)):
            around.scan(x, d)
            scanned = True
            continue
        if length == np.inf:
            yield Point(x, ray=d, step=0)
            break
        if length > 0:
            x = x + length * d
            faces.advance(rates, length)
            steps += 1
            yield Point(x)
        scanned = False
        if not faces.bring_in(cone, side):
            break
        if length > 0 and steps % _STEPS_BETWEEN_RETURNS == 0:
            x = cone.onto_faces(x)
            faces.place(x)
    yield Point(cone.onto_faces(x), cone.duals(lp.rows), step=0)
    cone.refactor()
    yield Point(cone.onto_faces(x), cone.duals(lp.rows), step=0)

"""The default Targeting: the cross gets one more arm, aimed along the faces within a spacing."""

import numpy as np

from raylp import Point, ShardedProblem, Stalled, Vector
from raylp.toolkit import Cone, Path, Surroundings

from .cross import best_of_cohorts

_FINEST = 1e-11
_FLAT = 1e-11
_MOVES_BETWEEN_RETURNS = 64


def aim_cross(lp: ShardedProblem, start: Point, arm: int, spacing: float) -> Path:
    x, around = start.x, Surroundings(lp, start.x)
    if start.y is not None:
        spacing = _spacing_of_support(around, start.y, spacing)
    cone = around.faces.first_cone(-lp.c, around.faces.slack <= spacing, start.y)
    moves, offered = 0, False
    while True:
        lp.pulse()
        if around.clearance(x) < spacing:
            around.scan(x, np.zeros_like(x))
            spacing = max(min(spacing, around.clearance(x) / 2), _FINEST)
        d, steepness = _aim(around, cone, spacing)
        if 0 < steepness < _FLAT and not offered:
            offered = True
            yield Point(cone.onto_faces(x), cone.duals(lp.rows), step=False)
        if steepness > 0:
            rates, reach = _reach(around, x, d)
            if reach == np.inf:
                yield Point(x, ray=d, step=False)
                return
            if reach == 0:  # a scan found a face that the cone did not know
                if not around.faces.bring_in(cone, around.faces.first(rates)[0]):
                    raise Stalled("rounding blocks the aimed arm")
                continue
            length = min(reach, arm * spacing)
            x = _best_point(lp, x, length * d, arm, spacing, tried=moves % 16 == 0)
            spacing *= 2 if length < reach else 1
        else:
            # No direction is left: the optimum is the vertex of the supporting faces, if inside.
            vertex = cone.onto_faces(x)
            distance = float(np.linalg.norm(vertex - x))
            reach = _reach(around, x, (vertex - x) / distance)[1] if distance > 0 else 0.0
            if distance <= reach * (1 + 1e-9) or spacing <= _FINEST:
                yield Point(vertex, cone.duals(lp.rows))
                cone.refactor()
                yield Point(cone.onto_faces(x), cone.duals(lp.rows), step=False)
                if spacing <= _FINEST:
                    return
            share = min(reach / distance, 1.0) if distance > 0 else 1.0
            x = x + share * (vertex - x)
            sides, known = around.faces.sides_of(cone.support)
            widest = (1 - share) * around.faces.slack[sides[known]].max(initial=0.0)
            spacing = max(min(spacing, widest) / 2, _FINEST)
        moves += 1
        if moves % _MOVES_BETWEEN_RETURNS == 0:
            cone.refactor()
        around.faces.place(x)
        yield Point(x, figure=("cross", arm * spacing))


def _aim(around: Surroundings, cone: Cone, spacing: float) -> tuple[Vector, float]:
    """The steepest direction that the faces within one spacing allow."""
    faces, support = around.faces, cone.support
    near = faces.slack <= spacing
    sides, known = faces.sides_of(support)
    keys = np.array([face.key for face in support], dtype=np.intp)
    equalities = np.array([face.side == 0 for face in support], dtype=bool)
    cone.remove(keys[~(equalities | (known & near[sides]))])
    return faces.steepest(cone, near)


def _reach(around: Surroundings, x: Vector, d: Vector) -> tuple[Vector, float]:
    """The sides' rates along ``d``, and the distance to the first side."""
    rates = around.faces.rates(d)
    length = around.faces.first(rates)[1]
    if length > around.clearance(x):
        around.scan(x, d)
        rates = around.faces.rates(d)
        length = around.faces.first(rates)[1]
    return rates, length


def _best_point(
    lp: ShardedProblem, x: Vector, aimed: Vector, arm: int, spacing: float, tried: bool
) -> Vector:
    """The best feasible point of the cross. The axes cost a round and seldom win, so they are
    only ``tried`` now and then."""
    if tried:
        offsets = np.nan_to_num(best_of_cohorts(lp, x, arm, spacing, 0.0)[0])
        axis = int((lp.c * offsets).argmin())
        if lp.c[axis] * offsets[axis] < lp.c @ aimed:
            return x + offsets * (np.arange(len(x)) == axis)
    return x + aimed


def _spacing_of_support(around: Surroundings, y: Vector, otherwise: float) -> float:
    """A spacing that takes in the rows of an earlier answer."""
    faces = around.faces
    duals = y[faces.keys[faces.n :] - faces.n]
    upper, lower = faces.slack[faces.n : faces.count], faces.slack[faces.count + faces.n :]
    slack = np.concatenate((upper[duals < 0], lower[duals > 0]))
    slack = slack[slack < np.inf]
    return max(1.01 * float(slack.max()), _FINEST) if len(slack) else otherwise

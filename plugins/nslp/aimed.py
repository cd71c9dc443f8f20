"""The default Targeting: the cross gets one more arm, aimed along the faces within a spacing."""

from itertools import count

import numpy as np

from raylp import Point, ShardedProblem, Vector
from raylp.toolkit import Cone, Path, Surroundings

from .cross import best_of_cohorts

_FINEST = 1e-11
_FLAT = 1e-11
_AXIS_MOVES = 16  # later the axes seldom win, and each win costs the cone its support
_SHRINK = 0.03
_MOVES_BETWEEN_FACTORS = 128


def aim_cross(lp: ShardedProblem, start: Point, arm: int, spacing: float) -> Path:
    x, around = start.x, Surroundings(lp, start.x)
    if start.y is not None:
        spacing = _spacing_of_support(around, start.y, spacing)
    cone = around.faces.first_cone(-lp.c, around.faces.slack <= spacing, start.y)
    growing, offered = start.y is None, False
    for moves in count(1):
        d, steepness = around.faces.steepest(cone, around.faces.slack <= spacing, lp.pulse)
        if 0 < steepness < _FLAT and not offered:
            offered = True
            yield Point(cone.onto_faces(x), cone.duals(lp.rows), step=0)
        if steepness > 0:
            rates, reach = _reach(around, x, d)
            if reach == np.inf:
                yield Point(x, ray=d, step=0)
                return
            early = growing and moves <= _AXIS_MOVES
            axis = _better_axis(lp, x, reach * d, arm, spacing) if early else None
            if axis is None:
                x = x + reach * d
                around.faces.advance(rates, reach)
            else:
                x = x + axis
                around.faces.place(x)
                _let_go(around, cone, spacing)
            if growing and reach > arm * spacing:
                spacing *= 2
        else:
            # No direction is left: the optimum is the vertex of the supporting faces, if inside.
            vertex = cone.onto_faces(x)
            distance = float(np.linalg.norm(vertex - x))
            reach = _reach(around, x, (vertex - x) / distance)[1] if distance > 0 else 0.0
            if distance <= reach + _FINEST or spacing <= _FINEST:
                yield Point(vertex, cone.duals(lp.rows), figure=("cross", arm * spacing))
                cone.refactor()
                yield Point(cone.onto_faces(x), cone.duals(lp.rows), step=0)
                if spacing <= _FINEST:
                    return
            x = vertex if distance <= reach else x + reach / distance * (vertex - x)
            around.faces.place(x)
            widest = _support_slacks(around, cone).max(initial=0.0)
            spacing, growing = max(min(spacing, widest) * _SHRINK, _FINEST), False
            _let_go(around, cone, spacing)
        if moves % _MOVES_BETWEEN_FACTORS == 0:
            cone.refactor()
        yield Point(x, figure=("cross", arm * spacing))


def _support_slacks(around: Surroundings, cone: Cone) -> Vector:
    support = cone.support
    sides, known = around.faces.sides_of(support)
    slack = np.where(known, around.faces.slack[sides], np.inf)
    slack[[face.side == 0 for face in support]] = 0.0
    return slack


def _let_go(around: Surroundings, cone: Cone, spacing: float) -> None:
    """Of the supporting faces that are more than a spacing away."""
    keys = np.array([face.key for face in cone.support], dtype=np.intp)
    cone.remove(keys[_support_slacks(around, cone) > spacing])


def _reach(around: Surroundings, x: Vector, d: Vector) -> tuple[Vector, float]:
    """The sides' rates along ``d``, and the distance to the first side."""
    rates = around.faces.rates(d)
    length = around.faces.first(rates)[1]
    if length > around.clearance(x):
        around.scan(x, d)
        rates = around.faces.rates(d)
        length = around.faces.first(rates)[1]
    return rates, length


def _better_axis(
    lp: ShardedProblem, x: Vector, aimed: Vector, arm: int, spacing: float
) -> Vector | None:
    """The move to the best feasible point on the axes, if that beats the aimed arm."""
    if -(lp.c @ aimed) >= abs(lp.c).max() * arm * spacing:
        return None
    offsets = np.nan_to_num(best_of_cohorts(lp, x, arm, spacing, 0.0)[0])
    axis = (lp.c * offsets).argmin()
    move: Vector = offsets * (np.arange(len(x)) == axis)
    return move if lp.c @ move < min(float(lp.c @ aimed), 0.0) else None


def _spacing_of_support(around: Surroundings, y: Vector, otherwise: float) -> float:
    """A spacing well within the distance that an earlier answer's rows have moved."""
    faces = around.faces
    duals = y[faces.keys[faces.n :] - faces.n]
    upper, lower = faces.slack[faces.n : faces.count], faces.slack[faces.count + faces.n :]
    slack = np.concatenate((upper[duals < 0], lower[duals > 0]))
    slack = slack[slack < np.inf]
    return max(0.01 * float(slack.max()), _FINEST) if len(slack) else otherwise

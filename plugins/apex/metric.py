"""The default: Quest and Target with the metric projection, for which Proposition 8 holds."""

from collections.abc import Iterator

import numpy as np

from raylp import Point, ShardedProblem, Stalled
from raylp.toolkit import COMPILED, Constraints, Projector

from .moves import last_inside
from .multipliers import Multipliers
from .path import PathProjector

_STEPS = 200
_GROWTH = 10.0  # of delta in each step: a longer step looks past more faces
_LONGEST = 1e17  # step, at which its rounding is as large as a scaled problem
_ROUNDING = 1e-15
_INSIDE = 1e-2  # of the tolerance: the rounding in a difference of two points must not stop a move
_PARALLEL = 1e-11
_PATH_FROM_ENTRIES = 10_000  # on Netlib, pivots from a cold start are several times slower there


def _projector(lp: ShardedProblem, start: Point) -> PathProjector | Projector | Multipliers:
    if lp.partitioned and COMPILED:
        return PathProjector(lp, start)
    if not Projector.suits(lp):
        return Multipliers(lp, start)
    is_far = start.y is None and not lp.shape.dense and lp.shape.entries >= _PATH_FROM_ENTRIES
    return PathProjector(lp, start) if is_far else Projector(lp, start)


def project_exactly(lp: ShardedProblem, start: Point, delta: float, eta: float) -> Iterator[Point]:
    projector = _projector(lp, start)
    size = float(np.linalg.norm(lp.c))
    e_c = -lp.c / (size or 1.0)
    constraints, u = Constraints(lp), start.x
    height, phase = eta, "quest"  # Quest projects the apex point, and Target points above the last
    for _ in range(_STEPS):
        w = yield from projector.project(u, height * e_c)
        d, ray = w - u, None
        drift = abs(d).max() / height  # w is optimal for costs that are this far from -e_c
        if settled := drift * size <= lp.tol:
            yield Point(w, projector.duals() * size / height, phase=phase)
        if phase == "target" and drift > _ROUNDING and e_c @ d > 0:
            margin = _INSIDE * lp.tol * (1 + abs(constraints.values(w)))
            length = last_inside(constraints, u, d, margin, _PARALLEL * abs(d).max())
            w, ray = (u + length * d, None) if length < np.inf else (w, d)
        yield Point(u := w, ray=ray, phase=phase, step=int(not settled))
        if height >= _LONGEST and drift <= _ROUNDING:
            return
        height = delta * eta if phase == "quest" else max(height, min(_GROWTH * height, _LONGEST))
        phase = "target"
    raise Stalled(f"{_STEPS} projections did not settle")

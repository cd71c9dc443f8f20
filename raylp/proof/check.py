"""The check: a pure function from a problem and a point to the evidence about it."""

from dataclasses import replace

import numpy as np

from raylp.engine import ShardedProblem
from raylp.engine.grouped import vectors_of
from raylp.engine.split import each, snapshot, total
from raylp.kernels.errors import first_above
from raylp.model import Certificate, Point, VertexPoint
from raylp.model.arrays import Vector
from raylp.model.rounding import largest_bound
from raylp.proof.certificates import FARKAS, RAY, crossed_bounds
from raylp.proof.evidence import Evidence
from raylp.proof.residuals import ROUNDING, measure, with_valid_signs

_NEGLIGIBLE_WEIGHT = 1e-13  # of a Farkas vector's largest


def check(
    lp: ShardedProblem,
    point: Point,
    offset: float = 0.0,
    *,
    ray: Certificate | None = None,
    absolute: bool = True,
    whole: ShardedProblem | None = None,
) -> Evidence:
    """Test a point and each of its claims. ``ray`` is one that was proved before, so that only
    feasibility is in question. Without ``absolute``, as for a subproblem, whose units mean nothing
    to the user, the relative test alone decides. If ``lp`` is a working set, certificates must beat
    the noise of the ``whole`` problem."""
    evidence = measure(lp, _cleaned(lp, point, duals=ray is None), offset, absolute=absolute)
    if crossed := crossed_bounds(lp):
        evidence = replace(evidence, conflict=crossed)
    elif not evidence.passes_relative_test:
        evidence = _with_certificates(lp, evidence, point, ray, whole or lp)
    return evidence


def _cleaned(lp: ShardedProblem, point: Point, *, duals: bool) -> Point:
    """Within the variables' bounds, and with duals of the right signs."""
    y = with_valid_signs(lp, point.y) if duals and point.y is not None else None
    x, y = snapshot(each(_within, point.x, lp.lower, lp.upper), y)
    exact = point.objective if isinstance(point, VertexPoint) else None
    if exact and abs(exact[0] - lp.c.dot(x)) <= ROUNDING * abs(lp.c).dot(abs(x)):
        return VertexPoint(x, y, basis=point.basis, objective=exact)
    return Point(x, y, basis=point.basis)


def _within(x: Vector, lower: Vector, upper: Vector) -> Vector:
    is_outside = first_above(lower, x) >= 0 or first_above(x, upper) >= 0
    return x.clip(lower, upper) if is_outside else x


def _with_certificates(
    lp: ShardedProblem,
    evidence: Evidence,
    claims: Point,
    ray: Certificate | None,
    whole: ShardedProblem,
) -> Evidence:
    if claims.farkas is not None:
        weights = with_valid_signs(lp, claims.farkas)
        is_plain = abs(weights) > _NEGLIGIBLE_WEIGHT * abs(weights).max(initial=0.0)
        for form in (np.where(is_plain, weights, 0.0), weights):
            if conflict := FARKAS.prove(lp, form, noise_of=whole):
                return replace(evidence, conflict=conflict)
    if not ray and claims.ray is not None:
        ray = RAY.prove(lp, claims.ray, noise_of=whole)
    if not ray:
        return evidence
    x, primal = evidence.point.x, evidence.residuals.primal
    fault = evidence.fault if evidence.fault and not evidence.fault.dual else None
    size = abs(x).max(initial=0.0) / (1 + total(max, largest_bound, vectors_of(lp)))
    return replace(
        evidence, point=Point(x), ray=ray, is_far_out=primal * size > lp.tol, fault=fault
    )

"""The absolute test: every row, bound and reduced cost, in the user's own units.

violation <= 10 * tol + ROUNDING * (the sum of its terms' sizes)
"""

from dataclasses import replace

import numpy as np

from raylp.engine import RowBlock, ShardedProblem, concatenate, stage
from raylp.engine.products import times
from raylp.model import Violations
from raylp.model.arrays import Indices, Vector, pieces, support
from raylp.proof.evidence import Evidence, Fault
from raylp.proof.residuals import magnitudes

ROUNDING = 1e-14
_ALLOWED = 10  # times tol: 1e-6 by default, as in Gurobi and CPLEX


@stage(reduce=concatenate)
def row_terms(block: RowBlock, x: Vector, rows: Indices) -> Vector:
    """abs(A[rows]) @ abs(x), for ascending rows"""
    start, stop = rows.searchsorted([block.start, block.start + block.rows])
    return magnitudes(block, rows[start:stop] - block.start, x)


def absolute_test(lp: ShardedProblem, evidence: Evidence) -> Evidence:
    """The relative test's evidence, with the violations added."""
    if evidence.violations:
        return evidence
    activities = evidence.activities
    activities = lp.run(times, evidence.point.x) if activities is None else activities
    violations, fault = _violations(lp, evidence, activities)
    return replace(
        evidence, activities=activities, violations=violations, fault=fault, dual_terms=None
    )


def _violations(
    lp: ShardedProblem, evidence: Evidence, activities: Vector
) -> tuple[Violations, Fault | None]:
    x, y = evidence.point.x, evidence.point.y
    n, allowed = lp.columns, _ALLOWED * lp.tol

    def rounding_of_values(places: Indices) -> Vector:
        split = places.searchsorted(n)
        terms = abs(x[places[:split]])
        if split < len(places):
            terms = np.append(terms, lp.run(row_terms, x, places[split:] - n))
        return ROUNDING * terms

    beyond = np.flatnonzero(~((lp.lower <= x) & (x <= lp.upper)))
    by_column = np.maximum(lp.lower[beyond] - x[beyond], x[beyond] - lp.upper[beyond])
    outside = np.append(by_column, np.maximum(lp.row_lower - activities, activities - lp.row_upper))
    primal, fault = float(outside.max(initial=0.0)) + 0.0, None
    if not primal <= allowed:
        far = np.flatnonzero(~(outside <= allowed))
        places = np.append(beyond, n + np.arange(lp.rows))[far]
        fault = _worst(outside[far], places, allowed + rounding_of_values(places), dual=False)
    if y is None or evidence.dual_terms is None:
        return Violations(primal), fault

    (z, column_terms), parts = evidence.dual_terms, pieces(n)
    negligible = allowed + ROUNDING * sum(float(abs(lp.c[p]) @ abs(x[p])) for p in parts)
    sides = [(p.start, z[p], x[p], lp.lower[p], lp.upper[p]) for p in parts]
    sides.append((n, y, activities, lp.row_lower, lp.row_upper))
    found_loose = [_off_their_bounds(*side, allowed, negligible) for side in sides]
    places, duals, distance = map(np.concatenate, zip(*found_loose, strict=True))
    if (duals > allowed).any():  # the rows' terms cost a round, so only if they matter
        loose = distance > allowed + rounding_of_values(places)
        places, duals = places[loose], duals[loose]
    dual = float(duals.max(initial=0.0))
    if fault is None and dual > allowed:
        columns, terms = places[places < n], np.zeros(len(places))
        terms[: len(columns)] = abs(lp.c[columns]) + column_terms[columns]
        fault = _worst(duals, places, allowed + ROUNDING * terms, dual=True)
    return Violations(primal, dual), fault


def _off_their_bounds(
    start: int,
    duals: Vector,
    values: Vector,
    lower: Vector,
    upper: Vector,
    allowed: float,
    negligible: float,
) -> tuple[Indices, Vector, Vector]:
    """Where a dual leans on a bound that is not reached: the places, the duals' sizes, how far."""
    used = support(duals)
    sizes = abs(duals[used])
    distance = abs(values[used] - np.where(duals[used] > 0, lower[used], upper[used]))
    loose = (distance > allowed) & (sizes * distance > negligible)
    return start + used[loose], sizes[loose], distance[loose]


def _worst(amounts: Vector, places: Indices, allowed: Vector, *, dual: bool) -> Fault | None:
    faulty = np.flatnonzero(~(amounts <= allowed))
    if not len(faulty):
        return None
    worst = faulty[amounts[faulty].argmax()]
    return Fault(float(amounts[worst]), int(places[worst]), dual)

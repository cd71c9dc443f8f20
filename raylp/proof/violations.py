"""The absolute test: every row, bound and reduced cost, in the user's own units.

violation <= 10 * tol + ROUNDING * (the sum of its terms' sizes)
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from raylp.engine import RowBlock, ShardedProblem, concatenate, stage
from raylp.engine.products import times
from raylp.model import Violations
from raylp.model.arrays import Indices, Vector, pieces, support
from raylp.proof.evidence import Evidence, Fault
from raylp.proof.residuals import known, magnitudes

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
    x = evidence.point.x
    costs = sum(float(abs(lp.c[p]) @ abs(x[p])) for p in pieces(lp.columns))
    violations, fault = find_violations(
        lp, evidence, activities, partial(lp.run, row_terms, x), costs
    )
    return replace(
        evidence, activities=activities, violations=violations, fault=fault, dual_terms=None
    )


def find_violations(
    lp: Any,
    evidence: Evidence,
    activities: Vector,
    terms_of: Callable[[Indices], Vector],
    costs: float,
) -> tuple[Violations, Fault | None]:
    """``lp`` has the costs and bounds of a problem or of a part. ``terms_of`` gives the sizes of
    some rows' terms, and ``costs`` is that of the whole objective's."""
    x, y = evidence.point.x, evidence.point.y
    n, allowed = len(x), _ALLOWED * evidence.tol

    def rounding_of_values(places: Indices) -> Vector:
        split = places.searchsorted(n)
        terms = abs(x[places[:split]])
        if split < len(places):
            terms = np.append(terms, terms_of(places[split:] - n))
        return ROUNDING * terms

    sides = [(p.start, x[p], lp.lower[p], lp.upper[p]) for p in pieces(n)]
    sides += [
        (n + p.start, activities[p], lp.row_lower[p], lp.row_upper[p])
        for p in pieces(len(activities))
    ]
    primal, fault, far = 0.0, None, []
    for start, values, lower, upper in sides:
        outside = np.maximum(lower - values, values - upper)
        if not (worst := outside.max(initial=0.0)) <= allowed:
            places = np.flatnonzero(~(outside <= allowed))
            far.append((start + places, outside[places]))
        primal = known(primal, worst)
    if far:
        places, amounts = map(np.concatenate, zip(*far, strict=True))
        fault = _worst(amounts, places, allowed + rounding_of_values(places), dual=False)
    if y is None or evidence.dual_terms is None:
        return Violations(primal), fault

    (z, column_terms), parts = evidence.dual_terms, pieces(n)
    negligible = allowed + ROUNDING * costs
    leaning = [(p.start, z[p], x[p], lp.lower[p], lp.upper[p]) for p in parts]
    leaning.append((n, y, activities, lp.row_lower, lp.row_upper))
    found_loose = [_off_their_bounds(*side, allowed, negligible) for side in leaning]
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

"""The two tests of a point and its duals.

The *relative* test takes each error relative to its row's or column's terms. The *absolute* test is
in the user's own units: for every row, bound and reduced cost,

    violation <= 10 * tol + ROUNDING * (the sum of its terms' sizes)
"""

from typing import Any, NamedTuple

import numpy as np

from raylp.engine import PerRow, ShardedProblem, add, concatenate, stage
from raylp.engine.block import RowBlock, activity
from raylp.kernels.errors import measure_errors, valid_duals
from raylp.model import Point, Residuals, Violations
from raylp.model.arrays import Indices, Vector, support
from raylp.model.products import all_products, column_products, row_products
from raylp.proof.evidence import Evidence, Fault

ROUNDING = 1e-14
_ALLOWED = 10  # times tol: 1e-6 by default, as in Gurobi and CPLEX
_FAR = 1e3  # a bound this many times a variable's size away cannot explain its reduced cost
_RESIDUE = 1e-15  # of the objectives' terms: no pair of points in doubles has a smaller gap
_SMALL_BLOCK = 10_000  # dense entries, of which a copy is quicker than a choice of rows


class Errors(NamedTuple):
    """Of some columns or of some rows, whose duals are their reduced costs.

    ``primal`` is the largest relative violation, and ``dual`` the largest relative dual that no
    bound explains. The two ``violation`` are in the user's units; a dual counts there if it leans
    on a bound that is not reached. ``bound_value`` and ``activity`` are the duals times their
    bounds and times the values. A fault is the largest amount that is not allowed, and its place.
    """

    primal: float
    dual: float
    violation: float
    dual_violation: float
    bound_value: float
    activity: float
    rounding: float
    fault: tuple[float, int]
    dual_fault: tuple[float, int]

    def joined(self, other: "Errors") -> "Errors":
        largest, sums = map(max, self[:4], other[:4]), map(add, self[4:7], other[4:7])
        return Errors._make((*largest, *sums, *map(max, self[7:], other[7:])))

    def renumbered(self, number: Any) -> "Errors":
        """``number`` gives the whole problem's place for each of these."""
        if not (self.fault[0] or self.dual_fault[0]):
            return self
        faults = ((amount, int(number(place)) if amount else -1) for amount, place in self[7:])
        return Errors._make((*self[:7], *faults))


def column_errors(
    lp: Any, x: Vector, products: Vector | float, sizes: Vector | float, tol: float, costs: float
) -> tuple[Errors, Vector]:
    """With the reduced costs that a bound explains. ``products`` is ``A.T @ y``, ``sizes`` is that
    of their terms, and ``costs`` that of the whole objective's."""
    explained, allowed = np.zeros(len(x)), _ALLOWED * tol
    limits = tol, _FAR, _RESIDUE, allowed, ROUNDING, allowed + ROUNDING * costs
    duals = lp.c - products, abs(lp.c) + sizes
    return Errors._make(
        measure_errors(x, x, *duals, lp.lower, lp.upper, limits, explained)
    ), explained


def row_errors(
    lp: Any, values: Vector, terms: Vector, y: Vector, tol: float, costs: float
) -> Errors:
    limits = tol, np.inf, 0.0, _ALLOWED * tol, ROUNDING, _ALLOWED * tol + ROUNDING * costs
    bounds = lp.row_lower, lp.row_upper
    return Errors._make(measure_errors(values, terms, y, abs(y), *bounds, limits, None))


def residuals_of(
    columns: Errors, rows: Errors, objective: float, offset: float
) -> tuple[Residuals, float]:
    """With the rows' share of the gap. ``objective`` is ``c.x``."""
    p, d = objective + offset, rows.bound_value + columns.bound_value + offset
    size = 1 + abs(p) + abs(d)
    gap = (abs(p - d) - columns.rounding) / size
    errors = max(columns.primal, rows.primal), max(columns.dual, rows.dual)
    residuals = Residuals(*errors, max(gap, 0.0) if gap == gap else np.inf)
    return residuals, (abs(rows.activity - rows.bound_value) - columns.rounding) / size


def fault_of(columns: Errors, rows: Errors, n: int, *, has_duals: bool) -> Fault | None:
    """``n`` is the number of columns."""
    kinds = (columns.fault, rows.fault, False), (columns.dual_fault, rows.dual_fault, True)
    for of_column, of_row, is_dual in kinds[: 1 + has_duals]:
        if of_column[0] or of_row[0]:
            return Fault(*max(of_column, (of_row[0], n + of_row[1])), is_dual)
    return None


def evidence_of(
    point: Point, tol: float, columns: Errors, rows: Errors, value: tuple[float, float], **rest: Any
) -> Evidence:
    """``value`` is ``c.x`` and the offset. The ``rest`` are further fields."""
    violation = max(columns.violation, rows.violation)
    if point.y is None:
        primal = Residuals(max(columns.primal, rows.primal))
        return Evidence(point, tol, primal, violations=Violations(violation), **rest)
    violations = Violations(violation, max(columns.dual_violation, rows.dual_violation))
    return Evidence(point, tol, *residuals_of(columns, rows, *value), violations=violations, **rest)


def magnitudes(block: RowBlock, rows: Indices, x: Vector) -> Vector:
    """``abs(A[rows]) @ abs(x)``"""
    if block.dense:
        sizes: Vector = abs(block.A[rows]) @ abs(x)
    else:
        sizes = row_products(block.A, x)[1][rows]
    return sizes


@stage(reduce=concatenate)
def row_terms(block: RowBlock, x: Vector) -> Vector:
    """abs(A) @ abs(x)"""
    return magnitudes(block, np.arange(block.rows), x)


@stage(reduce=(add, add))
def combine_rows(block: RowBlock, y: Vector) -> tuple[Vector, Vector]:
    """A.T @ y and abs(A).T @ abs(y)"""
    if not block.dense:
        return column_products(block.A, y)
    used = slice(None) if block.A.size <= _SMALL_BLOCK else support(y)
    A = block.A[used]
    return y[used] @ A, abs(y[used]) @ abs(A)


def _needed_terms(block: RowBlock, x: Vector, values: Vector, y: Vector) -> Vector:
    """Of a large dense block, only those of the rows that are violated or have a dual."""
    if block.A.size <= _SMALL_BLOCK:
        return np.asarray(abs(block.A) @ abs(x))
    terms = np.zeros(block.rows)
    needed = np.flatnonzero((values < block.row_lower) | (values > block.row_upper) | (y != 0))
    terms[needed] = magnitudes(block, needed, x)
    return terms


@stage(reduce=(Errors.joined, add, add, add))
def check_rows(
    block: RowBlock, x: Vector, y: Vector | None, tol: float, costs: float, wanted: bool
) -> tuple[Errors, Vector | float, Vector | float, list[Vector]]:
    """The rows' errors, A.T @ y, abs(A).T @ abs(y), and A @ x if that is wanted"""
    duals = np.zeros(block.rows) if y is None else y
    if block.dense:
        terms = _needed_terms(block, x, values := activity(block, x), duals)
        product, sizes = combine_rows.function(block, duals)
    else:
        values, terms, product, sizes = all_products(block.A, x, duals)
    errors = row_errors(block, values, terms, duals, tol, costs).renumbered(block.start.__add__)
    return errors, *((0.0, 0.0) if y is None else (product, sizes)), [values] * wanted  # type: ignore[return-value]


def measure(
    lp: ShardedProblem, point: Point, offset: float = 0.0, *, absolute: bool = False
) -> Evidence:
    """Both tests, in one round. Without ``absolute`` no fault counts, and no activity is
    fetched."""
    x, y, tol = point.x, point.y, lp.tol
    costs = float(abs(lp.c).dot(abs(x)))
    duals = None if y is None else PerRow(y)
    rows, products, sizes, values = lp.run(check_rows, x, duals, tol, costs, absolute)
    columns, z = column_errors(lp, x, products, sizes, tol, costs)
    fault = fault_of(columns, rows, len(x), has_duals=y is not None) if absolute else None
    activities = None if not values else np.concatenate(values) if values[1:] else values[0]
    vectors = {"activities": activities, "reduced_costs": None if y is None else z}
    return evidence_of(
        point, tol, columns, rows, (float(lp.c.dot(x)), offset), fault=fault, **vectors
    )


def with_valid_signs(lp: Any, y: Vector) -> Vector:
    """``y`` without the entries that lean on an infinite bound."""
    return np.asarray(valid_duals(y, lp.row_lower, lp.row_upper))

"""The two tests of a point and its duals.

The *relative* test takes each error relative to its row's or column's terms. The *absolute* test is
in the user's own units: for every row, bound and reduced cost,

    violation <= 10 * tol + ROUNDING * (the sum of its terms' sizes)
"""

from collections.abc import Callable
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from raylp.engine import PerRow, ShardedProblem, add, stage
from raylp.engine.block import RowBlock, activity
from raylp.engine.grouped import vectors_of
from raylp.engine.split import AnyVector, each, numbering, total
from raylp.engine.sums import SMALL_BLOCK, column_sums, combine_rows, joined_rows, row_sums
from raylp.kernels.errors import measure_errors, valid_duals
from raylp.model import Point, Residuals, Violations
from raylp.model.arrays import LONG, Indices, Vector, sparse_zeros, support
from raylp.model.products import all_products
from raylp.proof.evidence import Evidence, Fault

ROUNDING = 1e-14
_ALLOWED = 10  # times tol: 1e-6 by default, as in Gurobi and CPLEX
_FAR = 1e3  # a bound this many times a variable's size away cannot explain its reduced cost
_FEW = 0.01  # of a long vector of duals: then most of its pages are zeros, and need no memory
_RESIDUE = 1e-15  # of the objectives' terms: no pair of points in doubles has a smaller gap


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
        return Errors(
            primal=max(self.primal, other.primal),
            dual=max(self.dual, other.dual),
            violation=max(self.violation, other.violation),
            dual_violation=max(self.dual_violation, other.dual_violation),
            bound_value=self.bound_value + other.bound_value,
            activity=self.activity + other.activity,
            rounding=self.rounding + other.rounding,
            fault=max(self.fault, other.fault),
            dual_fault=max(self.dual_fault, other.dual_fault),
        )

    def renumbered(self, number: Callable[[int], Any]) -> "Errors":
        """``number`` gives the whole problem's place for each of these."""
        if not (self.fault[0] or self.dual_fault[0]):
            return self
        fault, dual_fault = (
            (amount, int(number(place)) if amount else -1)
            for amount, place in (self.fault, self.dual_fault)
        )
        return self._replace(fault=fault, dual_fault=dual_fault)


def measure(
    lp: ShardedProblem, point: Point, offset: float = 0.0, *, absolute: bool = False
) -> Evidence:
    """Both tests. Without ``absolute`` no fault counts, and no activity is fetched."""
    x, y, tol = point.x, point.y, lp.tol
    objective, costs = map(float, total(np.add, _objective, lp.c, x))
    test = _test_groups if lp.root else _test_row_blocks
    columns, rows, activities, reduced_costs = test(lp, x, y, costs, absolute=absolute)
    violation = max(columns.violation, rows.violation)
    if y is None:
        residuals, row_gap = Residuals(max(columns.primal, rows.primal)), 0.0
        violations = Violations(violation)
    else:
        residuals, row_gap = _residuals(columns, rows, objective, offset)
        violations = Violations(violation, max(columns.dual_violation, rows.dual_violation))
    return Evidence(
        point,
        tol,
        residuals,
        objective,
        row_gap,
        activities=activities,
        reduced_costs=None if y is None else reduced_costs,
        violations=violations,
        fault=_fault(columns, rows, lp.columns, has_duals=y is not None) if absolute else None,
    )


def with_valid_signs(lp: ShardedProblem, y: AnyVector) -> AnyVector:
    """``y`` without the entries that lean on an infinite bound."""
    return each(_valid_duals, y, lp.row_lower, lp.row_upper)


def _valid_duals(y: Vector, lower: Vector, upper: Vector) -> Vector:
    if len(y) < LONG or len(used := support(y)) > len(y) * _FEW:
        return np.asarray(valid_duals(y, lower, upper))
    valid = sparse_zeros(len(y))
    valid[used] = valid_duals(y[used], lower[used], upper[used])
    return valid


class _Tested(NamedTuple):
    columns: Errors
    rows: Errors
    activities: AnyVector
    reduced_costs: AnyVector


def _test_row_blocks(
    lp: ShardedProblem, x: Vector, y: Vector | None, costs: float, *, absolute: bool
) -> _Tested:
    """In one round, with one pass over the matrix."""
    duals = None if y is None else PerRow(y)
    rows, products, sizes, values = lp.run(check_rows, x, duals, lp.tol, costs, absolute)
    columns, reduced_costs = _column_errors(lp, x, (products, sizes), lp.tol, costs)
    activities = joined_rows(values, lp.rows) if values[1:] else values[0] if values else None
    return _Tested(columns, rows, activities, reduced_costs)


def _test_groups(
    lp: ShardedProblem, x: AnyVector, y: AnyVector, costs: float, *, absolute: bool
) -> _Tested:
    """Every piece has columns and rows, and tests both."""
    data, by_row = vectors_of(lp), row_sums(lp, x)
    by_column = (0.0, 0.0) if y is None else column_sums(lp, y)
    y = np.zeros_like(lp.row_lower) if y is None else y
    columns = each(_column_errors, data, x, by_column, lp.tol, costs)
    errors = each(itemgetter(0), columns), each(_row_errors, data, by_row, y, lp.tol, costs)
    of_columns, of_rows = (
        total(Errors.joined, _placed, found, numbering(vector) if absolute else None)
        for found, vector in zip(errors, (x, y), strict=True)
    )
    return _Tested(of_columns, of_rows, each(itemgetter(0), by_row), each(itemgetter(1), columns))


def _placed(errors: Errors, numbers: Indices | None) -> Errors:
    return errors if numbers is None else errors.renumbered(numbers.__getitem__)


def _objective(c: Vector, x: Vector) -> tuple[float, float]:
    """With the size of its terms."""
    return c.dot(x), abs(c).dot(abs(x))


def _column_errors(
    data: Any, x: Vector, sums: Any, tol: float, costs: float
) -> tuple[Errors, Vector]:
    """With the reduced costs that a bound explains. ``sums`` is ``A.T @ y`` and the size of its
    terms, and ``costs`` that of the whole objective's."""
    (products, sizes), explained, allowed = sums, np.zeros(len(x)), _ALLOWED * tol
    limits = tol, _FAR, _RESIDUE, allowed, ROUNDING, allowed + ROUNDING * costs
    duals, dual_terms = data.c - products, abs(data.c) + sizes
    errors = measure_errors(x, x, duals, dual_terms, data.lower, data.upper, limits, explained)
    return Errors._make(errors), explained


def _row_errors(data: Any, sums: Any, y: Vector, tol: float, costs: float) -> Errors:
    (values, terms), allowed = sums, _ALLOWED * tol
    limits = tol, np.inf, 0.0, allowed, ROUNDING, allowed + ROUNDING * costs
    errors = measure_errors(values, terms, y, abs(y), data.row_lower, data.row_upper, limits, None)
    return Errors._make(errors)


def _residuals(
    columns: Errors, rows: Errors, objective: float, offset: float
) -> tuple[Residuals, float]:
    """With the rows' share of the gap. ``objective`` is ``c.x``."""
    p, d = objective + offset, rows.bound_value + columns.bound_value + offset
    size = 1 + abs(p) + abs(d)
    gap = (abs(p - d) - columns.rounding) / size
    errors = max(columns.primal, rows.primal), max(columns.dual, rows.dual)
    residuals = Residuals(*errors, max(gap, 0.0) if gap == gap else np.inf)
    return residuals, (abs(rows.activity - rows.bound_value) - columns.rounding) / size


def _fault(columns: Errors, rows: Errors, n: int, *, has_duals: bool) -> Fault | None:
    """``n`` is the number of columns."""
    kinds = (columns.fault, rows.fault, False), (columns.dual_fault, rows.dual_fault, True)
    for of_column, of_row, is_dual in kinds[: 1 + has_duals]:
        if of_column[0] or of_row[0]:
            return Fault(*max(of_column, (of_row[0], n + of_row[1])), is_dual)
    return None


def _needed_terms(block: RowBlock, x: Vector, values: Vector, y: Vector) -> Vector:
    """Of a large dense block, only those of the rows that are violated or have a dual."""
    if block.A.size <= SMALL_BLOCK:
        return np.asarray(abs(block.A) @ abs(x))
    terms = np.zeros(block.rows)
    needed = np.flatnonzero((values < block.row_lower) | (values > block.row_upper) | (y != 0))
    terms[needed] = abs(block.A[needed]) @ abs(x)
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
    errors = _row_errors(block, (values, terms), duals, tol, costs).renumbered(block.start.__add__)
    if y is None:
        return errors, 0.0, 0.0, [values] * wanted
    return errors, product, sizes, [values] * wanted

"""The relative test of a point and its duals: errors relative to each row's and column's terms."""

from typing import Any, NamedTuple

import numpy as np

from raylp.engine import PerRow, ShardedProblem, add, concatenate, maximum, stage
from raylp.engine.block import RowBlock, activity
from raylp.model import Point, Residuals
from raylp.model.arrays import Indices, Vector, pieces, sparing_copy, support
from raylp.model.products import absolute_product, transposed_products
from raylp.proof.evidence import Evidence

_FAR = 1e3  # a bound this many times a variable's size away cannot explain its reduced cost
_ROUNDING = 1e-15  # of the objectives' terms: no pair of points in doubles has a smaller gap


def magnitudes(block: RowBlock, rows: Indices, x: Vector) -> Vector:
    """``abs(A[rows]) @ abs(x)``"""
    if block.dense:
        sizes: Vector = abs(block.A[rows]) @ abs(x)
    else:
        sizes = absolute_product(block.A, x)[rows]
    return sizes


@stage(reduce=(add, add))
def combine_rows(block: RowBlock, y: Vector) -> tuple[Vector, Vector]:
    """A.T @ y and abs(A).T @ abs(y)"""
    if not block.dense:
        return transposed_products(block.A, y)
    used = support(y)
    A = block.A[used]
    return y[used] @ A, abs(y[used]) @ abs(A)


@stage(reduce=maximum)
def worst_row(block: RowBlock, x: Vector) -> float:
    """max(violation / (1 + |bound| + |A| @ |x|))"""
    return _worst(block, x, block.A @ x)


def _worst(block: RowBlock, x: Vector, activity: Vector) -> float:
    broken = np.flatnonzero((activity < block.row_lower) | (activity > block.row_upper))
    if not np.isfinite(activity.sum()):
        return np.inf
    if not len(broken):
        return 0.0
    values = activity[broken]
    lower, upper = block.row_lower[broken], block.row_upper[broken]
    bound = np.where(values < lower, lower, upper)
    return float((abs(values - bound) / (1 + abs(bound) + magnitudes(block, broken, x))).max())


@stage(reduce=(maximum, maximum, add, add, add, add, concatenate))
def check_rows(
    block: RowBlock, x: Vector, y: Vector
) -> tuple[float, float, float, float, Vector, Vector, Vector]:
    """The worst row and dual sign, y.bounds, y.activity, A.T @ y, abs(A).T @ abs(y) and A @ x"""
    values = activity(block, x)
    duals = row_dual_terms(y, values, block.row_lower, block.row_upper)
    return _worst(block, x, values), *duals, *combine_rows(block, y), values


def row_dual_terms(
    y: Vector, values: Vector, lower: Vector, upper: Vector
) -> tuple[float, float, float]:
    """The largest dual of a wrong sign, ``y.bounds`` and ``y.values``."""
    used = support(y)
    duals = y[used]
    bound = np.where(duals > 0, lower[used], upper[used])
    wrong = np.isinf(bound)
    sign = float(abs(duals[wrong]).max(initial=0.0))
    bound[wrong] = 0.0
    return sign / (1 + sign), float(duals @ bound), float(duals @ values[used])


def column_dual_terms(
    lp: Any, x: Vector, z: Vector, sizes: Vector, tol: float
) -> tuple[float, float, float]:
    """The largest reduced cost that no bound explains, ``z.bounds``, and the rounding of the
    objectives. Those that no bound explains become zero in ``z``."""
    dual = bound_value = rounding = 0.0
    for part in pieces(len(x)):
        own, at = z[part], x[part]
        bound = np.where(own > 0, lp.lower[part], lp.upper[part])
        terms = abs(lp.c[part]) + sizes[part]
        relative = abs(own) / (1 + terms)
        far = (relative <= tol) & (abs(bound - at) > _FAR * (1 + abs(at)))
        unexplained = np.isinf(bound) | far | (abs(own) <= _ROUNDING * terms)
        own[unexplained] = bound[unexplained] = 0.0
        bound_value += float(own @ bound)
        rounding += _ROUNDING * float(terms @ abs(at))
        dual = known(dual, relative[unexplained].max(initial=0.0))
    return dual, bound_value, rounding


class Sums(NamedTuple):
    """What the relative test needs of a point with duals. Parts of a problem take the larger of
    their first two, and add up the others."""

    primal: float
    dual: float
    objective: float
    row_value: float
    row_activity: float
    bound_value: float
    rounding: float

    def residuals(self, offset: float) -> tuple[Residuals, float]:
        """With the rows' share of the gap."""
        p, d = self.objective + offset, self.row_value + self.bound_value + offset
        size = 1 + abs(p) + abs(d)
        gap = known(0.0, (abs(p - d) - self.rounding) / size)
        row_gap = (abs(self.row_activity - self.row_value) - self.rounding) / size
        return Residuals(self.primal, self.dual, gap), row_gap


def relative_test(lp: ShardedProblem, point: Point, offset: float = 0.0) -> Evidence:
    x, y = point.x, point.y
    primal = known(*(outside(x[p], lp.lower[p], lp.upper[p], x[p]) for p in pieces(lp.columns)))
    if y is None:
        return Evidence(point, lp.tol, Residuals(known(primal, lp.run(worst_row, x))))
    row, sign, row_value, row_activity, remainder, sizes, values = lp.run(check_rows, x, PerRow(y))
    remainder = lp.c - remainder
    z = remainder.copy()
    dual, *by_column = column_dual_terms(lp, x, z, sizes, lp.tol)
    errors = known(primal, row), known(sign, dual)
    sums = Sums(*errors, float(lp.c @ x), row_value, row_activity, *by_column)
    return Evidence(point, lp.tol, *sums.residuals(offset), values, z, (remainder, sizes))


def outside(values: Vector, lower: Vector, upper: Vector, terms: Vector) -> float:
    """The largest violation, relative to its bound and its terms."""
    inside = np.minimum(np.maximum(values, lower), upper)
    return float((abs(values - inside) / (1 + abs(inside) + abs(terms))).max(initial=0.0))


def with_valid_signs(lp: Any, y: Vector) -> Vector:
    """``y`` without the entries that lean on an infinite bound."""
    used = support(y)
    wrong = used[np.isinf(np.where(y[used] > 0, lp.row_lower[used], lp.row_upper[used]))]
    y = sparing_copy(y, used)
    y[wrong] = 0.0
    return y


def known(*values: float) -> float:
    """The largest value; a NaN among them counts as infinite."""
    return np.inf if any(value != value for value in values) else float(max(values))

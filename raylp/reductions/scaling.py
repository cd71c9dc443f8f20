"""Scaling rows and columns to similar sizes, in stages. Powers of two keep it exact."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from raylp.engine import add, concatenate, stage
from raylp.engine.block import RowBlock, forget
from raylp.engine.grouped import vectors_of
from raylp.engine.sharded import ShardedProblem, is_tracked, keep_with_matrix, kept_with_matrix
from raylp.engine.split import AnyVector, border_of, each, snapshot, total
from raylp.engine.sums import run_on_rows
from raylp.model import Point
from raylp.model.arrays import Vector, with_entries

_PASSES = 4
_GROUP_LENGTH_PASSES = (
    2  # shared columns are long: one pass costs two-stage models a tenth more steps
)


def _entry_logs(block: RowBlock) -> tuple[Any, ...]:
    sizes = abs(block.A.data)
    pattern = with_entries(block.A, np.sign(sizes))
    logs = with_entries(block.A, np.log2(np.where(sizes > 0, sizes, 1.0)))
    ones, row_ones, transposed = np.ones(block.A.shape[1]), np.ones(block.rows), pattern.T
    by_row = logs @ ones, np.maximum(pattern @ ones, 1)
    return pattern, transposed, *by_row, logs.T @ row_ones, transposed @ row_ones


@stage(reduce=(add, add))
def column_logs(block: RowBlock, columns: Vector) -> tuple[Vector, Vector]:
    """The sum of log2|entry| and the entry count of each column, once each row's is zero"""
    pattern, transposed, row_logs, row_counts, own_logs, counts = block.kept(_entry_logs)
    return own_logs - transposed @ ((row_logs + pattern @ columns) / row_counts), counts


def _row_squares(block: RowBlock, columns: Vector) -> Vector:
    if block.dense:
        return np.asarray(np.einsum("ij,ij,j->i", block.A, block.A, columns**2))
    return np.asarray(with_entries(block.A, block.A.data**2) @ columns**2)


def _inverse_length(squares: AnyVector) -> AnyVector:
    return 1 / np.sqrt(np.where(squares > 0, squares, 1.0))


@stage(reduce=add)
def column_squares(block: RowBlock, columns: Vector) -> Vector:
    """The squared length of each column of A @ diag(columns), once its rows have length 1"""
    rows = _inverse_length(_row_squares(block, columns)) ** 2
    if block.dense:
        squares: Vector = np.einsum("ij,ij,i->j", block.A, block.A, rows)
    else:
        squares = with_entries(block.A, block.A.data**2).T @ rows
    return squares * columns**2


@stage(reduce=concatenate)
def row_squares(block: RowBlock, columns: Vector) -> Vector:
    """The squared length of each row of A @ diag(columns)"""
    forget(block, _entry_logs)
    return _row_squares(block, columns)


@dataclass(frozen=True)
class Scaling:
    """The scaled problem has the matrix ``rows * A * columns`` and costs ``cost * columns * c``."""

    rows: AnyVector
    columns: AnyVector
    cost: float

    def apply(self, point: Point) -> Point:
        y = None if point.y is None else point.y * self.cost / self.rows
        return Point(point.x / self.columns, y, basis=point.basis, phase=point.phase)

    def undo(self, point: Point) -> Point:
        figure = point.figure
        return replace(
            point,
            x=point.x * self.columns,
            y=None if point.y is None else point.y * self.rows / self.cost,
            ray=None if point.ray is None else point.ray * self.columns,
            farkas=None if point.farkas is None else point.farkas * self.rows,
            figure=figure
            and (figure[0], figure[1] * float(np.min(border_of(self.columns), initial=np.inf))),
        )


def _geometric_factors(lp: ShardedProblem) -> AnyVector:
    """Geometric means find the units of a model, which lengths alone may miss."""
    logs = np.zeros_like(lp.c)
    for _ in range(_PASSES):
        logs = each(_negated_mean, run_on_rows(lp, column_logs, logs))
    return np.exp2(logs)


def _negated_mean(sums_and_counts: Any) -> Vector:
    sums, counts = sums_and_counts
    return np.asarray(-sums / np.maximum(counts, 1))


def _column_factors(lp: ShardedProblem) -> AnyVector:
    columns = np.ones(lp.columns) if lp.shape.dense else _geometric_factors(lp)
    sparse_passes = _GROUP_LENGTH_PASSES if lp.root else 1
    for _ in range(_PASSES if lp.shape.dense else sparse_passes):
        lengths = np.sqrt(run_on_rows(lp, column_squares, columns))
        change = np.where(lengths > 0, lengths / typical(lengths), 1.0)
        columns = columns / (change if lp.shape.dense else np.sqrt(change))
        if lp.shape.dense and abs(np.log2(change)).max() < 1:
            break
    return _power_of_two(columns)


def scale(lp: ShardedProblem) -> tuple[Scaling, ShardedProblem]:
    """A tracker keeps the factors, and with them the solvers that were made for their matrix."""
    kept = kept_with_matrix(lp)
    if Scaling not in kept:
        columns = _column_factors(lp)
        rows = _inverse_length(run_on_rows(lp, row_squares, columns, by_row=True))
        kept[Scaling] = _power_of_two(rows), columns, {}
    rows, columns, kept_with_scaled = kept[Scaling]
    # The unit of x is free; choose it so that a typical right-hand side is 1.
    unit = float(_power_of_two(typical(each(_sides, vectors_of(lp), rows, columns))))
    rows, columns = rows / unit, columns * unit
    if lp.root:  # the groups keep them for the way back, as exponents of two bytes each
        exponents = snapshot(each(_exponent, rows), each(_exponent, columns))
        rows, columns = (np.ldexp(1.0, exponent) for exponent in exponents)
    cost = float(_power_of_two(1 / typical(abs(lp.c * columns))))
    scaled = lp.scaled(rows, columns)
    keep_with_matrix(scaled, kept_with_scaled if is_tracked(lp) else None)
    return Scaling(rows, columns, cost), scaled.with_objective(scaled.c * cost)


def _sides(data: Any, rows: Vector, columns: Vector) -> Vector:
    sides = [data.row_lower * rows, data.row_upper * rows]
    for bounds in (data.lower, data.upper):
        used = np.isfinite(bounds) & (bounds != 0)
        sides.append(bounds[used] / columns[used])
    return abs(np.concatenate(sides))


def typical(sizes: AnyVector) -> float:
    """The median of the sizes that are neither zero nor stand-ins for infinity. Of a split vector
    it is the weighted median of its pieces' own."""
    medians = sorted(total(add, _counted_median, sizes))
    counts = np.cumsum([count for _, count in medians])
    return medians[counts.searchsorted(counts[-1] / 2)][0] if medians else 1.0


def _counted_median(sizes: Vector) -> list[tuple[float, int]]:
    sizes = sizes[(sizes > 0) & (sizes < np.inf)]
    sizes = sizes[sizes < 1e12] if (sizes < 1e12).any() else sizes
    middle = len(sizes) // 2
    return [(float(np.partition(sizes, middle)[middle]), len(sizes))] if len(sizes) else []


def _power_of_two(values: AnyVector) -> AnyVector:
    return np.exp2(np.rint(np.log2(values)).clip(-200, 200))


def _exponent(powers: Vector) -> Any:
    return np.log2(powers).astype(np.int16)

"""Scaling a model in blocks by powers of two, with the rules of ``reductions.scaling``.

Each group scales its own rows and columns for the border's factors, and the driver then scales the
border for theirs. Factors are held as their logarithms.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylp.blockwise.border import Distributed
from raylp.blockwise.group import Group, successor
from raylp.engine import add, stage
from raylp.model import Point, Program
from raylp.model.arrays import Matrix, Vector, with_entries
from raylp.model.block import Bordered
from raylp.reductions.scaling import Scaling, typical

_GROUP_PASSES, _BORDER_PASSES = 3, 2
_LARGEST_LOG = 200


class _Logs(NamedTuple):
    rows: NDArray[Any]
    columns: NDArray[Any]

    def rounded(self, unit: int) -> "_Logs":
        """With ``2 ** unit`` as the unit of every variable."""
        rows, columns = (np.rint(side).clip(-_LARGEST_LOG, _LARGEST_LOG) for side in self)
        return _Logs((rows - unit).astype(np.int16), (columns + unit).astype(np.int16))


@dataclass(frozen=True, eq=False)
class _GroupScaling:
    """Powers of two round nothing, so the data before are not kept, unless they underflowed."""

    own: _Logs
    border: _Logs
    cost: int
    kept: Bordered | None = None

    def after(self, data: Bordered, power: int = 1) -> Bordered:
        rows, columns, border_rows, border_columns = (
            np.exp2(power * side.astype(float)) for side in (*self.own, *self.border)
        )
        return Bordered(
            data.c * columns * 2.0 ** (power * self.cost),
            _scaled(data.A, rows, columns),
            *(data.row_lower * rows, data.row_upper * rows),
            *(data.lower / columns, data.upper / columns),
            _scaled(data.shared, rows, border_columns),
            _scaled(data.linking, border_rows, columns),
        )

    def before(self, data: Bordered) -> Bordered:
        return self.kept or self.after(data, -1)

    def apply(self, point: Point) -> Point:
        return _scaling(self.own, self.cost).apply(point)

    def undo(self, point: Point, border: Point) -> Point:
        return _scaling(self.own, self.cost).undo(point)


def scaled(model: Distributed) -> Distributed:
    lp, root = model.lp, model.lp.root
    border = _Logs(*map(np.zeros, root.A.shape))
    for _ in range(_BORDER_PASSES):
        row_sums, column_sums, units = lp.run(_border_sums, border)
        border = _border_logs(root.A, border, row_sums, column_sums)
    table = np.array([*units, _units(root, border)])
    unit, cost = (_weighted_median(*table[:, kind].T) for kind in range(2))
    cost = -cost - unit
    lp, border = lp.changed(_scale, border, unit, cost), border.rounded(unit)
    scaling = _scaling(border, cost)
    rows, columns = scaling.rows, scaling.columns
    bounds = (
        root.row_lower * rows,
        root.row_upper * rows,
        root.lower / columns,
        root.upper / columns,
    )
    lp.root = Program(root.c * columns * scaling.cost, _scaled(root.A, rows, columns), *bounds)
    return replace(model, lp=lp, scaling=scaling)


def _scaling(logs: _Logs, cost: int) -> Scaling:
    return Scaling(np.exp2(logs.rows.astype(float)), np.exp2(logs.columns.astype(float)), 2.0**cost)


def _scaled(A: Matrix, rows: Vector, columns: Vector) -> Matrix:
    return with_entries(A, A.data * columns[A.indices] * rows.repeat(np.diff(A.indptr)))


def _moments(A: Matrix, logs: _Logs) -> tuple[Vector, Vector]:
    """For each row and for each column, scaled but for its own factor: the count of its entries,
    the sum of their logarithms, and that of their squares."""
    entry_logs, (m, n) = np.log2(abs(A.data)), A.shape
    rows, columns = np.arange(m).repeat(np.diff(A.indptr)), A.indices

    def sums(places: Any, values: Vector, size: int) -> Vector:
        weights = None, values, np.exp2(2 * values)
        return np.array([np.bincount(places, each, size) for each in weights], dtype=float)

    by_row = sums(rows, entry_logs + logs.columns[columns], m)
    return by_row, sums(columns, entry_logs + logs.rows[rows], n)


def _own_logs(data: Bordered, border: _Logs) -> _Logs:
    """Geometric means find the units. The lengths of the columns then count half, and the rows get
    length 1."""
    A, n = data.with_border(), data.A.shape[1]
    pattern, logs = with_entries(A, np.ones(A.nnz)), with_entries(A, np.log2(abs(A.data)))
    ones = np.ones(A.shape[1]), np.ones(A.shape[0])
    row_counts, column_counts = np.maximum(pattern @ ones[0], 1), np.maximum(ones[1] @ pattern, 1)
    row_sums, column_sums, squares = logs @ ones[0], ones[1] @ logs, with_entries(A, A.data**2)
    m, columns = data.A.shape[0], np.append(np.zeros(n), border.columns)
    for _ in range(_GROUP_PASSES):
        rows = np.append(-((row_sums + pattern @ columns) / row_counts)[:m], border.rows)
        columns[:n] = -((column_sums + rows @ pattern) / column_counts)[:n]
    rows[:m] = _inverse_length(squares @ np.exp2(2 * columns))[:m]
    shortness = _inverse_length(np.exp2(2 * rows) @ squares)[:n] - columns[:n]
    columns[:n] += (shortness - np.median(shortness)) / 2 if n else 0.0
    return _Logs(_inverse_length(squares @ np.exp2(2 * np.rint(columns)))[:m], columns[:n])


def _inverse_length(squares: Vector) -> Vector:
    return -np.log2(np.where((squares > 0) & (squares < np.inf), squares, 1.0)) / 2


def _border_logs(A: Matrix, before: _Logs, row_sums: Vector, column_sums: Vector) -> _Logs:
    by_row, by_column = _moments(A, before)
    counts, sums, squares = by_column + column_sums
    means = -sums / np.maximum(counts, 1)
    return _Logs(_inverse_length((by_row + row_sums)[2]), (means + _inverse_length(squares)) / 2)


def _units(data: Any, logs: _Logs) -> Vector:
    """The logarithm of a typical side and of a typical cost, each with how many there are."""
    rows, columns = map(np.exp2, logs)
    sides = data.row_lower * rows, data.row_upper * rows, data.lower / columns, data.upper / columns
    kinds: Any = abs(np.concatenate(sides)), abs(data.c * columns)
    return np.array(
        [(np.log2(typical(v)), np.count_nonzero((v > 0) & (v < np.inf))) for v in kinds]
    )


def _weighted_median(values: Vector, weights: Vector) -> int:
    order = np.argsort(values)
    middle = order[np.cumsum(weights[order]).searchsorted(weights.sum() / 2)]
    return int(np.rint(values[middle]).clip(-_LARGEST_LOG, _LARGEST_LOG))


@stage(reduce=(add, add, add))
def _border_sums(group: Group, border: _Logs) -> tuple[Vector, Vector, list[Vector]]:
    data = group.data
    own = _own_logs(data, border)
    by_row = _moments(data.linking, _Logs(border.rows, own.columns))[0]
    return by_row, _moments(data.shared, _Logs(own.rows, border.columns))[1], [_units(data, own)]


@successor
def _scale(group: Group, border: _Logs, unit: int, cost: int) -> Group:
    data = group.data
    step = _GroupScaling(_own_logs(data, border).rounded(unit), border.rounded(unit), cost)
    other = group.with_data(step.after(data))
    if not (group.reductions or all(map(_same, data, step.before(other.data)))):
        step = replace(step, kept=data)
    other.reductions = (*group.reductions, step)
    return other


def _same(one: Any, other: Any) -> bool:
    if isinstance(one, np.ndarray):
        return np.array_equal(one, other)
    return np.array_equal(one.data, other.data)

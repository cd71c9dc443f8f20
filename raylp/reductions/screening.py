"""Screening: when rows far outnumber columns, a few of them stand for all."""

from dataclasses import replace

import numpy as np

from raylp.engine import PerRow, ShardedProblem, concatenate, stage
from raylp.engine.block import RowBlock, activity
from raylp.engine.products import Rows, fetch_rows
from raylp.kernels.codes import BASIC
from raylp.model import Basis, Point, Program, Shape, codes
from raylp.model.arrays import Indices, Vector, compact, lowest, sparse_zeros, support, union
from raylp.model.basis import basis_of
from raylp.reductions.scanning import candidates

_LEAST_ROWS = 1000  # below this a scan costs as much as it saves
_ROWS_A_COLUMN = 12  # a working set has up to 7, so the problem must be well beyond that
_WORKING_ROWS_A_COLUMN = 7
_SPARE_ROWS = 16  # beyond a row for each column, in case the nearest are not the right ones
_FAINT_DUAL = 1e-2  # of the largest: a row that is not near and presses less may be dropped


class RowSubset:
    """Carries points between a problem of ``all_rows`` rows and the one with only ``numbers``."""

    numbers: Indices
    all_rows: int

    def apply(self, point: Point) -> Point:
        numbers, basis = self.numbers, point.basis
        if basis is not None:
            columns, rows = codes(basis)
            basis = basis_of(np.append(columns, rows[numbers]), len(columns))
        return Point(point.x, None if point.y is None else point.y[numbers], basis=basis)

    def undo(self, point: Point) -> Point:
        basis, n = point.basis, len(point.x)
        if basis is not None:
            status = np.full(n + self.all_rows, BASIC, np.int8)
            status[:n], status[n + self.numbers] = codes(basis)
            basis = basis_of(status, n)
        y, farkas = self._spread(point.y), self._spread(point.farkas)
        return replace(point, y=y, farkas=farkas, basis=basis)

    def _spread(self, values: Vector | None) -> Vector | None:
        if values is None:
            return None
        spread = sparse_zeros(self.all_rows)
        spread[self.numbers] = values
        return spread


class WorkingRows(RowSubset):
    """The problem with only some of its rows, which are held in this process."""

    def __init__(self, lp: ShardedProblem, numbers: Indices) -> None:
        self.rows = rows = lp.run(fetch_rows, numbers)
        self.numbers, self.all_rows = rows.numbers, lp.rows
        self.program = Program(lp.c, compact(rows.A), rows.lower, rows.upper, lp.lower, lp.upper)


def worth_screening(shape: Shape) -> bool:
    return shape.rows >= max(_LEAST_ROWS, _ROWS_A_COLUMN * shape.columns)


def working_shape(shape: Shape) -> Shape:
    rows = min(shape.rows, _WORKING_ROWS_A_COLUMN * shape.columns)
    return Shape(rows, shape.columns, shape.entries * rows // max(shape.rows, 1), shape.dense)


def _thinned(numbers: Indices, count: int) -> Indices:
    if len(numbers) <= count:
        return numbers
    return numbers[((np.arange(count) + 0.5) * (len(numbers) / count)).astype(np.intp)]


def first_set(lp: ShardedProblem, start: Point) -> Indices:
    """The equalities, with an even sample of rows or else those around an earlier answer."""
    n = lp.columns
    equalities = _thinned(np.flatnonzero(lp.row_lower == lp.row_upper), 2 * n)
    if start.y is None and not start.x.any():
        count = min(lp.rows, 8 * n + 16)
        # Jittered, or rows that alternate in kind could all be sampled from one kind.
        offsets = np.arange(count) + np.random.default_rng(0).random(count)
        return union(equalities, (offsets * (lp.rows / count)).astype(np.intp))
    held = equalities
    if start.y is not None:
        used = support(start.y)
        held = union(held, used[np.argsort(-abs(start.y[used]))[: 2 * n]])
    if start.basis is not None:
        held = union(held, np.flatnonzero(codes(start.basis)[1] != BASIC))
    return union(held, candidates(lp, start.x, held).worst(n + _SPARE_ROWS))


@stage(reduce=(concatenate, concatenate))
def _slacks(block: RowBlock, x: Vector, y: Vector | None, wanted: int) -> tuple[Indices, Vector]:
    """The nearest rows with their distances; minus infinity for those that PerRow(y) leans on"""
    values = activity(block, x)
    slack = np.minimum(block.row_upper - values, values - block.row_lower) / block.norms
    numbers = lowest(slack, wanted)
    held = numbers[:0] if y is None else np.flatnonzero((abs(y) * block.norms > slack) & (y != 0))
    return block.start + np.append(held, numbers), np.append(
        np.full(len(held), -np.inf), slack[numbers]
    )


def nearest_rows(lp: ShardedProblem, point: Point) -> Indices:
    """Those that a nearly optimal point leans on, and the nearest of the others."""
    wanted, basis = lp.columns + _SPARE_ROWS, point.basis
    if wanted >= lp.rows:
        return np.arange(lp.rows)
    y = None if basis or point.y is None else PerRow(point.y)
    numbers, slack = lp.run(_slacks, point.x, y, wanted)
    is_held = slack == -np.inf
    held = np.flatnonzero(codes(basis)[1] != BASIC) if basis else numbers[is_held]
    return union(held, numbers[~is_held][lowest(slack[~is_held], wanted)])


def worth_keeping(rows: Rows, x: Vector, y: Vector | None, basis: Basis | None) -> Indices:
    norms = np.sqrt((rows.A * rows.A).sum(axis=1)) + 1e-300
    values = rows.A @ x
    keep = np.zeros(len(values), dtype=bool)
    slack = np.minimum(rows.upper - values, values - rows.lower) / norms
    keep[np.argsort(slack)[: 2 * len(x) + 8]] = True
    if y is not None:
        pressure = abs(y) * norms
        keep |= pressure > _FAINT_DUAL * pressure.max(initial=0.0)
    if basis is not None:
        keep |= codes(basis)[1] != BASIC
    return rows.numbers[keep]

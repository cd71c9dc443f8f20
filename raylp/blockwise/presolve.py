"""Presolve within each group. The border stays, but its costs, entries and bounds may change."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from raylp.blockwise.border import Distributed
from raylp.blockwise.group import Group, successor
from raylp.engine import add, maximum, stage
from raylp.model import Point, Program, Shape
from raylp.model.arrays import Indices, Matrix, Vector, as_csr
from raylp.model.block import Bordered
from raylp.reductions.presolve import Presolved, presolve

_HUGE = 1e200  # a linking row's sides: they lock its columns both ways, and imply nothing
_LEAST_GAIN = 0.1  # of the rows or of the columns, as the user's data must then be kept too
_SAMPLED_GROUPS = 2  # if presolve gains nothing on these, the others are spared its time


@dataclass(frozen=True, eq=False)
class _GroupPresolve:
    """``step`` is that of the group together with the border, whose columns and rows come last."""

    original: Bordered
    step: Presolved
    columns: int
    rows: int

    def before(self, data: Bordered) -> Bordered:
        return self.original

    def apply(self, point: Point) -> Point:
        y = None if point.y is None else point.y[self.step.rows[: self.rows]]
        return Point(point.x[self.step.columns[: self.columns]], y)

    def undo(self, point: Point, border: Point) -> Point:
        whole, (rows, columns) = Point(point.x), self.original.A.shape
        sizes = {"x": columns, "y": rows, "ray": columns, "farkas": rows}
        sizes = {field: size for field, size in sizes.items() if getattr(point, field) is not None}
        for field in sizes:
            setattr(whole, field, np.append(getattr(point, field), getattr(border, field)))
        whole = self.step.undo(whole)
        for field, size in sizes.items():
            setattr(whole, field, getattr(whole, field)[:size])
        return whole


def presolved(model: Distributed) -> Distributed:
    lp = model.lp
    sample = np.linspace(0, lp.blocks - 1, _SAMPLED_GROUPS).astype(int)
    if lp.blocks > 2 * _SAMPLED_GROUPS and not lp.run(_would_gain, sample):
        return model
    lp, root = lp.changed(_presolve), lp.root
    c, corner, shift, sizes = lp.run(_changes)
    rows = root.row_lower - shift, root.row_upper - shift
    lp.root = Program(root.c + c, sparse.csr_array(root.A + corner), *rows, root.lower, root.upper)
    rows_left, columns_left, entries = (sizes + np.array([*root.A.shape, lp.root.A.nnz])).tolist()
    lp.resize(Shape(rows_left, columns_left, entries, dense=False))
    return replace(model, lp=lp)


def _step(group: Group) -> _GroupPresolve | None:
    data, (m, n) = group.data, group.data.A.shape
    rows, columns = border = data.linking.shape[0], data.shared.shape[1]
    program = Program(
        np.append(data.c, np.zeros(columns)),
        data.with_border(),
        np.append(data.row_lower, np.full(rows, -_HUGE)),
        np.append(data.row_upper, np.full(rows, _HUGE)),
        np.append(data.lower, np.full(columns, -np.inf)),
        np.append(data.upper, np.full(columns, np.inf)),
    )
    if not (step := presolve(program, group.context.poll, border=border)):
        return None
    left = _GroupPresolve(data, step, len(step.columns) - columns, len(step.rows) - rows)
    gains = left.rows < (1 - _LEAST_GAIN) * m or left.columns < (1 - _LEAST_GAIN) * n
    return left if gains else None


@stage(reduce=maximum)
def _would_gain(group: Group, sample: Indices) -> bool:
    return group.number in sample and _step(group) is not None


@successor
def _presolve(group: Group) -> Group:
    if not (found := _step(group)):
        return group.with_data(group.data)
    left, m, n = found.step.program, found.rows, found.columns
    A, bounds = as_csr("A", left.A), (left.row_lower[:m], left.row_upper[:m])
    data = Bordered(
        left.c[:n], A[:m, :n], *bounds, left.lower[:n], left.upper[:n], A[:m, n:], A[m:, :n]
    )
    other = group.with_data(data)
    other.reductions = (found,)
    return other


@stage(reduce=(add, add, add, add))
def _changes(group: Group) -> tuple[Vector | float, Matrix, Vector | float, Indices]:
    """What the group adds to the border's costs and entries, and takes from its rows; its size"""
    data = group.data
    sizes = np.array([*data.A.shape, data.entries])
    if not group.reductions:
        return 0.0, sparse.csr_array((data.linking.shape[0], data.shared.shape[1])), 0.0, sizes
    step, (m, n) = group.reductions[0].step, data.A.shape
    return step.program.c[n:], sparse.csr_array(step.program.A[m:, n:]), step.border_shift, sizes

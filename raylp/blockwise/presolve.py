"""Presolve within each group. The border stays, but its costs, entries and bounds may change."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from raylp.engine import add, first, maximum, stage
from raylp.engine.group import Group
from raylp.engine.grouped import GroupedProblem
from raylp.engine.split import SplitVector, component
from raylp.engine.store import Part
from raylp.model import Point, Program, Shape
from raylp.model.arrays import Indices, Matrix, Vector, as_csr
from raylp.model.block import Bordered
from raylp.reductions.presolve import Presolved, presolve

_FIELDS = "x", "y", "ray", "farkas"
_HUGE = 1e200  # a linking row's sides: they lock its columns both ways, and imply nothing
_LEAST_GAIN = 0.1  # of the rows or of the columns, as the user's data must then be kept too
_SAMPLED_GROUPS = 2  # if presolve gains nothing on these, the others are spared its time


@dataclass(frozen=True, eq=False)
class _GroupPresolve:
    """``step`` is that of the group together with the border, whose columns and rows come last.
    Without one, the group has stayed as it was."""

    original: Any = None
    step: Presolved | None = None
    columns: int = 0
    rows: int = 0

    def before(self, group: Group, name: str, value: Any) -> Any:
        return getattr(self.original, name) if self.step else value


class GroupsPresolved:
    """The reduction. It leaves the border's part of a point as it is."""

    def apply(self, point: Point) -> Point:
        def kept(vector: Any) -> Any:
            part = partial(_kept, vector.part, vector.by_row)
            return SplitVector(vector.store, vector.border, part, by_row=vector.by_row)

        return Point(kept(point.x), None if point.y is None else kept(point.y))

    def undo(self, point: Point) -> Point:
        vectors: dict[str, Any] = {f: v for f in _FIELDS if (v := getattr(point, f)) is not None}
        parts = {field: vector.part for field, vector in vectors.items()}
        borders, store = {field: v.border for field, v in vectors.items()}, vectors["x"].store
        joint = SplitVector(
            store, borders, store.hold(partial(_undone, parts, borders)), by_row=False
        )
        return replace(point, **{field: component(joint, field, v) for field, v in vectors.items()})


def _presolve_of(group: Group) -> _GroupPresolve:
    found = group.reductions[0]
    assert isinstance(found, _GroupPresolve)
    return found


def _kept(part: Part, by_row: bool, group: Group) -> Any:
    found, values = _presolve_of(group), part(group)
    if not (step := found.step):
        return values
    return values[step.rows[: found.rows] if by_row else step.columns[: found.columns]]


def _undone(parts: dict[str, Part], borders: dict[str, Vector], group: Group) -> dict[str, Vector]:
    found, own = _presolve_of(group), {field: part(group) for field, part in parts.items()}
    if not found.step:
        return own
    joined: dict[str, Any] = {field: np.append(own[field], borders[field]) for field in own}
    whole, (rows, columns) = found.step.undo(Point(**joined)), found.original.A.shape
    return {f: getattr(whole, f)[: columns if f in ("x", "ray") else rows] for f in own}


def presolved(lp: GroupedProblem) -> GroupedProblem | None:
    """``None`` if a sample of the groups has gained nothing."""
    sample, root = np.linspace(0, lp.blocks - 1, _SAMPLED_GROUPS).astype(int), lp.root
    if lp.blocks > 2 * _SAMPLED_GROUPS and not lp.run(_would_gain, sample):
        return None
    lp.reduce_groups(_presolve)
    c, corner, shift, sizes = lp.run(_changes)
    rows = root.row_lower - shift, root.row_upper - shift
    root = Program(root.c + c, sparse.csr_array(root.A + corner), *rows, root.lower, root.upper)
    rows_left, columns_left, entries = (sizes + np.array([*root.A.shape, root.A.nnz])).tolist()
    return lp.reduced(root, Shape(rows_left, columns_left, entries, dense=False))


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


@stage(reduce=first)
def _presolve(group: Group) -> Group:
    if not ((found := _step(group)) and found.step):
        return group.reduced(_GroupPresolve(), group.data)
    left, m, n = found.step.program, found.rows, found.columns
    A, bounds = as_csr("A", left.A), (left.row_lower[:m], left.row_upper[:m])
    data = Bordered(
        left.c[:n], A[:m, :n], *bounds, left.lower[:n], left.upper[:n], A[:m, n:], A[m:, :n]
    )
    return group.reduced(found, data)


@stage(reduce=(add, add, add, add))
def _changes(group: Group) -> tuple[Vector | float, Matrix, Vector | float, Indices]:
    """What the group adds to the border's costs and entries, and takes from its rows; its size"""
    data = group.data
    sizes = np.array([*data.A.shape, data.entries])
    if not (step := _presolve_of(group).step):
        return 0.0, sparse.csr_array((data.linking.shape[0], data.shared.shape[1])), 0.0, sizes
    m, n = data.A.shape
    return step.program.c[n:], sparse.csr_array(step.program.A[m:, n:]), step.border_shift, sizes

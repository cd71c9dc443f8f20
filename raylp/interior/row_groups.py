"""The row blocks of an ordinary problem as groups, so that the path sees no difference."""

from dataclasses import replace
from typing import Any

import numpy as np

from raylp.engine import PerBlock, PerRow, RowBlock, ShardedProblem, add, first, stage
from raylp.engine.border import Border
from raylp.interior.pieces import Groups
from raylp.model import Point, Program
from raylp.model.arrays import Indices, Vector
from raylp.model.block import Bordered


@stage(reduce=add)
def find_private(block: RowBlock, border: Border) -> list[Indices]:
    """Each block's private columns"""
    block.scratch["parts"] = block.parts(border)
    return [block.scratch["parts"].private]


@stage(reduce=first)
def take_columns(
    block: RowBlock, c: Vector, lower: Vector, upper: Vector, x: Vector, y: Vector, state: Any
) -> None:
    """Take the private columns' data, and the block's part of the start, with PerRow(y)"""
    parts = block.scratch.pop("parts")
    rows = slice(parts.own.shape[0])
    sides = block.row_lower[rows], block.row_upper[rows]
    block.scratch["data"] = Bordered(
        c, parts.own, *sides, lower, upper, parts.shared, parts.linking
    )
    block.scratch["start"] = Point(x, y[rows], state=state)


@stage(reduce=add)
def gather(block: RowBlock, parts: Any) -> list[Point]:
    """Each block's part of a point"""
    return [parts(block)]


def _data(block: RowBlock) -> Any:
    return block.scratch["data"]


def _start(block: RowBlock) -> Any:
    del block.scratch["data"]  # the piece takes its place
    return block.scratch.pop("start")


class RowGroups:
    """``groups`` and ``start`` are what ``Pieces`` takes, once."""

    stages = (find_private, take_columns, gather)

    def __init__(self, lp: ShardedProblem, border: Border, start: Point) -> None:
        self._lp, columns, rows = lp, border.columns, border.rows
        y = np.zeros(lp.rows) if start.y is None else start.y
        *states, own_state = start.state or [None] * (lp.blocks + 1)
        with lp.context.phase("order", "splitting the blocks"):
            private, vectors = lp.run(find_private, border), (lp.c, lp.lower, lp.upper, start.x)
            own = (PerBlock([vector[numbers] for numbers in private]) for vector in vectors)
            lp.run(take_columns, *own, PerRow(y), PerBlock(states))
        self._columns = np.concatenate([*private, columns]).astype(np.min_scalar_type(lp.columns))
        bounds = lp.row_lower[rows], lp.row_upper[rows], lp.lower[columns], lp.upper[columns]
        self.groups = Groups(Program(lp.c[columns], border.A[:, columns], *bounds), _data)
        self.start = Point(start.x[columns], y[rows], parts=_start, state=own_state)
        self._first_x = start.x

    def joined(self, point: Point) -> Point:
        """A point of the groups as one of the problem. That of a partitioned model is too long to
        gather after every step, so one without claims is left to be fetched."""
        fetch = point.fetch
        point = replace(point, fetch=fetch and (lambda: self._gathered(fetch())))
        has_claims = any(vector is not None for vector in (point.y, point.ray, point.farkas))
        if self._lp.partitioned and not has_claims:
            return replace(point, x=self._first_x, parts=None)
        return self._gathered(point)

    def _gathered(self, point: Point) -> Point:
        points, whole = [*self._lp.run(gather, point.parts), point], replace(point, parts=None)
        columns = self._columns
        for field, places in (("x", columns), ("ray", columns), ("y", ...), ("farkas", ...)):
            if getattr(point, field) is not None:
                values = np.concatenate([getattr(part, field) for part in points])
                values[places] = values.copy()
                setattr(whole, field, values)
        if point.state is not None:
            whole.state = [part.state for part in points]
        return whole

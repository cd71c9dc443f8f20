"""What a worker holds of a model in blocks, and the problem as a ``blockwise`` method sees it."""

import copy
from collections.abc import Callable
from functools import wraps
from typing import Any, NamedTuple

import numpy as np

from raylp.engine import RowBlock, Scheduler, ShardedProblem, Stage, concatenate, first, stage
from raylp.engine.sharded import Lease
from raylp.model import Point, Program, Shape
from raylp.model.arrays import Indices, Vector, read_only
from raylp.model.block import Bordered
from raylp.model.block_problem import Made
from raylp.model.program import VECTORS


class Places(NamedTuple):
    """Which of the whole model's columns, or rows, a group has: those of its blocks, and then some
    of the root's."""

    own: range
    adopted: Indices

    def numbers(self) -> Indices:
        return np.append(np.arange(self.own.start, self.own.stop), self.adopted)


class Group(RowBlock):
    """Consecutive blocks as one. Like a ``Block`` it has ``c``, ``A``, ``shared``, ``linking`` and
    the bounds, which are those of ``data``: presolved and scaled, once that has been done."""

    data: Bordered
    made: Made
    """Until it is joined to the border."""
    column_places: Places
    row_places: Places
    reductions: tuple[Any, ...] = ()
    """Each has ``apply`` and ``undo`` for points, and ``before`` for the data."""
    reservation: object = None

    def __init__(self, number: int, blocks: range) -> None:
        self.number, self.blocks, self.start, self.rows = number, blocks, 0, 0
        self.scratch = {}

    def open(self) -> "Group":
        return Group(self.number, self.blocks)

    def with_data(self, data: Bordered) -> "Group":
        other = copy.copy(self)
        vars(other).pop("made", None)
        data = data._replace(**{name: _compressed(getattr(data, name)) for name in VECTORS})
        RowBlock.__init__(other, data.A, data.row_lower, data.row_upper)
        vars(other).update(data._asdict(), data=data)
        return other

    @property
    def original(self) -> Bordered:
        """The user's own data."""
        data = self.data
        for step in reversed(self.reductions):
            data = step.before(data)
        return data

    def apply(self, point: Point) -> Point:
        for step in self.reductions:
            point = step.apply(point)
        return point

    def undo(self, point: Point, border: Point) -> Point:
        """``border`` is the border's part of the point, in the user's units already."""
        for step in reversed(self.reductions):
            point = step.undo(point, border)
        return point


def _compressed(vector: Vector) -> Vector:
    """A constant vector, as most bounds are, takes no memory."""
    if len(vector) and vector.min() == vector.max():
        return np.broadcast_to(vector[0], len(vector))
    return read_only(vector)


def successor(change: Callable[..., Group]) -> Stage[Group]:
    """A stage that makes a group from another, which then gives up its data. The scheduler can
    still make both again for a lost worker, or ask a survivor twice."""

    @wraps(change)
    def replace(group: Group, *args: Any) -> Group:
        if "next" not in vars(group):
            following = change(group, *args)
            group.__dict__ = {"next": following, "scratch": {}, "start": 0, "rows": 0}
        return vars(group)["next"]  # type: ignore[no-any-return]

    return stage(reduce=first)(replace)


@stage(reduce=concatenate)
def _vector(group: Group, name: str) -> Vector:
    return np.array(getattr(group, name))


class BlockAngular(ShardedProblem):
    """Its stages get groups. ``c`` and the bounds, the root's first, are gathered when read."""

    root: Program

    def __init__(self, scheduler: Scheduler, groups: list[Group], tol: float) -> None:
        self._scheduler, self._lease = scheduler, Lease(scheduler, scheduler.place(groups))
        self.partitioned, self.tol, self._kept = True, tol, None
        self.resize(Shape(0, 0, 0, dense=False))

    def resize(self, shape: Shape) -> None:
        self.shape, self.rows, self.columns = shape, shape.rows, shape.columns

    def changed(self, change: Stage[Any], *args: Any) -> "BlockAngular":
        other = self._derive(change, *args)
        assert isinstance(other, BlockAngular)
        return other

    def __getattr__(self, name: str) -> Any:
        if name not in VECTORS:
            return object.__getattribute__(self, name)
        setattr(self, name, read_only(np.append(getattr(self.root, name), self.run(_vector, name))))
        return getattr(self, name)

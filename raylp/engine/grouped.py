"""A model in blocks on its workers: a border, and groups."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from raylp.engine.border import Border
from raylp.engine.group import Group
from raylp.engine.reducers import add, concatenate, first
from raylp.engine.scheduler import Scheduler
from raylp.engine.sharded import Lease, ShardedProblem
from raylp.engine.split import AnyVector, SplitVector, each
from raylp.engine.stages import Stage, stage
from raylp.engine.store import Part, Store
from raylp.model import Program, Shape
from raylp.model.arrays import Matrix, Vector, read_only, scaled_entries
from raylp.model.block import Bordered
from raylp.model.program import VECTORS


class GroupedProblem(ShardedProblem):
    """As the framework sees it, after the first ``depth`` of the groups' reductions. ``root`` is
    the border, and ``c`` and the bounds are split vectors."""

    root: Program
    c: AnyVector
    row_lower: AnyVector
    row_upper: AnyVector
    lower: AnyVector
    upper: AnyVector

    def __init__(
        self,
        scheduler: Scheduler,
        lease: Lease,
        store: Store,
        root: Program,
        shape: Shape,
        tol: float,
        depth: int = 0,
    ) -> None:
        self._scheduler, self._lease, self._kept = scheduler, lease, None
        self.store, self.root, self.depth, self.tol, self.partitioned = (
            store,
            root,
            depth,
            tol,
            True,
        )
        self.shape, self.rows, self.columns = shape, shape.rows, shape.columns
        for name in VECTORS:
            part, by_row = self.datum(name), name.startswith("row")
            setattr(self, name, SplitVector(store, getattr(root, name), part, by_row=by_row))

    def datum(self, name: str) -> Part:
        """A field of each group's data."""
        return partial(Group.datum, name=name, depth=self.depth)

    def reduce_groups(self, change: Stage[Group], *args: Any) -> None:
        """Have each group take one more reduction. Its data give way, to spare the memory."""
        self._scheduler.change(self._lease.table, change, args)

    def reduced(self, root: Program, shape: Shape) -> "GroupedProblem":
        """What ``reduce_groups`` has left."""
        scheduler, depth = self._scheduler, self.depth + 1
        return GroupedProblem(scheduler, self._lease, self.store, root, shape, self.tol, depth)

    def with_objective(self, c: AnyVector) -> "GroupedProblem":
        return self._with_vectors(c=c)

    def with_bounds(
        self, row_lower: AnyVector, row_upper: AnyVector, lower: AnyVector, upper: AnyVector
    ) -> "GroupedProblem":
        return self._with_vectors(
            row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper
        )

    def scaled(self, rows: AnyVector, columns: AnyVector) -> "GroupedProblem":
        """The factors must be powers of two, and come from a snapshot."""
        self.reduce_groups(_scale, _Scaling(rows.part, columns.part, rows.border, columns.border))
        root, rows, columns = self.root, rows.border, columns.border
        bounds = root.row_lower * rows, root.row_upper * rows
        box = root.lower / columns, root.upper / columns
        scaled = Program(root.c * columns, scaled_entries(root.A, rows, columns), *bounds, *box)
        return self.reduced(scaled, self.shape)

    def for_method(self) -> ShardedProblem:
        """Show these costs and bounds to the stages that follow, as ``block.c`` and so on."""
        self.store.release()
        self.run(_present, {name: getattr(self, name).part for name in VECTORS})
        return _MethodsView(self)

    def _with_vectors(self, **vectors: Any) -> "GroupedProblem":
        other = copy.copy(self)
        other.root = replace(self.root, **{name: v.border for name, v in vectors.items()})
        for name, vector in vectors.items():
            setattr(other, name, vector)
        return other


class Vectors(NamedTuple):
    """The costs and bounds of one piece."""

    c: Vector
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector


def vectors_of(lp: ShardedProblem) -> Any:
    """An argument for ``each`` or ``total``, as which a piece gets its own costs and bounds."""
    return each(Vectors, *(getattr(lp, name) for name in VECTORS)) if lp.root else lp


class _MethodsView(ShardedProblem):
    """``c`` and the bounds, the root's first, are gathered when they are read."""

    root: Program

    def __init__(self, lp: GroupedProblem) -> None:
        self._scheduler, self._lease, self._kept = lp._scheduler, lp._lease, None
        self.root, self.tol, self.partitioned = lp.root, lp.tol, True
        self.shape, self.rows, self.columns = lp.shape, lp.rows, lp.columns

    def border(self) -> Border:
        """The root's columns and rows, which are the first here."""
        (m, n), A = self.root.A.shape, self.run(_linking)
        return Border(
            np.arange(n), np.arange(m), sparse.hstack([self.root.A, *A], "csr"), self.blocks
        )

    def __getattr__(self, name: str) -> Any:
        if name not in VECTORS:
            return object.__getattribute__(self, name)
        setattr(self, name, read_only(np.append(getattr(self.root, name), self.run(_vector, name))))
        return getattr(self, name)


@stage(reduce=add)
def _linking(group: Group) -> list[Matrix]:
    return [group.linking]


@stage(reduce=concatenate)
def _vector(group: Group, name: str) -> Vector:
    return np.array(getattr(group, name))


@stage(reduce=first)
def _present(group: Group, parts: dict[str, Part]) -> None:
    for name, part in parts.items():
        setattr(group, name, read_only(part(group)))


@dataclass(frozen=True, eq=False)
class _Scaling:
    """Powers of two round nothing, so only the fields that underflowed are ``kept``."""

    rows: Part
    columns: Part
    border_rows: Vector
    border_columns: Vector
    kept: dict[str, Any] | None = None

    def before(self, group: Group, name: str, value: Any) -> Any:
        if self.kept and name in self.kept:
            return self.kept[name]
        return self.applied(group, name, value, np.reciprocal)

    def applied(self, group: Group, name: str, value: Any, power: Callable[..., Vector]) -> Any:
        if name == "c":
            return value * power(self.columns(group))
        if name in ("lower", "upper"):
            return value / power(self.columns(group))
        if name in ("row_lower", "row_upper"):
            return value * power(self.rows(group))
        rows = self.border_rows if name == "linking" else self.rows(group)
        columns = self.border_columns if name == "shared" else self.columns(group)
        return scaled_entries(value, power(rows), power(columns))


@stage(reduce=first)
def _scale(group: Group, step: _Scaling) -> Group:
    before = group.data._asdict()
    after = {name: step.applied(group, name, value, np.asarray) for name, value in before.items()}
    kept = {
        name: value
        for name, value in before.items()
        if not np.array_equal(_values(value), _values(step.before(group, name, after[name])))
    }
    return group.reduced(replace(step, kept=kept), Bordered(**after))


def _values(field: Vector | Matrix) -> Any:
    return field if isinstance(field, np.ndarray) else field.data

"""The problem as a method sees it: vectors here, the matrix on the workers."""

import copy
import logging
import weakref
from collections.abc import Callable
from typing import Any, NoReturn, TypeVar

import numpy as np
from scipy import sparse

from raylp.engine.block import RowBlock
from raylp.engine.border import Border, own_rows, used_columns
from raylp.engine.context import Context, Declined
from raylp.engine.reducers import add, first
from raylp.engine.scheduler import Scheduler
from raylp.engine.stages import PerRow, Stage, forgotten_per_row, stage
from raylp.model import Program, Shape, Status
from raylp.model.arrays import (
    LONG,
    Indices,
    Matrix,
    Vector,
    read_only,
    scaled_entries,
    stack_rows,
)

R = TypeVar("R")


class Lease:
    """Keeps a table, and those that it derives from, alive while any problem uses it."""

    def __init__(self, scheduler: Scheduler, table: int, parent: "Lease | None" = None) -> None:
        self.table = table
        self.parent = parent
        # No Python code runs when it dies, as a Ctrl-C there would be dropped.
        scheduler.leases[weakref.ref(self, scheduler.unused.append)] = table


class ShardedProblem:
    """Minimise ``c.x`` over ``row_lower <= A x <= row_upper`` and ``lower <= x <= upper``.

    ``A`` is reached only through stages.
    """

    root: Program | None = None
    """For a ``blockwise`` method and a model in blocks: the columns and rows that join the blocks,
    as a small problem with ``c``, ``A`` and the bounds. All else is held by the blocks."""

    def __init__(self, scheduler: Scheduler, program: Program, tol: float) -> None:
        self._scheduler = scheduler
        self._lease = Lease(
            scheduler, scheduler.load(program.A, program.row_lower, program.row_upper, program.cuts)
        )
        self._linking = program.linking
        self.partitioned = program.cuts is not None
        """Whether the blocks are the model's own, so that ``border()`` is small."""
        self.shape = Shape.of(program.A)
        self.rows, self.columns = self.shape.rows, self.shape.columns
        self.tol = tol
        """The accuracy that the check asks for."""
        self._kept: dict[object, Any] | None = None
        self._take_vectors(program)

    @property
    def context(self) -> Context:
        """The limits, threads, memory budget, timer and log of the solve."""
        return self._scheduler.context

    def prepared(self, method: Any) -> Any:
        """``method.prepare(lp)``, or the solver that a tracker has kept for this matrix. Under
        ``auto``, one whose ``effort`` is too great makes way for another method here."""
        kept = kept_with_matrix(self)
        solver = kept.get(type(method)) or method.prepare(self)
        context, effort = self.context, getattr(solver, "effort", 0.0)
        if effort > context.effort_limit:
            raise Declined(Status.STALLED, f"{method.name} would take too long")
        if effort and context.forecast is None:
            context.forecast = context.work + 1e9 * effort
        kept[type(method)] = solver
        return solver

    def run(self, stage: Stage[R], *args: Any) -> R:
        """One round: apply ``stage`` to every row block and reduce the results in row order."""
        if not isinstance(stage, Stage) or stage.batch is not None:
            raise TypeError(f"{stage!r} is not a stage over rows; declare it with @stage")
        if not stage.vetted and self.rows != self.columns:
            stage.vetted = True
            if advice := forgotten_per_row(stage, args, self.rows):
                logging.getLogger("raylp").warning(advice)
        return self._scheduler.run(self._lease.table, stage, args)

    @property
    def blocks(self) -> int:
        """How many row blocks a stage is applied to."""
        return self._scheduler.blocks(self._lease.table)

    @property
    def A(self) -> NoReturn:
        raise AttributeError(
            "lp.A does not exist, as the matrix lies on the workers: use block.A in a stage, or "
            "lp.run(raylp.toolkit.fetch_rows, None).A for a copy"
        )

    def run_items(self, stage: Stage[R], count: int, *args: Any) -> R:
        """Apply ``stage`` to ``range(count)`` in batches and reduce the results in item order."""
        if not isinstance(stage, Stage) or stage.batch is None:
            raise TypeError(f"{stage!r} is not a stage over items; declare it with @item_stage")
        if count < 1:
            raise ValueError("an item stage needs at least one item")
        return self._scheduler.run_items(stage, count, args)

    def border(self) -> Border:
        """The columns that several blocks share, and the rows that link blocks. It is small
        where the framework has found a model's blocks."""
        rows = np.arange(self.rows - self._linking, self.rows)
        columns, A, blocks = self.run(_columns_in_use, rows)
        shared = np.bincount(np.concatenate(columns), minlength=self.columns) != 1
        if self.shape.dense:
            shared[:] = True
        return Border(np.flatnonzero(shared), rows, stack_rows(A), blocks)

    def pulse(self, work: float = 0.0) -> None:
        """The same as ``context.poll``."""
        self.context.poll(work)

    def wait_for(self, work: Callable[[], R]) -> R:
        """The same as ``context.wait_for``."""
        return self.context.wait_for(work)

    def with_objective(self, c: Vector) -> "ShardedProblem":
        """The same constraints with other costs."""
        other = copy.copy(self)
        other.c = read_only(c)
        return other

    def with_bounds(
        self, row_lower: Vector, row_upper: Vector, lower: Vector, upper: Vector
    ) -> "ShardedProblem":
        """The same matrix, which is not copied, with other bounds."""
        other = self._derive(_rebound, PerRow(row_lower), PerRow(row_upper))
        other._take_vectors(Program(self.c, None, row_lower, row_upper, lower, upper))
        return other

    def with_column(self, column: Vector, lower: float, upper: float) -> "ShardedProblem":
        """One more variable, at no cost, with ``column`` as its entries in the rows."""
        other = self._derive(_widen, PerRow(column))
        other.columns += 1
        entries = self.shape.entries + self.rows
        other.shape = Shape(self.rows, other.columns, entries, self.shape.dense)
        other.c = read_only(np.append(self.c, 0.0))
        other.lower = read_only(np.append(self.lower, lower))
        other.upper = read_only(np.append(self.upper, upper))
        return other

    def scaled(self, rows: Vector, columns: Vector) -> "ShardedProblem":
        """The problem in ``x / columns``, with each row multiplied by its entry of ``rows``."""
        other = self._derive(_rescale, PerRow(rows), columns)
        bounds = self.row_lower * rows, self.row_upper * rows
        box = _divided(self.lower, columns), _divided(self.upper, columns)
        other._take_vectors(Program(self.c * columns, None, *bounds, *box))
        return other

    def _derive(self, change: Stage[RowBlock], *args: Any) -> "ShardedProblem":
        other = copy.copy(self)
        table = self._scheduler.derive(self._lease.table, change, args)
        other._lease, other._kept = Lease(self._scheduler, table, self._lease), None
        return other

    def _take_vectors(self, program: Program) -> None:
        self.c: Vector = read_only(program.c)
        self.row_lower: Vector = read_only(program.row_lower)
        self.row_upper: Vector = read_only(program.row_upper)
        self.lower: Vector = read_only(program.lower)
        self.upper: Vector = read_only(program.upper)


def _divided(bounds: Vector, columns: Vector) -> Vector:
    """Zero and infinite bounds do not change, so a long vector of them is shared."""
    same = len(bounds) >= LONG and (np.isinf(bounds) | (bounds == 0)).all()
    return bounds if same else bounds / columns


def scheduler_of(lp: ShardedProblem) -> Scheduler:
    return lp._scheduler


def kept_with_matrix(lp: ShardedProblem) -> dict[object, Any]:
    """What a tracker keeps between updates. Without one, this is thrown away."""
    return {} if lp._kept is None else lp._kept


def keep_with_matrix(lp: ShardedProblem, kept: dict[object, Any] | None) -> None:
    lp._kept = kept


def is_tracked(lp: ShardedProblem) -> bool:
    return lp._kept is not None


def matrix_at_hand(lp: ShardedProblem) -> Matrix | None:
    """The whole matrix, if this process holds it."""
    return lp._scheduler.matrix(lp._lease.table)


def is_stored(lp: ShardedProblem) -> bool:
    """Whether the matrix comes from shards, and so may be too large for this process."""
    lease = lp._lease
    while lease.parent:
        lease = lease.parent
    return lp._scheduler.matrix(lease.table) is None


def revise(lp: ShardedProblem, program: Program, change: Stage[Any] | None, *args: Any) -> None:
    """Turn a loaded problem into ``program``; ``change`` brings each block up to date."""
    if change is not None:
        data = program.A, program.row_lower, program.row_upper
        lp._scheduler.revise(lp._lease.table, change, args, data)
    lp.shape = Shape.of(program.A)
    lp._take_vectors(program)


def replace_here(lp: ShardedProblem, program: Program) -> None:
    """Turn a problem that the caller's own thread holds into ``program``, without a round."""
    lp._take_vectors(program)
    if lp._scheduler.replace_here(lp._lease.table, program.A, lp.row_lower, lp.row_upper):
        lp.shape, (lp.rows, lp.columns) = Shape.of(program.A), program.A.shape


def rebounded(block: RowBlock, row_lower: Vector, row_upper: Vector) -> RowBlock:
    """A block with the same rows, and their norms if those are known."""
    other = RowBlock(block.A, row_lower, row_upper, block.start)
    if "norms" in vars(block):
        other.norms = block.norms
    other._last_product = block._last_product
    return other


@stage(reduce=(add, add, add))
def _columns_in_use(block: RowBlock, linking: Indices) -> tuple[list[Indices], list[Matrix], int]:
    own = own_rows(block.A, block.start, linking)
    return [used_columns(own)], [block.A[own.shape[0] :]], int(own.shape[0] > 0)


_rebound = stage(reduce=first)(rebounded)


@stage(reduce=first)
def _widen(block: RowBlock, column: Vector) -> RowBlock:
    if block.dense:
        A: Matrix = np.column_stack((block.A, column))
    else:
        A = sparse.hstack((block.A, sparse.csr_array(column[:, None])), format="csr")
    return RowBlock(A, block.row_lower, block.row_upper, block.start)


@stage(reduce=first)
def _rescale(block: RowBlock, rows: Vector, columns: Vector) -> RowBlock:
    A = block.A
    if block.dense:
        A = np.multiply(A, columns, order="C")
        A *= rows[:, None]
    else:
        A = scaled_entries(A, rows, columns)
    return RowBlock(A, block.row_lower * rows, block.row_upper * rows, block.start)

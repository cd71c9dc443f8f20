"""Having the workers make a model's blocks, and bringing them to the driver where that is
wanted."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from raylp.engine import Scheduler, add, first, maximum, minimum, stage
from raylp.engine.border import used_columns
from raylp.engine.context import StageContext, current_context
from raylp.engine.sharded import Lease
from raylp.engine.stages import item_stage
from raylp.linalg.partitioning import LARGEST_BORDER
from raylp.model import InputError, Problem, Shape
from raylp.model.arrays import Indices, Matrix, StoredMatrix, as_csr, stack_rows
from raylp.model.block import Bordered
from raylp.model.block_problem import GROUP_ENTRIES, BlockMaker, BlockProblem, Made, weight_of
from raylp.model.layout import Layout
from raylp.model.rounding import largest_bound

R = TypeVar("R")

_LARGEST_GROUP = 4_000_000  # entries
_BYTES_AN_ENTRY = 80  # with a method's vectors, but without its factor


class Census(NamedTuple):
    """Of all groups. ``first`` and ``last`` are the groups that touch each of the root's columns,
    and then each of its rows."""

    sizes: list[Indices]
    checksums: list[int]
    entries: int
    first: Indices
    last: Indices
    largest_bound: float


@dataclass(eq=False)
class Span:
    """The ``blocks`` that will be one group, and once they are made, their data."""

    number: int
    blocks: range
    made: Made = field(init=False)
    reservation: object = None
    scratch: dict[str, Any] = field(default_factory=dict)

    def open(self) -> "Span":
        return Span(self.number, self.blocks)


def _within_limits(make: Callable[[Callable[[], None]], R], *, in_background: bool) -> R:
    """``make(poll)``. The user's function never polls, so only another thread can leave it."""
    context, is_abandoned = current_context(), list[bool]()
    if not in_background:
        return make(context.poll)

    def on_own_thread() -> R:
        with (own := StageContext(lambda: is_abandoned)).activate():
            return make(own.poll)

    try:
        return context.wait_for(on_own_thread)
    finally:
        is_abandoned.append(True)


@item_stage(reduce=add, batch=2)
def weigh_blocks(items: range, maker: BlockMaker, numbers: list[int], in_background: bool) -> int:
    def weigh(_: object) -> int:
        return sum(weight_of(maker.block(numbers[item])) for item in items)

    return _within_limits(weigh, in_background=in_background)


@stage(reduce=first)
def make_blocks(span: Span, maker: BlockMaker, in_background: bool) -> Span:
    span.made = _within_limits(partial(maker.group, span.blocks), in_background=in_background)
    size = _BYTES_AN_ENTRY * max(span.made.data.entries, int(span.made.sizes.sum()))
    span.reservation = current_context().reserve(size, f"block {span.blocks.start}")
    return span


weigh_blocks.carries_code = make_blocks.carries_code = True


@stage(reduce=(add, add, add, minimum, maximum, maximum))
def _take_census(span: Span, count: int) -> Census:
    data, sizes, checksum = span.made
    touched = np.append(np.zeros(data.shared.shape[1], bool), np.diff(data.linking.indptr) > 0)
    touched[used_columns(data.shared)] = True
    first, last = (np.where(touched, span.number, none) for none in (count, -1))
    return Census([sizes], [checksum], data.entries, first, last, largest_bound(data))


@stage(reduce=add)
def _fetch(span: Span) -> list[Made]:
    return [span.made]


@stage(reduce=add)
def _fetch_all_but_rows(span: Span) -> list[Bordered]:
    return [span.made.data._replace(A=None, shared=None)]


def require_repeated(blocks: range, checksum: int, expected: int) -> None:
    if checksum != expected:
        which = f"blocks {blocks.start} to {blocks[-1]}" if blocks[1:] else f"block {blocks.start}"
        raise InputError(
            f"{which} came out differently when made again, so the function is not repeatable; "
            "draw random numbers from a generator that is seeded with the block's number"
        )


@dataclass(frozen=True, eq=False)
class MadeBlocks:
    """A problem's blocks on the workers, as the function has made them."""

    problem: BlockProblem
    scheduler: Scheduler
    lease: Lease
    shape: Shape
    spans: list[range]
    """The blocks of each group."""
    census: Census

    @classmethod
    def on(cls, scheduler: Scheduler, problem: BlockProblem) -> "MadeBlocks":
        root, backend = problem.root, scheduler.backend
        # An actor can be left to itself, and Ctrl-C reaches the caller's thread.
        in_background = scheduler.context.deadline < np.inf and backend.own_worker is not None
        spans = _spans(scheduler, problem, in_background=in_background)
        lease = Lease(scheduler, scheduler.place(list(map(Span, range(len(spans)), spans))))
        scheduler.change(lease.table, make_blocks, (problem.maker, in_background))
        census = scheduler.run(lease.table, _take_census, (len(spans),))
        problem.layout = Layout.of(root.columns, root.rows, np.vstack(census.sizes))
        problem._layout = problem.layout
        shape = Shape(problem.rows, problem.columns, census.entries + root.A.nnz, dense=False)
        return cls(problem, scheduler, lease, shape, spans, census._replace(sizes=[]))

    @property
    def fingerprint(self) -> str:
        """Stored checkpoints hold it, so it must never change."""
        root, total = self.problem.root, 0
        matrix = root.A.indptr, root.A.indices, root.A.data
        for part in (*matrix, root.c, root.row_lower, root.row_upper, root.lower, root.upper):
            total = zlib.crc32(part.astype("<f8").data, total)
        return f"{self.problem.sense} {total:x} {sum(self.census.checksums):x}"

    def whole(self) -> Problem:
        """An ordinary problem in this process."""
        return self.problem.assembled(self.scheduler.run(self.lease.table, _fetch, ()))

    def with_stored_rows(self, *, partitioned: bool) -> Problem:
        """An ordinary problem whose vectors are here, while workers make its matrix again."""
        parts = self.scheduler.run(self.lease.table, _fetch_all_but_rows, ())
        root_rows = sparse.hstack([self.problem.root.A, *(p.linking for p in parts)], format="csr")
        return self.problem.with_matrix(_MadeRows(self, root_rows, partitioned=partitioned), parts)


def _spans(scheduler: Scheduler, problem: BlockProblem, *, in_background: bool) -> list[range]:
    """Each worker gets equally many groups. A large root needs large groups, as each group's share
    of the border is a dense matrix."""
    count, workers, root = problem.count, scheduler.backend.size, problem.root
    sample = sorted({0, count - 1})
    args = problem.maker, sample, in_background
    weight = scheduler.run_items(weigh_blocks, len(sample), args) / len(sample)
    size = np.clip((root.rows + root.columns) ** 2, GROUP_ENTRIES, _LARGEST_GROUP)
    groups = min(count, workers * int(np.ceil(count * weight / size / workers)))
    return [range(*ends) for ends in pairwise(count * k // groups for k in range(groups + 1))]


class _MadeRows(StoredMatrix):
    """The root's rows are stored last."""

    dense = False

    def __init__(self, made: MadeBlocks, root_rows: Matrix, *, partitioned: bool) -> None:
        problem, root = made.problem, made.problem.root
        self._maker, self._spans, self._checksums = problem.maker, made.spans, made.census.checksums
        self._root_rows, starts = sparse.csr_array(root_rows), [span.start for span in made.spans]
        self._first_columns = problem.layout.columns[starts]
        self.shape, self.nnz = (problem.rows, problem.columns), made.shape.entries
        self.cuts = [*(problem.layout.rows[starts] - root.rows).tolist(), problem.rows]
        self.linking, self.border = root.rows, root.rows + root.columns
        self.partitioned = partitioned and self.border <= LARGEST_BORDER
        self.row_order = np.roll(np.arange(problem.rows), -root.rows) if root.rows else None
        self.fingerprint = made.fingerprint

    def load(self, block: int) -> Matrix:
        data, _, checksum = self._maker.group(self._spans[block], lambda: None)
        require_repeated(self._spans[block], checksum, self._checksums[block])
        gap = self._first_columns[block] - data.shared.shape[1]
        A = sparse.hstack((data.shared, sparse.csr_array((data.A.shape[0], gap)), data.A), "csr")
        A.resize((A.shape[0], self.shape[1]))
        return as_csr(
            "A", stack_rows([A, self._root_rows] if block == len(self._spans) - 1 else [A])
        )

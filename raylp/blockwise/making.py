"""Having the workers make a model's blocks, and bringing them to the driver where that is
wanted."""

import zlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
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
from raylp.linalg.regrouping import more_even, neighbours
from raylp.model import InputError, Problem, Shape
from raylp.model.arrays import Indices, Matrix, StoredMatrix, as_csr, narrowed, stack_rows
from raylp.model.block import Bordered
from raylp.model.block_maker import GROUP_ENTRIES, BlockMaker, Made, size_of
from raylp.model.block_problem import BlockProblem
from raylp.model.couplings import Couplings
from raylp.model.descriptions import Descriptions
from raylp.model.layout import Layout
from raylp.model.rounding import largest_bound

R = TypeVar("R")

_LARGEST_GROUP = 4_000_000  # entries
_SAMPLED_BLOCKS = 3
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
    couplings: list[Couplings]
    """Each group's entries in the columns of other groups."""
    descriptions: list[Descriptions]


@dataclass(eq=False)
class Span:
    """The ``blocks`` that will be one group, and once they are made, their data."""

    number: int
    blocks: Sequence[int]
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


@item_stage(reduce=add, batch=_SAMPLED_BLOCKS)
def weigh_blocks(
    items: range, maker: BlockMaker, numbers: list[int], in_background: bool
) -> list[tuple[int, int]]:
    """The size of each, and how many columns of other blocks it uses"""

    def weigh(_: object) -> list[tuple[int, int]]:
        blocks = (maker.block(numbers[item]) for item in items)
        return [(size_of(b), sum(len(used_columns(P)) for P in b.uses.values())) for b in blocks]

    return _within_limits(weigh, in_background=in_background)


@stage(reduce=first)
def make_blocks(span: Span, maker: BlockMaker, in_background: bool) -> Span:
    span.made = _within_limits(partial(maker.group, span.blocks), in_background=in_background)
    size = _BYTES_AN_ENTRY * max(span.made.entries, int(span.made.sizes.sum()))
    span.reservation = current_context().reserve(size, f"block {span.blocks[0]}")
    return span


weigh_blocks.carries_code = make_blocks.carries_code = True


@stage(reduce=(add, add, add, minimum, maximum, maximum, add, add))
def _take_census(span: Span, count: int) -> Census:
    data, sizes, checksum, couplings, descriptions = span.made
    touched = np.append(np.zeros(data.shared.shape[1], bool), np.diff(data.linking.indptr) > 0)
    touched[used_columns(data.shared)] = True
    first, last = (np.where(touched, span.number, none) for none in (count, -1))
    foreign = [couplings.outside(span.blocks)] if len(couplings.matrices) else []
    entries, bound = span.made.entries, largest_bound(data)
    return Census(
        [narrowed(sizes)], [checksum], entries, first, last, bound, foreign, [descriptions]
    )


@stage(reduce=add)
def _fetch(span: Span) -> list[Made]:
    return [span.made]


@stage(reduce=add)
def _fetch_all_but_rows(span: Span) -> list[Bordered]:
    return [span.made.data._replace(A=None, shared=None)]


def require_repeated(blocks: Sequence[int], checksum: int, expected: int) -> None:
    if checksum != expected:
        which = f"blocks {blocks[0]} to {blocks[-1]}" if blocks[1:] else f"block {blocks[0]}"
        raise InputError(
            f"{which} came out differently when made again, so the function is not repeatable; "
            "draw random numbers from a generator that is seeded with the block's number"
        )


@dataclass(frozen=True, eq=False)
class MadeBlocks:
    """A problem's blocks on the workers, as the function has made them. ``maker`` and ``layout``
    are those of its division, if it has one."""

    problem: BlockProblem
    maker: BlockMaker
    layout: Layout
    scheduler: Scheduler
    lease: Lease
    shape: Shape
    spans: Sequence[Sequence[int]]
    """The blocks of each group. They are consecutive, unless they are ``along_their_graph``."""
    census: Census

    @classmethod
    def on(
        cls, scheduler: Scheduler, problem: BlockProblem, *, may_divide: bool = True
    ) -> "MadeBlocks":
        root, backend = problem.root, scheduler.backend
        in_background = _is_limited_here(scheduler)
        maker, division = problem.maker, problem.divide() if problem.divide and may_divide else None
        if division:
            maker = maker._replace(function=division.function, count=division.count)
        spans = _spans(scheduler, maker, in_background=in_background)
        for is_last_try in (False, True):
            lease, census = _make(scheduler, maker, spans)
            sizes = np.vstack(census.sizes)
            if is_last_try or not (even := more_even(spans, sizes, backend.size)):
                break
            spans = even
            scheduler.clear()
        problem.learn([sizes], census.descriptions)
        layout, census = problem.layout, census._replace(sizes=[], descriptions=[])
        if division and problem._descriptions:
            own = np.append(division.firsts, maker.count)
            problem.layout = problem._layout = Layout(layout.columns[own], layout.rows[own])
            problem._descriptions = problem._descriptions.merged(division.firsts)
        for couplings in census.couplings:
            couplings.require_fit(layout.columns)
        shape = Shape(problem.rows, problem.columns, census.entries + root.A.nnz, dense=False)
        return cls(problem, maker, layout, scheduler, lease, shape, spans, census)

    def along_their_graph(self) -> "MadeBlocks":
        """These, or the blocks made again in groups of neighbours, if the border gains by that."""
        if not (spans := neighbours(self.spans, self.census.couplings, self.layout)):
            return self
        self.scheduler.clear()
        lease, census = _make(self.scheduler, self.maker, spans)
        require_repeated(range(self.maker.count), sum(census.checksums), sum(self.census.checksums))
        return replace(
            self, lease=lease, spans=spans, census=census._replace(sizes=[], descriptions=[])
        )

    @property
    def is_two_stage(self) -> bool:
        """Whether the blocks share nothing but the root's columns."""
        is_linked = (self.census.last[self.problem.root.columns :] >= 0).any()
        return not (self.census.couplings or is_linked)

    @property
    def fingerprint(self) -> str:
        """Stored checkpoints hold it, so it must never change."""
        return self._fingerprint(self.census.checksums)

    def undivided_fingerprint(self) -> str:
        """That of a checkpoint from before trees were divided. It makes all the blocks here."""
        if self.maker is self.problem.maker:
            return self.fingerprint
        groups = self.problem.maker.groups(self.problem.count)
        return self._fingerprint([made.checksum for made in groups])

    def _fingerprint(self, checksums: list[int]) -> str:
        root, total = self.problem.root, 0
        matrix = root.A.indptr, root.A.indices, root.A.data
        for part in (*matrix, root.c, root.row_lower, root.row_upper, root.lower, root.upper):
            total = zlib.crc32(part.astype("<f8").data, total)
        return f"{self.problem.sense} {total:x} {sum(checksums):x}"

    def whole(self) -> Problem:
        """An ordinary problem in this process."""
        return self.problem.assembled(self.scheduler.run(self.lease.table, _fetch, ()))

    def with_stored_rows(self, *, partitioned: bool) -> Problem:
        """An ordinary problem whose vectors are here, while workers make its matrix again."""
        parts = self.scheduler.run(self.lease.table, _fetch_all_but_rows, ())
        root_rows = sparse.hstack([self.problem.root.A, *(p.linking for p in parts)], format="csr")
        return self.problem.with_matrix(_MadeRows(self, root_rows, partitioned=partitioned), parts)


def _is_limited_here(scheduler: Scheduler) -> bool:
    """An actor can be left to itself, and Ctrl-C reaches the caller's thread."""
    return scheduler.context.deadline < np.inf and scheduler.backend.own_worker is not None


def _make(
    scheduler: Scheduler, maker: BlockMaker, spans: Sequence[Sequence[int]]
) -> tuple[Lease, Census]:
    lease = Lease(scheduler, scheduler.place(list(map(Span, range(len(spans)), spans))))
    scheduler.change(lease.table, make_blocks, (maker, _is_limited_here(scheduler)))
    return lease, scheduler.run(lease.table, _take_census, (len(spans),))


def _spans(scheduler: Scheduler, maker: BlockMaker, *, in_background: bool) -> list[range]:
    """Each worker gets equally many groups. A large border needs large groups, as each group's
    share of it is a dense matrix. The median of a sample is not misled by one odd block."""
    count, workers = maker.count, scheduler.backend.size
    sample = np.unique(np.linspace(0, count - 1, _SAMPLED_BLOCKS).astype(int)).tolist()
    found = scheduler.run_items(weigh_blocks, len(sample), (maker, sample, in_background))
    weight, used = np.quantile(found, 0.5, axis=0, method="lower").tolist()
    size = np.clip(
        min(maker.root_rows + maker.root_columns + 2 * used, 10**6) ** 2,
        GROUP_ENTRIES,
        _LARGEST_GROUP,
    )
    groups = min(count, workers * int(np.ceil(count * weight / size / workers)))
    return [range(*ends) for ends in pairwise(count * k // groups for k in range(groups + 1))]


class _MadeRows(StoredMatrix):
    """The root's rows are stored last."""

    dense = False

    def __init__(self, made: MadeBlocks, root_rows: Matrix, *, partitioned: bool) -> None:
        problem, root = made.problem, made.problem.root
        self._maker, self._spans, self._checksums = made.maker, made.spans, made.census.checksums
        self._root_rows, starts = sparse.csr_array(root_rows), [span[0] for span in made.spans]
        self._first_columns = made.layout.columns[starts]
        self._starts = made.layout.columns[: None if made.census.couplings else 0]
        self.shape, self.nnz = (problem.rows, problem.columns), made.shape.entries
        self.cuts = [*(made.layout.rows[starts] - root.rows).tolist(), problem.rows]
        self.linking, self.border = root.rows, root.rows + root.columns
        self.partitioned = partitioned
        self.row_order = np.roll(np.arange(problem.rows), -root.rows) if root.rows else None
        self.fingerprint = made.fingerprint

    def load(self, block: int) -> Matrix:
        data, _, checksum, couplings, _ = self._maker.group(self._spans[block], lambda: None)
        require_repeated(self._spans[block], checksum, self._checksums[block])
        gap = self._first_columns[block] - data.shared.shape[1]
        A = sparse.hstack((data.shared, sparse.csr_array((data.A.shape[0], gap)), data.A), "csr")
        A.resize((A.shape[0], self.shape[1]))
        if len(couplings.matrices):
            A = A + couplings.matrix(A.shape[0], self._starts)
        return as_csr(
            "A", stack_rows([A, self._root_rows] if block == len(self._spans) - 1 else [A])
        )

"""Row blocks: what a worker holds, and how a matrix is cut into them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from scipy import sparse

from raylp.engine.border import Border, Parts, split
from raylp.engine.context import Context, current_context
from raylp.model.arrays import (
    LONG,
    Matrix,
    StoredMatrix,
    Vector,
    is_dense,
    read_only,
    stored_entries,
    to_dense,
    with_entries,
)

R = TypeVar("R")
_LARGEST_BLOCK = 4_000_000  # entries; bounds the temporaries that a stage makes


class RowBlock:
    """Consecutive rows ``row_lower <= A x <= row_upper``, the first being row ``start``."""

    def __init__(self, A: Matrix, row_lower: Vector, row_upper: Vector, start: int = 0) -> None:
        self.dense = is_dense(A)
        self.A: Matrix = read_only(A) if self.dense else A
        if not self.dense and A.data.flags.writeable:
            A.data = read_only(A.data)
        self.row_lower: Vector = read_only(row_lower)
        self.row_upper: Vector = read_only(row_upper)
        self.start = start
        self.rows: int = A.shape[0]
        self.scratch: dict[str, Any] = {}
        """A method's own state beside these rows, kept from one round to the next."""
        self._kept: dict[Callable[..., Any], Any] = {}
        self._last_product: tuple[Vector, Vector] | None = None

    @property
    def context(self) -> Context:
        """That of the stage at work on this block, by which limits act within a long one."""
        return current_context()

    @cached_property
    def AT(self) -> Matrix:
        """``A.T``, which is slow to build anew for a small sparse block."""
        return self.A.T

    @cached_property
    def norms(self) -> Vector:
        """The length of each row; 1 for an empty row, so that it is safe to divide by."""
        if self.dense:
            squares = np.einsum("ij,ij->i", self.A, self.A)
        else:
            squares = with_entries(self.A, self.A.data**2) @ np.ones(self.A.shape[1])
        squares[squares == 0] = 1.0
        return read_only(np.sqrt(squares, out=squares))

    def parts(self, border: Border) -> Parts:
        """The block's private columns, and its entries split by them. ``border`` is
        ``lp.border()``. This copies the entries, so keep the result in ``scratch``."""
        return split(self.A, self.start, border)

    def row(self, position: int) -> Vector:
        """The entries of one row as a dense vector, however the block is stored. ``position``
        counts from the block's first row."""
        return to_dense(self.A[[position]]).reshape(-1)

    def kept(self, make: Callable[["RowBlock"], R]) -> R:
        """``make(block)``, worked out once for these rows, such as a factorisation. Unlike
        ``scratch`` it is simply made again after a lost worker."""
        if make not in self._kept:
            self._kept[make] = make(self)
        found: R = self._kept[make]
        return found

    def excess(self, activity: Vector) -> Vector:
        """How far ``activity`` lies above (positive) or below (negative) the row bounds."""
        return activity - np.minimum(np.maximum(activity, self.row_lower), self.row_upper)


def forget(block: RowBlock, make: Callable[[RowBlock], object]) -> None:
    block._kept.pop(make, None)


def activity(block: RowBlock, x: Vector) -> Vector:
    """``A x``, not to be written to. Screening's last scan, the check and a tracker's next scan all
    ask for the same one, and on a tall dense block it is most of their work."""
    if not block.dense or block.A.size < LONG:
        return np.asarray(block.A @ x)
    last = block._last_product
    if last is None or not np.array_equal(last[0], x):
        last = block._last_product = x.copy(), read_only(block.A @ x)
    return last[1]


@dataclass(frozen=True)
class BlockSource:
    """What a worker needs to build a block: its rows, or where they are stored."""

    A: Matrix
    index: int
    bounds: tuple[Vector, Vector] | None
    """``None`` for those that are stored with the rows."""
    start: int

    def open(self) -> RowBlock:
        A = self.A.load(self.index) if isinstance(self.A, StoredMatrix) else self.A
        lower, upper = self.bounds or self.A.load_bounds(self.index)
        return RowBlock(A, lower, upper, self.start)


def cut_rows(A: Matrix, workers: int) -> list[int]:
    """Block boundaries of equal weight, a row weighing 1 plus its entries."""
    if isinstance(A, StoredMatrix):
        return A.cuts
    rows = A.shape[0]
    each = max(1, -(-stored_entries(A) // (_LARGEST_BLOCK * workers)))
    count = min(rows, workers * each)
    if count <= 1:
        return [0, rows]
    if is_dense(A):
        return [rows * part // count for part in range(count + 1)]
    weight = A.indptr + np.arange(rows + 1)
    cuts: list[int] = np.unique(weight.searchsorted(np.linspace(0, weight[-1], count + 1))).tolist()
    return cuts


def block_sources(
    A: Matrix, row_lower: Vector, row_upper: Vector, cuts: list[int]
) -> list[BlockSource]:
    stored = A.row_bounds if isinstance(A, StoredMatrix) else None
    are_stored = stored and stored[0] is row_lower and stored[1] is row_upper
    return [
        BlockSource(
            A if isinstance(A, StoredMatrix) else row_range(A, start, stop),
            index,
            None if are_stored else (row_lower[start:stop], row_upper[start:stop]),
            start,
        )
        for index, (start, stop) in enumerate(pairwise(cuts))
    ]


def row_range(A: Matrix, start: int, stop: int) -> Matrix:
    """``A[start:stop]`` without a copy of the entries."""
    if stop - start == A.shape[0]:
        return A
    if is_dense(A):
        return A[start:stop]
    entries = slice(A.indptr[start], A.indptr[stop])
    pointers = A.indptr[start : stop + 1] - A.indptr[start]
    shape = (stop - start, A.shape[1])
    return sparse.csr_array((A.data[entries], A.indices[entries], pointers), shape=shape)

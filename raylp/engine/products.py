"""Products with the matrix, and copies of some of its rows."""

from typing import NamedTuple

import numpy as np

from raylp.engine.block import RowBlock
from raylp.engine.reducers import add, best, concatenate
from raylp.engine.sharded import ShardedProblem, matrix_at_hand
from raylp.engine.stages import stage
from raylp.model import Program
from raylp.model.arrays import Indices, Matrix, Vector, stack_rows


@stage(reduce=concatenate)
def times(block: RowBlock, x: Vector) -> Vector:
    """A @ x"""
    product: Vector = block.A @ x
    return product


@stage(reduce=add)
def transposed_times(block: RowBlock, y: Vector) -> Vector:
    """A.T @ y, for PerRow(y)"""
    product: Vector = block.AT @ y
    return product


@stage(reduce=concatenate)
def row_norms(block: RowBlock) -> Vector:
    """norm(A, axis=1), and 1 for an empty row"""
    return block.norms


@stage(reduce=best)
def most_violated_row(block: RowBlock, x: Vector) -> tuple[float, int, float, Vector]:
    """The row farthest from x: its distance (0 if none is violated), number, excess and entries"""
    excess = block.excess(block.A @ x)
    if not block.rows:
        return 0.0, -1, 0.0, np.zeros(len(x))
    i = int((abs(excess) / block.norms).argmax())
    return abs(excess[i]) / block.norms[i], block.start + i, excess[i], block.row(i)


class Rows(NamedTuple):
    """A copy of some rows, with their numbers in ascending order."""

    numbers: Indices
    A: Matrix
    lower: Vector
    upper: Vector

    def take(self, positions: Indices) -> "Rows":
        return Rows._make(part[positions] for part in self)


def rows_of(block: RowBlock, positions: Indices | None = None) -> Rows:
    """Some of a block's rows, or all."""
    data = block.A, block.row_lower, block.row_upper
    if positions is None:
        return Rows(block.start + np.arange(block.rows), *data)
    return Rows(block.start + positions, *(part[positions] for part in data))


def join_rows(left: Rows, right: Rows) -> Rows:
    """One set of rows after the other."""
    return Rows(
        concatenate(left.numbers, right.numbers),
        stack_rows([left.A, right.A]),
        concatenate(left.lower, right.lower),
        concatenate(left.upper, right.upper),
    )


def merge_rows(left: Rows, right: Rows) -> Rows:
    """The rows of both sets, each once."""
    both = join_rows(left, right)
    return both.take(np.unique(both.numbers, return_index=True)[1])


@stage(reduce=join_rows)
def fetch_rows(block: RowBlock, numbers: Indices | None) -> Rows:
    """A[numbers], for ascending numbers; all of A for None"""
    if numbers is None:
        return rows_of(block)
    start, stop = numbers.searchsorted([block.start, block.start + block.rows])
    return rows_of(block, numbers[start:stop] - block.start)


def whole_program(lp: ShardedProblem) -> Program:
    """The problem in this process. Its rows are fetched only if they are not here already."""
    A = matrix_at_hand(lp)
    A = lp.run(fetch_rows, None).A if A is None else A
    return Program(lp.c, A, lp.row_lower, lp.row_upper, lp.lower, lp.upper)

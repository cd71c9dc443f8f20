"""Products with the matrix, each with the sizes of its terms, for vectors that may be split.

A result has two rows: the sums, and the sums of the terms' sizes. A group works out its own rows'
or columns' whole, and a *share* of the border's.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from raylp.engine.block import RowBlock
from raylp.engine.group import Group
from raylp.engine.grouped import GroupedProblem
from raylp.engine.machine import release_free_memory
from raylp.engine.reducers import add, concatenate
from raylp.engine.sharded import ShardedProblem
from raylp.engine.split import AnyVector, SplitVector
from raylp.engine.stages import PerRow, Stage, stage
from raylp.engine.store import Part
from raylp.model.arrays import Matrix, Vector, sparse_zeros, support
from raylp.model.products import column_products, row_products

SMALL_BLOCK = 10_000  # dense entries, of which a copy is quicker than a choice of rows
_HELD_ONCE_FROM = 1_000_000  # rows, whose copy weighs more than returning memory takes time

_Product = Callable[[Matrix, Vector], tuple[Vector, Vector]]


def row_sums(lp: ShardedProblem, x: AnyVector) -> AnyVector:
    """``A @ x`` and ``abs(A) @ abs(x)``"""
    if isinstance(lp, GroupedProblem):
        return _over_groups(lp, x, by_row=True)
    return lp.run(_combine_columns, x)


def column_sums(lp: ShardedProblem, y: AnyVector) -> AnyVector:
    """``A.T @ y`` and ``abs(A).T @ abs(y)``"""
    if isinstance(lp, GroupedProblem):
        return _over_groups(lp, y, by_row=False)
    return lp.run(combine_rows, PerRow(y))


def joined_rows(parts: list[Vector], size: int) -> Vector:
    """It empties ``parts`` as it goes, so that a long vector is never held twice."""
    if size < _HELD_ONCE_FROM:
        return np.concatenate(parts)
    whole = sparse_zeros(size)
    while parts:
        size -= len(parts[-1])
        whole[size:][: len(parts[-1])] = parts[-1]
        parts.pop()
        release_free_memory()
    return whole


def run_on_rows(
    lp: ShardedProblem, stage: Stage[Any], x: AnyVector, *, by_row: bool = False
) -> AnyVector:
    """``lp.run(stage, x)``, for a stage whose result adds up over the entries of each column, or
    if ``by_row`` of each row. A group stands as one block, with its entries in the border."""
    if not isinstance(lp, GroupedProblem):
        return lp.run(stage, x)
    found = lp.store.hold(partial(_on_group, stage.function, x.part, x.border, by_row))
    root = RowBlock(lp.root.A, lp.root.row_lower, lp.root.row_upper)
    border = np.array(stage(root, x.border)) + lp.store.reduce(add, partial(_item, 1, found))
    return SplitVector(lp.store, border, partial(_item, 0, found), by_row=by_row)


def _on_group(
    function: Callable[..., Any], x: Part, border: Vector, by_row: bool, group: Group
) -> list[Vector]:
    """The group's own part of the result, and its share of the border's."""
    A = group.data.with_border()
    block = RowBlock(A, np.zeros(A.shape[0]), np.zeros(A.shape[0]))
    result = np.array(function(block, np.append(x(group), border)))
    return np.split(result, [group.rows if by_row else len(group.c)], axis=-1)


def _item(place: int, part: Part, group: Group) -> Any:
    return part(group)[place]


@stage(reduce=(concatenate, concatenate))
def _combine_columns(block: RowBlock, x: Vector) -> tuple[Vector, Vector]:
    return (block.A @ x, abs(block.A) @ abs(x)) if block.dense else row_products(block.A, x)


@stage(reduce=(add, add))
def combine_rows(block: RowBlock, y: Vector) -> tuple[Vector, Vector]:
    """A.T @ y and abs(A).T @ abs(y)"""
    if not block.dense:
        return column_products(block.A, y)
    used = slice(None) if block.A.size <= SMALL_BLOCK else support(y)
    A = block.A[used]
    return y[used] @ A, abs(y[used]) @ abs(A)


def _over_groups(lp: GroupedProblem, vector: SplitVector, *, by_row: bool) -> SplitVector:
    product: _Product = row_products if by_row else column_products
    inward, outward = ("shared", "linking") if by_row else ("linking", "shared")
    border = np.array(product(lp.root.A, vector.border))
    if border.size:
        border += lp.store.reduce(add, partial(_share, product, lp.datum(outward), vector.part))
    own = partial(_own, product, lp.datum("A"), lp.datum(inward), vector.part, vector.border)
    return SplitVector(lp.store, border, own, by_row=by_row)


def _share(product: _Product, A: Part, vector: Part, group: Group) -> Vector:
    return np.array(product(A(group), vector(group)))


def _own(
    product: _Product, A: Part, joining: Part, vector: Part, border: Vector, group: Group
) -> Vector:
    return np.asarray(np.add(product(A(group), vector(group)), product(joining(group), border)))

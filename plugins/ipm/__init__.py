"""A primal-dual interior-point method, after Mehrotra, "On the Implementation of a Primal-Dual
Interior Point Method", and Gondzio, "Multiple Centrality Corrections in a Primal-Dual Method for
Linear Programming"."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from raylp import Method, Point, RowBlock, Shape, ShardedProblem, add, option, stage
from raylp.toolkit import Border, Indices, fetch_rows, times, transposed_times, weighted_gram

from .iterate import soft_nodes
from .path import follow_path
from .pieces import STEPS, Pieces, analyse, analyse_own, direction_work, find_private, gather
from .systems import Pivoted, Tall, is_filled, is_wide, whole_system

_MAX_DENSE_COLUMNS = 3000
_TYPICAL_ITERATIONS = 30
_TYPICAL_DIRECTIONS = 5  # of an iteration
_MIN_REGULARISATION = 1e-18
# Where rows are eliminated first, or without the border's columns, an equality has no other pivot.
_ROW_REGULARISATION = 1e-11
_MAX_PIVOTED_SIZE = 20_000  # rows, columns and entries: beyond it SuperLU's fill can take minutes


@stage(reduce=add)
def column_counts(block: RowBlock) -> Indices:
    """The number of entries in each column of a sparse matrix"""
    return np.bincount(block.A.indices, minlength=block.A.shape[1])


class Analysis:
    """The problem's border, or else the ordered system of its only piece."""

    def __init__(self, lp: ShardedProblem) -> None:
        self.soft = _soft_nodes(lp)
        self.layout = None if lp.root else _choose_border(lp) or whole_system(lp, self.soft)
        factor_work = getattr(self.layout, "work", 0.0)
        iteration = factor_work + _TYPICAL_DIRECTIONS * direction_work(lp)
        self.effort = 1e-9 * _TYPICAL_ITERATIONS * iteration


class InteriorPoint(Method):
    """Follows the central path. Each block's factor stays on its worker, where a model has
    blocks."""

    name = "ipm"
    stages = (
        *(step.stage for step in STEPS),
        *(column_counts, find_private, analyse, analyse_own, gather),
        *(fetch_rows, weighted_gram, times, transposed_times),
    )
    gives_duals = True
    depends_on_cut = True
    factorises = True
    blockwise = True

    @dataclass(frozen=True)
    class Options:
        max_steps: int = option(300, "steps on one problem before giving up", above=0)
        homogeneous: bool = option(False, "has no effect, as certificates are found on the way")

    options: Options

    def prepare(self, lp: ShardedProblem) -> Analysis:
        return Analysis(lp)

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        analysis, steps = lp.prepared(self), self.options.max_steps
        if not np.array_equal(analysis.soft, _soft_nodes(lp)):  # new bounds need another order
            analysis = Analysis(lp)
        rows_first = isinstance(analysis.layout, Border | Tall | None)
        regularisation = _ROW_REGULARISATION if rows_first else _MIN_REGULARISATION
        yield from follow_path(Pieces(lp, start, analysis.layout), start, steps, regularisation)
        if not lp.partitioned and lp.rows + lp.columns + lp.shape.entries <= _MAX_PIVOTED_SIZE:
            # Regularisation may have hidden a far optimum on a faint slope.
            start = Point(start.x)
            pieces = Pieces(lp, start, Pivoted(lp))
            yield from follow_path(pieces, start, steps, _MIN_REGULARISATION, cautious=True)

    def memory(self, shape: Shape) -> float:
        if not shape.dense:
            return 100.0 * shape.entries  # the factor is weighed once its pattern is known
        if is_wide(shape.rows, shape.columns):
            return 24.0 * shape.rows**2 + 16.0 * shape.entries
        return 32.0 * shape.columns**2

    def effort(self, shape: Shape) -> float | None:
        rank = min(shape.rows, shape.columns)
        if shape.dense:
            return 15 * (5e-4 + 2e-11 * shape.entries * (rank + 100))
        return _TYPICAL_ITERATIONS * (5e-4 + 1e-7 * shape.entries)


def _soft_nodes(lp: ShardedProblem) -> Any:
    if lp.partitioned:
        return None  # each block has its own
    lower, upper = np.append(lp.lower, lp.row_lower), np.append(lp.upper, lp.row_upper)
    return soft_nodes(lower, upper, lp.columns)


def _choose_border(lp: ShardedProblem) -> Border | None:
    """``None`` if the problem is best factored as one piece."""
    if lp.shape.dense:
        return None
    if lp.partitioned:
        return lp.border()
    counts = lp.run(column_counts)
    shared = np.flatnonzero(counts != 1)
    # Dense data with a slack or two for each sample, as in regression.
    few = 0 < len(shared) <= min(_MAX_DENSE_COLUMNS, lp.rows)
    if not (few and is_filled(counts[shared].sum(), lp.rows, len(shared))):
        return None
    return Border(shared, shared[:0], sparse.csr_array((0, lp.columns)), 0)

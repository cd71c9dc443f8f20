"""Following the central path of a problem, with the system that suits its matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from raylp.engine import RowBlock, ShardedProblem, add, stage
from raylp.engine.border import Border
from raylp.engine.products import fetch_rows, times, transposed_times
from raylp.interior.iterate import Iterate, soft_nodes
from raylp.interior.iterative_system import IterativeSystem
from raylp.interior.path import follow_path
from raylp.interior.pieces import (
    STEPS,
    Groups,
    Pieces,
    analyse,
    border_nodes,
    border_pattern,
    bounds_of,
    direction_work,
)
from raylp.interior.row_groups import RowGroups
from raylp.interior.systems import Pivoted, System, Tall, is_filled, is_wide, whole_system
from raylp.linalg.gram import weighted_gram
from raylp.model import Point, Shape
from raylp.model.arrays import Indices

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


class CentralPath:
    """A primal-dual interior-point solver. It holds the problem's border, or else the ordered
    system of its only piece. A method that uses it must list ``CentralPath.stages``."""

    stages = (
        *(step.stage for step in STEPS),
        *(column_counts, border_nodes, border_pattern, analyse, *RowGroups.stages),
        *(fetch_rows, weighted_gram, times, transposed_times),
    )

    def __init__(self, lp: ShardedProblem) -> None:
        self._soft = _soft_nodes(lp)
        self._layout: Groups | Border | System = (
            Groups(lp.root, _itself)
            if lp.root
            else _choose_border(lp) or whole_system(lp, self._soft)
        )
        factor_work = getattr(self._layout, "work", 0.0)
        iteration = factor_work + _TYPICAL_DIRECTIONS * direction_work(lp)
        self.effort = 1e-9 * _TYPICAL_ITERATIONS * iteration

    @staticmethod
    def memory(shape: Shape) -> float:
        """Bytes on the driver."""
        if not shape.dense:
            return 100.0 * shape.entries  # the factor is weighed once its pattern is known
        if is_wide(shape.rows, shape.columns):
            return 24.0 * shape.rows**2 + 16.0 * shape.entries
        return 32.0 * shape.columns**2

    def iterate(
        self, lp: ShardedProblem, start: Point, max_steps: int, *, proximal: float = 0.0
    ) -> Iterator[Point]:
        """Minimise ``c.x + proximal / 2 * |x - start.x|^2``. Each step yields a point, which has
        duals once it is within the tolerance."""
        # New bounds need another order, or are those of another border.
        is_current = not lp.root and np.array_equal(self._soft, _soft_nodes(lp))
        layout = self._layout if is_current else CentralPath(lp)._layout
        rows_first = isinstance(layout, Groups | Border | Tall)
        regularisation = _ROW_REGULARISATION if rows_first else _MIN_REGULARISATION

        def path(
            start: Point, layout: Groups | System, *args: float, **how: bool
        ) -> Iterator[Point]:
            pieces = Pieces(lp, start, layout)
            if proximal:
                pieces.update(Iterate.add_proximal_term, proximal)
            return follow_path(pieces, start.state, max_steps, *args, **how)

        is_warm = start.y is not None and bool(start.y.any() or start.parts)
        if isinstance(layout, Border):
            rows = RowGroups(lp, layout, start)
            yield from map(
                rows.joined, path(rows.start, rows.groups, regularisation, is_warm=is_warm)
            )
        else:
            yield from path(start, layout, regularisation, is_warm=is_warm)
        if isinstance(layout, IterativeSystem) and layout.is_inexact:
            layout.may_iterate = False  # the factor's exact directions may get farther
            yield from path(Point(start.x), layout, regularisation)
        if not lp.partitioned and lp.rows + lp.columns + lp.shape.entries <= _MAX_PIVOTED_SIZE:
            # Regularisation may have hidden a far optimum on a faint slope.
            yield from path(Point(start.x), Pivoted(lp), _MIN_REGULARISATION, cautious=True)


def _itself(group: RowBlock) -> RowBlock:
    return group


def _soft_nodes(lp: ShardedProblem) -> Any:
    if lp.partitioned:
        return None  # each block has its own
    return soft_nodes(*bounds_of(lp), lp.columns)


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

"""The problem with its rows in the order of its blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from raylp.linalg.partitioning import Blocks
from raylp.model import Basis, Point, Problem, Program, codes
from raylp.model.arrays import Indices, StoredMatrix


def partitioned(program: Program, blocks: Blocks) -> Program:
    order = blocks.order
    rows = {"row_lower": program.row_lower[order], "row_upper": program.row_upper[order]}
    return replace(
        program, A=program.A[order], cuts=blocks.cuts, linking=blocks.linking_rows, **rows
    )


@dataclass(frozen=True, eq=False)
class RowOrder:
    """Row ``k`` of the reduced problem is row ``order[k]``."""

    order: Indices | slice

    @classmethod
    def stored(cls, problem: Problem) -> "RowOrder":
        """From the user's rows to those of ``program_of``."""
        A = vars(problem).get("A")  # a model in blocks is not made for this
        order = A.row_order if isinstance(A, StoredMatrix) else None
        return _UNCHANGED if order is None else cls(order)

    def rows(self, numbers: Sequence[int]) -> tuple[int, ...]:
        """The numbers that these rows had before."""
        return tuple(
            numbers if isinstance(self.order, slice) else self.order[list(numbers)].tolist()
        )

    def apply(self, point: Point) -> Point:
        if isinstance(self.order, slice):
            return point
        basis = point.basis and Basis(codes(point.basis)[0], codes(point.basis)[1][self.order])
        return Point(point.x, None if point.y is None else point.y[self.order], basis=basis)

    def undo(self, point: Point) -> Point:
        if isinstance(self.order, slice):
            return point
        basis = point.basis and Basis(codes(point.basis)[0], self.restored(codes(point.basis)[1]))
        y, farkas = (None if v is None else self.restored(v) for v in (point.y, point.farkas))
        return replace(point, y=y, farkas=farkas, basis=basis)

    def restored(self, values: NDArray[Any]) -> NDArray[Any]:
        if isinstance(self.order, slice):
            return values
        restored = np.empty_like(values)
        restored[self.order] = values
        return restored


_UNCHANGED = RowOrder(slice(None))

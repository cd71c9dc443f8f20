"""The working set of a tall problem, kept from one update to the next."""

import numpy as np

from raylp.kernels.codes import BASIC
from raylp.kernels.near_rows import NearRows
from raylp.model import Point, Program, codes
from raylp.model.arrays import Indices, Matrix, Vector, compact, lowest
from raylp.proof.residuals import ROUNDING
from raylp.reductions.screening import RowSubset

# Rows that are not binding: more make each pivot dearer, and fewer need more sets.
_SPARE_A_COLUMN = 0.75
_SPARE_ROWS = 16


class KeptRows(RowSubset):
    """``numbers`` are the rows of the set, and ``A`` their entries."""

    A: Matrix

    def __init__(self, program: Program, start: Point) -> None:
        self.whole, self.all_rows = program.A, program.A.shape[0]
        self._rows = NearRows(program.A)
        self._rows.outside(start.x, program.row_lower, program.row_upper)
        self.choose(program, binding_rows(start))

    def program(self, whole: Program) -> Program:
        sides = whole.row_lower[self.numbers], whole.row_upper[self.numbers]
        return Program(whole.c, self.A, *sides, whole.lower, whole.upper)

    def is_enough(self, whole: Program, x: Vector) -> bool:
        """Whether every other row holds at ``x``, up to rounding."""
        rows = self._rows.outside(x, whole.row_lower, whole.row_upper)
        rows = rows[~self._is_member[rows]]
        if not len(rows):
            return True
        terms = abs(self.whole[rows[:_SPARE_ROWS]]) @ abs(x)
        return len(rows) <= _SPARE_ROWS and bool(
            (self._slacks(whole, rows) >= -ROUNDING * terms).all()
        )

    def choose(self, whole: Program, held: Indices) -> None:
        """These rows, and those that were the nearest or the most violated when last read."""
        distances = self._slacks(whole, slice(None)) / self._rows.norm
        distances[held] = np.inf
        spare = lowest(distances, int(_SPARE_A_COLUMN * len(whole.c)) + _SPARE_ROWS)
        self._is_member = np.zeros(len(distances), bool)
        self._is_member[held] = self._is_member[spare] = True
        self.numbers = np.flatnonzero(self._is_member)
        self.A = compact(self.whole[self.numbers])

    def _slacks(self, whole: Program, rows: Indices | slice) -> Vector:
        values = np.asarray(self._rows.value)[rows]
        return np.asarray(
            np.minimum(whole.row_upper[rows] - values, values - whole.row_lower[rows])
        )


def binding_rows(point: Point) -> Indices:
    assert point.basis
    return np.flatnonzero(codes(point.basis)[1] != BASIC)

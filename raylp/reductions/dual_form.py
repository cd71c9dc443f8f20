"""The dual problem, for one whose basis would be far smaller that way round."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from raylp.kernels.codes import BASIC, FREE, LOWER, UPPER
from raylp.model import Basis, Point, Program, codes
from raylp.model.arrays import Indices, Vector, is_dense

_SMALLER_BY = 4  # less does not make up for building it


def worth_dualising(program: Program) -> bool:
    """A column of one entry is only a bound in the dual, so it does not count."""
    if is_dense(program.A):
        return False
    rows = np.count_nonzero(np.bincount(program.A.indices) > 1)
    return bool(program.A.shape[0] >= _SMALLER_BY * rows + 500)


@dataclass(frozen=True, eq=False)
class DualForm:
    """Each column counts from ``home``, one of its bounds if it has any. Every other finite side,
    of a row or a column, is a variable of the dual: ``owner`` numbers the columns and then the
    rows, and ``side`` is ``LOWER`` or ``UPPER``."""

    program: Program
    home: Vector
    home_side: Indices
    owner: Indices
    side: Indices
    rows: int

    @classmethod
    def of(cls, primal: Program) -> "DualForm":
        (m, n), A = primal.A.shape, primal.A
        has_lower, has_upper = primal.lower > -np.inf, primal.upper < np.inf
        home_side = np.where(has_lower, LOWER, np.where(has_upper, UPPER, FREE))
        home = np.where(has_lower, primal.lower, np.where(has_upper, primal.upper, 0.0))
        values = np.append(home, A @ home)
        lower = np.append(np.full(n, -np.inf), primal.row_lower) - values
        upper = np.append(np.where(has_lower, primal.upper, np.inf), primal.row_upper) - values
        equal = lower == upper
        below, above = np.flatnonzero(lower > -np.inf), np.flatnonzero((upper < np.inf) & ~equal)
        owner, side = np.append(below, above), np.repeat([LOWER, UPPER], [len(below), len(above)])
        rows = sparse.vstack((sparse.eye_array(n, format="csr"), A), format="csr")[owner]
        program = Program(
            -np.append(lower[below], upper[above]),
            sparse.csr_array(rows.T),
            np.where(home_side == LOWER, -np.inf, primal.c),
            np.where(home_side == UPPER, np.inf, primal.c),
            np.where((side == UPPER) | equal[owner], -np.inf, 0.0),
            np.where(side == UPPER, 0.0, np.inf),
        )
        return cls(program, home, home_side, owner, side, m)

    def apply(self, point: Point) -> Point:
        return Point(np.zeros(len(self.owner)))

    def undo(self, point: Point) -> Point:
        """The point and its duals change places, and so do a ray and a Farkas vector."""
        undone = Point(self.home if point.y is None else self.home - point.y, phase=point.phase)
        undone.y = None if point.y is None else self._by_row(point.x)
        undone.ray = None if point.farkas is None else -point.farkas
        undone.farkas = None if point.ray is None else self._by_row(point.ray)
        if point.basis is not None:
            (variables, rows), n = codes(point.basis), len(self.home)
            status = np.append(
                np.where(rows == BASIC, self.home_side, BASIC), np.full(self.rows, BASIC)
            )
            status[self.owner[variables == BASIC]] = self.side[variables == BASIC]
            undone.basis = Basis(status[:n], status[n:])
        return undone

    def _by_row(self, values: Vector) -> Vector:
        n = len(self.home)
        return np.asarray(np.bincount(self.owner, values, n + self.rows)[n:], dtype=np.float64)

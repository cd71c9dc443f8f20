"""Sifting: when columns far outnumber rows, most of them rest on a bound, and are left out.

After Bixby, Gregory, Lustig, Marsten and Shanno, "Very Large-Scale Linear Programming".
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from raylp.kernels.codes import BASIC, LOWER, UPPER
from raylp.kernels.selection import lowest_of_each_row
from raylp.model import Basis, Point, Program, Shape, codes
from raylp.model.arrays import (
    Indices,
    Matrix,
    Vector,
    compact,
    is_dense,
    lowest,
    union,
    with_entries,
)

_LEAST_COLUMNS = 5000
_COLUMNS_A_ROW = 25
_WORKING_COLUMNS_A_ROW = 12
_PENALTY = 100.0  # times the largest cost of a unit of activity, for an artificial column


def worth_sifting(shape: Shape) -> bool:
    return shape.rows > 0 and shape.columns >= max(_LEAST_COLUMNS, _COLUMNS_A_ROW * shape.rows)


def sifted_shape(shape: Shape) -> Shape:
    columns = min(shape.columns, _WORKING_COLUMNS_A_ROW * shape.rows + 200)
    return Shape(shape.rows, columns, shape.entries * columns // shape.columns, shape.dense)


class Pool:
    """All columns, each with the bound on which it rests while it is left out. After them come
    artificial ones, at a high price, which make every working set feasible."""

    def __init__(self, program: Program) -> None:
        self.program, self.n = program, len(program.c)
        on_upper = abs(program.upper) < abs(program.lower)
        home = np.where(on_upper, program.upper, program.lower)
        self.always = np.flatnonzero(np.isinf(home))
        home[self.always] = 0.0
        self.activities = program.A @ home
        short = self.activities.clip(program.row_lower, program.row_upper) - self.activities
        rows, m = np.flatnonzero(short), len(short)
        entries = np.sign(short[rows]), rows, np.arange(len(rows) + 1)
        artificial = sparse.csr_array(entries, shape=(len(rows), m))
        if is_dense(program.A):
            self.columns: Matrix = np.vstack((program.A.T, artificial.toarray()))
            squares = self.columns**2
        else:
            self.columns = sparse.vstack((program.A.T.tocsr(), artificial), format="csr")
            squares = with_entries(self.columns, self.columns.data**2)
        self.norms = np.sqrt(squares @ np.ones(m)) + 1e-300
        dearest = (abs(program.c) / self.norms[: self.n])[self.norms[: self.n] > 1e-100]
        ones = np.ones(len(rows))
        self.c = np.append(program.c, _PENALTY * (dearest.max(initial=0.0) or 1.0) * ones)
        self.lower = np.append(program.lower, 0 * ones)
        self.upper = np.append(program.upper, np.inf * ones)
        self.home = np.append(home, 0 * ones)
        self.move = np.append(np.where(on_upper, -1.0, 1.0), ones)
        self.move[self.lower == self.upper] = 0.0
        self.always = np.append(self.always, self.n + np.arange(len(rows)))

    def losses(self, y: Vector) -> Vector:
        """What a move of each column from its bound costs at these duals, for its length."""
        losses: Vector = self.move * (self.c - self.columns @ y) / self.norms
        return losses

    def best_of_each_row(self, candidates: Indices, losses: Vector, count: int) -> Indices:
        """The best overall would crowd into a few rows."""
        best = candidates[lowest(losses[candidates], count * self.columns.shape[1] // 2 + 20)]
        if is_dense(self.columns):
            return best
        return union(best, lowest_of_each_row(self.columns, candidates, losses, count))


@dataclass(frozen=True, eq=False)
class WorkingColumns:
    """The problem with only these ``numbers`` of the pool's columns."""

    program: Program
    pool: Pool
    numbers: Indices

    @classmethod
    def of(cls, pool: Pool, numbers: Indices) -> "WorkingColumns":
        A, whole = pool.columns[numbers].T, pool.program
        A = np.ascontiguousarray(A) if is_dense(A) else compact(sparse.csr_array(A))
        rest = pool.activities - A @ pool.home[numbers]
        rows = whole.row_lower - rest, whole.row_upper - rest
        bounds = *rows, pool.lower[numbers], pool.upper[numbers]
        return cls(Program(pool.c[numbers], A, *bounds), pool, numbers)

    def apply(self, point: Point) -> Point:
        """From a point of the pool, or of the problem itself."""
        x = np.append(point.x, self.pool.home[len(point.x) :])[self.numbers]
        if point.basis is None:
            return Point(x, point.y)
        columns, rows = codes(point.basis)
        columns = np.append(columns, np.full(len(self.pool.c) - len(columns), LOWER))
        return Point(x, point.y, basis=Basis(columns[self.numbers], rows))

    def spread(self, point: Point) -> Point:
        """The point with all the pool's columns."""
        x, basis = self.pool.home.copy(), point.basis
        x[self.numbers] = point.x
        if basis is not None:
            columns = np.where(self.pool.move < 0, UPPER, LOWER)
            columns[self.numbers] = codes(basis)[0]
            basis = Basis(columns, codes(basis)[1])
        return Point(x, point.y, basis=basis, phase=point.phase)

    def undo(self, point: Point) -> Point:
        n, whole = self.pool.n, self.spread(point)
        if whole.basis is not None:
            columns, rows = codes(whole.basis)
            rows = rows.copy()  # an artificial column that is basic at zero stands for its row
            rows[sparse.csr_array(self.pool.columns[n:]).indices[columns[n:] == BASIC]] = BASIC
            whole.basis = Basis(columns[:n], rows)
        whole.x = whole.x[:n]
        return whole

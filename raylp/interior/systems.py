"""One piece's share of the Newton system ``[-diag(d), A.T; A, diag(e)]``, in several forms.

A piece's vectors are its columns and then its rows, and so are the border's.
"""

from functools import partial
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from raylp.engine import PerRow, ShardedProblem, current_context
from raylp.engine.border import Parts, used_columns
from raylp.engine.products import fetch_rows, times, transposed_times
from raylp.interior.fronts import NOTHING, Element, Share
from raylp.interior.iterative_system import IterativeSystem, is_dear
from raylp.kernels import COMPILED
from raylp.linalg.gram import cholesky_solver, weighted_gram
from raylp.linalg.ldl import Analysed, Analysis
from raylp.model import Stalled
from raylp.model.arrays import Indices, Mask, Matrix, Vector, to_dense

# Of the lightest weight that a vertex needs. From ten times this, the steps grow shorter.
_NEGLIGIBLE_WEIGHT = 1e-3
_MOST_LEFT_OUT = 0.3  # of a direction's squared length in the Gram matrix's norm
_REDUCING_FROM = 100  # columns: with fewer, the Gram matrix costs little more than a product
_FILLED = 0.15  # of a matrix, from which BLAS on all of it beats sparse arithmetic
_FEW_ROWS = 2000  # whose dense normal equations are cheap
_THREADS_FROM = 100_000  # entries, from which the two products are worth two threads


class System(Protocol):
    work: float
    """Rough nanoseconds of a factorisation."""
    error: Vector | None = None
    """Where the last solution is inexact: how far it moves each column and row from where its
    duals would have them."""

    def times(self, own: Vector, border: Vector) -> tuple[Vector, Any]:
        """The product with the matrix off its diagonal: this piece's part, and the border's."""

    def factor(self, diagonal: Vector) -> Any:
        """Returns this piece's share of the border's Schur complement."""

    def forward(self, right: Vector) -> Any:
        """Begins a solve, and returns this piece's share of the border's right-hand side."""

    def backward(self, border: Vector) -> Vector: ...


def is_filled(entries: float, rows: int, columns: int) -> bool:
    return entries >= _FILLED * rows * columns


def is_wide(rows: int, columns: int) -> bool:
    return columns > max(2 * rows, 200)


def whole_system(lp: ShardedProblem, soft: Any) -> System:
    """For a problem that is one piece."""
    if lp.shape.dense and not is_wide(lp.rows, lp.columns):
        return Tall(lp)
    A = lp.run(fetch_rows, None).A
    if lp.shape.dense or (lp.rows <= _FEW_ROWS and is_filled(A.size, *A.shape)):
        return Wide(lp, to_dense(A))
    if not COMPILED:
        return Pivoted(lp)
    no_border = sparse.csr_array((lp.rows, 0)), sparse.csr_array((0, lp.columns))
    parts = Parts(np.arange(lp.columns), A, *no_border)
    analysis = Analysis(A, soft, None, lp.context)
    direct, work = partial(Sparse, parts, analysis, lp), analysis.ordering.work
    # Conjugate gradients may have to make way, so a factor that cannot fit is refused now.
    return IterativeSystem(A, work, direct) if is_dear(work, A) and analysis.fits else direct()


def touched_nodes(shared: Matrix, linking: Matrix) -> Indices:
    """The border's columns, and then its rows, in which a group has entries."""
    rows = np.flatnonzero(np.diff(sparse.csr_array(linking).indptr))
    return np.append(used_columns(shared), shared.shape[1] + rows)


def block_system(parts: Parts, soft: Any) -> System:
    own, shared = sparse.csr_array(parts.own), parts.shared
    only_slacks = own.nnz == own.shape[1] and not parts.linking.shape[0]
    if only_slacks and shared.shape[1] and is_filled(shared.size, *shared.shape):
        return Slacks(own, to_dense(shared), touched_nodes(shared, parts.linking))
    return Sparse(parts, soft)


class Tall(System):
    """Eliminates the rows of a dense matrix, which stays on the workers.

    Rows of negligible weight are left out of the Gram matrix, and their duals ignore the move.
    After Tits, Absil and Woessner, "Constraint Reduction for Linear Programs with Many Inequality
    Constraints"."""

    def __init__(self, lp: ShardedProblem) -> None:
        self._lp, self._n = lp, lp.columns
        self._may_reduce = lp.rows > lp.columns >= _REDUCING_FROM
        self.work = 0.03 * lp.shape.entries * (lp.columns + 60) + 0.01 * lp.columns**3

    def times(self, own: Vector, border: Vector) -> tuple[Vector, Vector]:
        columns = self._lp.run(transposed_times, PerRow(own[self._n :]))
        return np.concatenate((columns, self._lp.run(times, own[: self._n]))), NOTHING

    def factor(self, diagonal: Vector) -> Vector:
        self._diagonal, self._weights = diagonal[: self._n], 1 / diagonal[self._n :]
        least = 0.0
        if self._may_reduce:
            least = _NEGLIGIBLE_WEIGHT * np.partition(self._weights, -self._n)[-self._n]
        self._factor_rows(self._weights >= least)
        return NOTHING

    def _factor_rows(self, kept: Mask) -> None:
        self._kept = None if kept.all() else kept
        gram = self._lp.run(weighted_gram, PerRow(self._weights * kept))
        self._solve = cholesky_solver(gram, self._diagonal)

    def forward(self, right: Vector) -> Vector:
        self._rows = right[self._n :]
        weighted = PerRow(self._rows * self._weights)
        self._right = self._lp.run(transposed_times, weighted) - right[: self._n]
        return NOTHING

    def backward(self, border: Vector) -> Vector:
        x = self._solve(self._right)
        moves, self.error = self._lp.run(times, x), None
        if self._kept is not None:
            left_out = np.where(self._kept, 0.0, moves)
            if left_out**2 @ self._weights > _MOST_LEFT_OUT * (x @ self._right):
                self._may_reduce = False  # the heavy rows are too much alike
                self._factor_rows(np.ones(len(moves), bool))
                return self.backward(border)
            moves, self.error = moves - left_out, np.append(np.zeros(self._n), left_out)
        return np.concatenate((x, (self._rows - moves) * self._weights))


class Pivoted(Tall):
    """SuperLU's factor of the whole system. It is slow, but needs no compiled kernels, and is
    stable without regularisation."""

    def __init__(self, lp: ShardedProblem) -> None:
        super().__init__(lp)
        A = sparse.csr_array(lp.run(fetch_rows, None).A)
        self._matrix, self.work = sparse.block_array([[None, A.T], [A, None]]), 1e3 * A.nnz

    def factor(self, diagonal: Vector) -> Vector:
        from scipy.sparse.linalg import splu

        signed = sparse.diags_array(np.append(-diagonal[: self._n], diagonal[self._n :]))
        whole = sparse.csc_matrix(self._matrix + signed)
        self._lp.context.poll(self.work)
        try:
            lu = self._lp.context.wait_for(lambda: splu(whole, "COLAMD", 0.1), 100 * self.work)
            self._solve = lu.solve
        except RuntimeError as error:
            raise Stalled("its Newton system could not be factored") from error
        return NOTHING

    def forward(self, right: Vector) -> Vector:
        self._x = self._solve(right)
        return NOTHING

    def backward(self, border: Vector) -> Vector:
        return self._x


class Slacks(System):
    """Each private column has one entry, so columns and rows go by division, and what is left is
    a weighted Gram matrix of the dense border columns."""

    def __init__(self, own: sparse.csr_array, shared: Vector, touched: Indices) -> None:
        self._own, self._transposed, self._squares = own, own.T.tocsr(), own * own
        self._touched = touched
        self._shared, self._n = shared, own.shape[1]
        self.work = 0.03 * shared.size * (shared.shape[1] + 60)

    def times(self, own: Vector, border: Vector) -> tuple[Vector, Share]:
        x, y = own[: self._n], own[self._n :]
        rows = self._own @ x + self._shared @ border
        return np.concatenate((self._transposed @ y, rows)), self._share(y)

    def factor(self, diagonal: Vector) -> Element:
        self._d = diagonal[: self._n]
        self._e = diagonal[self._n :] + self._squares @ (1 / self._d)
        weighted = self._shared / np.sqrt(self._e)[:, None]
        nodes = self._touched
        return Element.of(nodes, -(weighted.T @ weighted)[np.ix_(nodes, nodes)])

    def forward(self, right: Vector) -> Share:
        self._x = right[: self._n] / self._d
        self._y = (right[self._n :] + self._own @ self._x) / self._e
        return self._share(-self._y)

    def _share(self, y: Vector) -> Share:
        return Share(self._touched, (y @ self._shared)[self._touched])

    def backward(self, border: Vector) -> Vector:
        y = self._y - self._shared @ border / self._e
        return np.concatenate((self._transposed @ y / self._d - self._x, y))


class Wide(System):
    """Dense normal equations, for few rows and no border."""

    def __init__(self, lp: ShardedProblem, A: Vector) -> None:
        self._lp, self._A, self._n = lp, A, A.shape[1]
        self.work = 0.03 * A.size * (A.shape[0] + 60)

    def times(self, own: Vector, border: Vector) -> tuple[Vector, Vector]:
        return np.concatenate((own[self._n :] @ self._A, self._A @ own[: self._n])), NOTHING

    def factor(self, diagonal: Vector) -> Vector:
        self._d = diagonal[: self._n]
        weighted = self._A / np.sqrt(self._d)
        self._lp.context.poll(self.work)
        normal = self._lp.context.wait_for(lambda: weighted @ weighted.T, self.work)
        self._solve = cholesky_solver(normal, diagonal[self._n :])
        return NOTHING

    def forward(self, right: Vector) -> Vector:
        self._x = right[: self._n] / self._d
        self._y = self._solve(right[self._n :] + self._A @ self._x)
        return NOTHING

    def backward(self, border: Vector) -> Vector:
        return np.concatenate((self._y @ self._A / self._d - self._x, self._y))


class Sparse(System):
    """A sparse factor of the piece together with those border nodes that it touches. ``soft`` marks
    its nodes for an analysis, unless it is that ``Analysis`` already."""

    def __init__(
        self, parts: Parts, soft: Mask | Analysis, lp: ShardedProblem | None = None
    ) -> None:
        self._lp = lp if parts.own.size > _THREADS_FROM else None
        own, shared, linking = self._own, self._shared, self._linking = [
            sparse.csr_array(part) for part in parts[1:]
        ]
        self._transposed = own.T, shared.T, linking.T
        (m, n), width = own.shape, shared.shape[1]
        self._touched, self._border_size = touched_nodes(shared, linking), width + linking.shape[0]
        columns, rows = (
            self._touched[self._touched < width],
            self._touched[self._touched >= width] - width,
        )
        self._n, self._m, self._k = n, m, len(columns)
        if len(self._touched):
            own = sparse.block_array(
                [[own, shared[:, columns]], [linking[rows], None]], format="csr"
            )
        outside = np.repeat([False, True, False, True], [n, len(columns), m, len(rows)])
        if not isinstance(soft, Analysis):
            soft = Analysis(own, self._joined(soft.astype(float)) > 0, outside, current_context())
        self._factor = Analysed(soft)
        self.work = self._factor.work

    def times(self, own: Vector, border: Vector) -> tuple[Vector, Share]:
        x, y, width = own[: self._n], own[self._n :], self._shared.shape[1]
        each = self._lp.context.map if self._lp else map
        halves = (self._transposed[0], y), (self._own, x)
        columns, rows = each(lambda half: half[0] @ half[1], halves)
        share = np.zeros(self._border_size)
        if self._shared.nnz:
            rows += self._shared @ border[:width]
            share[:width] = self._transposed[1] @ y
        if self._linking.nnz:
            columns += self._transposed[2] @ border[width:]
            share[width:] = self._linking @ x
        return np.concatenate((columns, rows)), Share(self._touched, share[self._touched])

    def factor(self, diagonal: Vector) -> Element:
        return Element.of(self._touched, self._factor.factor(self._joined(diagonal)).T)

    def forward(self, right: Vector) -> Share:
        return Share(self._touched, np.array(self._factor.forward(self._joined(right))))

    def backward(self, border: Vector) -> Vector:
        both, n, k = self._factor.backward(border[self._touched]), self._n, self._k
        both[n : n + self._m] = both[n + k : n + k + self._m]
        return both[: n + self._m]

    def _joined(self, own: Vector) -> Vector:
        """In the factor's order, with zeros for the border's columns and rows."""
        if not len(self._touched):
            return own
        columns, rows = np.zeros(self._k), np.zeros(len(self._touched) - self._k)
        return np.concatenate((own[: self._n], columns, own[self._n :], rows))

"""The Newton system by conjugate gradients on its normal equations, with two preconditioners.

With the weights ``W = 1 / d`` of the columns and ``E = e`` of the rows, ``A W A' + E`` is the
matrix of the normal equations. Its diagonal is a good preconditioner while the weights are alike,
and a basis of the heaviest variables once they have moved apart. After Schork and Gondzio,
"Implementation of an Interior Point Method with Basis Preconditioning".
"""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.engine import current_context
from raylp.engine.machine import free_memory
from raylp.kernels.arrays import checked_rows
from raylp.kernels.codes import BASIC, DONE, LOWER, REFACTOR
from raylp.kernels.simplex.max_volume import MaxVolume
from raylp.kernels.simplex.preconditioned import Preconditioned
from raylp.kernels.simplex.tableau import Tableau
from raylp.model.arrays import Mask, Vector

# Of a scaled residual, over the root of mu. With a basis, that is about the share of mu by which a
# complementarity product misses its target.
_DIAGONAL_TOL, _BASIS_TOL = 0.03, 0.3
_LEAST_SQUARES_TOL = 1e-3  # of the right-hand side: the start is shifted afterwards anyway
# Of an equality: a dependent one stays basic, and its rounding is divided by it.
_LEAST_WEIGHT = 1e-12
_LEAST_GAIN = 2.0  # in volume, that is worth a pivot
_SLICES, _ROWS_A_SLICE = 8, 10_000  # at least so many, and one more for so many rows
_FIRST_SWEEPS = 3  # as the first basis is only a guess
_CANDIDATES_A_ROW = 1.2  # for that guess: with more, it takes light variables for their sparsity
_WORTH_A_LIST = 5  # pivots from one list of columns, for which another is made
_CRASH_PIVOT = 1e-2
_PIVOTING_WORK = 1e7  # nanoseconds between two looks at the limits
_BYTES_AN_ENTRY = 300  # of the basis's factors, with their copies


class Accuracy(NamedTuple):
    """The complementarity, and the residuals that a direction may leave."""

    mu: float
    primal: float
    dual: float


class Inexact(NamedTuple):
    """A solution, and how far it moves each variable from where the exact one would, given the
    same duals. That ``error`` is ``None`` if a residual is left in its place."""

    solution: Vector
    error: Vector | None


class OverBudget(Exception):
    """The preconditioner has used up the work that it was given."""


class Preconditioner(ABC):
    """``budget`` is the work that it may still take, in nanoseconds."""

    name: str
    _normal: Preconditioned
    _own: Vector | float = 1.0
    """The preconditioned matrix's part that is not ``_normal``'s."""
    _last: tuple[Vector, Vector] | None = None

    def __init__(self, A: sparse.csr_array, budget: float) -> None:
        self.budget = budget
        self._A, self._transposed, self._n = A, A.T, A.shape[1]

    @abstractmethod
    def prepare(self, diagonal: Vector) -> None:
        """``diagonal`` is ``d`` and then ``e``."""

    @abstractmethod
    def solve(self, right: Vector, accuracy: Accuracy | None) -> Inexact:
        """Without an ``accuracy``, it is a problem of least squares."""

    def _spend(self, work: float) -> None:
        self.budget -= work
        current_context().poll(work)
        if self.budget < 0:
            raise OverBudget

    def _conjugate_gradients(self, right: Vector, tol: Vector | float) -> tuple[Vector, Vector]:
        """The solution and its residual. A corrector begins from the direction before it."""
        x, residual = np.zeros(len(right)), right.copy()
        if self._last and _norm(near := right - self._last[1]) < _norm(right):
            x, residual = self._last[0].copy(), near
        direction, before = np.zeros(len(right)), np.inf
        while not (abs(residual) <= tol).all():
            self._spend(self._normal.work)
            square = residual @ residual
            direction = residual + square / before * direction
            product = self._normal.times(direction) + self._own * direction
            step, before = square / (direction @ product), float(square)
            x += step * direction
            residual -= step * product
        self._last = x, right - residual
        return x, residual


class Diagonal(Preconditioner):
    """Where the matrix ``is_tall``, the rows are eliminated, and not the columns. That is the same
    work on the transpose, with the columns' and the rows' parts exchanged."""

    name = "the diagonal"

    def __init__(self, A: sparse.csr_array, budget: float, *, is_tall: bool) -> None:
        super().__init__(sparse.csr_array(A.T) if is_tall else A, budget)
        self._is_tall, self._tableau = is_tall, Tableau(*checked_rows(self._A), self._n)
        self._tableau.refactor(current_context().poll)
        self._squares = self._A * self._A

    def prepare(self, diagonal: Vector) -> None:
        d, e = self._sides(diagonal)
        self._weights, self._last = 1 / d, None
        total = self._squares @ self._weights + e
        self._root, self._own = np.sqrt(total), e / total
        self._normal = Preconditioned(self._tableau, np.append(np.sqrt(self._weights), self._root))

    def solve(self, right: Vector, accuracy: Accuracy | None) -> Inexact:
        A, weights, root = self._A, self._weights, self._root
        outer, kept = self._sides(right)
        sign = -1.0 if self._is_tall else 1.0
        reduced = (sign * kept + A @ (weights * outer)) / root
        tol: Vector | float = _LEAST_SQUARES_TOL * _norm(reduced)
        if accuracy:
            allowed = accuracy.dual if self._is_tall else accuracy.primal
            tol = np.minimum(_DIAGONAL_TOL * np.sqrt(accuracy.mu), allowed / root)
        kept = self._conjugate_gradients(reduced, tol)[0] / root
        outer = sign * weights * (self._transposed @ kept - outer)
        return Inexact(np.append(kept, outer) if self._is_tall else np.append(outer, kept), None)

    def _sides(self, vector: Vector) -> tuple[Vector, Vector]:
        """The part that is eliminated, and the other."""
        if self._is_tall:
            return vector[-self._n :], vector[: -self._n]
        return vector[: self._n], vector[self._n :]


class Basic(Preconditioner):
    """The basic variables take up what conjugate gradients leave. So a direction meets the rows
    and the duals' equations exactly, and only their complementarity is a little off."""

    name = "a basis"

    def __init__(self, A: sparse.csr_array, budget: float, is_fixed: Mask) -> None:
        super().__init__(A, budget)
        self.tableau, self._is_fixed = Tableau(*checked_rows(A), self._n), is_fixed
        self.tableau.factor.elimination.max_entries = free_memory() / _BYTES_AN_ENTRY
        self._has_basis, self._counted = False, 0.0

    def prepare(self, diagonal: Vector) -> None:
        tableau, n = self.tableau, self._n
        self._weights = np.append(1 / diagonal[:n], np.maximum(diagonal[n:], _LEAST_WEIGHT))
        self._scale, self._last = np.sqrt(self._weights), None
        sweeps = 1 if self._has_basis else _FIRST_SWEEPS
        if not self._has_basis:
            self._guess_basis()
        for _ in range(sweeps):
            self._raise_volume()
        if tableau.factor.updates:
            tableau.refactor(self._poll)
        self._poll()
        self._normal = Preconditioned(tableau, self._scale)

    def solve(self, right: Vector, accuracy: Accuracy | None) -> Inexact:
        A, n, normal = self._A, self._n, self._normal
        rows, basic = np.asarray(normal.rows), np.asarray(normal.basic)
        gradient, missing = np.append(right[:n], np.zeros(len(rows))), right[n:]
        scale, weights = self._scale[basic], self._weights.copy()
        weights[basic] = 0.0
        reduced = normal.solve((missing + A @ (weights * gradient)[:n])[rows])
        reduced += scale * gradient[basic]
        tol = _BASIS_TOL * np.sqrt(accuracy.mu) if accuracy else _LEAST_SQUARES_TOL * _norm(reduced)
        scaled, residual = self._conjugate_gradients(reduced, tol)
        dy, error = np.empty(len(rows)), np.zeros(len(weights))
        dy[rows], error[basic] = normal.solve_transposed(scaled), scale * residual
        dv = weights * (np.append(self._transposed @ dy, -dy) - gradient)
        dv[basic] = scale * normal.solve((missing - A @ dv[:n] + dv[n:])[rows])
        return Inexact(np.append(dv[:n], dy), error * ~self._is_fixed)

    def _guess_basis(self) -> None:
        tableau = self.tableau
        heaviest = np.argsort(-self._scale, kind="stable")[: int(_CANDIDATES_A_ROW * tableau.m)]
        candidates = np.sort(heaviest[~self._is_fixed[heaviest]])
        status = np.full(tableau.size, LOWER)
        status[tableau.independent(candidates, _CRASH_PIVOT, self.budget / 4, self._poll)] = BASIC
        tableau.set_basis(status)
        tableau.set_bounds(np.zeros(tableau.size), 1.0 * ~self._is_fixed)  # no fixed one enters
        tableau.refactor(self._poll)
        self._has_basis = True

    def _raise_volume(self) -> None:
        """Each slice has rows of all weights."""
        tableau = self.tableau
        pivots = MaxVolume(tableau, self._scale, _LEAST_GAIN)
        ranks = np.empty(tableau.m, np.intp)
        ranks[np.argsort(self._scale[np.asarray(tableau.basic)])] = np.arange(tableau.m)
        slices = _SLICES + tableau.m // _ROWS_A_SLICE
        for number in range(slices):
            has_more = True
            while has_more:
                has_more, before = pivots.take_slice(ranks % slices == number), tableau.pivots
                while (outcome := pivots.sweep(_PIVOTING_WORK)) != DONE:
                    self._poll()
                    if outcome == REFACTOR:
                        tableau.refactor(self._poll)
                self._poll()
                has_more &= tableau.pivots - before >= _WORTH_A_LIST

    def _poll(self) -> None:
        before, self._counted = self._counted, self.tableau.factor.work
        self._spend(self._counted - before)


def _norm(vector: Vector) -> float:
    return float(abs(vector).max(initial=0.0))

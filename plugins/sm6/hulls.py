"""The affine hull of the equalities ``E x = b``. Each is factored once, outside the iterations."""

from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from raylp import ShardedProblem, Vector
from raylp.toolkit import QuasiDefinite, to_dense

_REGULARISATION = 1e-13  # of rows of length 1, which may depend on each other
_REFINEMENTS = 3


class Hull(Protocol):
    E: sparse.csr_array

    def correction(self, misfit: Vector) -> Vector:
        """The shortest ``d`` with ``E d = misfit``."""

    def weights(self, g: Vector) -> Vector:
        """The ``w`` for which ``E.T w`` is nearest to ``g``."""

    def along(self, d: Vector) -> Vector:
        """The projection on the directions that keep every equality, column by column."""


class DenseHull:
    """By a singular value decomposition."""

    def __init__(self, lp: ShardedProblem, E: sparse.csr_array) -> None:
        self.E, n = E, E.shape[1]
        self._inverse = np.zeros((n, 0))

        def decompose() -> tuple[Vector, Vector]:
            left, sizes, right = np.linalg.svd(to_dense(E), E.shape[0] < n)
            rank = np.count_nonzero(sizes > 1e-10 * max(sizes[0], 1e-3))
            return right[rank:].T, right[:rank].T / sizes[:rank] @ left[:, :rank].T

        if E.shape[0]:
            self.basis, self._inverse = lp.context.wait_for(decompose, float(E.shape[0] * n * n))
            # A row with one entry fixes its variable, which must then not move even by rounding.
            self.basis[E.indices[E.indptr[:-1][np.diff(E.indptr) == 1]]] = 0.0

    @cached_property
    def basis(self) -> Vector:
        """Orthonormal directions that span it. Without equalities they are the axes, which the
        paper variant never asks for."""
        return np.eye(self.E.shape[1])

    def correction(self, misfit: Vector) -> Vector:
        return self._inverse @ misfit

    def weights(self, g: Vector) -> Vector:
        return g @ self._inverse

    def along(self, d: Vector) -> Vector:
        return self.basis @ (self.basis.T @ d) if self.E.shape[0] else d


class SparseHull:
    """By a sparse factor of ``[-I, E.T; E, 0]``."""

    def __init__(self, lp: ShardedProblem, E: sparse.csr_array) -> None:
        self.E, (m, self._n) = E, E.shape
        squares = (E * E).sum(axis=1)
        self._factor = QuasiDefinite(E, lp=lp) if m else None
        if self._factor:
            self._factor.factor(
                np.append(np.ones(self._n), _REGULARISATION * (squares + (squares == 0)))
            )

    def correction(self, misfit: Vector) -> Vector:
        return self._nearest(np.zeros(self._n), misfit)[0]

    def weights(self, g: Vector) -> Vector:
        return -self._nearest(g, 0.0)[1]

    def along(self, d: Vector) -> Vector:
        columns = [self._nearest(column, 0.0)[0] for column in d.reshape(self._n, -1).T]
        return np.array(columns).T.reshape(d.shape)

    def _nearest(self, d: Vector, levels: Vector | float) -> tuple[Vector, Vector]:
        """``d + E.T w`` with ``E (d + E.T w) = levels``, and ``w``."""
        w, n = np.zeros(self.E.shape[0]), self._n
        for _ in range(_REFINEMENTS):
            if self._factor:
                change = self._factor.solve(np.append(np.zeros(n), levels - self.E @ d))
                d, w = d + change[:n], w + change[n:]
        return d, w

"""An updated orthogonal factorisation of some rows over the free variables."""

from functools import partial

import numpy as np
from scipy.linalg import lapack

from raylp.engine import current_context
from raylp.kernels.projection.orthogonal import Updates
from raylp.model.arrays import Indices, Vector

DEPENDENT = 1e-12
"""A unit normal with less than this outside the span lies in it."""
_QR_WORK = 0.15  # nanoseconds for rows * columns * rank


class OrthogonalFactor(Updates):
    """Splits ``g`` into a combination of working rows, of fixed variables, and a remainder.

    Every vector here has ``n`` entries for the variables and then one a slot for working rows.
    A row of ``vectors`` is ``[N.T s, -s]`` for the rows' normals ``N``; their parts on the free
    variables are orthonormal. That is ``Q`` and the inverse of ``R`` side by side, so any change
    is one rank-one update. ``split`` is ``[g - N.T y, y]``: the remainder on the free variables,
    and everywhere else the multipliers.
    """

    def __init__(self, g: Vector) -> None:
        super().__init__(len(g), DEPENDENT)
        self.g = g
        self.free = np.ones(self.n)
        self.vectors = np.zeros((0, self.n))
        self.normals = np.zeros((0, self.n))
        self.split = np.array(g, dtype=np.float64)
        self.vacant: list[int] = []
        self.attach(self.vectors, self.split, self.free)

    def reserve(self, rows: int) -> None:
        """Make room for this many working rows."""
        had = len(self.normals)
        if rows > had:
            more = max(rows, min(self.n, had + 16 + had // 8)) - had
            self.vectors = _padded(self.vectors, more, more)
            self.normals = _padded(self.normals, more, 0)
            self.split = np.append(self.split, np.zeros(more))
            self.vacant[:0] = range(self.n + had + more - 1, self.n + had - 1, -1)
            self.attach(self.vectors, self.split, self.free)

    def add_row(self, normal: Vector) -> int | None:
        """Returns the row's slot, or ``None`` if it depends on the others."""
        if self.rank == self.free_count:
            return None
        self.reserve(self.rank + 1)
        if not self.insert(np.ascontiguousarray(normal, np.float64), self.vacant[-1]):
            return None
        slot = self.vacant.pop()
        self.normals[slot - self.n] = normal
        return slot

    def drop_row(self, slot: int) -> None:
        self.remove(slot)
        self.vacant.append(slot)

    def factor(self, normals: Vector, threshold: float) -> Indices:
        """Start afresh from these rows. Returns the independent ones in their slots' order."""
        n, free = self.n, self.free.nonzero()[0]
        self.free_count, self.rank = len(free), 0
        kept, wait_for = np.zeros(0, dtype=np.intp), current_context().wait_for
        nanoseconds = _QR_WORK * len(normals) * n * min(len(normals), n)
        if len(free) and len(normals):
            work = 64 * (len(normals) + 1)
            pivoted_qr = partial(lapack.dgeqp3, normals[:, free].T, work, overwrite_a=True)
            packed, order, tau, _, _ = wait_for(pivoted_qr, nanoseconds)
            self.rank = int(np.count_nonzero(abs(packed.diagonal()) > threshold))
            kept = order[: self.rank].astype(np.intp) - 1
        k = self.rank
        self.reserve(k)
        self.normals[:k] = normals[kept]
        self.vacant = list(range(len(self.split) - 1, n + k - 1, -1))
        if k:
            mix = np.triu(lapack.dtrtri(packed[:k, :k])[0]).T
            fixed = (self.free == 0).nonzero()[0]
            self.vectors[:k, n:] = 0.0
            self.vectors[:k, n : n + k] = -mix
            fixed_part = partial(np.matmul, mix, self.normals[:k, fixed])
            self.vectors[:k, fixed] = wait_for(fixed_part, nanoseconds)
            free_part = partial(lapack.dorgqr, packed[:, :k], tau[:k], work)
            self.vectors[:k, free] = wait_for(free_part, nanoseconds)[0].T
        self.split[n:] = 0.0
        self.refine()
        return kept

    def refine(self) -> None:
        """One step of iterative refinement on the multipliers."""
        self.split[: self.n] = self.g - self.split[self.n :].dot(self.normals)
        self.orthogonalise(self.split)
        self.orthogonalise(self.split)

    def correction(self, misfit: Vector) -> Vector:
        """The shortest move of the free variables that changes each slot's row by ``misfit``."""
        vectors = self.vectors[: self.rank]
        move: Vector = -((vectors[:, self.n :] @ misfit) @ vectors[:, : self.n]) * self.free
        return move


def _padded(matrix: Vector, rows: int, columns: int) -> Vector:
    larger = np.zeros((matrix.shape[0] + rows, matrix.shape[1] + columns))
    larger[: matrix.shape[0], : matrix.shape[1]] = matrix
    return larger

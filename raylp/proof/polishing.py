"""Making a nearly exact ray or Farkas vector exact, by least squares on a sparse factor."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse

from raylp.linalg.ldl import QuasiDefinite
from raylp.model.arrays import Mask, Matrix, Vector

ROUNDS = 5
"""Each drops the entries that the last has shown to be noise."""
REFINEMENTS = 5
REGULARISATION = 1e-13
"""For dependent rows."""
EXACT = 1e-13
"""Of a sum's terms."""
_NOISE_BELOW = 1e-4  # of the largest entry: the widest gap below this parts the noise from the rest
_NEARLY_ZERO = 1e-6  # of a sum's terms
_SHRUNK = 1e-3  # of its size, to which the projection takes such an entry


def polished(
    M: Matrix, v: Vector, *, never_positive: Mask, never_negative: Mask
) -> Iterator[Vector]:
    """Ever better forms of ``v`` for which these entries of ``M @ v`` keep their signs. Each entry
    changes in proportion to its size, so ``v`` keeps its own signs and its zeros."""
    M, signs = sparse.csr_array(M), SignConstraints(never_positive, never_negative)
    v, sizes = np.where(abs(v) > noise_level(abs(v)), v, 0.0), abs(M)
    for _ in range(ROUNDS):
        if not signs.hold_near(M @ v, sizes @ abs(v)) > EXACT:
            break
        with suppress(MemoryError):
            projection = Projection(M, v, signs.weights)
            for _ in range(REFINEMENTS):
                projection.forward()
                projection.backward()
            v = projection.result()
        yield v.copy()


def noise_level(sizes: Vector) -> float:
    """Entries of these sizes are noise up to this one."""
    sizes = np.sort(sizes[sizes != 0])
    small = sizes[: sizes.searchsorted(_NOISE_BELOW * sizes.max(initial=0.0)) + 1]
    if len(small) < 2:
        return 0.0
    return float(small[(small[1:] / small[:-1] * (small[1:] > EXACT * sizes[-1])).argmax()])


class SignConstraints:
    """``weights`` is zero for a sum that is safely on its side, and otherwise one over its
    terms."""

    def __init__(self, never_positive: Mask, never_negative: Mask) -> None:
        self._positive, self._negative = never_positive, never_negative
        self.weights = np.zeros(len(never_positive))

    def hold_near(self, sums: Vector, terms: Vector) -> float:
        """Add those that are near zero or beyond it. Returns the worst violation."""
        inverse = np.divide(1.0, terms, out=np.zeros(len(terms)), where=terms > 0)
        shares = sums * inverse
        outward = np.maximum(
            np.where(self._positive, shares, -1), np.where(self._negative, -shares, -1)
        )
        self.weights = inverse * ((self.weights > 0) | (outward > -_NEARLY_ZERO))
        return float(outward.max(initial=0.0))


class Projection:
    """Finds factors for the entries of ``v``, as near to 1 as can be, that make the weighted
    entries of ``M @ v`` zero. The last ``border`` rows and columns are left to the caller, as by
    ``QuasiDefinite``, and ``schur`` is their Schur complement."""

    def __init__(
        self, M: Matrix, v: Vector, weights: Vector, border: tuple[int, int] = (0, 0)
    ) -> None:
        outer_rows, outer_columns = (
            np.arange(size) >= size - count for size, count in zip(M.shape, border, strict=True)
        )
        rows, self._support = np.flatnonzero((weights > 0) | outer_rows), (v != 0) | outer_columns
        scaled = sparse.diags_array(weights[rows]) @ M[rows][:, self._support]
        self._B, self._v = sparse.csr_array(scaled @ sparse.diags_array(v[self._support])), v
        m, n = self._B.shape
        outer = np.append(outer_columns[self._support], outer_rows[rows])
        self._factor, self._factors = QuasiDefinite(self._B, border=outer), np.ones(n)
        self.schur = self._factor.factor(np.append(np.ones(n), np.full(m, REGULARISATION)) * ~outer)

    def forward(self) -> Vector:
        return self._factor.forward(np.append(0 * self._factors, self._B @ self._factors))

    def backward(self, border: Vector | float = 0.0) -> None:
        self._factors -= self._factor.backward(border)[: len(self._factors)]

    def result(self) -> Vector:
        v = self._v.copy()
        v[self._support] *= without_shrunk(self._factors)
        return v


def without_shrunk(factors: Vector) -> Vector:
    return np.where(factors > _SHRUNK, factors, 0.0)

"""Making a nearly exact ray or Farkas vector exact, by least squares on a sparse factor."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
from scipy import sparse

from raylp.linalg.ldl import QuasiDefinite
from raylp.model.arrays import Mask, Matrix, Vector

_NOISE_BELOW = 1e-4  # of the largest entry: the widest gap below this parts the noise from the rest
_NEARLY_ZERO = 1e-6  # of a sum's terms
_ROUNDS = 5  # each drops the entries that the last has shown to be noise
_SHRUNK = 1e-3  # of its size, to which the projection takes such an entry
_REGULARISATION = 1e-13  # for dependent rows
_REFINEMENTS = 5
_EXACT = 1e-13  # of a sum's terms


def polished(
    M: Matrix, v: Vector, *, never_positive: Mask, never_negative: Mask
) -> Iterator[Vector]:
    """Ever better forms of ``v`` for which these entries of ``M @ v`` keep their signs. Each entry
    changes in proportion to its size, so ``v`` keeps its own signs and its zeros."""
    M = sparse.csr_array(M)
    v, sizes, held = _without_small_entries(v), abs(M), np.zeros(M.shape[0], bool)
    for _ in range(_ROUNDS):
        terms = sizes @ abs(v)
        shares = M @ v / np.where(terms > 0, terms, 1.0)
        outward = np.maximum(
            np.where(never_positive, shares, -1), np.where(never_negative, -shares, -1)
        )
        held = (held | (outward > -_NEARLY_ZERO)) & (terms > 0)
        if not outward.max(initial=0.0) > _EXACT:
            break
        support = np.flatnonzero(v)
        scaled = sparse.diags_array(1 / terms[held]) @ M[held][:, support] * v[support]
        with suppress(MemoryError):
            factors = _nearest_to_ones(sparse.csr_array(scaled))
            v[support] *= np.where(factors > _SHRUNK, factors, 0.0)
        yield v.copy()


def _without_small_entries(v: Vector) -> Vector:
    sizes = np.sort(abs(v[v != 0]))
    small = sizes[: sizes.searchsorted(_NOISE_BELOW * sizes.max(initial=0.0)) + 1]
    if len(small) < 2:
        return v.copy()
    gaps = small[1:] / small[:-1] * (small[1:] > _EXACT * sizes[-1])
    return np.where(abs(v) > small[gaps.argmax()], v, 0.0)


def _nearest_to_ones(B: sparse.csr_array) -> Vector:
    """The projection of a vector of ones on the null space of ``B``."""
    (m, n), factor = B.shape, QuasiDefinite(B)
    factor.factor(np.append(np.ones(n), np.full(m, _REGULARISATION)))
    u = np.ones(n)
    for _ in range(_REFINEMENTS):
        u -= factor.solve(np.append(np.zeros(n), B @ u))[:n]
    return u

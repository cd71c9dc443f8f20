"""From a method's claim to the forms of it that hold on the problem which the method sees."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from scipy import linalg

from raylp.engine import ShardedProblem, add, maximum
from raylp.engine.group import Group
from raylp.engine.grouped import GroupedProblem, vectors_of
from raylp.engine.split import AnyVector, SplitVector, each, held, total
from raylp.engine.store import Part
from raylp.model.arrays import Matrix, Vector
from raylp.proof import polishing
from raylp.proof.certificates import FARKAS, Kind
from raylp.proof.fitting import NEARLY, clean_farkas, clean_ray

_COARSE, _FINE = 1e-3, 1e-13  # of the largest entry; the coarser cut-off names the fewest blocks
_BORDER_COPIES = 4  # of its dense matrix, in a polish
_PROGRESS = 0.1  # after a polish has failed, the next claim must be this much closer


class Cleaner:
    """Tries the claims of one run of a method."""

    def __init__(self, lp: ShardedProblem) -> None:
        self._lp, self._nearly = lp, NEARLY

    def forms(self, kind: Kind, claim: AnyVector) -> Iterator[AnyVector]:
        """Those with the fewest entries come first."""
        if isinstance(lp := self._lp, GroupedProblem):
            return self._split_forms(lp, kind, held(kind.with_valid_signs(lp, claim)))
        return clean_farkas(lp, claim) if kind is FARKAS else clean_ray(lp, claim)

    def _split_forms(self, lp: GroupedProblem, kind: Kind, claim: AnyVector) -> Iterator[AnyVector]:
        """No row may come to the driver, so there is no projection on a cone."""
        sizes = total(np.union1d, _magnitudes, claim)
        if not (len(sizes) and (largest := sizes[-1]) < np.inf):
            return
        levels = _COARSE * largest, polishing.noise_level(sizes), _FINE * largest
        coarse, quiet, fine = (np.where(abs(claim) > level, claim, 0.0) for level in levels)
        is_proof = kind.holds(lp, fine)
        miss = total(max, _miss, kind, vectors_of(lp), kind.sums(lp, fine)) / largest
        if is_proof or miss <= NEARLY:
            yield from (form for form in (coarse, quiet) if kind.holds(lp, form))
        if is_proof:
            yield fine
        elif miss <= self._nearly:
            self._nearly = _PROGRESS * miss
            with suppress(MemoryError):
                yield from (form for form in _polished(lp, kind, quiet) if kind.holds(lp, form))


def _magnitudes(vector: Vector) -> Vector:
    """The powers of two just above its entries' sizes."""
    if not np.isfinite(vector).all():
        return np.array([np.inf])
    return np.asarray(np.ldexp(1.0, np.unique(np.frexp(vector[vector != 0])[1])))


def _miss(kind: Kind, data: Any, sums: Vector) -> float:
    """How far the sums are from keeping their signs."""
    (never_positive, never_negative), values = kind.signs(data), sums[0]
    return float(max(values[never_positive].max(initial=0), -values[never_negative].min(initial=0)))


def _polished(lp: GroupedProblem, kind: Kind, v: AnyVector) -> Iterator[AnyVector]:
    """``polishing.polished``, with a factor on each group and the border's on the driver."""
    signs, store, n = held(each(_sign_constraints, kind, vectors_of(lp))), lp.store, len(v.border)
    _reservation = lp.context.reserve(_BORDER_COPIES * 8 * sum(lp.root.A.shape) ** 2, "a polish")
    for _ in range(polishing.ROUNDS):
        if not total(maximum, _hold_near, signs, kind.sums(lp, v)) > polishing.EXACT:
            return
        weights = signs.border.weights
        projection = store.hold(partial(_projection, kind, v.part, v.border, signs.part, weights))
        B = weights[:, None] * _matrix(kind, lp.root.A).toarray() * v.border
        K = np.block([[-np.eye(n), B.T], [B, polishing.REGULARISATION * np.eye(len(B))]])
        K += store.reduce(add, partial(_schur, projection))
        factor, factors = linalg.lu_factor(K, check_finite=False), np.ones(n)
        shares = store.reduce(add, partial(_refine, projection, None))
        for _ in range(polishing.REFINEMENTS):
            right = shares + np.append(np.zeros(n), B @ factors)
            solution = linalg.lu_solve(factor, right, check_finite=False)
            factors -= solution[:n]
            shares = store.reduce(add, partial(_refine, projection, solution))
        own = store.hold(partial(_projected, projection, n))
        v = SplitVector(store, v.border * polishing.without_shrunk(factors), own, by_row=v.by_row)
        yield v


def _matrix(kind: Kind, A: Matrix) -> Matrix:
    return A.T.tocsr() if kind.name == "farkas" else A


def _sign_constraints(kind: Kind, data: Any) -> polishing.SignConstraints:
    return polishing.SignConstraints(*kind.signs(data))


def _hold_near(signs: polishing.SignConstraints, sums: Vector) -> float:
    return signs.hold_near(*sums)


def _projection(
    kind: Kind, v: Part, border: Vector, signs: Part, weights: Vector, group: Group
) -> polishing.Projection:
    M, outer = _matrix(kind, group.data.with_border()), (len(weights), len(border))
    all_weights = np.append(signs(group).weights, weights)
    return polishing.Projection(M, np.append(v(group), border), all_weights, outer)


def _schur(projection: Part, group: Group) -> Any:
    return projection(group).schur


def _refine(projection: Part, solution: Vector | None, group: Group) -> Any:
    """End the last solve, if there was one, and begin the next."""
    if solution is not None:
        projection(group).backward(solution)
    return projection(group).forward()


def _projected(projection: Part, border: int, group: Group) -> Any:
    result = projection(group).result()
    return result[: len(result) - border]

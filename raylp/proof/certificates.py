"""The check of Farkas vectors and rays.

Both tests are relative to the terms that they add up, entry by entry, so no scaling can fool
them: a certificate that passes is exact for a matrix within ``NOISE`` of the user's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from operator import itemgetter
from typing import Any, NamedTuple

import numpy as np

from raylp.engine import ShardedProblem, add, maximum
from raylp.engine.grouped import vectors_of
from raylp.engine.reducers import Fieldwise
from raylp.engine.split import AnyVector, each, numbering, snapshot, total
from raylp.engine.sums import column_sums, row_sums
from raylp.kernels.errors import first_above
from raylp.model import Certificate
from raylp.model.arrays import Indices, Mask, Vector
from raylp.model.rounding import DATA_ROUNDING, VISIBLE, data_noise, largest_ratio
from raylp.proof.residuals import with_valid_signs

NOISE = 1e-11
"""A sum this small beside its terms is zero."""
MARGIN = 1e-9
"""The contradiction, or the gain along the ray, must be this large beside its terms."""
_CONDITION = 30.0  # how much the matrix may magnify an inexactness
_MAGNIFIED_EXPONENT = 200


class Strength(NamedTuple):
    """Of a certificate, or of one piece's part of it."""

    value: float
    """The contradiction, or the gain along the ray."""
    terms: float
    weights: float
    entries: float
    """The sum of the vector's sizes, and that of its products with the matrix's entries."""
    inexactness: float
    size: float

    def is_convincing(self, scale: float | None) -> bool:
        """The value must be ``MARGIN`` of its terms. Far from the origin, or at a high price,
        those are huge, and it is enough that it is ``VISIBLE`` beyond its own errors. Given the
        ``scale`` of the user's data, it must also exceed their noise."""
        own_error = (DATA_ROUNDING + _CONDITION * self.inexactness) * self.terms
        least = min(MARGIN * self.terms, VISIBLE * self.size + own_error)
        noise = 0.0 if scale is None else data_noise(scale, self.entries, self.weights)
        return self.value > max(least, noise) and self.inexactness <= NOISE


_JOIN_STRENGTHS = Fieldwise((add, add, add, add, maximum, maximum))


@dataclass(frozen=True, eq=False)
class SplitCertificate(Certificate):
    """Its members are yet to be listed: the rows or columns at which ``vector`` is not zero, and
    the columns that ``bounded`` marks."""

    bounded: AnyVector = None


class Kind(NamedTuple):
    """What a Farkas vector and a ray differ in. One is multiplied by ``A.T`` and the other by
    ``A``. ``signs`` marks the sums that must never be positive, and those never negative."""

    name: str
    with_valid_signs: Callable[[ShardedProblem, AnyVector], AnyVector]
    sums: Callable[[ShardedProblem, AnyVector], AnyVector]
    signs: Callable[[Any], tuple[Mask, Mask]]
    strength: Callable[[Any, Vector, Any], Strength]
    scale: Callable[[ShardedProblem], float]

    def holds(self, lp: ShardedProblem, vector: AnyVector) -> bool:
        """For these very data, as on a scaled problem, where noise has no meaning."""
        return self._sums_if_convincing(lp, vector, None) is not None

    def prove(
        self, lp: ShardedProblem, claim: AnyVector, *, noise_of: ShardedProblem
    ) -> Certificate | None:
        """``noise_of`` is the user's problem, of which ``lp`` may be a working set."""
        vector = self.with_valid_signs(lp, claim)
        if (sums := self._sums_if_convincing(lp, vector, noise_of)) is None:
            return None
        bounded = each(_is_beyond_noise, sums) if self is FARKAS else None
        vector, bounded = snapshot(vector / abs(vector).max(), bounded)
        if lp.root:
            return SplitCertificate(self.name, vector, bounded=bounded)
        used = tuple(vector.nonzero()[0].tolist())
        if bounded is None:
            return Certificate(self.name, vector, columns=used)
        return Certificate(self.name, vector, used, tuple(bounded.nonzero()[0].tolist()))

    def _sums_if_convincing(
        self, lp: ShardedProblem, vector: AnyVector, noise_of: ShardedProblem | None
    ) -> AnyVector:
        if not 0 < (largest := abs(vector).max(initial=0.0)) < np.inf:
            return None
        # No product with a tiny entry of the matrix may underflow.
        vector = np.ldexp(vector, _MAGNIFIED_EXPONENT - np.frexp(largest)[1])
        sums = self.sums(lp, vector)
        strength = total(_JOIN_STRENGTHS, self.strength, vectors_of(lp), vector, sums)
        holds = strength.is_convincing(None)
        if holds and noise_of:
            holds = strength.is_convincing(self.scale(noise_of))
        return sums if holds else None


def crossed_bounds(lp: Any) -> Certificate | None:
    """``lp`` may be a ``Program`` too."""
    if (column := _first_crossed(lp.lower, lp.upper)) >= 0:
        return Certificate("bounds", columns=(column,))
    if (row := _first_crossed(lp.row_lower, lp.row_upper)) >= 0:
        return Certificate("bounds", rows=(row,))
    return None


def _first_crossed(lower: AnyVector, upper: AnyVector) -> int:
    if (numbers := numbering(lower)) is None:
        return first_above(lower, upper)
    return min(total(add, _crossed_numbers, lower, upper, numbers), default=-1)


def _crossed_numbers(lower: Vector, upper: Vector, numbers: Indices) -> list[int]:
    return list(map(int, numbers[lower > upper][:1]))


def _shares(sums: Any) -> Vector:
    values, terms = sums
    return np.asarray(abs(values) / np.where(terms > 0, terms, 1.0))


def _is_beyond_noise(sums: Any) -> Mask:
    return _shares(sums) > NOISE


def _strength(
    value: float, terms: float, vector: Vector, sizes: Vector, errors: Vector
) -> Strength:
    inexactness = errors.max(initial=0.0) if np.isfinite(sizes).all() else np.inf
    weights = abs(vector)
    figures = value, terms, weights.sum(), sizes.sum(), inexactness, weights.max(initial=0.0)
    return Strength(*map(float, figures))


# A Farkas vector: the rows say ``y.(A x) >= y.bounds``, and the variables' bounds forbid that.


def _open_columns(data: Any) -> tuple[Mask, Mask]:
    return data.upper == np.inf, data.lower == -np.inf


def _farkas_strength(data: Any, y: Vector, sums: Any) -> Strength:
    (combined, sizes), rows, shares = sums, y.nonzero()[0], _shares(sums)
    row_terms = y[rows] * np.where(y[rows] > 0, data.row_lower[rows], data.row_upper[rows])
    columns = np.flatnonzero(shares > NOISE)
    bounds = np.where(combined > 0, data.upper, data.lower)[columns]
    value = row_terms.sum() - combined[columns] @ bounds
    value -= DATA_ROUNDING * (sizes[columns] @ abs(bounds))
    terms = abs(row_terms).sum() + abs(combined[columns]) @ abs(bounds)
    return _strength(value, terms, y, sizes, shares[shares <= NOISE])


def _scale_of_sides(lp: ShardedProblem) -> float:
    entries = each(itemgetter(1), row_sums(lp, np.ones_like(lp.c)))
    return max(total(max, largest_ratio, side, entries) for side in (lp.row_lower, lp.row_upper))


# A ray: it gains, and heads for no finite bound of a variable or of a row.


def within_open_ends(lp: ShardedProblem, d: AnyVector) -> AnyVector:
    """``d`` without the entries that head for a finite bound."""
    return each(_without_blocked, d, lp.lower, lp.upper)


def _without_blocked(d: Vector, lower: Vector, upper: Vector) -> Vector:
    return np.where(np.isinf(np.where(d > 0, upper, lower)), d, 0.0)


def _closed_rows(data: Any) -> tuple[Mask, Mask]:
    return data.row_upper < np.inf, data.row_lower > -np.inf


def _ray_strength(data: Any, d: Vector, sums: Any) -> Strength:
    (rates, sizes), (has_upper, has_lower) = sums, _closed_rows(data)
    leaving = ((rates > 0) & has_upper) | ((rates < 0) & has_lower)
    return _strength(-(data.c @ d), abs(data.c) @ abs(d), d, sizes, _shares(sums)[leaving])


def _scale_of_costs(lp: ShardedProblem) -> float:
    entries = each(itemgetter(1), column_sums(lp, np.ones_like(lp.row_lower)))
    return total(max, largest_ratio, lp.c, entries)


FARKAS = Kind(
    "farkas", with_valid_signs, column_sums, _open_columns, _farkas_strength, _scale_of_sides
)
RAY = Kind("ray", within_open_ends, row_sums, _closed_rows, _ray_strength, _scale_of_costs)

"""The check of Farkas vectors and rays.

Both tests are relative to the terms that they add up, entry by entry, so no scaling can fool
them: a certificate that passes is exact for a matrix within ``NOISE`` of the user's.
"""

from typing import Any, NamedTuple

import numpy as np

from raylp.engine import PerRow, RowBlock, ShardedProblem, add, maximum, stage
from raylp.kernels.errors import first_above
from raylp.model import Certificate
from raylp.model.arrays import Indices, Vector
from raylp.model.rounding import DATA_ROUNDING, VISIBLE, data_noise
from raylp.proof.residuals import combine_rows, magnitudes

NOISE = 1e-11
"""A sum this small beside its terms is zero."""
MARGIN = 1e-9
"""The contradiction, or the gain along the ray, must be this large beside its terms."""
_CONDITION = 30.0  # how much the matrix may magnify an inexactness
_MAGNIFIED_EXPONENT = 200


class Strength(NamedTuple):
    """Of a certificate, or of a part of one. Parts add up the first four, and take the larger of
    the others."""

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


def magnified(vector: Vector, largest: float) -> Vector:
    """Times a power of two, so that no product with a tiny entry of the matrix underflows."""
    return np.asarray(np.ldexp(vector, _MAGNIFIED_EXPONENT - np.frexp(largest)[1]))


def crossed_bounds(lp: Any) -> Certificate | None:
    if (column := first_above(lp.lower, lp.upper)) >= 0:
        return Certificate("bounds", columns=(column,))
    if (row := first_above(lp.row_lower, lp.row_upper)) >= 0:
        return Certificate("bounds", rows=(row,))
    return None


def prove_infeasible(
    lp: ShardedProblem, y: Vector, scale: float | None = None
) -> Certificate | None:
    """Rows say ``y.(A x) >= y.bounds``; the proof holds if the variables' bounds forbid that."""
    rows = y.nonzero()[0]
    if not len(rows) or not np.isfinite(y[rows]).all():
        return None
    y = magnified(y, abs(y).max())
    strength, columns = farkas_strength(lp, y, *lp.run(combine_rows, PerRow(y)))
    if not strength.is_convincing(scale):
        return None
    return Certificate("farkas", y / abs(y).max(), tuple(rows.tolist()), tuple(columns.tolist()))


def farkas_strength(
    lp: Any, y: Vector, combined: Vector, sizes: Vector
) -> tuple[Strength, Indices]:
    """With the columns whose bounds it uses. ``lp`` has the bounds, ``combined`` is ``A.T @ y``,
    and ``sizes`` is ``abs(A).T @ abs(y)``."""
    rows = y.nonzero()[0]
    row_terms = y[rows] * np.where(y[rows] > 0, lp.row_lower[rows], lp.row_upper[rows])
    shares = abs(combined) / np.where(sizes > 0, sizes, 1.0)
    columns = np.flatnonzero(shares > NOISE)
    bounds = np.where(combined > 0, lp.upper, lp.lower)[columns]
    value = row_terms.sum() - combined[columns] @ bounds
    terms = abs(row_terms).sum() + abs(combined[columns]) @ abs(bounds)
    value -= DATA_ROUNDING * (sizes[columns] @ abs(bounds))
    inexactness = shares[shares <= NOISE].max(initial=0.0) if np.isfinite(sizes).all() else np.inf
    figures = value, terms, abs(y).sum(), sizes.sum(), inexactness, abs(y).max(initial=0.0)
    return Strength(*map(float, figures)), columns


@stage(reduce=(maximum, add))
def worst_recession(block: RowBlock, d: Vector) -> tuple[float, float]:
    """max(|A @ d| / (|A| @ |d|)) over the rows that d would leave, and sum(|A| @ |d|)"""
    rates, terms = block.A @ d, magnitudes(block, np.arange(block.rows), d)
    leaving = rows_left(block, rates)
    return float((abs(rates[leaving]) / terms[leaving]).max(initial=0.0)), float(terms.sum())


def rows_left(lp: Any, rates: Vector) -> Indices:
    """Those whose activities, at these rates, head for a finite bound."""
    return np.flatnonzero(
        ((rates > 0) & (lp.row_upper < np.inf)) | ((rates < 0) & (lp.row_lower > -np.inf))
    )


def prove_ray(lp: ShardedProblem, d: Vector, scale: float | None = None) -> Certificate | None:
    if not np.isfinite(d).all() or (d != within_open_ends(lp, d)).any():
        return None
    d = magnified(d, abs(d).max())
    gain, terms = -float(lp.c @ d), float(abs(lp.c) @ abs(d))
    strength = Strength(gain, terms, abs(d).sum(), 0.0, 0.0, abs(d).max())
    if not strength.is_convincing(None):
        return None
    inexactness, entries = lp.run(worst_recession, d)
    if not strength._replace(inexactness=inexactness, entries=entries).is_convincing(scale):
        return None
    return Certificate("ray", d / abs(d).max(), columns=tuple(d.nonzero()[0].tolist()))


def within_open_ends(lp: Any, d: Vector) -> Vector:
    """``d`` without the entries that head for a finite bound."""
    return np.where(np.isinf(np.where(d > 0, lp.upper, lp.lower)), d, 0.0)

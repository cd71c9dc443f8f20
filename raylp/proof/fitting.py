"""Adding a proof to what a method found: duals for its point, a clean form of its certificate.

Each is a cone projection over a few rows, or least squares over many. None of them moves the
method's point.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from raylp.engine import PerRow, ShardedProblem
from raylp.engine.products import Rows, fetch_rows, row_norms, times, transposed_times
from raylp.engine.split import AnyVector
from raylp.geometry.cone import Cone
from raylp.geometry.faces import Faces
from raylp.geometry.surroundings import Surroundings
from raylp.model import Stalled
from raylp.model.arrays import Vector, is_dense
from raylp.proof.certificates import FARKAS, RAY, within_open_ends
from raylp.proof.polishing import polished
from raylp.proof.residuals import with_valid_signs

_CHEAP = 5e7  # rows * rows * columns of a projection that takes a fraction of a second
_AFFORDABLE = 2e10  # and of one that is worth some seconds when nothing else gives a proof
_MAX_FETCHED_ENTRIES = 3e7  # of the rows that a sparse polish brings to the driver
NEARLY = 1e-5  # only a claim this close to a proof is polished: the method must have found it
_CUTOFFS = (1e-13, 1e-10, 1e-7)


def fit_duals(lp: ShardedProblem, x: Vector, *, only_if_cheap: bool = False) -> Iterator[Vector]:
    """Duals on the faces that ``x`` nearly touches, for ever looser meanings of nearly."""
    work = min(lp.rows, lp.columns) ** 2 * lp.columns
    if lp.root or work > (_CHEAP if only_if_cheap else _AFFORDABLE):
        return
    faces = Surroundings(lp, x).faces
    touching = faces.slack <= 1e-3 * lp.tol * (1 + abs(x).max())
    cone = faces.first_cone(-lp.c, touching)
    for reach in (1e-3, 1e-1, 10.0):
        try:
            near = faces.slack <= reach * lp.tol * (1 + abs(x).max())
            length = faces.steepest(cone, near)[1]
        except Stalled:
            return
        if length <= lp.tol:
            yield cone.duals(lp.rows)


def clean_farkas(lp: ShardedProblem, y: Vector) -> Iterator[Vector]:
    """Forms of a claimed Farkas vector that pass the check, those with fewest rows first."""
    y = with_valid_signs(lp, y)
    valid = [each for each in _without_noise(y) if FARKAS.holds(lp, each)]
    trial = valid[-1] if valid else np.where(abs(y) > _CUTOFFS[0] * abs(y).max(initial=0), y, 0.0)
    work = min(int(np.count_nonzero(trial)), lp.columns) ** 2 * lp.columns
    is_nearly = not valid and _nearly_farkas(lp, trial)
    if is_nearly and work > _CHEAP and _may_fetch(lp, len(trial.nonzero()[0])):
        yield from (each for each in _polished_farkas(lp, trial) if FARKAS.holds(lp, each))
    elif work <= _CHEAP and (valid or is_nearly):
        basic = _basic_farkas(lp, trial)
        yield from (each for each in _without_noise(basic)[::-1] if FARKAS.holds(lp, each))
    yield from reversed(valid)


def clean_ray(lp: ShardedProblem, d: Vector) -> Iterator[Vector]:
    """Forms of a claimed ray that pass the check."""
    d = within_open_ends(lp, d)
    if not lp.c @ d < 0:
        return
    yield from (each for each in _without_noise(d)[::-1] if RAY.holds(lp, each))
    d = d / np.linalg.norm(d)
    rates = lp.run(times, d) / lp.run(row_norms)
    outward = np.maximum(
        np.where(lp.row_upper < np.inf, rates, -np.inf),
        np.where(lp.row_lower > -np.inf, -rates, -np.inf),
    )
    close = np.flatnonzero(outward > -100 * NEARLY)
    work = min(len(close), lp.columns) ** 2 * lp.columns
    if not (outward.max(initial=0.0) <= NEARLY and _may_fetch(lp, len(close))):
        return
    rows = lp.run(fetch_rows, close)
    if work > _CHEAP:
        sides = {"never_positive": rows.upper < np.inf, "never_negative": rows.lower > -np.inf}
        yield from (each for each in polished(rows.A, d, **sides) if RAY.holds(lp, each))
    else:
        rows = rows._replace(lower=at_origin(rows.lower), upper=at_origin(rows.upper))
        projected = _project(d, at_origin(lp.lower), at_origin(lp.upper), rows)[1]
        forms = _without_noise(within_open_ends(lp, projected))
        yield from (each for each in forms[::-1] if RAY.holds(lp, each))


def _may_fetch(lp: ShardedProblem, rows: float) -> bool:
    return rows * lp.shape.entries <= _MAX_FETCHED_ENTRIES * lp.rows


def _polished_farkas(lp: ShardedProblem, y: Vector) -> Iterator[Vector]:
    rows, y = lp.run(fetch_rows, y.nonzero()[0]), y.copy()
    ends = {"never_positive": lp.upper == np.inf, "never_negative": lp.lower == -np.inf}
    for weights in polished(rows.A.T, y[rows.numbers], **ends):
        y[rows.numbers] = weights
        yield y.copy()


def at_origin(bounds: AnyVector) -> AnyVector:
    """The bounds that directions must keep."""
    return np.where(np.isfinite(bounds), 0.0, bounds)


def _without_noise(vector: Vector) -> list[Vector]:
    """The vector, then copies with ever more of its small entries taken for zero."""
    forms, size = [vector], abs(vector)
    for cutoff in _CUTOFFS:
        form = np.where(size > cutoff * size.max(initial=0.0), vector, 0.0)
        if np.count_nonzero(form) < np.count_nonzero(forms[-1]):
            forms.append(form)
    return forms


def _nearly_farkas(lp: ShardedProblem, y: Vector) -> bool:
    z = -lp.run(transposed_times, PerRow(y))
    bounds = np.where(z > 0, lp.lower, lp.upper)
    small = abs(z) <= NEARLY * abs(y).max(initial=0.0)
    open_end = np.isinf(bounds)
    rows = y.nonzero()[0]
    value = y[rows] @ np.where(y[rows] > 0, lp.row_lower[rows], lp.row_upper[rows])
    return bool(small[open_end].all() and value + z[~open_end] @ bounds[~open_end] > 0)


def _basic_farkas(lp: ShardedProblem, y: Vector) -> Vector:
    """A Farkas vector on independent rows among ``y``'s, which makes their conflict minimal.

    With ``tau`` scaling the bounds, the constraints form a cone. It holds no direction with
    ``tau > 0``, and the multipliers that show this are the vector.
    """
    rows = lp.run(fetch_rows, y.nonzero()[0])
    weights = y[rows.numbers]
    z = -(rows.A.T @ weights)
    on_lower = np.isfinite(lp.lower) & ((z >= 0) | np.isinf(lp.upper))
    on_upper = np.isfinite(lp.upper) & ~on_lower
    origin = np.where(on_lower, lp.lower, np.where(on_upper, lp.upper, 0.0))
    levels = np.where(weights > 0, rows.lower, rows.upper) - rows.A @ origin
    column = -levels[:, None] / (abs(levels).max(initial=0.0) or 1.0)
    equal = rows.lower == rows.upper
    cone_rows = Rows(
        rows.numbers,
        np.hstack((rows.A, column)) if is_dense(rows.A) else sparse.hstack((rows.A, column), "csr"),
        np.where(equal | (weights > 0), 0.0, -np.inf),
        np.where(equal | (weights < 0), 0.0, np.inf),
    )
    lower = np.append(np.where(on_lower, 0.0, -np.inf), -np.inf)
    upper = np.append(np.where(on_upper | (lp.lower == lp.upper), 0.0, np.inf), np.inf)
    tau = np.append(np.zeros(lp.columns), 1.0)
    return _project(tau, lower, upper, cone_rows)[0].duals(lp.rows)


def _project(g: Vector, lower: Vector, upper: Vector, rows: Rows) -> tuple[Cone, Vector]:
    faces = Faces(lower, upper, rows, np.zeros_like(g))
    cone = faces.first_cone(g, faces.slack == 0)
    try:
        return cone, faces.steepest(cone, faces.slack == 0)[0]
    except Stalled:
        return cone, np.zeros_like(g)

"""The metric projection by the method of multipliers, for a dense or a sharded matrix.

It takes Newton steps on the sum of squared violations, of which a Fejer step is a gradient step.
"""

from collections.abc import Generator

import numpy as np
from scipy import sparse

from raylp import PerRow, Point, RowBlock, ShardedProblem, Stalled, Vector, add, stage
from raylp.toolkit import Constraints, cholesky_solver, row_norms, to_dense, weighted_gram

LARGEST_FACTOR = 6000
"""With more columns than this, Newton's system is solved by conjugate gradients."""
_DENSE_UP_TO = 300
_STEPS = 50
_SHIFTS = 60
_STIFFEST = 1e12  # about the condition of Newton's system
_FINISHED = 0.1  # of the tolerance
_FIRST = {False: (0.1, 0.1), True: (10.0, 1e-3)}  # stiffness and restraint, without and with duals


class Multipliers:
    """The constraints are shifted by their multipliers until the point is inside, which makes a
    finite stiffness exact."""

    def __init__(self, lp: ShardedProblem, start: Point) -> None:
        self._lp, self._constraints, n = lp, Constraints(lp), lp.columns
        self._norms = np.append(np.ones(n), lp.run(row_norms))
        self._forces, self._length, self._warm = np.zeros(len(self._norms)), 1.0, False
        if start.y is not None and start.y.any() and lp.c.any():
            self._forces[n:], self._length, self._warm = -start.y, float(np.linalg.norm(lp.c)), True
            reduced = lp.c + self._constraints.combine(self._forces)
            self._forces[:n] = -reduced * np.isfinite(np.where(reduced > 0, lp.lower, lp.upper))

    def project(self, x: Vector, move: Vector) -> Generator[Point, None, Vector]:
        """Returns the point nearest to ``x + move``, or yields a Farkas vector."""
        lp, constraints, norms = self._lp, self._constraints, self._norms
        length = max(float(np.linalg.norm(move)), 1.0)
        forces, self._length = self._forces * (length / self._length), length
        # Newton's steps are held back at first, or with few faces at hand they would fly off.
        stiffness, restraint = length * _FIRST[self._warm][0], length * _FIRST[self._warm][1]
        w, violation, drift = x, np.inf, np.inf
        for count in range(1, _SHIFTS):
            weights = min(stiffness / (1 + restraint), _STIFFEST) / norms**2
            shifted = constraints.values(w) + forces / (weights * (1 + restraint))
            room = constraints.lower - shifted, constraints.upper - shifted
            target, accuracy = (x - w + move) / (1 + restraint), lp.tol * length / (1 + restraint)
            d, pressed, steps = _newton(constraints, *room, weights, target, 1e-3 * accuracy)
            w, change, forces = w + d, (1 + restraint) * pressed - forces, (1 + restraint) * pressed
            before = violation, drift
            violation = abs(change / (weights * norms)).max() / (1 + restraint)
            drift = restraint * abs(d).max() / length
            inside = violation <= _FINISHED * lp.tol * (1 + abs(w).max())
            if inside and drift <= _FINISHED * lp.tol and steps < _STEPS:
                self._forces, self._warm = forces, True
                return w
            if count % 4 == 0 and violation > 0.9 * before[0] and not inside:
                yield Point(w, farkas=-change[lp.columns :], step=0)
            growth = 10.0 if steps < 8 else 3.0 if steps < 25 else 1.0
            stiffness *= growth if violation > 0.03 * before[0] and not inside else 1.0
            restraint /= growth if drift > 0.03 * before[1] else 1.0
        yield Point(w, step=0)
        raise Stalled("a projection did not end inside the polytope")

    def duals(self) -> Vector:
        """The rows' weights in the move from the last target to its projection."""
        return -self._forces[self._lp.columns :]


def _newton(
    constraints: Constraints,
    lower: Vector,
    upper: Vector,
    weights: Vector,
    target: Vector,
    accuracy: float,
) -> tuple[Vector, Vector, int]:
    """Minimise ``|d - target|^2 + sum(weights * violation^2)``, where a violation is how far
    ``[d, A d]`` lies outside ``lower`` and ``upper``.

    Returns ``d``, the weighted violations, and the number of steps.
    """
    lp = constraints.lp
    d, values = np.zeros(lp.columns), np.zeros(len(lower))
    forces = weights * _excess(values, lower, upper)
    for steps in range(_STEPS):
        gradient = d - target + constraints.combine(forces)
        if steps and abs(gradient).max() <= accuracy + 0.1 * abs(d).max():
            return d, forces, steps
        active = weights * ((values <= lower) | (values >= upper))
        move = _solve(lp, active[: lp.columns] + 1, active[lp.columns :], -gradient)
        rates = constraints.values(move)
        room = lower - values, upper - values
        length = _line_search(*room, rates, weights, gradient.dot(move), move.dot(move))
        d, values = d + length * move, values + length * rates
        forces = weights * _excess(values, lower, upper)
    return d, forces, _STEPS


def _excess(values: Vector, lower: Vector, upper: Vector) -> Vector:
    return values - np.minimum(np.maximum(values, lower), upper)


def _line_search(
    lower: Vector, upper: Vector, rates: Vector, weights: Vector, slope: float, curvature: float
) -> float:
    """The exact minimum: the slope is linear between the points where violations end or begin."""
    if not slope < 0:
        return 0.0
    moving = rates.nonzero()[0]
    rates, lower, upper = rates[moving], lower[moving], upper[moving]
    stiffness = weights[moving] * rates**2
    ends = np.where(rates > 0, lower, upper) / rates
    begins = np.where(rates > 0, upper, lower) / rates
    ending, beginning = ends > 0, (begins > 0) & (begins < np.inf)
    times = np.concatenate((ends[ending], begins[beginning]))
    changes = np.concatenate((-stiffness[ending], stiffness[beginning]))
    order = times.argsort()
    first = curvature + stiffness[ending | (begins <= 0)].sum()
    curvatures = np.maximum(np.cumsum(np.append(first, changes[order])), curvature)
    times = np.append(0.0, times[order])
    slopes = slope + np.append(0.0, np.cumsum(curvatures[:-1] * np.diff(times)))
    piece = np.count_nonzero(slopes < 0) - 1
    return float(times[piece] - slopes[piece] / curvatures[piece])


@stage(reduce=add)
def violated_gram_times(block: RowBlock, weights: Vector, x: Vector) -> Vector:
    """A.T @ (weights * (A @ x)), for PerRow(weights)"""
    product: Vector = block.AT @ (weights * (block.A @ x))
    return product


def _solve(lp: ShardedProblem, diagonal: Vector, weights: Vector, right: Vector) -> Vector:
    """``(diag(diagonal) + A.T diag(weights) A) x = right``"""
    if lp.columns > LARGEST_FACTOR:
        return _conjugate_gradients(lp, diagonal, weights, right)
    gram = lp.run(weighted_gram, PerRow(weights))
    if lp.shape.dense or lp.columns <= _DENSE_UP_TO or gram.nnz > 0.1 * lp.columns**2:
        return cholesky_solver(to_dense(gram), diagonal)(right)
    from scipy.sparse.linalg import splu

    matrix = sparse.csc_matrix(gram + sparse.diags_array(diagonal + 1e-15 * gram.diagonal()))
    factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    solution: Vector = factor.solve(right)
    return solution


def _conjugate_gradients(
    lp: ShardedProblem, diagonal: Vector, weights: Vector, right: Vector
) -> Vector:
    scale = 1 / (diagonal + weights.sum() / lp.columns)
    x, residual, direction = np.zeros(lp.columns), right, scale * right
    first = size = residual @ direction
    for _ in range(2000):
        if size <= 1e-8 * first:
            break
        product = diagonal * direction + lp.run(violated_gram_times, PerRow(weights), direction)
        length = size / (direction @ product)
        x, residual = x + length * direction, residual - length * product
        before, size = size, residual @ (scale * residual)
        direction = scale * residual + size / before * direction
    return x

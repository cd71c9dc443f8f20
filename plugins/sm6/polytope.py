"""The polytope as the sphere method sees it: unit half-spaces inside the equalities' hull."""

import copy

import numpy as np
from scipy import linalg

from raylp import PerRow, RowBlock, ShardedProblem, Vector, add, concatenate, stage
from raylp.toolkit import Constraints, Indices, fetch_rows, row_norms, to_dense

_REACH = 100
_GONE = 1e30  # the slack of a side that no longer counts


@stage(reduce=(concatenate, add))
def curvature(block: RowBlock, d: Vector, weights: Vector) -> tuple[Vector, Vector]:
    """A @ d and A.T @ (weights * (A @ d)), for PerRow(weights)"""
    rates = block.A @ d
    return rates, block.AT @ (weights * rates)


class Polytope:
    """A point ``x`` and its ``slack``: its distance from each side.

    Slacks are carried along with the point, since near the end they are far smaller than the
    rounding of ``b - A x``.
    """

    def __init__(self, lp: ShardedProblem, x: Vector) -> None:
        self.lp, self.c, self.n = lp, lp.c, lp.columns
        self.hair = 1e-4 * lp.tol
        self.widened = False
        """Whether a last coordinate moves every side outwards."""
        self.constraints = constraints = Constraints(lp)
        self._norms = np.concatenate((np.ones(self.n), lp.run(row_norms)))[constraints.at]
        self._flat: tuple[Indices, Vector, Vector] | None = None
        self._enter_hull(x)
        self.slack = (constraints.h - constraints.spread(constraints.values(self.x))) / self._norms
        self.proximal_weight = 1 / (_REACH * (1 + abs(self.slack)))
        """A slight pull towards each side, which gives an unbounded section a centre."""

    def _enter_hull(self, x: Vector) -> None:
        lp, equal = self.lp, self.constraints.equal
        rows = lp.run(fetch_rows, np.flatnonzero(equal[self.n :]))
        self._equalities, self._free = rows.numbers, ~equal[: self.n]
        E, self.x, self.inconsistency = to_dense(rows.A), x.copy(), None
        basis, self._inverse = _null_space_and_inverse(lp, E[:, self._free])
        for _ in range(2):
            self.x[self._free] += self._inverse @ (rows.lower - E @ self.x)
        self.hull = np.zeros((self.n, basis.shape[1]))
        """Orthonormal directions that keep every equality."""
        self.hull[self._free] = basis
        missed = rows.lower - E @ self.x
        if (abs(missed) > self.hair * (1 + abs(rows.lower))).any():
            self.inconsistency = np.zeros(lp.rows)
            self.inconsistency[rows.numbers] = missed

    def flatten(self, sides: Indices, balance: Vector) -> None:
        """Take sides that no point can leave as equalities. ``balance`` holds positive weights
        under which their normals cancel."""
        normals = self.normals(sides).T @ self.hull
        basis, inverse = _null_space_and_inverse(self.lp, normals)
        move = self.hull @ (inverse @ self.slack[sides])
        self.x, self.slack = self.x + move, np.maximum(self.slack - self.rates(move), self.hair)
        self._flat = sides, self.hull @ inverse, balance - balance @ normals @ inverse
        self.hull = self.hull @ basis
        self.slack[sides], self.proximal_weight[sides] = _GONE, 0.0

    def along_hull(self, d: Vector) -> Vector:
        return self.hull @ (self.hull.T @ d)

    def rates(self, d: Vector) -> Vector:
        """How fast a move along ``d`` uses up each slack; one column a column of ``d``."""
        return self._rates(self.constraints.values(d[: self.n]), d)

    def combine(self, z: Vector) -> Vector:
        """The sum of the outward normals, weighted by ``z``."""
        return self._with_widening(self.constraints.combine(self._weights(z)), z)

    def bend(self, d: Vector, weights: Vector) -> tuple[Vector, Vector]:
        """``rates(d)`` and ``combine(weights * rates(d))``."""
        if self.widened:
            rates = self.rates(d)
            return rates, self.combine(weights * rates)
        totals = self.constraints.total(weights / self._norms**2)
        rows, product = self.lp.run(curvature, d, PerRow(totals[self.n :]))
        return self._rates(np.concatenate((d, rows)), d), product + totals[: self.n] * d

    def normals(self, sides: Indices) -> Vector:
        """The outward normals of these sides, as columns."""
        normals = np.zeros((len(self.x), len(sides)))
        real = np.flatnonzero(sides < len(self._norms))
        at = self.constraints.at[sides[real]]
        scale = (self.constraints.sign / self._norms)[sides[real]]
        bound = at < self.n
        normals[at[bound], real[bound]] = scale[bound]
        numbers, places = np.unique(at[~bound] - self.n, return_inverse=True)
        rows = to_dense(self.lp.run(fetch_rows, numbers).A)
        normals[: self.n, real[~bound]] = rows[places].T * scale[~bound]
        normals[self.n :] = -1.0
        return normals

    def duals(self, z: Vector) -> Vector:
        """Row duals from the sides' multipliers; the equalities take up what is left of ``c``."""
        if self._flat is not None:
            sides, inverse, balance = self._flat
            z = z.copy()
            z[sides] = 0.0
            needed = -(self.c + self.combine(z)) @ inverse
            lift = (-needed / balance)[balance > 0].max(initial=0.0)
            z[sides] = np.maximum(needed + lift * balance, 0.0)
        weights = self._weights(z)
        y = -weights[self.n :]
        left = self.c[: self.n] + self.constraints.combine(weights)
        y[self._equalities] = left[self._free] @ self._inverse
        return y

    def _weights(self, z: Vector) -> Vector:
        return self.constraints.gather(z[: len(self._norms)] / self._norms)

    def _rates(self, values: Vector, d: Vector) -> Vector:
        rates = (values[self.constraints.at].T * (self.constraints.sign / self._norms)).T
        return np.concatenate((rates - d[-1], -d[-1:])) if self.widened else rates

    def _with_widening(self, combined: Vector, z: Vector) -> Vector:
        return np.append(combined, -z.sum()) if self.widened else combined


def _null_space_and_inverse(lp: ShardedProblem, E: Vector) -> tuple[Vector, Vector]:
    """The method's only factorisation, made before a phase and never in one."""
    if not E.size:
        return np.eye(E.shape[1]), E.T

    def decompose() -> tuple[Vector, Vector]:
        left, sizes, right = np.linalg.svd(E, len(E) < E.shape[1])
        rank = np.count_nonzero(sizes > 1e-10 * max(sizes[0], 1e-3))
        return right[rank:].T, right[:rank].T / sizes[:rank] @ left[:, :rank].T

    return lp.context.wait_for(decompose, float(E.size * E.shape[1]))


def largest_ball(polytope: Polytope) -> Polytope:
    """Minimise the distance ``t >= -1`` by which all sides are moved out: ``-t`` is a radius."""
    ball = copy.copy(polytope)
    t = 1.0 - 2 * min(polytope.slack.min(), 0.0)
    ball.widened = True
    ball.x, ball.slack = np.append(polytope.x, t), np.append(polytope.slack, 1.0) + t
    ball.proximal_weight = np.append(polytope.proximal_weight, 0.0)
    ball.c = np.append(np.zeros(polytope.n), 1.0)
    ball.hull = linalg.block_diag(polytope.hull, 1.0)
    return ball

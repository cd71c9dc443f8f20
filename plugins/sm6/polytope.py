"""The polytope as the sphere method sees it: unit half-spaces inside the equalities' hull."""

import copy

import numpy as np
from scipy import sparse

from raylp import PerRow, RowBlock, Shape, ShardedProblem, Vector, add, concatenate, stage
from raylp.toolkit import COMPILED, Constraints, Indices, fetch_rows, row_norms

from .hulls import DenseHull, Hull, SparseHull

_REACH = 100
_GONE = 1e30  # the slack of a side that no longer counts
_MAX_DENSE_COLUMNS = 6000  # beyond these, the hull's dense basis takes minutes
_FEWER_ROWS = 3  # the hull's metric keeps more digits, so the rows' must be far the smaller
_CACHED_ENTRIES = 2_000_000  # beyond these, a solve in the hull's metric takes a minute
_SMALL_HULL = 200  # dimensions, up to which a dense metric costs less than a step's two rounds


def works_by_rows(shape: Shape, dimension: int) -> bool:
    """Whether Newton's system is better solved for the rows' multipliers than along the hull."""
    fewer = _FEWER_ROWS if dimension * shape.columns <= _CACHED_ENTRIES else 1
    is_smaller = dimension > max(fewer * shape.rows, _SMALL_HULL)
    return COMPILED and (is_smaller or (not shape.dense and shape.columns > _MAX_DENSE_COLUMNS))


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
        self._flat: tuple[Indices, Vector, Hull] | None = None
        self._enter_hull(x)
        self.slack = (constraints.h - constraints.spread(constraints.values(self.x))) / self._norms
        self.proximal_weight = 1 / (_REACH * (1 + abs(self.slack)))
        """A slight pull towards each side, which gives an unbounded section a centre."""

    def _enter_hull(self, x: Vector) -> None:
        lp, constraints = self.lp, self.constraints
        self._equal = np.flatnonzero(constraints.equal)
        self.by_rows = works_by_rows(lp.shape, self.n - len(self._equal))
        E, levels = self._rows_of(self._equal), constraints.lower[self._equal]
        self.hull: Hull = (SparseHull if self.by_rows else DenseHull)(lp, E)
        self.x, self.inconsistency = x, None
        for _ in range(2):
            self.x = self.x + self.hull.correction(levels - E @ self.x)
        missed = levels - E @ self.x
        if (abs(missed) > self.hair * (1 + abs(levels))).any():
            self.inconsistency, is_row = np.zeros(lp.rows), self._equal >= self.n
            self.inconsistency[self._equal[is_row] - self.n] = missed[is_row]

    def flatten(self, sides: Indices, balance: Vector) -> None:
        """Take sides that no point can leave as equalities. ``balance`` holds positive weights
        under which their normals cancel along the hull."""
        normals, before, count = self._side_normals(sides), self.hull, len(self._equal)
        E = sparse.csr_array(sparse.vstack((before.E, normals)))
        self.hull = hull = (SparseHull if self.by_rows else DenseHull)(self.lp, E)
        move = hull.correction(np.append(np.zeros(count), self.slack[sides]))
        self.x, self.slack = self.x + move, np.maximum(self.slack - self.rates(move), self.hair)
        balance = np.append(-before.weights(balance @ normals), balance)
        self._flat = sides, (balance - hull.weights(balance @ E))[count:], before
        self.slack[sides], self.proximal_weight[sides] = _GONE, 0.0

    def along_hull(self, d: Vector) -> Vector:
        return np.concatenate((self.hull.along(d[: self.n]), d[self.n :]))

    def held(self) -> Indices:
        """The bounds and rows that make up the hull."""
        flat = self.constraints.at[self._flat[0]] if self._flat else self._equal[:0]
        return np.append(self._equal, flat)

    def stiffness(self, weights: Vector) -> Vector:
        """Of each bound and row in the barrier's Hessian, from that of the sides."""
        return self.constraints.total(weights[: len(self._norms)] / self._norms**2)

    def rates(self, d: Vector) -> Vector:
        """How fast a move along ``d`` uses up each slack; one column a column of ``d``."""
        return self.side_rates(self.constraints.values(d[: self.n]), d)

    def combine(self, z: Vector) -> Vector:
        """The sum of the outward normals, weighted by ``z``."""
        return self._with_widening(self.constraints.combine(self._weights(z)), z)

    def bend(self, d: Vector, weights: Vector) -> tuple[Vector, Vector]:
        """``rates(d)`` and ``combine(weights * rates(d))``."""
        if self.widened:
            rates = self.rates(d)
            return rates, self.combine(weights * rates)
        totals = self.stiffness(weights)
        rows, product = self.lp.run(curvature, d, PerRow(totals[self.n :]))
        return self.side_rates(np.concatenate((d, rows)), d), product + totals[: self.n] * d

    def normals(self, sides: Indices) -> Vector:
        """The outward normals of these sides, as columns."""
        normals = np.zeros((len(self.x), len(sides)))
        real = np.flatnonzero(sides < len(self._norms))
        normals[: self.n, real] = self._side_normals(sides[real]).toarray().T
        normals[self.n :] = -1.0
        return normals

    def duals(self, z: Vector) -> Vector:
        """Row duals from the sides' multipliers; the equalities take up what is left of ``c``."""
        hull = self.hull
        if self._flat is not None:
            sides, balance, hull = self._flat
            z = z.copy()
            z[sides] = 0.0
            needed = self.hull.weights(-(self.c + self.combine(z)))[len(self._equal) :]
            lift = (-needed / balance)[balance > 0].max(initial=0.0)
            z[sides] = np.maximum(needed + lift * balance, 0.0)
        weights = self._weights(z)
        weights[self._equal] = -hull.weights(self.c[: self.n] + self.constraints.combine(weights))
        return -weights[self.n :]

    def _side_normals(self, sides: Indices) -> sparse.csr_array:
        scale = sparse.diags_array((self.constraints.sign / self._norms)[sides])
        return sparse.csr_array(scale @ self._rows_of(self.constraints.at[sides]))

    def _rows_of(self, at: Indices) -> sparse.csr_array:
        """``[I; A][at]``"""
        numbers, places = np.unique(at, return_inverse=True)
        bounds = sparse.eye_array(self.n, format="csr")[numbers[numbers < self.n]]
        rows = sparse.csr_array(self.lp.run(fetch_rows, numbers[numbers >= self.n] - self.n).A)
        return sparse.csr_array(sparse.vstack((bounds, rows), format="csr"))[places]

    def _weights(self, z: Vector) -> Vector:
        return self.constraints.gather(z[: len(self._norms)] / self._norms)

    def side_rates(self, values: Vector, d: Vector) -> Vector:
        """The same as ``rates``, given ``[d, A d]``."""
        rates = (values[self.constraints.at].T * (self.constraints.sign / self._norms)).T
        return np.concatenate((rates - d[-1], -d[-1:])) if self.widened else rates

    def _with_widening(self, combined: Vector, z: Vector) -> Vector:
        return np.append(combined, -z.sum()) if self.widened else combined


def largest_ball(polytope: Polytope) -> Polytope:
    """Minimise the distance ``t >= -1`` by which all sides are moved out: ``-t`` is a radius."""
    ball = copy.copy(polytope)
    t = 1.0 - 2 * min(polytope.slack.min(), 0.0)
    ball.widened = True
    ball.x, ball.slack = np.append(polytope.x, t), np.append(polytope.slack, 1.0) + t
    ball.proximal_weight = np.append(polytope.proximal_weight, 0.0)
    ball.c = np.append(np.zeros(polytope.n), 1.0)
    return ball

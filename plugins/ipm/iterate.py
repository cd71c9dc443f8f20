"""The primal-dual iterate of some columns and rows: the method's arithmetic, but for the linear
algebra. A row is a variable too, its activity, tied to the columns by ``A x - r = 0``."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylp import Vector

_FIXED_DIAGONAL = 1e40  # of a variable that cannot move
_FAR_SLACK = 1e3  # times the start's own scale: such a slack must not set the size of the others
_CENTRALITY_BOX = 0.1, 10.0  # Gondzio's corrector brings products within these multiples of mu


class Residuals(NamedTuple):
    """Of the iterate. Pieces add up the first four, and take the largest of the others."""

    complementarity: float
    pairs: int
    primal_objective: float
    dual_objective: float
    primal: float
    dual: float
    norm: float

    @property
    def gap(self) -> float:
        return self.primal_objective - self.dual_objective

    @property
    def infeasibility(self) -> float:
        return max(self.primal, self.dual)

    @property
    def errors(self) -> Vector:
        return np.array([self.primal, self.dual, self.complementarity])

    @property
    def mu(self) -> float:
        return self.complementarity / max(self.pairs, 1)


class StepLengths(NamedTuple):
    """A direction's longest steps, and the sums that give the complementarity after any steps."""

    primal: float
    dual: float
    ds_z: float
    s_dz: float
    ds_dz: float


class NewtonRhs(NamedTuple):
    """``target`` is the wanted change in each product ``s z``, ``gradient`` the right-hand side
    for ``v``, and ``reduced`` that of the system for ``dx`` and ``dy``."""

    target: Vector
    gradient: Vector
    reduced: Vector


class Direction(NamedTuple):
    """``solution`` is ``dx`` and then ``dy``."""

    rhs: NewtonRhs
    solution: Vector
    v: Vector
    s: Vector
    z: Vector


class Iterate:
    """``v`` is ``x`` and then ``r``. Each has a first bound ``sign * v - h = s`` with multiplier
    ``z``, which is a dummy if it is free or fixed; those with two have a second at the end."""

    direction: Direction
    trial: Direction
    _rhs: NewtonRhs

    def __init__(self, c: Vector, lower: Vector, upper: Vector, x: Vector, y: Vector) -> None:
        self.n, self.size, self.c = len(c), len(lower), c
        fixed, below, above = lower == upper, lower > -np.inf, upper < np.inf
        self._fixed, self._boxed = np.flatnonzero(fixed), np.flatnonzero(below & above & ~fixed)
        self._sign = np.where(below, 1.0, -1.0 * above) * ~fixed
        self._is_pair = np.append(abs(self._sign), np.ones(len(self._boxed)))
        self._is_dummy, self._pairs = 1 - self._is_pair, int(self._is_pair.sum())
        self._free = np.flatnonzero(~below & ~above)
        self._h = np.append(np.where(below, lower, -upper), -upper[self._boxed])
        self._h[self._is_pair == 0] = -1.0
        self._bound_scale = 1 / (1 + abs(self._h))
        self._lower, self._upper = lower, upper
        self.v, self.y = np.append(x, np.zeros(len(y))).clip(lower, upper), y.copy()
        self.s, self.z = np.ones(len(self._h)), np.zeros(len(self._h))

    @property
    def point(self) -> Vector:
        return np.concatenate((self.v[: self.n], self.y))

    def residuals(self, products: Vector) -> Residuals:
        """``products`` is ``A.T y`` and then ``A x``."""
        n, fixed = self.n, self._fixed
        self._primal_residual = self.v[n:] - products[n:]
        self._dual_residual = dual = np.concatenate((self.c - products[:n], self.y))
        dual_objective = float(dual[fixed] @ self.v[fixed] + self._h @ self.z)
        dual -= self._sum_over_bounds(self.z)
        dual[fixed] = 0.0
        self._bound_residual = self._for_each_bound(self.v) - self._h - self.s
        self._products = self.s * self.z
        primal = max(_norm(self._primal_residual), _norm(self._bound_residual * self._bound_scale))
        sums = float(self._products.sum()), self._pairs, float(self.c @ self.v[:n]), dual_objective
        return Residuals(*sums, primal, _norm(dual), max(_norm(self.v), _norm(self.y)))

    def diagonal(self, regularisation: float, mu: float | None) -> Vector:
        """The Newton system's ``d`` and then ``e``; without ``mu``, those of least squares."""
        if mu is None:
            total = np.ones(self.size)
        else:
            self._ratio = self.z / self.s
            total = self._ratio[: self.size] + regularisation
            total[self._boxed] += self._ratio[self.size :]
            # A free variable is weighed as if it had a bound about as far off as its own size.
            total[self._free] += min(mu, 1.0) / (100 + abs(self.v[self._free])) ** 2
        total[self._fixed] = _FIXED_DIAGONAL
        self._e = 1 / total[self.n :]
        total[self.n :] = self._e + regularisation
        return total

    # Right-hand sides.

    def primal_least_squares(self) -> Vector:
        """That which removes the primal residual, whatever the bounds."""
        return self._reduce(self.z, np.zeros(self.size), self._primal_residual)

    def dual_least_squares(self) -> Vector:
        return self._reduce(self.z, -self._dual_residual, 0.0)

    def predictor(self) -> Vector:
        return self._newton_rhs(-self._products)

    def corrector(self, mu: float) -> Vector:
        """Mehrotra's: towards ``mu``, less the second-order term of the predictor."""
        target = self.direction.s * self.direction.z
        target += self._products
        return self._newton_rhs(np.subtract(mu * self._is_pair, target, out=target))

    def centrality_corrector(self, primal: float, dual: float, mu: float) -> Vector:
        """Gondzio's: mend the products that would stop steps of these lengths."""
        low, high = _CENTRALITY_BOX[0] * mu, _CENTRALITY_BOX[1] * mu
        products = self.s + primal * self.direction.s
        products *= self.z + dual * self.direction.z
        change = np.minimum(np.maximum(products, low), high)
        change -= products
        np.maximum(change, -high, out=change)
        change *= self._is_pair
        return self._newton_rhs(np.add(change, self.direction.rhs.target, out=change))

    # What is done with their solutions.

    def take_least_squares(self, solution: Vector, *, primal: bool) -> None:
        if primal:
            self.v += self._change_of_values(self._rhs.gradient, solution)
        else:
            self.y += solution[self.n :]

    def try_direction(self, solution: Vector, *, refining: bool) -> StepLengths:
        """Work out the direction for the last right-hand side, or mend the accepted one."""
        rhs = self.direction.rhs if refining else self._rhs
        if refining:
            solution = solution + self.direction.solution
        dv = self._change_of_values(rhs.gradient, solution)
        ds = self._for_each_bound(dv)
        ds += self._bound_residual
        dz = rhs.target / self.s
        dz -= self._ratio * ds
        self.trial = Direction(rhs, solution, dv, ds, dz)
        primal = (ds / self.s).min(initial=-1e-9)
        dual = (dz / (self.z + self._is_dummy)).min(initial=-1e-9)
        return StepLengths(-1 / primal, -1 / dual, ds.dot(self.z), self.s.dot(dz), ds.dot(dz))

    def accept_direction(self) -> None:
        self.direction = self.trial

    def advance(self, primal: float, dual: float) -> None:
        direction = self.direction
        self.v += primal * direction.v
        self.s += primal * direction.s
        self.y += dual * direction.solution[self.n :]
        self.z += dual * direction.z
        del self.direction, self.trial

    # The starting point.

    def fit_slacks(self, products: Vector, *, warm: bool) -> Vector:
        """Take the slacks and multipliers that fit the point, and return the most negative."""
        if warm:
            self.v[self.n :] = products[self.n :].clip(self._lower[self.n :], self._upper[self.n :])
        self.s = self._for_each_bound(self.v) - self._h
        self.z = self._for_each_bound(np.concatenate((self.c - products[: self.n], self.y)))
        for side in (self._boxed, slice(self.size, None)):
            self.z[side] = np.maximum(self.z[side], 0.0)
        return -np.array([self.s.min(initial=0.0), self.z.min(initial=0.0)])

    def shift(self, primal: float, dual: float) -> Vector:
        """Mehrotra's start: raise all slacks and multipliers alike. Returns the sums of the
        products, the slacks, the multipliers and the pairs, with far bounds left out."""
        self.s += primal * self._is_pair
        self.z += dual * self._is_pair
        near = self._is_pair * (self.s < _FAR_SLACK * (1 + primal))
        return np.array([(self.s * near) @ self.z, self.s @ near, self.z @ near, near.sum()])

    def clip_complementarity(self, low: float, high: float) -> None:
        """Bring each product between these, by moving the smaller of its two factors."""
        s, z = np.maximum(self.s, 0.0), np.maximum(self.z, 0.0)
        s = np.maximum(s, low / np.maximum(z, np.sqrt(low)))
        self.s = np.where(self._is_pair, s, 1.0)
        self.z = z.clip(low / self.s, high / self.s) * self._is_pair

    def _newton_rhs(self, target: Vector) -> Vector:
        by_bound = target / self.s
        by_bound -= self._ratio * self._bound_residual
        gradient = self._sum_over_bounds(by_bound)
        gradient -= self._dual_residual
        return self._reduce(target, gradient, self._primal_residual)

    def _reduce(self, target: Vector, gradient: Vector, primal: Vector | float) -> Vector:
        reduced = -gradient
        reduced[self.n :] = primal + self._e * gradient[self.n :]
        self._rhs = NewtonRhs(target, gradient, reduced)
        return reduced

    def _change_of_values(self, gradient: Vector, solution: Vector) -> Vector:
        dv = solution.copy()
        dv[self.n :] = self._e * (gradient[self.n :] - solution[self.n :])
        dv[self._fixed] = 0.0
        return dv

    def _for_each_bound(self, v: Vector) -> Vector:
        if not len(self._boxed):
            return np.asarray(self._sign * v)
        return np.concatenate((self._sign * v, -v[self._boxed]))

    def _sum_over_bounds(self, z: Vector) -> Vector:
        total: Vector = self._sign * z[: self.size]
        if len(self._boxed):
            total[self._boxed] -= z[self.size :]
        return total


def soft_nodes(lower: Vector, upper: Vector, columns: int) -> NDArray[np.bool_]:
    """The variables whose diagonal in the Newton system is more than regularisation."""
    soft = (lower > -np.inf) | (upper < np.inf)
    soft[columns:] &= (lower < upper)[columns:]
    return soft


def _norm(values: Vector) -> float:
    return float(abs(values).max(initial=0.0))

"""The primal-dual iterate of some columns and rows: the method's arithmetic, but for the linear
algebra. A row is a variable too, its activity, tied to the columns by ``A x - r = 0``."""

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylp import Vector

from .passes import Direction, Vectors

_PART_ENTRIES = 30_000  # a pass over fewer is not worth a thread
_MAX_PARTS = 32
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


class Iterate:
    """``direction`` is the accepted one, and ``trial`` that of the last right-hand side. ``each``
    maps a function over the parts of a pass."""

    def __init__(self, c: Vector, lower: Vector, upper: Vector, x: Vector, y: Vector) -> None:
        n, size = self.n, self.size = len(c), len(lower)
        fixed, below, above = lower == upper, lower > -np.inf, upper < np.inf
        boxed, is_row = np.flatnonzero(below & above & ~fixed), np.arange(size) >= n
        sign = np.concatenate(
            (np.where(below, 1, -1 * above) * ~fixed, np.full(len(boxed), -1), [0])
        )
        h = np.concatenate((np.where(below, lower, -upper), -upper[boxed], [0.0]))
        second = np.full(size, len(h) - 1, np.int32)
        second[boxed] = size + np.arange(len(boxed))
        self.v = np.append(x, np.zeros(len(y))).clip(lower, upper)
        self._duals, self.s, self.z = np.append(np.zeros(n), y), np.ones(len(h)), np.zeros(len(h))
        self._vectors = Vectors(
            {
                "c": np.append(c, np.zeros(len(y))),
                "h": np.where(sign, h, -1.0),
                "v": self.v,
                "y": self._duals,
                "s": self.s,
                "z": self.z,
                "kinds": np.array([~is_row & ~fixed, is_row, fixed], np.int8),
                "sign": sign.astype(np.int8),
                "variable": np.concatenate((np.arange(size), boxed, [0])).astype(np.int32),
                "second": second,
                "by_bound": np.zeros((2, len(h))),
                "by_variable": np.zeros((4, size)),
            }
        )
        self.direction, self.trial = (
            Direction(np.zeros((3, len(h))), [np.zeros(size) for _ in range(3)]) for _ in range(2)
        )
        self.each: Callable[..., list[Any]] = lambda function, parts: list(map(function, parts))
        self._variables, self._bounds = _parts(size), _parts(len(h) - 1)
        self._is_pair, self._pairs = sign != 0, int(np.count_nonzero(sign))
        self._free, self._boxed = np.flatnonzero(~below & ~above), boxed
        self._row_bounds = lower[n:].copy(), upper[n:].copy()

    @property
    def y(self) -> Vector:
        return self._duals[self.n :]

    @property
    def point(self) -> Vector:
        return np.concatenate((self.v[: self.n], self.y))

    def residuals(self, products: Vector) -> Residuals:
        """``products`` is ``A.T y`` and then ``A x``."""
        vectors = self._vectors
        shares = self._over_variables(vectors.variable_residuals, products)
        objective, of_fixed, primal, dual, norm = zip(*shares, strict=True)
        shares = self._over_bounds(vectors.bound_residuals)
        complementarity, of_bounds, bounds = zip(*shares, strict=True)
        sums = sum(complementarity), self._pairs, sum(objective), sum(of_fixed + of_bounds)
        return Residuals(*sums, max(primal + bounds), max(dual), max(norm))

    def diagonal(self, regularisation: float, mu: float | None) -> Vector:
        """The Newton system's ``d`` and then ``e``; without ``mu``, those of least squares."""
        diagonal = np.asarray(self._vectors.diagonal)
        if mu is None:
            diagonal[:] = 1.0
        else:
            self._over_variables(self._vectors.barrier_diagonal, regularisation)
            # A free variable is weighed as if it had a bound about as far off as its own size.
            diagonal[self._free] += min(mu, 1.0) / (100 + abs(self.v[self._free])) ** 2
        self._over_variables(self._vectors.eliminate_activities, regularisation)
        return diagonal

    # Right-hand sides.

    def least_squares(self, primal: float, dual: float) -> Vector:
        """That which removes these shares of the residuals, whatever the bounds."""
        self._over_variables(self._vectors.reduce, self.trial, primal, dual)
        return np.asarray(self.trial.reduced)

    def predictor(self) -> Vector:
        self._over_bounds(self._vectors.mehrotra_target, self.trial, self.direction, 0.0, 0.0)
        return self.least_squares(1.0, 1.0)

    def corrector(self, mu: float) -> Vector:
        """Mehrotra's: towards ``mu``, less the second-order term of the predictor."""
        self._over_bounds(self._vectors.mehrotra_target, self.trial, self.direction, 1.0, mu)
        return self.least_squares(1.0, 1.0)

    def centrality_corrector(self, primal: float, dual: float, mu: float) -> Vector:
        """Gondzio's: mend the products that would stop steps of these lengths."""
        trial = primal, dual, _CENTRALITY_BOX[0] * mu, _CENTRALITY_BOX[1] * mu
        self._over_bounds(self._vectors.gondzio_target, self.trial, self.direction, trial)
        return self.least_squares(1.0, 1.0)

    # What is done with their solutions.

    def take_least_squares(self, solution: Vector, *, primal: bool) -> None:
        self.trial.solution = solution
        self._over_variables(self._vectors.move_variables, self.trial, primal, not primal)

    def try_direction(self, solution: Vector, *, refining: bool) -> StepLengths:
        """Work out the trial direction, or mend the accepted one."""
        direction = self.direction if refining else self.trial
        direction.solution = solution + direction.solution if refining else solution
        primal, dual, *sums = zip(*self._over_bounds(self._vectors.expand, direction), strict=True)
        return StepLengths(1 / max(*primal, 1e-9), 1 / max(*dual, 1e-9), *map(sum, sums))

    def direction_error(self, product: Vector) -> Vector:
        """The primal and dual residuals that the accepted direction would leave. ``product`` is
        the matrix times its solution, and becomes what is unsolved."""
        shares = np.array(self._over_variables(self._vectors.unsolved, self.direction, product))
        return np.asarray(shares[:, :2].max(axis=0) + 0 * shares[:, 2].sum())

    def accept_direction(self) -> None:
        self.direction, self.trial = self.trial, self.direction

    def advance(self, primal: float, dual: float) -> None:
        self._over_variables(self._vectors.move_variables, self.direction, primal, dual)
        self._over_bounds(self._vectors.move_bounds, self.direction, primal, dual)

    # The starting point.

    def fit_slacks(self, products: Vector, *, warm: bool) -> Vector:
        """Take the slacks and multipliers that fit the point, and return the most negative."""
        n, vectors = self.n, self._vectors
        if warm:
            self.v[n:] = products[n:].clip(*self._row_bounds)
        sign, variable = np.asarray(vectors.sign)[:-1], np.asarray(vectors.variable)[:-1]
        self.s[:-1] = sign * self.v[variable] - vectors.h[:-1]
        self.z[:-1] = sign * np.append(vectors.c[:n] - products[:n], self.y)[variable]
        for side in (self._boxed, slice(self.size, None)):
            self.z[side] = np.maximum(self.z[side], 0.0)
        return -np.array([self.s.min(initial=0.0), self.z.min(initial=0.0)])

    def shift(self, primal: float, dual: float) -> Vector:
        """Mehrotra's start: raise all slacks and multipliers alike. Returns the sums of the
        products, the slacks, the multipliers and the pairs, with far bounds left out."""
        self.s += primal * self._is_pair
        self.z += dual * self._is_pair
        near = 1.0 * (self._is_pair & (self.s < _FAR_SLACK * (1 + primal)))
        return np.array([(self.s * near) @ self.z, self.s @ near, self.z @ near, near.sum()])

    def clip_complementarity(self, low: float, high: float) -> None:
        """Bring each product between these, by moving the smaller of its two factors."""
        s, z = np.maximum(self.s, 0.0), np.maximum(self.z, 0.0)
        s = np.maximum(s, low / np.maximum(z, np.sqrt(low)))
        self.s[:] = np.where(self._is_pair, s, 1.0)
        self.z[:] = z.clip(low / self.s, high / self.s) * self._is_pair

    def _over_variables(self, one_pass: Callable[..., Any], *args: Any) -> list[Any]:
        return self.each(partial(one_pass, *args), self._variables)

    def _over_bounds(self, one_pass: Callable[..., Any], *args: Any) -> list[Any]:
        return self.each(partial(one_pass, *args), self._bounds)


def _parts(size: int) -> list[tuple[int, int]]:
    """They ignore the number of threads, so that no sum depends on it."""
    count = min(max(size // _PART_ENTRIES, 1), _MAX_PARTS)
    return list(pairwise(size * k // count for k in range(count + 1)))


def soft_nodes(lower: Vector, upper: Vector, columns: int) -> NDArray[np.bool_]:
    """The variables whose diagonal in the Newton system is more than regularisation."""
    soft = (lower > -np.inf) | (upper < np.inf)
    soft[columns:] &= (lower < upper)[columns:]
    return soft

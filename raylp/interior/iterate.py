"""The primal-dual iterate of some columns and rows: the method's arithmetic, but for the linear
algebra. A row is a variable too, its activity, tied to the columns by ``A x - r = 0``."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylp.kernels.interior import Bounds
from raylp.model.arrays import Vector

_PART_ENTRIES = 30_000  # a pass over fewer is not worth a thread
_MAX_PARTS = 32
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
    primal_norm: float
    dual_norm: float

    @property
    def norm(self) -> float:
        return max(self.primal_norm, self.dual_norm)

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


class Regularisation(NamedTuple):
    """What is added to the Newton system's diagonal."""

    columns: float
    rows: float


class StepLengths(NamedTuple):
    """A direction's longest steps, and the sums that give the complementarity after any steps."""

    primal: float
    dual: float
    ds_z: float
    s_dz: float
    ds_dz: float


@dataclass(slots=True)
class Direction:
    """``target`` is the wanted change in each product ``s z``. ``row_gradient`` is the rows' part
    of the gradient, by which their activities were eliminated from the system."""

    target: Vector
    row_gradient: Vector
    dv: Vector
    dy: Vector


class State(NamedTuple):
    """All that an iterate is between two steps. The driver's piece adds the ``progress``."""

    v: Vector
    y: Vector
    s: Vector
    z: Vector
    progress: Any = None


_NOTHING = np.zeros(0)
_NO_DIRECTION = Direction(_NOTHING, _NOTHING, _NOTHING, _NOTHING)


class Iterate:
    """``direction`` is the accepted one, and ``trial`` that of the last right-hand side. ``each``
    maps a function over the parts of a pass."""

    direction: Direction
    trial: Direction
    _unsolved: Vector

    def __init__(self, c: Vector, lower: Vector, upper: Vector, x: Vector, y: Vector) -> None:
        self._costs, n, size = c, len(c), len(lower)
        fixed, below, above = lower == upper, lower > -np.inf, upper < np.inf
        boxed = np.flatnonzero(below & above & ~fixed)
        sign = np.append(np.where(below, 1, -1 * above) * ~fixed, np.full(len(boxed), -1))
        self._sign, self._variable = sign.astype(np.int8), np.append(np.arange(size), boxed)
        self._variable = self._variable.astype(np.int32)
        self._h = np.where(sign, np.append(np.where(below, lower, -upper), -upper[boxed]), -1.0)
        self.n, self.v, self.y = n, np.append(x, 0 * y).clip(lower, upper), np.array(y)
        self.s, self.z = np.ones(len(sign)), np.zeros(len(sign))
        self._bounds = Bounds(self.v, self._variable, self._sign, self._h, self.s, self.z)
        self.each: Callable[..., list[Any]] = lambda function, parts: list(map(function, parts))
        self._sides, self._pairs = (
            (_parts(0, size), _parts(size, len(sign))),
            int(np.count_nonzero(sign)),
        )
        self._free, self._fixed = np.flatnonzero(~below & ~above), np.flatnonzero(fixed)
        self._row_bounds = lower[n:].copy(), upper[n:].copy()
        self._proximal, self._centre = 0.0, _NOTHING

    def restore(self, state: State) -> None:
        self.v[:], self.y[:], self.s[:], self.z[:] = state.v, state.y, state.s, state.z

    def add_proximal_term(self, weight: float) -> None:
        """Add ``weight / 2`` times the squared distance from the present point to the costs."""
        self._proximal, self._centre = weight, self.v[: self.n].copy()

    @property
    def c(self) -> Vector:
        """The objective's gradient."""
        if not self._proximal:
            return self._costs
        return np.asarray(self._costs + self._proximal * (self.v[: self.n] - self._centre))

    @property
    def point(self) -> Vector:
        return np.concatenate((self.v[: self.n], self.y))

    @property
    def solution(self) -> Vector:
        """The accepted ``dx`` and ``dy``."""
        return np.concatenate((self.direction.dv[: self.n], self.direction.dy))

    def residuals(self, products: Vector) -> Residuals:
        """``products`` is ``A.T y`` and then ``A x``, and is overwritten."""
        n, c, fixed, dual = self.n, self.c, self._fixed, products
        self._primal_residual, self._dual_residual = self.v[n:] - products[n:], dual
        np.subtract(c, products[:n], out=dual[:n])
        dual[n:] = self.y
        of_fixed, dual[fixed] = float(dual[fixed] @ self.v[fixed]), 0.0
        complementarity, of_bounds, bounds = self._over_bounds(self._bounds.residuals, dual)
        objectives = float(c @ self.v[:n]), of_fixed + sum(of_bounds)
        norms = max(_norm(self._primal_residual), *bounds), _norm(dual)
        sizes = _norm(self.v), _norm(self.y)
        return Residuals(sum(complementarity), self._pairs, *objectives, *norms, *sizes)

    def diagonal(self, regularisation: Regularisation, mu: float | None) -> Vector:
        """The Newton system's ``d`` and then ``e``; without ``mu``, those of least squares."""
        self._last_system = regularisation, mu
        diagonal = np.full(len(self.v), 1.0 if mu is None else regularisation.columns)
        if mu is not None:
            self._over_bounds(self._bounds.add_barrier, diagonal)
            # A free variable is weighed as if it had a bound about as far off as its own size.
            diagonal[self._free] += min(mu, 1.0) / (100 + abs(self.v[self._free])) ** 2
        if self._proximal:
            diagonal[: self.n] += self._proximal
        diagonal[self._fixed] = _FIXED_DIAGONAL
        self._e = 1 / diagonal[self.n :]
        diagonal[self.n :] = self._e + regularisation.rows
        return diagonal

    # Right-hand sides.

    def least_squares(self, primal: float, dual: float) -> Vector:
        """That which removes these shares of the residuals, whatever the bounds."""
        return self._begin_trial(_NOTHING, dual * self._dual_residual, primal)

    def predictor(self) -> Vector:
        self.direction = self.trial = _NO_DIRECTION  # their memory is needed
        return self._towards(-(self.s * self.z))

    def corrector(self, mu: float) -> Vector:
        """Mehrotra's: towards ``mu``, less the second-order term of the predictor."""
        return self._corrected(self._bounds.mehrotra_target, mu)

    def centrality_corrector(self, primal: float, dual: float, mu: float) -> Vector:
        """Gondzio's: mend the products that would stop steps of these lengths."""
        trial = primal, dual, _CENTRALITY_BOX[0] * mu, _CENTRALITY_BOX[1] * mu
        return self._corrected(self._bounds.gondzio_target, trial)

    def unsolved(self) -> Vector:
        """What the accepted direction leaves of its own, as ``direction_error`` has found."""
        unsolved, self._unsolved = self._unsolved, _NOTHING
        return unsolved

    def _corrected(self, find_target: Callable[..., None], aim: object) -> Vector:
        target, old = np.empty(len(self.s)), self.direction
        self._over_bounds(find_target, target, old.dv, old.target, aim)
        return self._towards(target)

    def _towards(self, target: Vector) -> Vector:
        return self._begin_trial(target, self._gradient(target), 1.0)

    def _gradient(self, target: Vector) -> Vector:
        gradient = self._dual_residual.copy()
        self._over_bounds(self._bounds.add_gradient, gradient, target)
        return gradient

    def _begin_trial(self, target: Vector, gradient: Vector, primal: float) -> Vector:
        self.trial = Direction(target, gradient[self.n :].copy(), _NOTHING, _NOTHING)
        return self._without_activities(gradient, primal)

    def _without_activities(self, gradient: Vector, primal: float) -> Vector:
        gradient[self.n :] = primal * self._primal_residual - self._e * gradient[self.n :]
        return gradient

    # What is done with their solutions, which are overwritten.

    def take_least_squares(self, solution: Vector, *, primal: bool) -> None:
        self._expand(self.trial, solution)
        if primal:
            self.v += self.trial.dv
        else:
            self.y += self.trial.dy

    def try_direction(self, solution: Vector, *, refining: bool) -> StepLengths:
        """Work out the trial direction, or mend the accepted one."""
        direction = self.direction if refining else self.trial
        self._expand(direction, solution + self.solution if refining else solution)
        shares = self._over_bounds(self._bounds.step_lengths, direction.dv, direction.target)
        primal, dual, *sums = shares
        return StepLengths(1 / max(*primal, 1e-9), 1 / max(*dual, 1e-9), *map(sum, sums))

    def absorb(self, error: Vector, *, refining: bool) -> None:
        """The solution that comes next is off by this move of the variables. Make it exact, for a
        target that is a little off."""
        direction = self.direction if refining else self.trial
        self._over_bounds(self._bounds.shift_target, direction.target, error)
        direction.row_gradient -= error[self.n :] / self._e

    def _expand(self, direction: Direction, solution: Vector) -> None:
        direction.dv, direction.dy = solution, solution[self.n :].copy()
        solution[self.n :] = -self._e * (direction.row_gradient + direction.dy)
        solution[self._fixed] = 0.0

    def direction_error(self, product: Vector) -> Vector:
        """The primal and dual residuals that the accepted direction would leave. ``product`` is
        the matrix times its solution."""
        n, direction, self.trial = self.n, self.direction, _NO_DIRECTION
        diagonal = self.diagonal(*self._last_system)
        left = self._unsolved = self._without_activities(self._gradient(direction.target), 1.0)
        left -= product
        left[:n] += diagonal[:n] * direction.dv[:n]
        left[n:] -= diagonal[n:] * direction.dy
        left[self._fixed[self._fixed < n]] = 0.0
        primal = _norm(left[n:] / (1 + diagonal[n:]))  # a slack row absorbs its error
        return np.array([primal, _norm(left[:n])])

    def accept_direction(self) -> None:
        self.direction, self.trial = self.trial, _NO_DIRECTION

    def advance(self, primal: float, dual: float) -> None:
        direction, self._unsolved = self.direction, _NOTHING
        self._over_bounds(self._bounds.move, direction.dv, direction.target, primal, dual)
        self.v += primal * direction.dv
        self.y += dual * direction.dy

    # The starting point.

    def fit_slacks(self, products: Vector, *, warm: bool) -> Vector:
        """Take the slacks and multipliers that fit the point, and return the most negative."""
        n, size, sign, variable = self.n, len(self.v), self._sign, self._variable
        if warm:
            self.v[n:] = products[n:].clip(*self._row_bounds)
        self.s[:] = sign * self.v[variable] - self._h
        self.z[:] = sign * np.append(self.c - products[:n], self.y)[variable]
        for side in (variable[size:], slice(size, None)):
            self.z[side] = np.maximum(self.z[side], 0.0)
        return -np.array([self.s.min(initial=0.0), self.z.min(initial=0.0)])

    def shift(self, primal: float, dual: float) -> Vector:
        """Mehrotra's start: raise all slacks and multipliers alike. Returns the sums of the
        products, the slacks, the multipliers and the pairs, with far bounds left out."""
        is_pair = self._sign != 0
        self.s += primal * is_pair
        self.z += dual * is_pair
        near = 1.0 * (is_pair & (self.s < _FAR_SLACK * (1 + primal)))
        return np.array([(self.s * near) @ self.z, self.s @ near, self.z @ near, near.sum()])

    def clip_complementarity(self, low: float, high: float) -> None:
        """Bring each product between these, by moving the smaller of its two factors."""
        s, z, is_pair = np.maximum(self.s, 0.0), np.maximum(self.z, 0.0), self._sign != 0
        s = np.maximum(s, low / np.maximum(z, np.sqrt(low)))
        self.s[:] = np.where(is_pair, s, 1.0)
        self.z[:] = z.clip(low / self.s, high / self.s) * is_pair

    def _over_bounds(self, one_pass: Callable[..., Any], *args: Any) -> list[Any]:
        """Each field of the parts' results. A boxed variable's second bound comes after all first
        ones, so that no two threads write to one variable."""
        function, (first, second) = partial(one_pass, *args), self._sides
        results = self.each(function, first)
        if len(self.s) > len(self.v):
            results += self.each(function, second)
        return list(zip(*results, strict=True)) if results[0] else []


def _parts(start: int, stop: int) -> list[tuple[int, int]]:
    """They ignore the number of threads, so that no sum depends on it."""
    count = min(max((stop - start) // _PART_ENTRIES, 1), _MAX_PARTS)
    return list(pairwise(start + (stop - start) * k // count for k in range(count + 1)))


def _norm(vector: Vector) -> float:
    """The largest size, or NaN."""
    return float(max(vector.max(initial=0.0), -vector.min(initial=0.0)))


def soft_nodes(lower: Vector, upper: Vector, columns: int) -> NDArray[np.bool_]:
    """The variables whose diagonal in the Newton system is more than regularisation."""
    soft = (lower > -np.inf) | (upper < np.inf)
    soft[columns:] &= (lower < upper)[columns:]
    return soft

"""The master problem: the root, a variable ``theta`` for each cluster's cost, and the cuts."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from raylp import Basis, Vector
from raylp.toolkit import WarmSolver

from .subproblems import Cut, Key, Name

_IDLE_ROUNDS = 6  # after which a cut may go, at a new centre
_LONG_IDLE_ROUNDS = 40  # and at any time, so that memory is bounded
_ROUNDING = 1e-13  # of a cut's terms


class Solution(NamedTuple):
    """``value`` is infinite if there is no optimum. ``y`` is for the root's rows, and with the
    cuts' ``multipliers`` it is the duals, or else the Farkas vector."""

    value: float
    x: Vector
    theta: Vector
    y: Vector
    multipliers: dict[Key, float]


class Master:
    """A cut is the row ``theta - gradient.x >= level``, without ``theta`` if it is for
    feasibility."""

    def __init__(self, root: Any, clusters: list[Name]) -> None:
        self._root, self._clusters, (self._m, self._n) = root, clusters, root.A.shape
        self._A = sparse.hstack((root.A, sparse.csr_array((self._m, len(clusters)))), "csr")
        self._keys, self._levels, self._idle = list[Key](), np.zeros(0), np.zeros(0, int)
        self._has_cut = np.zeros(len(clusters), bool)
        self._basis = Basis(["lower"] * self._A.shape[1], ["basic"] * self._m)

    @property
    def is_complete(self) -> bool:
        """Until every cluster has a cut, the master's value bounds nothing."""
        return bool(self._has_cut.all())

    def solve(self, box: tuple[Vector, Vector] | None = None) -> Solution:
        """Only a solve within a ``box`` is one of the method's steps, and leaves its basis."""
        root, (lower, upper) = self._root, box or (self._root.lower, self._root.upper)
        c, open_end = np.append(root.c, self._has_cut), np.where(self._has_cut, np.inf, 0.0)
        sides = (
            np.append(root.row_lower, self._levels),
            np.append(root.row_upper, self._levels + np.inf),
        )
        bounds = np.append(lower, -open_end), np.append(upper, open_end)
        point = WarmSolver(self._A).solve(c, *sides, *bounds, self._basis)
        if point.y is not None:
            value, y = float(c @ point.x), point.y
        elif point.farkas is not None:
            value, y = np.inf, point.farkas
        else:
            value, y = -np.inf, np.zeros(self._A.shape[0])
        if box and point.basis:
            self._basis = point.basis
            self._idle = np.where(point.basis.rows[self._m :] == "basic", self._idle + 1, 0)
        multipliers = {
            self._keys[k]: float(y[self._m + k]) for k in np.flatnonzero(y[self._m :] > 0)
        }
        return Solution(value, point.x[: self._n], point.x[self._n :], y[: self._m], multipliers)

    def add(self, round_: int, trial: Solution, cuts: list[Cut]) -> list[Key]:
        """Those that cut the trial point off. Returns the keys of the others."""
        values, gradients = np.array([c.value for c in cuts]), np.array([c.gradient for c in cuts])
        gradients[abs(gradients) < _ROUNDING * abs(gradients).max(axis=1, initial=0)[:, None]] = 0.0
        for_cost = np.array([cut.kind == "optimality" for cut in cuts])
        rounding = _ROUNDING * (abs(values) + abs(gradients) @ abs(trial.x))
        is_new = ~for_cost | ~self._has_cut | (values - trial.theta > rounding)
        rows = sparse.hstack(
            (sparse.csr_array(-gradients), sparse.diags_array(1.0 * for_cost)), "csr"
        )
        self._A, count = sparse.vstack((self._A, rows[is_new]), "csr"), int(is_new.sum())
        self._levels = np.append(self._levels, (values - gradients @ trial.x)[is_new])
        self._keys += [(self._clusters[k], round_) for k in np.flatnonzero(is_new)]
        self._idle, self._has_cut = np.append(self._idle, [0] * count), self._has_cut | for_cost
        self._basis = Basis(self._basis.columns, [*self._basis.rows, *["basic"] * count])
        return [(self._clusters[k], round_) for k in np.flatnonzero(~is_new)]

    def drop_idle_cuts(self, centre: int, *, has_moved: bool) -> list[Key]:
        """Those made in the ``centre``'s round stay, as they keep the model true there."""
        is_old = self._idle > (_IDLE_ROUNDS if has_moved else _LONG_IDLE_ROUNDS)
        is_old &= np.array([made != centre for _, made in self._keys], bool)
        dropped, rows = (
            [self._keys[k] for k in np.flatnonzero(is_old)],
            np.append(np.ones(self._m, bool), ~is_old),
        )
        self._keys = [self._keys[k] for k in np.flatnonzero(~is_old)]
        self._A, self._levels, self._idle = (
            self._A[rows],
            self._levels[~is_old],
            self._idle[~is_old],
        )
        self._basis = Basis(self._basis.columns, self._basis.rows[rows])
        return dropped

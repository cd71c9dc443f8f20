"""The primal half of the method, its restarts and its primal weight."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.linalg.blas import daxpy

from raylp import PerRow, Point, ShardedProblem, Stalled, Vector

from .stages import dual_step, gram_times, latest_duals, set_anchor

_SUFFICIENT, _NECESSARY, _ARTIFICIAL = 0.2, 0.5, 0.36
_PATIENCE = 20_000


def run_epochs(lp: ShardedProblem, x: Vector, y: Vector, check_every: int) -> Iterator[Point]:
    eta, weight, pace = 0.99 / _norm(lp), PrimalWeight(), Pace()
    capped = bool((lp.upper < np.inf).any())
    while True:
        omega = weight.omega
        tau, sigma = eta / omega, eta * omega
        # descent is -tau * (c - A.T y). It is linear in y, so it is anchored just as y is.
        costs = -tau * lp.c
        descent = costs + tau * lp.run(set_anchor, PerRow(y), sigma)
        x0, y0 = x, y
        trial = x + descent
        anchor, first, last = trial.copy(), np.inf, np.inf
        x = x.copy()
        for k in count(1):
            pace.steps += 1
            measured = k == 1 or k % check_every == 0
            stepped = np.maximum(trial, lp.lower)
            if capped:
                np.minimum(stepped, lp.upper, out=stepped)
            dx = stepped - x
            reflected = stepped + dx
            share = k / (k + 1)
            pull, dy_squared = lp.run(dual_step, reflected, share, measured)
            pull *= eta * eta
            pull += costs
            pull -= trial - x  # the change in descent
            if measured:
                coupled = omega * (dx.dot(dx) + 2 * dx.dot(pull)) + dy_squared / omega
                error = math.sqrt(max(coupled, 0.0))
                first = error if k == 1 else first
                pace.note(math.sqrt(dx @ dx) / tau + math.sqrt(dy_squared) / sigma)
            # Reflect both halves, and draw them towards the anchor.
            trial -= x
            trial += reflected
            daxpy(pull, trial, a=2.0)
            trial *= share
            daxpy(anchor, trial, a=1 - share)
            x = daxpy(x0, share * reflected, a=1 - share)

            point = Point(stepped, phase="descent")
            checking = k % check_every == 0
            restart = checking and (
                error <= _SUFFICIENT * first
                or last < error <= _NECESSARY * first
                or k >= _ARTIFICIAL * pace.steps
            )
            if restart or (checking and pace.time_to_look()):
                point.y = y = lp.run(latest_duals)
                if restart and pace.stuck:
                    point.ray, point.farkas = stepped - x0, y - y0
            yield point
            last = error if checking else last
            if restart:
                x = stepped
                weight.balance(float(np.linalg.norm(x - x0)), float(np.linalg.norm(y - y0)))
                break


class PrimalWeight:
    """Steers ``omega`` towards the ratio of the distances that ``y`` and ``x`` travel."""

    def __init__(self) -> None:
        self.omega, self._memory = 1.0, 0.0

    def balance(self, primal: float, dual: float) -> None:
        if 1e-14 < primal < 1e14 and 1e-14 < dual < 1e14:
            error = math.log(dual / primal / self.omega)
        else:  # one side stands still, and the other may stride
            error = float(np.sign(dual - primal))
        error = min(max(error, -3.0), 3.0)
        self._memory = 0.3 * self._memory + error
        self.omega = min(max(self.omega * math.exp(0.6 * error + 0.01 * self._memory), 1e-8), 1e8)


class Pace:
    """Counts steps, spaces the checks out as they grow in number, and notices a stall."""

    def __init__(self) -> None:
        self.steps = self._looked = self._improved = 0
        self._least = np.inf

    @property
    def stuck(self) -> bool:
        return self.steps > 2 * self._improved

    def note(self, residual: float) -> None:
        if residual < 0.5 * self._least:
            self._least, self._improved = residual, self.steps
        if self.steps > 10 * self._improved + _PATIENCE:
            raise Stalled(f"it made no progress in {self.steps - self._improved} steps")

    def time_to_look(self) -> bool:
        if self.steps - self._looked < 5 * math.sqrt(self.steps):
            return False
        self._looked = self.steps
        return True


def _norm(lp: ShardedProblem, steps: int = 40) -> float:
    """The matrix's 2-norm, by Lanczos steps. The preconditioner keeps it at or under 1."""
    v = np.random.default_rng(0).standard_normal(lp.columns)
    v, before, beta = v / np.linalg.norm(v), 0 * v, 0.0
    alphas, betas = [], []
    for _ in range(steps):
        w = lp.run(gram_times, v) - beta * before
        alphas.append(w @ v)
        w -= alphas[-1] * v
        betas.append(beta := float(np.linalg.norm(w)))
        if beta < 1e-10:
            break
        v, before = w / beta, v
    largest = eigvalsh_tridiagonal(np.array(alphas), np.array(betas[:-1]))[-1]
    return math.sqrt(largest) if largest > 0 else 1.0

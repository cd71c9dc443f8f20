"""The method's loop, its restarts and its primal weight."""

import math
from collections.abc import Iterator
from itertools import count

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from raylp import PerRow, Point, ShardedProblem, Stalled, Vector

from .columns import Columns
from .stages import dual_step, gram_times, latest_duals, set_anchor

_SUFFICIENT, _NECESSARY, _ARTIFICIAL = 0.2, 0.5, 0.36
_MANY_ENTRIES = 100_000
_MAX_IDLE_STEPS = 20_000


def run_epochs(lp: ShardedProblem, x0: Vector, y0: Vector, check_every: int) -> Iterator[Point]:
    """An epoch works on moves from its anchor ``(x0, y0)``. Their rounding is then relative to the
    move and not to the point, so a large problem can take them in single precision."""
    eta, weight, stalls = 0.99 / _norm(lp), PrimalWeight(), StallDetector()
    precision = "float32" if lp.shape.entries > _MANY_ENTRIES else "float64"
    columns, unreported = Columns(lp), 0
    while True:
        omega = weight.omega
        tau, sigma = eta / omega, eta * omega
        descent = -tau * (lp.c - lp.run(set_anchor, x0, PerRow(y0), sigma, precision))
        primal = columns.begin(np.array([descent, lp.lower - x0, lp.upper - x0], precision), eta)
        first = last = np.inf
        for k in count(1):
            stalls.steps += 1
            checking = k % check_every == 0
            reflected, measures = primal.step(k, lp.context), checking or k == 1
            primal.product, dy_squared, private_move = lp.run(dual_step, reflected, k, measures)
            if measures:
                dx_squared, dx_turn = primal.move() + private_move
                coupled = omega * (dx_squared + 2 * dx_turn) + dy_squared / omega
                error = math.sqrt(max(coupled, 0.0))
                first = error if k == 1 else first
                residual = math.sqrt(dx_squared) / tau + math.sqrt(dy_squared) / sigma
                stalls.note(residual)
            unreported += 1
            if unreported < lp.context.stride and not checking:
                continue
            point, unreported = (
                Point(x0 + columns.stepped(primal), phase="descent", step=unreported),
                0,
            )
            restart = checking and (
                error <= _SUFFICIENT * first
                or last < error <= _NECESSARY * first
                or k >= _ARTIFICIAL * stalls.steps
            )
            close = checking and _nearly_solved(lp, residual, x0, y0) and stalls.time_to_look()
            if restart or close:
                point.x, y = point.x.clip(lp.lower, lp.upper), lp.run(latest_duals)
                point.y = y if close else None
                if restart and stalls.stuck:
                    point.ray, point.farkas = point.x - x0, y - y0
            if restart:
                weight.balance(float(np.linalg.norm(point.x - x0)), float(np.linalg.norm(y - y0)))
                x0, y0 = point.x, y
            yield point
            last = error if checking else last
            if restart:
                break


def _nearly_solved(lp: ShardedProblem, residual: float, x: Vector, y: Vector) -> bool:
    """A check costs several steps, and cannot pass before even the mean residual is small."""
    size = 1 + max(abs(x).max(), abs(y).max())
    return bool(residual <= lp.tol * size * math.sqrt(lp.rows + lp.columns))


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


class StallDetector:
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
        if self.steps > 10 * self._improved + _MAX_IDLE_STEPS:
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

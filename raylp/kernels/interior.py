"""An interior point's bounds, and each formula of an iteration as a pass over some of them.

Interpreted, a loop runs once, for the whole part as a slice, which is why no formula has a branch.

A direction's ``ds`` and ``dz`` are worked out again by each pass that needs them. That takes no
longer than reading them would, and on a large model they would be a quarter of the memory.
"""

from typing import Any

import cython
import numpy as np

if not cython.compiled:
    larger, smaller, summed = np.maximum, np.minimum, np.sum

    def range(start: int, stop: int) -> Any:
        return [slice(start, stop)]

    def largest(bound: float, values: Any) -> Any:
        return np.max(values, initial=bound)


class Bounds:
    """``v`` is ``x`` and then the rows' activities. Bound ``k`` is ``sign * v[variable] - h = s``,
    and has the multiplier ``z``. Its ``sign`` is 0 if it is the dummy of a free or fixed variable.

    A direction is the change ``dv``, and the ``target`` change in each product ``s z``.
    """

    def __init__(self, v: Any, variable: Any, sign: Any, h: Any, s: Any, z: Any) -> None:
        self.arrays = v, variable, sign, h, s, z
        self.v, self.variable, self.sign, self.h, self.s, self.z = self.arrays

    def __reduce__(self) -> Any:
        return Bounds, self.arrays

    def residuals(self, dual_residual: Any, part: tuple[int, int]) -> tuple[float, ...]:
        """Take the multipliers from ``dual_residual``. Returns the shares of the complementarity
        and of the dual objective, and the norm of the bounds' own residuals."""
        start, stop = part
        complementarity = dual_objective = norm = 0.0
        with cython.nogil:
            for k in range(start, stop):
                j = self.variable[k]
                dual_residual[j] -= self.sign[k] * self.z[k]
                residual = self.sign[k] * self.v[j] - self.h[k] - self.s[k]
                complementarity += summed(self.s[k] * self.z[k])
                dual_objective += summed(self.h[k] * self.z[k])
                norm = largest(norm, abs(residual) / (1 + abs(self.h[k])))
        return complementarity, dual_objective, norm

    def add_barrier(self, diagonal: Any, part: tuple[int, int]) -> None:
        start, stop = part
        with cython.nogil:
            for k in range(start, stop):
                diagonal[self.variable[k]] += self.z[k] / self.s[k]

    def add_gradient(self, gradient: Any, target: Any, part: tuple[int, int]) -> None:
        start, stop = part
        with cython.nogil:
            for k in range(start, stop):
                j = self.variable[k]
                residual = self.sign[k] * self.v[j] - self.h[k] - self.s[k]
                gradient[j] += self.sign[k] * (self.z[k] * residual - target[k]) / self.s[k]

    def shift_target(self, target: Any, move: Any, part: tuple[int, int]) -> None:
        """Make it the target that a direction meets which is off by ``move``."""
        start, stop = part
        with cython.nogil:
            for k in range(start, stop):
                target[k] += self.sign[k] * self.z[k] * move[self.variable[k]]

    def mehrotra_target(
        self, new: Any, dv: Any, target: Any, mu: float, part: tuple[int, int]
    ) -> None:
        """Towards ``mu``, less the second-order term of this direction."""
        start, stop = part
        with cython.nogil:
            for k in range(start, stop):
                j = self.variable[k]
                ds = self.sign[k] * dv[j] + (self.sign[k] * self.v[j] - self.h[k] - self.s[k])
                dz = (target[k] - self.z[k] * ds) / self.s[k]
                new[k] = mu * (self.sign[k] * self.sign[k]) - self.s[k] * self.z[k] - ds * dz

    def gondzio_target(
        self, new: Any, dv: Any, target: Any, trial: tuple[float, ...], part: tuple[int, int]
    ) -> None:
        """Bring the products after the ``trial`` steps between its ``low`` and ``high``."""
        start, stop = part
        primal, dual, low, high = trial
        with cython.nogil:
            for k in range(start, stop):
                j = self.variable[k]
                ds = self.sign[k] * dv[j] + (self.sign[k] * self.v[j] - self.h[k] - self.s[k])
                dz = (target[k] - self.z[k] * ds) / self.s[k]
                product = (self.s[k] + primal * ds) * (self.z[k] + dual * dz)
                change = larger(smaller(larger(product, low), high) - product, -high)
                new[k] = target[k] + change * (self.sign[k] * self.sign[k])

    def step_lengths(self, dv: Any, target: Any, part: tuple[int, int]) -> tuple[float, ...]:
        """The inverses of the longest steps, and the shares of ``ds.z``, ``s.dz`` and ``ds.dz``."""
        start, stop = part
        primal = dual = ds_z = s_dz = ds_dz = 0.0
        with cython.nogil:
            for k in range(start, stop):
                j, inverse = self.variable[k], 1 / self.s[k]
                ds = self.sign[k] * dv[j] + (self.sign[k] * self.v[j] - self.h[k] - self.s[k])
                dz = (target[k] - self.z[k] * ds) * inverse
                primal = largest(primal, -ds * inverse)
                dual = largest(dual, -dz / (self.z[k] + (1 - self.sign[k] * self.sign[k])))
                ds_z += summed(ds * self.z[k])
                s_dz += summed(self.s[k] * dz)
                ds_dz += summed(ds * dz)
        return primal, dual, ds_z, s_dz, ds_dz

    def move(self, dv: Any, target: Any, primal: float, dual: float, part: tuple[int, int]) -> None:
        """Move ``s`` and ``z``. That must come before ``v`` moves."""
        start, stop = part
        with cython.nogil:
            for k in range(start, stop):
                j, inverse = self.variable[k], 1 / self.s[k]
                ds = self.sign[k] * dv[j] + (self.sign[k] * self.v[j] - self.h[k] - self.s[k])
                self.z[k] += dual * (target[k] - self.z[k] * ds) * inverse
                self.s[k] += primal * ds

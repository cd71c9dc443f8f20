"""The iterate's vectors, and each formula of an iteration as one pass over a part of them.

It is compiled, with the C types in ``passes.pxd``. Interpreted, a loop runs once, for the whole
part as a slice, which is why no formula has a branch.
"""

from typing import Any

import cython
import numpy as np

FIXED_DIAGONAL = 1e40  # of a variable that cannot move

if not cython.compiled:
    larger, smaller, summed = np.maximum, np.minimum, np.sum

    def range(start: int, stop: int) -> Any:
        return [slice(start, stop)]

    def largest(bound: float, values: Any) -> Any:
        return np.max(values, initial=bound)


class Direction:
    """``target`` is the wanted change in each product ``s z``, and ``gradient`` the right-hand side
    for ``v``. ``reduced`` is that of the system whose ``solution`` is ``dx`` and then ``dy``."""

    def __init__(self, by_bound: Any, by_variable: Any) -> None:
        self.target, self.s, self.z = by_bound
        self.gradient, self.reduced, self.solution = by_variable

    def __reduce__(self) -> Any:
        arrays = [self.target, self.s, self.z], [self.gradient, self.reduced, self.solution]
        return Direction, tuple(map(np.array, arrays))


class Vectors:
    """``v`` is ``x`` and then the rows' activities; ``y`` has a zero for each column, and then the
    duals. Bound ``k`` says ``sign * v[variable] - h = s``, and has the multiplier ``z``.

    Variable ``j`` has two bounds. Bound ``j`` is a dummy if it is free or fixed. Unless it is
    boxed, ``second[j]`` is the dummy that comes last. ``is_column`` is 0 for a fixed column, and
    ``e`` is the inverse of a row's own diagonal.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        self.data, self.c, self.h = data, data["c"], data["h"]
        self.v, self.y, self.s, self.z = data["v"], data["y"], data["s"], data["z"]
        self.is_column, self.is_row, self.is_fixed = data["kinds"]
        self.sign, self.is_pair = data["sign"], np.abs(data["sign"])
        self.variable, self.second = data["variable"], data["second"]
        self.bound_residual, self.by_bound = data["by_bound"]
        self.primal_residual, self.dual_residual, self.e, self.diagonal = data["by_variable"]

    def __reduce__(self) -> Any:
        return Vectors, (self.data,)

    def variable_residuals(self, products: Any, part: tuple[int, int]) -> tuple[float, ...]:
        """``products`` is ``A.T y`` and then ``A x``. Returns the shares of both objectives, both
        residuals' norms, and the iterate's."""
        start, stop = part
        objective = dual_objective = primal_norm = dual_norm = norm = 0.0
        with cython.nogil:
            for j in range(start, stop):
                primal = self.is_row[j] * (self.v[j] - products[j])
                dual = self.c[j] + self.y[j] - (1 - self.is_row[j]) * products[j]
                objective += summed(self.c[j] * self.v[j])
                dual_objective += summed(self.is_fixed[j] * dual * self.v[j])
                dual -= self.sign[j] * self.z[j] - self.z[self.second[j]]
                dual *= 1 - self.is_fixed[j]
                self.primal_residual[j], self.dual_residual[j] = primal, dual
                primal_norm = largest(primal_norm, abs(primal))
                dual_norm = largest(dual_norm, abs(dual))
                norm = largest(norm, larger(abs(self.v[j]), abs(self.y[j])))
        return objective, dual_objective, primal_norm, dual_norm, norm

    def bound_residuals(self, part: tuple[int, int]) -> tuple[float, ...]:
        """Returns the shares of the complementarity and of the dual objective, and the norm."""
        start, stop = part
        complementarity = dual_objective = norm = 0.0
        with cython.nogil:
            for k in range(start, stop):
                residual = self.sign[k] * self.v[self.variable[k]] - self.h[k] - self.s[k]
                self.bound_residual[k] = residual
                complementarity += summed(self.s[k] * self.z[k])
                dual_objective += summed(self.h[k] * self.z[k])
                norm = largest(norm, abs(residual) / (1 + abs(self.h[k])))
        return complementarity, dual_objective, norm

    def barrier_diagonal(self, regularisation: float, part: tuple[int, int]) -> None:
        start, stop = part
        with cython.nogil:
            for j in range(start, stop):
                second = self.z[self.second[j]] / self.s[self.second[j]]
                self.diagonal[j] = self.z[j] / self.s[j] + second + regularisation

    def eliminate_activities(self, regularisation: float, part: tuple[int, int]) -> None:
        """Turn the variables' diagonal into the Newton system's ``d`` and ``e``."""
        start, stop = part
        with cython.nogil:
            for j in range(start, stop):
                own = self.diagonal[j] + FIXED_DIAGONAL * self.is_fixed[j]
                self.e[j] = (self.is_row[j] / own) * (1 - self.is_fixed[j])
                for_row = self.e[j] + regularisation
                self.diagonal[j] = self.is_row[j] * for_row + (1 - self.is_row[j]) * own

    def mehrotra_target(
        self, new: Direction, affine: Direction, weight: float, mu: float, part: tuple[int, int]
    ) -> None:
        """Towards ``mu``, less ``weight`` times the second-order term of ``affine``."""
        start, stop = part
        with cython.nogil:
            for k in range(start, stop):
                second_order = weight * affine.s[k] * affine.z[k]
                target = mu * self.is_pair[k] - self.s[k] * self.z[k] - second_order
                new.target[k] = target
                self.by_bound[k] = (target - self.z[k] * self.bound_residual[k]) / self.s[k]

    def gondzio_target(
        self, new: Direction, old: Direction, trial: tuple[float, ...], part: tuple[int, int]
    ) -> None:
        """Bring the products after the ``trial`` steps between its ``low`` and ``high``."""
        start, stop = part
        primal, dual, low, high = trial
        with cython.nogil:
            for k in range(start, stop):
                product = (self.s[k] + primal * old.s[k]) * (self.z[k] + dual * old.z[k])
                change = larger(smaller(larger(product, low), high) - product, -high)
                target = old.target[k] + change * self.is_pair[k]
                new.target[k] = target
                self.by_bound[k] = (target - self.z[k] * self.bound_residual[k]) / self.s[k]

    def reduce(self, new: Direction, primal: float, dual: float, part: tuple[int, int]) -> None:
        """The right-hand side for the last target, which removes these shares of the residuals."""
        start, stop = part
        with cython.nogil:
            for j in range(start, stop):
                gradient = self.sign[j] * self.by_bound[j] - self.by_bound[self.second[j]]
                gradient -= dual * self.dual_residual[j]
                new.gradient[j] = gradient
                factor = self.e[j] - self.is_column[j]
                new.reduced[j] = primal * self.primal_residual[j] + factor * gradient

    def expand(self, d: Direction, part: tuple[int, int]) -> tuple[float, ...]:
        """``ds`` and ``dz`` from the solution. Returns the inverses of their longest steps, and the
        shares of ``ds.z``, ``s.dz`` and ``ds.dz``."""
        start, stop = part
        primal = dual = ds_z = s_dz = ds_dz = 0.0
        with cython.nogil:
            for k in range(start, stop):
                j, inverse = self.variable[k], 1 / self.s[k]
                dv = self.e[j] * (d.gradient[j] - d.solution[j]) + self.is_column[j] * d.solution[j]
                ds = self.sign[k] * dv + self.bound_residual[k]
                dz = (d.target[k] - self.z[k] * ds) * inverse
                d.s[k], d.z[k] = ds, dz
                primal = largest(primal, -ds * inverse)
                dual = largest(dual, -dz / (self.z[k] + (1 - self.is_pair[k])))
                ds_z += summed(ds * self.z[k])
                s_dz += summed(self.s[k] * dz)
                ds_dz += summed(ds * dz)
        return primal, dual, ds_z, s_dz, ds_dz

    def unsolved(self, d: Direction, product: Any, part: tuple[int, int]) -> tuple[float, ...]:
        """Overwrite the solution's ``product`` with what it leaves of the right-hand side. Returns
        the norms of the rows' and the columns' parts, and a sum that shows any NaN."""
        start, stop = part
        rows = columns = total = 0.0
        with cython.nogil:
            for j in range(start, stop):
                signed = (2 * self.is_row[j] - 1) * self.diagonal[j]
                left = d.reduced[j] - product[j] - signed * d.solution[j]
                product[j] = left
                # A slack row absorbs its own.
                rows = largest(rows, self.is_row[j] * abs(left) / (1 + self.diagonal[j]))
                columns = largest(columns, (1 - self.is_row[j]) * abs(left))
                total += summed(left)
        return rows, columns, total

    def move_variables(
        self, d: Direction, primal: float, dual: float, part: tuple[int, int]
    ) -> None:
        start, stop = part
        with cython.nogil:
            for j in range(start, stop):
                dv = self.e[j] * (d.gradient[j] - d.solution[j]) + self.is_column[j] * d.solution[j]
                self.v[j] += primal * dv
                self.y[j] += dual * self.is_row[j] * d.solution[j]

    def move_bounds(self, d: Direction, primal: float, dual: float, part: tuple[int, int]) -> None:
        start, stop = part
        with cython.nogil:
            for k in range(start, stop):
                self.s[k] += primal * d.s[k]
                self.z[k] += dual * d.z[k]

"""A problem as the pivoting kernels take it: scaled, with one logical variable a row."""

import numpy as np

from raylp.engine.machine import free_memory
from raylp.kernels.arrays import checked_rows
from raylp.kernels.equilibrate import equilibrate, extend_scaling, typical, typical_bound
from raylp.kernels.simplex.tableau import Tableau
from raylp.model import Program
from raylp.model.arrays import Vector

# Typical values and costs are brought into this range. The tolerances are absolute: below it they
# would hide real errors, and far above it they would be finer than rounding.
_LEAST, _MOST = 1.0, 1024.0
_BYTES_AN_ENTRY = 300  # of a factor, with its copies and the dense block that it may end in


class ComputationalForm:
    """Minimise ``cost.x`` over ``[A, -I] x = 0`` and ``lower <= x <= upper``.

    Variable ``j`` counts in ``unit[j]`` of the user's units, and the objective in ``cost_unit``.
    All are powers of two, so that nothing is rounded.
    """

    def __init__(self, program: Program, earlier: "ComputationalForm | None" = None) -> None:
        """``earlier`` is the form of the first rows and columns, whose scaling and basis go on."""
        self.m, self.n = program.A.shape
        start, index, value = checked_rows(program.A)
        if earlier:
            rows, columns, value = extend_scaling(start, index, value, self.n, *earlier._factors)
        else:
            rows, columns, value = equilibrate(start, index, value, self.n)
        self._factors: tuple[Vector, Vector] = rows, columns
        self.tableau: Tableau = Tableau(start, index, value, self.n, earlier and earlier.tableau)
        self.tableau.factor.elimination.max_entries = free_memory() / _BYTES_AN_ENTRY
        self._scale: Vector = np.concatenate((columns, 1 / rows))
        self.take_vectors(program)

    def take_vectors(self, program: Program) -> None:
        """New costs and bounds for the same matrix."""
        lower = np.concatenate((program.lower, program.row_lower))
        upper = np.concatenate((program.upper, program.row_upper))
        self.unit = self._scale * _excess(typical_bound(lower, upper, self._scale))
        lower /= self.unit
        upper /= self.unit
        self.lower, self.upper, self.cost = lower, upper, np.zeros(self.n + self.m)
        np.multiply(program.c, self.unit[: self.n], out=self.cost[: self.n])
        self.cost_unit = _excess(typical(self.cost))
        self.cost /= self.cost_unit

    def user_values(self, x: Vector) -> Vector:
        return x[: self.n] * self.unit[: self.n]

    def user_duals(self, y: Vector) -> Vector:
        return y * self.cost_unit / self.unit[self.n :]


def _excess(size: float) -> float:
    return size / min(max(size, _LEAST), _MOST)

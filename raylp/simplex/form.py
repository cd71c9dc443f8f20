"""A problem as the pivoting kernels take it: scaled, with one logical variable a row."""

import numpy as np

from raylp.engine.machine import free_memory
from raylp.kernels.arrays import checked_rows
from raylp.kernels.equilibrate import equilibrate, typical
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

    def __init__(self, program: Program) -> None:
        self.m, self.n = program.A.shape
        start, index, value = checked_rows(program.A)
        rows, columns, value = equilibrate(start, index, value, self.n)
        self.tableau = Tableau(start, index, value, self.n)
        self.tableau.factor.elimination.max_entries = free_memory() / _BYTES_AN_ENTRY
        self._scale: Vector = np.concatenate((columns, 1 / rows))
        self.take_vectors(program)

    def take_vectors(self, program: Program) -> None:
        """New costs and bounds for the same matrix."""
        lower = np.concatenate((program.lower, program.row_lower))
        upper = np.concatenate((program.upper, program.row_upper))
        nearest = np.minimum(np.maximum(lower, 0.0), upper)
        if not nearest.any():
            nearest = np.where(upper < np.inf, upper, lower)
        self.unit = self._scale * _excess(typical(nearest / self._scale))
        self.lower, self.upper = lower / self.unit, upper / self.unit
        cost = program.c * self.unit[: self.n]
        self.cost_unit = _excess(typical(cost))
        self.cost = np.concatenate((cost / self.cost_unit, np.zeros(self.m)))

    def user_values(self, x: Vector) -> Vector:
        return x[: self.n] * self.unit[: self.n]

    def user_duals(self, y: Vector) -> Vector:
        return y * self.cost_unit / self.unit[self.n :]


def _excess(size: float) -> float:
    return size / min(max(size, _LEAST), _MOST)

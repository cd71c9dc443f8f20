"""The Newton system where its factor is dear: by conjugate gradients, while they cost less.

The diagonal preconditioner comes first. A basis takes over from it, and the factor from that. Each
gets a share of the factor's forecast work in every iteration, and makes way once it needs more.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from raylp.engine import current_context
from raylp.interior.fronts import NOTHING
from raylp.interior.preconditioners import Accuracy, Basic, Diagonal, OverBudget, Preconditioner
from raylp.model import Basis
from raylp.model.arrays import Mask, Vector
from raylp.model.basis import basis_of

# Of the factor's forecast. That is for one thread and for minimum degree, which dissection beats
# by up to ten times in such factors. Inexact directions also need a few more iterations.
_SHARE = 0.12
# The steps that a share must pay for. With fewer, the factor was as quick on the models tried.
_DIAGONAL_STEPS, _BASIS_STEPS = 50, 120
_LAST_DIAGONAL = 2.0  # shares, with which the diagonal may end an iteration that has taken over one
_FIRST_BASIS = 12.0  # shares, on credit: the iterations that follow it grow cheaper
_TALL = 3  # rows for each column


def steps_for(factor_work: float, A: sparse.csr_array) -> float:
    """How many steps of conjugate gradients an iteration may take in place of such a factor."""
    return float(_SHARE * factor_work / (2.0 * (A.nnz + sum(A.shape)) + 2e4))


def is_dear(factor_work: float, A: sparse.csr_array) -> bool:
    return steps_for(factor_work, A) > _DIAGONAL_STEPS


class IterativeSystem:
    """``accuracy`` is what the next directions need, and ``error`` that of the last one, as in
    ``Inexact``. ``direct`` makes the system that factors."""

    def __init__(self, A: sparse.csr_array, factor_work: float, direct: Callable[[], Any]) -> None:
        self._A, self._make_direct, self._steps = A, direct, steps_for(factor_work, A)
        self.work = self._share = _SHARE * factor_work
        self.accuracy: Accuracy | None = None
        self.error: Vector | None = None
        self.may_iterate = True

    def begin(self, is_fixed: Mask) -> None:
        """Another path, for which the variables and rows that are marked cannot move."""
        self._others = self._preconditioners(is_fixed) if self.may_iterate else iter(())
        self.accuracy = None
        self._make_way()

    @property
    def is_inexact(self) -> bool:
        return self._preconditioner is not None

    @property
    def basis(self) -> Basis | None:
        """Its heaviest variables, if a basis preconditions it."""
        if not isinstance(self._preconditioner, Basic):
            return None
        return basis_of(np.array(self._preconditioner.tableau.status, np.int8), self._A.shape[1])

    def times(self, own: Vector, border: Vector) -> tuple[Vector, Any]:
        n = self._A.shape[1]
        return np.concatenate((own[n:] @ self._A, self._A @ own[:n])), NOTHING

    def factor(self, diagonal: Vector) -> Vector:
        self._diagonal = diagonal
        if isinstance(own := self._preconditioner, Basic):
            own.budget += self._share
        elif own and own.budget < (_LAST_DIAGONAL - 1) * self._share:
            self._make_way()  # it has taken over a share, and its work only grows
        elif own:
            own.budget = _LAST_DIAGONAL * self._share
        self._prepare()
        return NOTHING

    def forward(self, right: Vector) -> Vector:
        self._right = right
        return NOTHING

    def backward(self, border: Vector) -> Vector:
        right, self._right, self.error = self._right, NOTHING, None
        while own := self._preconditioner:
            with suppress(OverBudget):
                solution, self.error = own.solve(right, self.accuracy)
                if self.accuracy:
                    current_context().note(f"conjugate gradients, preconditioned by {own.name}")
                return solution
            self._make_way()
            self._prepare()
        self._direct.forward(right)
        return np.asarray(self._direct.backward(border))

    def _prepare(self) -> None:
        while self._preconditioner:
            try:
                self._preconditioner.prepare(self._diagonal)
                return
            except (OverBudget, MemoryError):
                self._make_way()
        self._direct.factor(self._diagonal)
        self._diagonal = NOTHING

    def _make_way(self) -> None:
        self._preconditioner = next(self._others, None)

    def _preconditioners(self, is_fixed: Mask) -> Iterator[Preconditioner]:
        m, n = self._A.shape
        is_tall = m > _TALL * n and not is_fixed[n:].any()
        yield Diagonal(self._A, _LAST_DIAGONAL * self._share, is_tall=is_tall)
        # A tall matrix's basis is far larger than its factor, and each pivot on it is dear.
        if self._steps > _BASIS_STEPS and not is_tall:
            yield Basic(self._A, _FIRST_BASIS * self._share, is_fixed)

    @cached_property
    def _direct(self) -> Any:
        direct = self._make_direct()
        self.work = direct.work
        return direct

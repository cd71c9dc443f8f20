"""What the check has found out about one point, and the verdict that follows from it."""

from dataclasses import dataclass
from typing import NamedTuple

from raylp.engine.split import AnyVector
from raylp.model import Certificate, Point, Problem, Residuals, Status, Violations
from raylp.reductions.partition import RowOrder

ROUGH_ABOVE = 1e-6
"""A larger ``tol`` asks for a rough answer, which the relative test alone decides."""


class Fault(NamedTuple):
    """A violation that is too large. ``place`` numbers the variables and then the rows."""

    amount: float
    place: int
    dual: bool = False

    def describe(self, problem: Problem) -> str:
        row = self.place - problem.columns
        if row < 0:
            name = f"variable {problem.column_name(self.place)}"
        else:
            name = f"row {problem.row_name(RowOrder.stored(problem).rows([row])[0])}"
        if self.dual:
            name = f"the {'reduced cost' if row < 0 else 'dual'} of {name}"
        return f"{name} is off by {self.amount:.3g}"


@dataclass(frozen=True, eq=False)
class Evidence:
    point: Point
    tol: float
    residuals: Residuals
    objective: float
    """``c.x``, for minimising and without the offset."""
    row_gap: float = 0.0
    """The rows' share of the gap. Were the variables' share to cancel it, a small gap would hide
    a wrong objective."""
    activities: AnyVector = None
    reduced_costs: AnyVector = None
    violations: Violations | None = None
    fault: Fault | None = None
    """The largest violation that the absolute test does not allow; a primal one before any dual."""
    conflict: Certificate | None = None
    ray: Certificate | None = None
    is_far_out: bool = False
    """The point lies so far along the ray that its size would excuse any violation."""

    @property
    def is_feasible(self) -> bool:
        return self.residuals.primal <= self.tol

    @property
    def passes_relative_test(self) -> bool:
        """As an optimum, or as the feasible point that a ray needs."""
        if self.ray:
            return self.is_feasible
        return self.residuals.within(self.tol) and self.row_gap <= 2 * self.tol

    def why_unfinished(self, problem: Problem) -> str | None:
        """For a point that only the absolute test holds back."""
        if self.fault and self.passes_relative_test:
            return f"its point could not be finished, and {self.fault.describe(problem)}"
        return None

    @property
    def verdict(self) -> Status | None:
        """The one place where a verdict is reached."""
        if self.conflict:
            return Status.INFEASIBLE
        if not self.passes_relative_test or self.is_far_out:
            return None
        if self.fault and self.tol <= ROUGH_ABOVE:
            return None
        return Status.UNBOUNDED if self.ray else Status.OPTIMAL

"""Checking a stored answer against a problem, by the same tests that a solve must pass."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from raylp.engine import Scheduler, ShardedProblem
from raylp.engine.backend import Backend
from raylp.formats.claims import Claim, in_order_of
from raylp.formats.parts import release_pages
from raylp.model import InputError, Point, Problem, Residuals, Violations, program_of, sign_of
from raylp.model.arrays import Vector, pieces
from raylp.proof.check import check
from raylp.proof.evidence import ROUGH_ABOVE, Evidence
from raylp.proof.fitting import fit_duals
from raylp.proof.residuals import ROUNDING, measure
from raylp.reductions.partition import RowOrder


class Verification(NamedTuple):
    holds: bool
    reason: str
    residuals: Residuals | None = None
    violations: Violations | None = None


class Verifier:
    """Tests a claim on an ordinary problem. ``verify`` asks for each thing that it needs."""

    def __init__(self, problem: Problem, claim: Claim, scheduler: Scheduler, tol: float) -> None:
        self._problem, self._lp = problem, ShardedProblem(scheduler, program_of(problem), tol)
        self._order, self._claim = RowOrder.stored(problem).order, matched(problem, claim)
        self.has_point = self._claim.x is not None

    def conflict(self) -> str | None:
        """The kind of certificate that holds."""
        y = self._claim.certificate
        point = Point(np.zeros(self._lp.columns), farkas=None if y is None else y[self._order])
        conflict = check(self._lp, point).conflict
        return conflict.kind if conflict else None

    def feasibility(self) -> Evidence:
        return self._tested(None)

    def is_unbounded(self) -> bool:
        return bool(check(self._lp, Point(self._x, ray=self._claim.certificate)).verdict)

    def objective(self) -> tuple[float, float]:
        """Its value, and the size of its terms."""
        c = self._problem.c
        return float(c @ self._x) + self._problem.offset, float(abs(c) @ abs(self._x))

    def optimality(self) -> Iterator[Evidence]:
        """With the claim's duals, or else with each that can be fitted."""
        if (y := self._claim.row_duals) is None:
            return map(self._tested, fit_duals(self._lp, self._x))
        return iter([self._tested(sign_of(self._problem) * y[self._order])])

    @property
    def _x(self) -> Vector:
        assert self._claim.x is not None
        return self._claim.x

    def _tested(self, y: Vector | None) -> Evidence:
        """As it was stored: a solve may mend bounds and signs before its check, but a file not."""
        offset = sign_of(self._problem) * self._problem.offset
        return measure(self._lp, Point(self._x, y), offset, absolute=True)


def verify(
    problem: Problem, claim: Claim, tol: float, backend: Backend, kind: type[Verifier] = Verifier
) -> Verification:
    with np.errstate(all="ignore"):
        return _weigh(problem, claim, tol, kind(problem, claim, Scheduler(backend), tol))


def _weigh(problem: Problem, claim: Claim, tol: float, verifier: Verifier) -> Verification:
    if claim.status == "infeasible":
        reasons = {
            None: "there is no Farkas vector here that shows a contradiction",
            "bounds": "infeasible: a lower bound lies above its upper bound",
            "farkas": "infeasible: the weighted rows add up to a contradiction",
        }
        kind = verifier.conflict()
        return Verification(kind is not None, reasons[kind])
    if not verifier.has_point:
        return Verification(holds=False, reason="the file holds no point")

    def found(reason: str, *, holds: bool = False) -> Verification:
        return Verification(holds, reason, evidence.residuals, evidence.violations)

    evidence = verifier.feasibility()
    if not evidence.is_feasible or (evidence.fault and tol <= ROUGH_ABOVE):
        detail = f": {evidence.fault.describe(problem)}" if evidence.fault else ""
        return found(f"the point violates a constraint{detail}")
    if claim.status == "unbounded":
        if verifier.is_unbounded():
            return found("unbounded: the point is feasible, and the ray never ends", holds=True)
        return found("there is no ray here that stays feasible and gains")
    value, terms = verifier.objective()
    allowed = tol * (1 + abs(value)) + ROUNDING * terms
    if claim.objective is not None and not abs(claim.objective - value) <= allowed:
        return found(f"the stated objective differs from the point's, {value!r}")
    detail = ""
    for evidence in verifier.optimality():
        if evidence.verdict:
            return found(f"optimal, with objective {value:.12g}", holds=True)
        if evidence.passes_relative_test and evidence.fault:
            detail = f": {evidence.fault.describe(problem)}"
    return found(f"the point is feasible, but no duals prove it optimal{detail}")


def matched(problem: Problem, claim: Claim) -> Claim:
    """The claim in the problem's order, if it is finite, and of the right size and sense."""
    claim = in_order_of(problem, claim)
    proof_size = problem.rows if claim.status == "infeasible" else problem.columns
    for name, vector, size in (
        ("x", claim.x, problem.columns),
        ("row_duals", claim.row_duals, problem.rows),
        ("the certificate", claim.certificate, proof_size),
        ("reduced_costs", claim.reduced_costs, problem.columns),
        ("row_activities", claim.row_activities, problem.rows),
    ):
        if vector is None:
            continue
        if len(vector) != size:
            raise InputError(f"{name} has {len(vector)} entries, but the problem needs {size}")
        for part in pieces(size):
            if not (is_finite := np.isfinite(vector[part])).all():
                place = part.start + int(is_finite.argmin())
                raise InputError(f"entry {place} of {name} is {vector[place]}")
            release_pages(vector)
    if claim.sense not in (None, problem.sense):
        raise InputError(f"is the answer to a {claim.sense} problem; pass --{claim.sense}imize")
    return claim

"""Checking a stored answer against a problem, by the same tests that a solve must pass."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from raylp.engine import Scheduler, ShardedProblem
from raylp.engine.backend import Backend
from raylp.formats.claims import Claim, in_order_of
from raylp.model import InputError, Point, Problem, Residuals, Violations, program_of, sign_of
from raylp.model.arrays import Vector
from raylp.proof.check import check
from raylp.proof.evidence import ROUGH_ABOVE, Evidence
from raylp.proof.fitting import fit_duals
from raylp.proof.residuals import relative_test
from raylp.proof.violations import ROUNDING, absolute_test
from raylp.reductions.partition import RowOrder


class Verification(NamedTuple):
    holds: bool
    reason: str
    residuals: Residuals | None = None
    violations: Violations | None = None


def verify(problem: Problem, claim: Claim, tol: float, backend: Backend) -> Verification:
    claim = in_order_of(problem, claim)
    _require_match(problem, claim)
    lp = ShardedProblem(Scheduler(backend), program_of(problem), tol)
    order = RowOrder.stored(problem).order
    if claim.row_duals is not None:
        claim = replace(claim, row_duals=claim.row_duals[order])
    if claim.certificate is not None and claim.status == "infeasible":
        claim = replace(claim, certificate=claim.certificate[order])
    with np.errstate(all="ignore"):
        return _weigh(problem, lp, claim)


def _weigh(problem: Problem, lp: ShardedProblem, claim: Claim) -> Verification:
    if claim.status == "infeasible":
        conflict = check(lp, Point(np.zeros(lp.columns), farkas=claim.certificate)).conflict
        if conflict is None:
            reason = "there is no Farkas vector here that shows a contradiction"
        elif conflict.kind == "bounds":
            reason = "infeasible: a lower bound lies above its upper bound"
        else:
            reason = "infeasible: the weighted rows add up to a contradiction"
        return Verification(conflict is not None, reason)
    if (x := claim.x) is None:
        return Verification(holds=False, reason="the file holds no point")

    def tested(y: Vector | None) -> Evidence:
        """As it was stored: a solve may mend bounds and signs before its check, but a file not."""
        return absolute_test(lp, relative_test(lp, Point(x, y), sign_of(problem) * problem.offset))

    def found(reason: str, *, holds: bool = False) -> Verification:
        return Verification(holds, reason, evidence.residuals, evidence.violations)

    evidence = tested(None)
    if not evidence.is_feasible or (evidence.fault and lp.tol <= ROUGH_ABOVE):
        detail = f": {evidence.fault.describe(problem)}" if evidence.fault else ""
        return found(f"the point violates a constraint{detail}")
    if claim.status == "unbounded":
        if check(lp, Point(x, ray=claim.certificate)).verdict:
            return found("unbounded: the point is feasible, and the ray never ends", holds=True)
        return found("there is no ray here that stays feasible and gains")
    value = float(problem.c @ x) + problem.offset
    allowed = lp.tol * (1 + abs(value)) + ROUNDING * float(abs(problem.c) @ abs(x))
    if claim.objective is not None and not abs(claim.objective - value) <= allowed:
        return found(f"the stated objective differs from the point's, {value!r}")
    detail = ""
    for evidence in map(tested, _duals(problem, lp, claim, x)):
        if evidence.verdict:
            return found(f"optimal, with objective {value:.12g}", holds=True)
        if evidence.passes_relative_test and evidence.fault:
            detail = f": {evidence.fault.describe(problem)}"
    return found(f"the point is feasible, but no duals prove it optimal{detail}")


def _duals(problem: Problem, lp: ShardedProblem, claim: Claim, x: Vector) -> Iterator[Vector]:
    if claim.row_duals is None:
        yield from fit_duals(lp, x)
    else:
        yield sign_of(problem) * claim.row_duals


def _require_match(problem: Problem, claim: Claim) -> None:
    proof_size = problem.rows if claim.status == "infeasible" else problem.columns
    for name, vector, size in (
        ("x", claim.x, problem.columns),
        ("row_duals", claim.row_duals, problem.rows),
        ("the certificate", claim.certificate, proof_size),
    ):
        if vector is not None and len(vector) != size:
            raise InputError(f"{name} has {len(vector)} entries, but the problem needs {size}")
    if claim.sense not in (None, problem.sense):
        raise InputError(f"is the answer to a {claim.sense} problem; pass --{claim.sense}imize")

"""Checking a stored answer against a problem, by the same tests that a solve must pass."""

from typing import Any, NamedTuple

import numpy as np

from raylp.engine import ShardedProblem
from raylp.engine.split import AnyVector, total
from raylp.engine.sums import column_sums, row_sums
from raylp.formats.claims import Claim, in_order_of
from raylp.model import InputError, Point, Problem, Residuals, Violations, sign_of
from raylp.model.arrays import Vector, pieces, release_pages
from raylp.proof.check import check
from raylp.proof.evidence import ROUGH_ABOVE
from raylp.proof.fitting import fit_duals
from raylp.proof.residuals import ROUNDING, measure

_STORED_ERROR = 10  # times tol, of its terms: a basic variable's reduced cost is stored as zero


class Verification(NamedTuple):
    holds: bool
    reason: str
    residuals: Residuals | None = None
    violations: Violations | None = None


def weigh(problem: Problem, lp: ShardedProblem, claim: Claim) -> Verification:
    """The vectors of ``claim`` are in the order of ``lp``, and split if that is."""
    if claim.status == "infeasible":
        return _weigh_conflict(lp, claim)
    if (x := claim.x) is None:
        return Verification(holds=False, reason="the file holds no point")

    def found(reason: str, *, holds: bool = False) -> Verification:
        return Verification(holds, reason, evidence.residuals, evidence.violations)

    # A solve may mend bounds and signs before its check, but a file is measured as it was stored.
    sign, tol = sign_of(problem), lp.tol
    evidence = measure(lp, Point(x), sign * problem.offset, absolute=True)
    if not evidence.is_feasible or (evidence.fault and tol <= ROUGH_ABOVE):
        detail = f": {evidence.fault.describe(problem)}" if evidence.fault else ""
        return found(f"the point violates a constraint{detail}")
    if claim.row_activities is not None and _differs(lp, claim.row_activities, row_sums(lp, x)):
        return found("the stated row activities differ from the point's")
    if claim.status == "unbounded":
        if check(lp, Point(x, ray=claim.certificate)).verdict:
            return found("unbounded: the point is feasible, and the ray never ends", holds=True)
        return found("there is no ray here that stays feasible and gains")
    value = sign * evidence.objective + problem.offset
    allowed = tol * (1 + abs(value)) + ROUNDING * abs(lp.c).dot(abs(x))
    if claim.objective is not None and not abs(claim.objective - value) <= allowed:
        return found(f"the stated objective differs from the point's, {value!r}")
    detail, is_stated = "", claim.row_duals is not None
    for y in fit_duals(lp, x) if claim.row_duals is None else [sign * claim.row_duals]:
        evidence = measure(lp, Point(x, y), sign * problem.offset, absolute=True)
        if evidence.verdict:
            z = claim.reduced_costs if is_stated else None
            if z is not None and _differs(lp, lp.c - sign * z, column_sums(lp, y)):
                return found("the stated reduced costs differ from those of the duals")
            return found(f"optimal, with objective {value:.12g}", holds=True)
        if evidence.passes_relative_test and evidence.fault:
            detail = f": {evidence.fault.describe(problem)}"
    return found(f"the point is feasible, but no duals prove it optimal{detail}")


def _weigh_conflict(lp: ShardedProblem, claim: Claim) -> Verification:
    conflict = check(lp, Point(np.zeros_like(lp.c), farkas=claim.certificate)).conflict
    if conflict is None:
        return Verification(False, "there is no Farkas vector here that shows a contradiction")
    if conflict.kind == "bounds":
        return Verification(True, "infeasible: a lower bound lies above its upper bound")
    return Verification(True, "infeasible: the weighted rows add up to a contradiction")


def _differs(lp: ShardedProblem, stated: AnyVector, sums: AnyVector) -> bool:
    return total(max, _relative_difference, stated, sums) > _STORED_ERROR * lp.tol


def _relative_difference(stated: Vector, sums: Any) -> float:
    values, terms = sums
    return float((abs(stated - values) / (1 + abs(stated) + terms)).max(initial=0.0))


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

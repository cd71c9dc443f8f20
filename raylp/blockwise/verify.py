"""Putting a problem and a stored answer on the workers, to check one against the other."""

from dataclasses import replace

import numpy as np

from raylp.blockwise.border import distribute
from raylp.blockwise.making import MadeBlocks
from raylp.engine import Scheduler, ShardedProblem
from raylp.engine.backend import Backend
from raylp.engine.split import AnyVector, SplitVector
from raylp.formats.claims import Claim
from raylp.model import Problem, program_of
from raylp.model.arrays import Vector
from raylp.model.block_problem import BlockProblem, as_whole
from raylp.proof.verify import Verification, matched, weigh
from raylp.reductions.partition import RowOrder


def verify(problem: Problem, claim: Claim, tol: float, backend: Backend) -> Verification:
    """Of any problem. A point without duals needs it whole, as they must be fitted."""
    needs_duals = claim.status not in ("infeasible", "unbounded") and claim.row_duals is None
    scheduler, store = Scheduler(backend), None
    lp: ShardedProblem
    if isinstance(problem, BlockProblem) and not needs_duals:
        made = MadeBlocks.on(scheduler, problem)
        lp = distribute(made.along_their_graph(), tol)
        store = lp.store
    else:
        problem = as_whole(problem)
        lp = ShardedProblem(scheduler, program_of(problem), tol)

    def loaded(vector: Vector | None, *, by_row: bool) -> AnyVector:
        if vector is not None and store:
            return SplitVector.scattered(store, vector, by_row=by_row)
        return vector[RowOrder.stored(problem).order] if vector is not None and by_row else vector

    claim = matched(problem, claim)
    claim = replace(
        claim,
        x=loaded(claim.x, by_row=False),
        row_duals=loaded(claim.row_duals, by_row=True),
        certificate=loaded(claim.certificate, by_row=claim.status == "infeasible"),
        reduced_costs=loaded(claim.reduced_costs, by_row=False),
        row_activities=loaded(claim.row_activities, by_row=True),
    )
    with np.errstate(all="ignore"):
        return weigh(problem, lp, claim)

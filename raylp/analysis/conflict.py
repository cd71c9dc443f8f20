"""``raylp.conflict``: an irreducible set of rows and bounds that cannot hold together.

The Farkas vectors of a problem form a polyhedron, and each of its vertices uses just such a set
(Gleeson and Ryan, "Identifying Minimally Infeasible Subsystems of Inequalities"). So one small
linear program finds one.
"""

from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import sparse

from raylp.engine import LocalBackend, Scheduler, ShardedProblem
from raylp.formats.shards import in_memory
from raylp.kernels.codes import BASIC, LOWER
from raylp.model import (
    Basis,
    Certificate,
    InputError,
    Problem,
    RaylpError,
    Result,
    Status,
    program_of,
)
from raylp.model.arrays import Indices, Vector
from raylp.model.block_problem import BlockProblem, with_blocks
from raylp.pipeline.answer import naming_blocks
from raylp.pipeline.solve import solve
from raylp.proof.certificates import FARKAS


def conflict(problem: Problem, result: Result, time_limit: float | None = None) -> Certificate:
    """Cut an infeasible result's certificate down until none of its rows and bounds can be left
    out. Its ``amount`` says by how much they conflict, in their own units.

    If ``time_limit`` runs out first, it is the smallest set so far, and not ``irreducible``.
    """
    proof = result.certificate
    if result.status is not Status.INFEASIBLE or proof is None:
        raise InputError(f"only an infeasible result has a conflict, and this is {result.status}")
    if len(result.x) != problem.columns or max(proof.rows, default=-1) >= problem.rows:
        raise InputError("the result is that of another problem")
    if proof.vector is None:
        lower, upper = _members(_where_it_lies(problem, proof), proof)[2:]
        return replace(proof, amount=float(lower[0] - upper[0]) / 2, irreducible=True)

    problem = in_memory(_where_it_lies(problem, proof))
    if isinstance(proof.vector, np.memmap):  # of an answer in parts, which lists only some members
        proof = _smaller_of(problem, proof, np.arange(problem.rows), np.array(proof.vector))
    return naming_blocks(problem._layout, _irreducible(problem, proof, time_limit)) or proof


def _where_it_lies(problem: Problem, proof: Certificate) -> Problem:
    """Of a model in blocks, only those in the conflict and those that they use are made. A linking
    row may have entries in any."""
    if not isinstance(problem, BlockProblem) or min(proof.rows, default=np.inf) < problem.root.rows:
        return problem
    used = (other for k in proof.blocks for other in problem.block(k).uses)
    return with_blocks(problem, {*proof.blocks, *used})


def _irreducible(problem: Problem, proof: Certificate, time_limit: float | None) -> Certificate:
    assert proof.vector is not None
    rows, bounded, lower, upper = _members(problem, proof)
    A = sparse.csr_array(problem.A[rows])
    normals = sparse.vstack((A, sparse.eye_array(problem.columns, format="csr")[bounded]), "csr")
    # Each keeps the side that the certificate leans on, and is written as "at least".
    signs = np.sign(np.append(proof.vector[rows], -(proof.vector[rows] @ A)[bounded]))
    sides = (sparse.diags_array(signs) @ normals).T.tocsr()
    sides = sides[np.flatnonzero(np.diff(sides.indptr))]
    levels = np.append(np.zeros(sides.shape[0]), 1.0)
    gains = signs * np.where(signs > 0, lower, upper)
    balance = sparse.vstack((sides, np.ones((1, len(signs)))))
    weighing = Problem(gains, balance, levels, levels, sense="max")
    # With so few members the certificate is at a vertex or near one, and pivots have little to do.
    every_member = Basis(np.full(len(signs), BASIC), np.full(len(levels), LOWER))
    start = every_member if len(signs) <= len(levels) else None
    best = solve(
        weighing,
        time_limit=time_limit,
        start=start,
        backend="local",
        vertex="on",
        raise_interrupt=True,
    )
    if best.status is Status.TIME_LIMIT or (best.status is Status.OPTIMAL and best.basis is None):
        return _smaller_of(problem, proof, rows, (signs * best.x)[: len(rows)])
    if best.objective is None or best.status is not Status.OPTIMAL or best.objective <= 0:
        raise RaylpError("the conflict is too faint to cut down; the result's certificate stands")
    weights, y = signs * best.x, np.zeros(problem.rows)
    y[rows] = weights[: len(rows)]
    columns = bounded[weights[len(rows) :] != 0]
    used = tuple(y.nonzero()[0].tolist()), tuple(columns.tolist())
    return Certificate("farkas", y / abs(y).max(), *used, amount=best.objective, irreducible=True)


def _members(problem: Problem, proof: Certificate) -> tuple[Indices, Indices, Vector, Vector]:
    """The certificate's rows and columns, and the bounds of both."""
    rows, bounded = np.array(proof.rows, dtype=np.intp), np.array(proof.columns, dtype=np.intp)
    lower = np.append(problem.row_lower[rows], problem.lower[bounded])
    return rows, bounded, lower, np.append(problem.row_upper[rows], problem.upper[bounded])


def _smaller_of(
    problem: Problem, proof: Certificate, rows: Indices, weights: Vector
) -> Certificate:
    """The unfinished weights, if they are a proof already; otherwise the one that was given."""
    y = np.zeros(problem.rows)
    y[rows] = weights
    with closing(LocalBackend(1)) as backend, np.errstate(all="ignore"):
        lp = ShardedProblem(Scheduler(backend), program_of(problem), 0.0)
        return FARKAS.prove(lp, y, noise_of=lp) or proof

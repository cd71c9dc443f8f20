"""What a caller passes as the problem and the start, checked."""

from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylp.engine import LocalBackend, Scheduler, ShardedProblem
from raylp.engine.grouped import GroupedProblem
from raylp.engine.split import AnyVector, SplitVector
from raylp.formats.claims import Claim, basis_of, in_order_of, read_claim
from raylp.kernels.codes import BASIC
from raylp.model import Basis, InputError, Point, Result, codes, program_of
from raylp.model.arrays import StoredMatrix, Vector, as_vector, lean
from raylp.model.block_problem import BlockProblem
from raylp.model.problem import Problem, in_order, sign_of
from raylp.pipeline.progress import Start
from raylp.reductions.partition import RowOrder
from raylp.reductions.screening import WorkingRows
from raylp.simplex.solver import Simplex


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a raylp.Problem, not {type(problem).__name__}; raylp.read loads a file"
        )
    if not isinstance(problem, BlockProblem) and problem.A.shape[0] != problem.rows:
        raise InputError(f"A has {problem.A.shape[0]} rows, but the problem has {problem.rows}")


def read_start(path: Path, problem: Problem) -> Point | Claim:
    """From any solution, point or basis. The workers check one for a model in blocks."""
    claim = read_claim(path)
    try:
        if path.is_dir() and claim.x is not None:
            return claim
        claim = in_order_of(problem, claim)
        basis = basis_of(problem, claim)
        if claim.x is None and basis is None:
            raise InputError("holds no point")
        if isinstance(problem, BlockProblem) and basis is None:
            return claim
        start = start_point(problem, basis if claim.x is None else claim.x)
    except InputError as error:
        raise InputError(error.cause, path) from None
    start.basis = basis
    return start


def start_from(problem: Problem, start: Any, groups: GroupedProblem | None = None) -> Start:
    """``start`` is as the user gives it, or is a ``Start`` already."""
    if isinstance(start, Start):
        return start
    if not groups:
        return Start(RowOrder.stored(problem).apply(start_point(problem, start)))
    if isinstance(start, Basis):
        start = _basic_solution(problem, start)
    if isinstance(start, Result | Point | Claim):
        return Start(split_start(problem, groups, start.x, getattr(start, "row_duals", None)))
    x = None if start is None else as_vector("start", start, None)
    return Start(split_start(problem, groups, x, None))


def split_start(problem: Problem, lp: GroupedProblem, x: Vector | None, y: Vector | None) -> Point:
    """The same on the workers, from a result's ``x`` and duals, which may be maps of files."""
    if x is not None and len(x) != lp.columns:
        raise InputError(f"the start has {len(x)} entries, but there are {lp.columns} variables")
    scattered = partial(SplitVector.scattered, lp.store)
    start: AnyVector = np.zeros_like(lp.c) if x is None else scattered(x, by_row=False)
    duals = None if y is None or len(y) != lp.rows else sign_of(problem) * scattered(y, by_row=True)
    return Point(start.clip(lp.lower, lp.upper), duals)


def start_point(
    problem: Problem, start: ArrayLike | Result | Basis | Point | Claim | None
) -> Point:
    """The start within the variables' bounds, with duals for minimising."""
    y = basis = None
    if isinstance(start, Point):
        return start
    if isinstance(start, Basis):
        start = _basic_solution(problem, start)
        return Point(start.x.clip(problem.lower, problem.upper), start.y, basis=start.basis)
    if isinstance(start, Result | Claim):
        if start.row_duals is not None and len(start.row_duals) == problem.rows:
            y = sign_of(problem) * start.row_duals
        basis = (
            start.basis if isinstance(start.basis, Basis) and fits(start.basis, problem) else None
        )
        start = start.x
    x: Vector | float = 0.0
    if start is not None:
        x = as_vector("start", in_order(problem, "start", start), None)
        x = x if len(x) == problem.columns else _with_slacks(problem, x)
    return Point(lean(np.minimum(np.maximum(x, problem.lower), problem.upper)), y, basis=basis)


def fits(basis: Basis, problem: Problem) -> bool:
    return tuple(map(len, codes(basis))) == (problem.columns, problem.rows)


def _basic_solution(problem: Problem, basis: Basis) -> Point:
    """Only the rows that the basis holds at a bound are needed for it."""
    if not fits(basis, problem):
        n, m = map(len, codes(basis))
        raise InputError(
            f"the basis has {n} columns and {m} rows, "
            f"but the problem has {problem.columns} and {problem.rows}"
        )
    with closing(LocalBackend(1)) as backend, np.errstate(all="ignore"):
        lp = ShardedProblem(Scheduler(backend), program_of(problem), 0.0)
        order = RowOrder.stored(problem)
        columns, rows = codes(basis)[0], codes(basis)[1][order.order]
        working = WorkingRows(lp, np.flatnonzero(rows != BASIC))
        simplex = Simplex(working.program, lp.context)
        simplex.start_from(Basis(columns, rows[working.rows.numbers]))
        simplex.tableau.set_bounds(simplex.form.lower, simplex.form.upper)
        simplex.phases.refactor()
        return order.undo(working.undo(simplex.vertex()))


def _with_slacks(problem: Problem, x: Vector) -> Vector:
    """A start may leave out trailing slack columns, which then follow from their rows."""
    given, A = len(x), problem.A
    if 0 < given < problem.columns and not isinstance(A, StoredMatrix):
        slacks = A[:, given:]
        if not problem.c[given:].any() and ((slacks != 0).sum(axis=0) == 1).all():
            levels = np.where(np.isfinite(problem.row_upper), problem.row_upper, problem.row_lower)
            missing = np.nan_to_num(levels - A[:, :given] @ x, posinf=0.0, neginf=0.0)
            return np.append(x, slacks.T @ missing / (slacks * slacks).sum(axis=0))
    raise InputError(f"the start has {given} entries, but there are {problem.columns} variables")

"""Presolve. It never reaches a verdict: what cannot hold stays, to be proved."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from raylp.kernels.arrays import checked_rows
from raylp.kernels.codes import ACTIVITY, BASIC, DEPENDENCE, DOMINANCE, SUBSTITUTION
from raylp.kernels.equilibrate import equilibrate
from raylp.kernels.presolve.column_rules import reduce_columns
from raylp.kernels.presolve.parallel_rules import merge_parallel
from raylp.kernels.presolve.postsolve import Postsolve
from raylp.kernels.presolve.propagation import drop_slack_rows, reduce_by_duals
from raylp.kernels.presolve.row_rules import reduce_rows
from raylp.kernels.presolve.stack import PostsolveStack
from raylp.kernels.presolve.state import PresolveState
from raylp.linalg.rank import dependent_rows
from raylp.model import Basis, Point, Program, Shape, codes
from raylp.model.arrays import Indices, StoredMatrix, Vector, compact, is_dense
from raylp.model.products import transposed_product
from raylp.reductions.sifting import worth_sifting

ALL_RULES = ACTIVITY | SUBSTITUTION | DOMINANCE | DEPENDENCE
TRIVIAL_RULES = 0
"""These keep the polytope's shape, so that a method still walks the user's geometry."""

_MOST_ROUNDS = 8
_MOST_PASSES = 60  # of the quick rules in a round: each follows a chain of steps a little farther
_WORTH_A_ROUND = 0.01  # of the rows and columns, which the last round must have removed
_WORK_AN_ENTRY = 200  # before presolve gives up: a dense row is measured after each change
_DEPENDENCE_WORK = 20.0  # nanoseconds an entry: the methods can live with dependent rows
_LEAST_PIVOT = 1e-11  # of equilibrated rows: a smaller one is rounding
_DEPENDENCE_FILL = 3  # times the equalities' entries, beyond which their factor is not worth it


@dataclass(frozen=True, eq=False)
class Presolved:
    """``program`` is what is left: these ``rows`` and ``columns`` of the problem before."""

    program: Program
    rows: Indices
    columns: Indices
    steps: PostsolveStack
    border_shift: Vector
    """The constant terms that have left the border's rows."""

    def apply(self, point: Point) -> Point:
        x = point.x[self.columns].clip(self.program.lower, self.program.upper)
        if not point.x.any():  # the default start stays the default
            x = np.zeros(len(x)).clip(self.program.lower, self.program.upper)
        return Point(x, None if point.y is None else point.y[self.rows])

    def undo(self, point: Point) -> Point:
        basis = None if point.y is None else point.basis
        found = self._undone(point.x, point.y, basis, homogeneous=False)
        undone = replace(point, x=np.asarray(found.x), basis=None)
        if point.y is not None:
            undone.y = np.asarray(found.y)
        if basis is not None:
            undone.basis = Basis(found.column_status, found.row_status)
        if point.ray is not None:
            undone.ray = np.asarray(self._undone(point.ray, None, None, homogeneous=True).x)
        if point.farkas is not None:
            undone.farkas = np.asarray(self._undone(0.0, point.farkas, None, homogeneous=True).y)
        return undone

    def conflict(self) -> Point | None:
        """A claim of infeasibility, if a row of one entry is left: any other became a bound."""
        program = self.program
        A = program.A
        short = np.flatnonzero((np.count_nonzero(A, 1) if is_dense(A) else np.diff(A.indptr)) <= 1)
        if not len(short):
            return None
        x, farkas = np.zeros(A.shape[1]).clip(program.lower, program.upper), np.zeros(A.shape[0])
        value, low, high = (A @ x)[short], program.row_lower[short], program.row_upper[short]
        missing = value.clip(low, high) - value
        farkas[short[abs(missing).argmax()]] = np.sign(missing[abs(missing).argmax()])
        return Point(x, farkas=farkas)

    def _undone(
        self, x: Vector | float, y: Vector | None, basis: Basis | None, *, homogeneous: bool
    ) -> Postsolve:
        state, program = Postsolve(self.steps), self.program
        np.asarray(state.x)[self.columns] = x
        if y is not None:
            z = (0.0 if homogeneous else program.c) - transposed_product(program.A, y)
            if basis is not None:
                z[codes(basis)[0] == BASIC] = 0.0
                np.asarray(state.column_status)[self.columns] = codes(basis)[0]
                np.asarray(state.row_status)[self.rows] = codes(basis)[1]
            np.asarray(state.y)[self.rows], np.asarray(state.z)[self.columns] = y, z
        state.run(homogeneous=homogeneous, has_basis=basis is not None)
        return state


def presolve(
    program: Program,
    poll: Callable[[], None],
    rules: int = ALL_RULES,
    border: tuple[int, int] = (0, 0),
) -> Presolved | None:
    """``None`` if there is nothing to remove. ``border`` is that of ``PresolveState``."""
    A = program.A
    if isinstance(A, StoredMatrix) or (is_dense(A) and _is_irreducible(program)):
        return None
    bounds = program.row_lower, program.row_upper, program.lower, program.upper
    state = PresolveState(A, program.c, bounds, rules, border)
    size, budget = state.m + state.n, _WORK_AN_ENTRY * (A.size + 10.0 * (state.m + state.n))
    _apply_quick_rules(state, budget, poll)
    for _ in range(_MOST_ROUNDS if rules else 0):
        before = state.changes
        if rules & ACTIVITY:
            drop_slack_rows(state)
        if rules & DOMINANCE:
            reduce_by_duals(state)
        reduce_columns(state, aggregate=bool(rules & SUBSTITUTION))
        _apply_quick_rules(state, budget, poll)
        if rules & DEPENDENCE:
            merge_parallel(state, rows=True)
            merge_parallel(state, rows=False)
        _apply_quick_rules(state, budget, poll)
        if state.changes - before <= _WORTH_A_ROUND * (size - before):
            break
    rows = np.flatnonzero(np.asarray(state.row_count) >= 0)
    columns = np.flatnonzero(np.asarray(state.column_count) >= 0)
    left = sparse.csr_array(state.remaining(), shape=(len(rows), len(columns)))
    left.sort_indices()
    row_lower, row_upper = np.asarray(state.row_lower), np.asarray(state.row_upper)
    dependent = rows[:0]
    if rules & DEPENDENCE:
        dependent = _dependent_rows(left, row_lower[rows], row_upper[rows], poll)
    if len(dependent):
        left, rows = left[np.delete(np.arange(len(rows)), dependent)], np.delete(rows, dependent)
    elif not state.changes:
        return None
    box = np.asarray(state.lower)[columns], np.asarray(state.upper)[columns]
    left = left.toarray() if is_dense(A) else compact(left)
    reduced = Program(np.asarray(state.cost)[columns], left, row_lower[rows], row_upper[rows], *box)
    return Presolved(reduced, rows, columns, state.stack, np.array(state.shift[state.own_rows :]))


def _is_irreducible(program: Program) -> bool:
    """A quick look that spares a dense matrix the sparse copy."""
    pattern = program.A != 0
    fewest = min(pattern.sum(axis=axis).min(initial=2) for axis in (0, 1))
    return bool(fewest > 1 and (program.lower < program.upper).all())


def _apply_quick_rules(state: PresolveState, budget: float, poll: Callable[[], None]) -> None:
    for _ in range(_MOST_PASSES):
        before = state.changes
        reduce_rows(state)
        reduce_columns(state, aggregate=False)
        poll()
        if state.changes == before or state.work > budget:
            return


def _dependent_rows(
    A: sparse.csr_array, lower: Vector, upper: Vector, poll: Callable[[], None]
) -> Indices:
    """Equalities that follow from the others, right-hand side and all."""
    equal = np.flatnonzero(lower == upper)
    if len(equal) < 3 or worth_sifting(Shape.of(A)):  # there, the search costs more than the solve
        return equal[:0]
    start, index, value = checked_rows(A if len(equal) == len(lower) else A[equal])
    if np.count_nonzero(np.bincount(index) == 1) >= len(equal):
        alone = np.add.reduceat(np.append(np.bincount(index)[index] == 1, False), start[:-1])
        if alone.all():  # each has a column of its own
            return equal[:0]
    n, levels = A.shape[1], lower[equal]
    rows, _, value = equilibrate(start, index, value, n)
    levels, used = levels * rows / (abs(levels * rows).max() or 1.0), levels != 0
    index = np.insert(index, start[1:][used], n)
    value = np.insert(value, start[1:][used], levels[used])
    start = np.add(start, np.append(0, np.cumsum(used)), dtype=np.int32)
    work = _DEPENDENCE_WORK * (len(index) + 3e5)
    found = dependent_rows(
        (start, index, value),
        n + 1,
        poll,
        least_pivot=_LEAST_PIVOT,
        max_work=work,
        max_fill=_DEPENDENCE_FILL,
    )
    return equal[:0] if found is None else equal[found]

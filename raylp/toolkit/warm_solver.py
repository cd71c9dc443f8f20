"""A solver on plain arrays, for a method that solves linear programs of its own."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import closing
from itertools import chain, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from raylp.engine import Context, LocalBackend, Method, Scheduler, ShardedProblem
from raylp.engine.context import current_context
from raylp.kernels.simplex.batch import Batch
from raylp.model import Basis, InputError, Point, Problem, Program, Result, Stalled, Status, codes
from raylp.model.arrays import Indices, Matrix, Vector, as_floats, as_vector
from raylp.model.layout import Layout
from raylp.model.program import VECTORS
from raylp.pipeline.choice import MethodLike, named_method
from raylp.pipeline.job import Job
from raylp.pipeline.settings import Settings
from raylp.pipeline.solve import solve_job
from raylp.proof.certificates import FARKAS, RAY
from raylp.simplex.solver import Simplex

_Failure = tuple[int, Point]
"""The place of a block that has no optimum, and its own certificate."""


class WarmSolver:
    """Minimises over the matrix ``A``, with other costs and bounds in each call, from where the
    last call ended. It obeys the limits of the solve that it is part of, also within a stage.

    With ``starts``, as ``group.take`` gives them, ``A`` is block diagonal. Each block then keeps
    its own basis, and equal blocks share one copy of their matrix. It pivots, unless it is given
    another ``method``.
    """

    def __init__(
        self, A: Any, starts: Layout | None = None, method: MethodLike | None = None
    ) -> None:
        A = sparse.csr_array(A, dtype=float)
        self._shape, self._is_one = A.shape, starts is None
        self._starts = starts or Layout(np.array([0, A.shape[1]]), np.array([0, A.shape[0]]))
        chosen = None if method is None else self.method(method)
        self._kinds = [
            _ByMethod(own, self._starts, blocks, chosen)
            if chosen or 0 in own.shape
            else _ByPivots(own, self._starts, blocks, is_exact=self._is_one)
            for own, blocks in _equal_blocks(A, self._starts)
        ]

    @staticmethod
    def method(name: MethodLike) -> Method:
        """The method of that name. Pass it to a stage, and its code travels to the workers."""
        if not (found := named_method(name, None)) or found.decomposes:
            raise InputError(f"{found.name if found else name} cannot solve a single block")
        return found

    def solve(
        self,
        c: ArrayLike,
        row_lower: ArrayLike,
        row_upper: ArrayLike,
        lower: ArrayLike,
        upper: ArrayLike,
        basis: Basis | None = None,
    ) -> Point:
        """The optimum with its duals; or a point with a ``farkas`` vector or a ``ray``, from the
        first block that has no optimum. A ray does not show that any point is feasible.

        The optimum has its ``basis``, and one may be given to start from. Of several blocks that is
        the basis of one, and the start of any that it fits and that has none yet.
        """
        (m, n), given = self._shape, (c, row_lower, row_upper, lower, upper)
        vectors: dict[str, Any] = {
            name: _sized(name, vector, m if name.startswith("row") else n)
            for name, vector in zip(VECTORS, given, strict=True)
        }
        data, point = Program(A=None, **vectors), Point(np.zeros(n), np.zeros(m))
        for kind in self._kinds:
            if failure := kind.solve(data, point, basis):
                return self._spread(point.x, *failure)
        return point

    def _spread(self, x: Vector, block: int, claim: Point) -> Point:
        columns, rows = _slices(self._starts, block)
        whole, x[columns] = Point(x), claim.x
        if claim.farkas is not None:
            whole.farkas = np.zeros(self._shape[0])
            whole.farkas[rows] = claim.farkas
        else:
            whole.ray = np.zeros(len(x))
            whole.ray[columns] = claim.ray
        return whole


def _sized(name: str, values: ArrayLike, size: int) -> Vector:
    vector = as_floats(name, values)
    return vector if vector.shape == (size,) else as_vector(name, vector, size, finite=False)


def _fits(basis: Basis, A: Matrix) -> bool:
    return bool(tuple(map(len, codes(basis))) == A.shape[::-1])


def _slices(starts: Layout, block: int) -> tuple[slice, slice]:
    return slice(*starts.columns[block : block + 2]), slice(*starts.rows[block : block + 2])


def _equal_blocks(A: sparse.csr_array, starts: Layout) -> Iterator[tuple[Matrix, Indices]]:
    """Each distinct matrix, with the blocks that have it."""
    ends, lengths, found = A.indptr[starts.rows], np.diff(A.indptr), defaultdict(list)
    columns = A.indices - starts.columns[:-1].repeat(np.diff(ends)).astype(A.indices.dtype)
    spans = zip(
        np.diff(starts.columns).tolist(),
        pairwise(starts.rows.tolist()),
        pairwise(ends.tolist()),
        strict=True,
    )
    for block, (width, (top, bottom), (first, last)) in enumerate(spans):
        parts = lengths[top:bottom], columns[first:last], A.data[first:last]
        found[width, *map(np.ndarray.tobytes, parts)].append(block)
    for blocks in found.values():
        own, rows = _slices(starts, blocks[0])
        yield A[rows, own] if starts.blocks > 1 else A, np.array(blocks)


def _own_program(A: Matrix, data: Program, columns: slice, rows: slice) -> Program:
    sides = data.row_lower[rows], data.row_upper[rows], data.lower[columns], data.upper[columns]
    return Program(data.c[columns], A, *sides)


class _ByPivots:
    """A compiled loop takes the plain cases, and the whole simplex method the others."""

    def __init__(self, A: Matrix, starts: Layout, blocks: Indices, *, is_exact: bool) -> None:
        self._A, self._starts, self._blocks, self._is_exact = A, starts, blocks, is_exact
        self._simplex: Simplex | None = None

    def solve(self, data: Program, point: Point, basis: Basis | None) -> _Failure | None:
        context, place = current_context(), 0
        while True:
            if self._simplex and not self._is_exact:
                form = self._simplex.form
                self._batch.take_vectors(data, point.x, point.y)
                share = 1 / (abs(form.cost).sum() or form.n)
                place = self._batch.solve_from(place, form.unit, share, context.poll)
            if place == len(self._blocks):
                return None
            columns, rows = _slices(self._starts, block := self._blocks[place])
            found = self._with_care(_own_program(self._A, data, columns, rows), context, basis)
            if found.y is None or point.y is None or found.basis is None:
                return block, found
            point.x[columns], point.y[rows], point.basis = found.x, found.y, found.basis
            np.asarray(self._batch.bases)[place] = np.concatenate(codes(found.basis))
            self._batch.has_basis[place], place = True, place + 1

    def _with_care(self, program: Program, context: Context, basis: Basis | None) -> Point:
        if simplex := self._simplex:
            simplex.update(program, context)
            simplex.set_basis(np.array(simplex.tableau.status))
        else:
            simplex = self._simplex = Simplex(program, context)
            firsts = (starts[self._blocks] for starts in self._starts)
            self._batch = Batch(simplex.tableau, simplex.phases.dual, *firsts)
        self._batch.is_factored = False
        if basis and _fits(basis, self._A) and (self._is_exact or not self._batch.has_basis[0]):
            simplex.start_from(basis)
        for point in chain(simplex.solve(), simplex.refine()):
            if (point.farkas is not None or point.ray is not None) and (
                proof := _proved(program, point)
            ):
                return proof
        return point


def _proved(program: Program, claim: Point) -> Point | None:
    """The simplex method goes on if its certificate is only rounding."""
    with closing(LocalBackend(1)) as backend:
        lp = ShardedProblem(Scheduler(backend), program, 0.0)
        if claim.farkas is not None:
            conflict = FARKAS.prove(lp, claim.farkas, noise_of=lp)
            return Point(claim.x, farkas=conflict.vector) if conflict else None
        ray = RAY.prove(lp, claim.ray, noise_of=lp)
        return Point(claim.x, ray=ray.vector) if ray else None


class _Nested(Context):
    """That of a solve within another."""

    def __init__(self, outer: Context) -> None:
        super().__init__()
        self._outer = outer

    def poll(self, work: float = 0.0) -> None:
        if not self.suspended:
            self._outer.poll(work)
        super().poll(work)


class _ByMethod:
    """Each block is a solve of its own, with its check and its vertex. So is one that has no rows
    or no columns, which needs no method."""

    def __init__(self, A: Matrix, starts: Layout, blocks: Indices, method: Method | None) -> None:
        self._A, self._starts, self._method = A, starts, method
        self._last: dict[int, Result | None] = dict.fromkeys(blocks.tolist())

    def solve(self, data: Program, point: Point, basis: Basis | None) -> _Failure | None:
        outer, settings = current_context(), Settings(backend="local", threads=1)
        for block, last in self._last.items():
            columns, rows = _slices(self._starts, block)
            own = _own_program(self._A, data, columns, rows)
            problem = Problem(own.c, own.A, own.row_lower, own.row_upper, own.lower, own.upper)
            job = Job(
                self._method,
                settings,
                _Nested(outer),
                start=last or (basis if basis and _fits(basis, own.A) else None),
            )
            result = solve_job(problem, job, raise_interrupt=True)
            outer.poll()
            if result.status is Status.STALLED and job.start:
                result = solve_job(
                    problem, Job(self._method, settings, _Nested(outer)), raise_interrupt=True
                )
                outer.poll()
            if (proof := result.certificate) and proof.vector is not None:
                is_ray = proof.kind == "ray"
                ray, farkas = (proof.vector, None) if is_ray else (None, proof.vector)
                return block, Point(result.x, ray=ray, farkas=farkas)
            if result.status is not Status.OPTIMAL or point.y is None:
                raise Stalled(f"a block was not solved: {result.message or result.status}")
            point.x[columns], point.y[rows], point.basis = result.x, result.row_duals, result.basis
            self._last[block] = result
        return None

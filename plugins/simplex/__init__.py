"""The bounded dual and primal simplex method. Crossover needs the same pivots, so they live in
the toolkit."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from raylp import Method, Point, Shape, ShardedProblem, option
from raylp.toolkit import COMPILED, SimplexSolver, fetch_rows

_BYTES_AN_ENTRY = 60  # the matrix by rows and by columns, and what loading it takes
_BYTES_A_VARIABLE = 400


class Simplex(Method):
    """Pivots from vertex to vertex on a sparse LU factorisation, on the driver."""

    stages = (fetch_rows,)
    gives_duals = True
    wants_scaling = False
    warm_starts = True
    needs_whole_matrix = True

    @dataclass(frozen=True)
    class Options:
        algorithm: Literal["auto", "dual", "primal"] = option(
            "auto", "auto is the dual method, or the primal one from a feasible basis"
        )

    options: Options

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        solver: SimplexSolver = lp.prepared(self)
        algorithm = self.options.algorithm
        return solver.iterate(lp, start, "" if algorithm == "auto" else algorithm)

    def prepare(self, lp: ShardedProblem) -> SimplexSolver:
        return SimplexSolver()

    def memory(self, shape: Shape) -> float:
        return _BYTES_AN_ENTRY * shape.entries + _BYTES_A_VARIABLE * (shape.rows + shape.columns)

    def effort(self, shape: Shape) -> float | None:
        if not COMPILED:
            return None
        rank = min(shape.rows, shape.columns)
        if shape.dense:
            return 5e-4 + 4 * rank * (2e-6 + 6e-10 * shape.entries)
        return 5e-4 + 2 * rank * (4e-6 + 1e-9 * shape.entries + 1e-9 * (0.1 * rank) ** 2)

"""A problem in the form that is solved, and its size."""

from dataclasses import dataclass, replace
from typing import Any

from raylp.model.arrays import Matrix, StoredMatrix, Vector, is_dense, stored_entries
from raylp.model.problem import Problem
from raylp.model.rounding import uncrossed_bounds

VECTORS = ("c", "row_lower", "row_upper", "lower", "upper")
"""A problem's data beside its matrix, in the order of the fields of ``Program``."""


@dataclass(frozen=True)
class Shape:
    """What a method may base its estimates on."""

    rows: int
    columns: int
    entries: int
    dense: bool
    blocks: int = 0
    """Set only for a method that ``decomposes``, where the blocks share nothing but ``shared``
    columns."""
    shared: int = 0

    @classmethod
    def of(cls, A: Matrix) -> "Shape":
        return cls(A.shape[0], A.shape[1], stored_entries(A), is_dense(A))


@dataclass(eq=False, slots=True)
class Program:
    """A problem to minimise, already validated, with its matrix in this process or in files."""

    c: Vector
    A: Matrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    cuts: list[int] | None = None
    """Where blocks must begin, if the rows are partitioned."""
    linking: int = 0
    """How many of the last rows link blocks."""


def program_of(problem: Problem) -> Program:
    """A sharded problem's rows come in the order in which they are stored."""
    A, c = problem.A, problem.c if problem.sense == "min" else -problem.c
    program = Program(c, A, problem.row_lower, problem.row_upper, problem.lower, problem.upper)
    if isinstance(A, StoredMatrix):
        if (rows := A.row_order) is not None:
            program.row_lower, program.row_upper = problem.row_lower[rows], problem.row_upper[rows]
        if A.partitioned:
            program.cuts, program.linking = A.cuts, A.linking
    changes: dict[str, Any] = uncrossed_bounds(program)
    return replace(program, **changes) if changes else program

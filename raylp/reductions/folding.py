"""Folding: rows and columns that the problem cannot tell apart become one.

After Grohe, Kersting, Mladenov and Selman, "Dimension Reduction via Colour Refinement". Averaging
any solution over the classes of an equitable partition gives another, so the folded problem has the
same optimum and the same certificates. Its vertex unfolds to a point inside a face, from which
crossover goes on.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from raylp.kernels.presolve.colour_refinement import ColourRefinement
from raylp.model import Point, Program
from raylp.model.arrays import Indices, Vector, bipartite_graph, compact, union

_MAX_SHARE = 0.4  # of the rows and columns: with more left, crossover takes back what was saved
_EDGES_BETWEEN_POLLS = 2e6
_CANCELLED = 1e-15  # of a sum's terms


@dataclass(frozen=True, eq=False)
class Folded:
    """Each row and each column has a class, which is a row or a column of ``program``. The columns
    of a class have its value, and the rows share its dual."""

    program: Program
    row_class: Indices
    column_class: Indices

    def apply(self, point: Point) -> Point:
        x = np.bincount(self.column_class, point.x) / np.bincount(self.column_class)
        y = None if point.y is None else np.bincount(self.row_class, point.y).astype(float)
        return Point(x, y)

    def undo(self, point: Point) -> Point:
        ray = None if point.ray is None else point.ray[self.column_class]
        duals = self._shared(point.y), self._shared(point.farkas)
        x = point.x[self.column_class]
        return replace(point, x=x, y=duals[0], ray=ray, farkas=duals[1], basis=None)

    def _shared(self, y: Vector | None) -> Vector | None:
        return None if y is None else (y / np.bincount(self.row_class))[self.row_class]


def fold(program: Program, poll: Callable[[], None]) -> Folded | None:
    """``None`` if too little would be gained. The matrix must be sparse."""
    A, (m, n) = program.A, program.A.shape
    labels = np.append(
        _hashes(program.c, program.lower, program.upper),
        _hashes(program.row_lower, program.row_upper),
    )
    max_colours = int(_MAX_SHARE * (m + n))
    if len(union(labels)) > max_colours:
        return None
    weights = sparse.csr_array((_hashes(A.data), A.indices, A.indptr), shape=A.shape)
    graph = bipartite_graph(weights)
    poll()
    refinement = ColourRefinement(graph, labels)
    while refinement.refine(max_colours, _EDGES_BETWEEN_POLLS):
        poll()
    if refinement.colours > max_colours:
        return None
    colours = np.asarray(refinement.colour)
    (columns, column_class), (rows, row_class) = _classes(colours[:n]), _classes(colours[n:])
    members = sparse.csr_array((np.ones(n), column_class, np.arange(n + 1)))
    first_rows = A[rows]
    sums = first_rows @ members
    sums = sparse.csr_array(sums.multiply(abs(sums) > _CANCELLED * (abs(first_rows) @ members)))
    sums.sort_indices()
    sides = program.row_lower[rows], program.row_upper[rows]
    box = program.lower[columns], program.upper[columns]
    return Folded(
        Program(program.c @ members, compact(sums), *sides, *box), row_class, column_class
    )


def _classes(colours: NDArray[np.int32]) -> tuple[Indices, Indices]:
    """The first node of each class, and each node's class. They keep the model's own order."""
    _, first, colour = np.unique(colours, return_index=True, return_inverse=True)
    return np.unique(first[colour], return_inverse=True)


def _hashes(*vectors: Vector) -> NDArray[np.uint64]:
    """Equal where all the vectors' entries are, and otherwise as good as random."""
    total = np.full(len(vectors[0]), len(vectors), np.uint64)
    for vector in vectors:
        total += (vector + 0.0).view(np.uint64)  # the sum turns -0 into 0
        for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # those of SplitMix64
            total ^= total >> np.uint64(31)
            total *= np.uint64(factor)
        total ^= total >> np.uint64(31)
    return total

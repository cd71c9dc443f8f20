"""Independent components: parts of a problem that share no row or column."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from raylp.model import Basis, Point, Program, codes
from raylp.model.arrays import Indices, compact

_GROUP_ENTRIES = 20_000  # smaller components are solved together, as each solve has a fixed cost
_LARGEST_SHARE = 0.8  # of the entries: beside a larger component the others are not worth it


@dataclass(frozen=True, eq=False)
class Component:
    """These ``rows`` and ``columns`` of a problem, whose other parts are as in ``rest``."""

    program: Program
    rows: Indices
    columns: Indices
    rest: Point

    @classmethod
    def of(cls, whole: Program, rows: Indices, columns: Indices, rest: Point) -> "Component":
        A, sides = whole.A[rows], (whole.row_lower[rows], whole.row_upper[rows])
        entries = A.data, columns.searchsorted(A.indices), A.indptr
        A = compact(sparse.csr_array(entries, shape=(len(rows), len(columns))))
        box = whole.lower[columns], whole.upper[columns]
        return cls(Program(whole.c[columns], A, *sides, *box), rows, columns, rest)

    def apply(self, point: Point) -> Point:
        return Point(point.x[self.columns])

    def undo(self, point: Point) -> Point:
        rest, rows, columns, basis = self.rest, self.rows, self.columns, None
        assert rest.y is not None
        if point.basis and rest.basis:
            parts = zip(codes(rest.basis), (columns, rows), codes(point.basis), strict=True)
            basis = Basis(*(_inserted(*part) for part in parts))
        return Point(
            _inserted(rest.x, columns, point.x),
            None if point.y is None else _inserted(rest.y, rows, point.y),
            ray=None if point.ray is None else _inserted(0 * rest.x, columns, point.ray),
            farkas=None if point.farkas is None else _inserted(0 * rest.y, rows, point.farkas),
            basis=basis,
            phase=point.phase,
        )


def find_components(A: sparse.csr_array) -> list[tuple[Indices, Indices]]:
    """The rows and columns of each group of components; none if there is too little to gain."""
    if A.nnz < 2 * _GROUP_ENTRIES:
        return []
    from scipy.sparse import csgraph

    m, n = A.shape
    edges = A.data, A.indices + m, np.append(A.indptr, np.full(n, A.nnz, A.indptr.dtype))
    count, labels = csgraph.connected_components(
        sparse.csr_array(edges, (m + n, m + n)), directed=False
    )
    entries = np.bincount(labels[:m], np.diff(A.indptr), count)
    if entries.max() > _LARGEST_SHARE * A.nnz:
        return []
    # One without entries joins its neighbour, so that each group has rows and columns.
    middles = (np.cumsum(entries) - entries / 2) // _GROUP_ENTRIES
    group = np.maximum(np.unique(middles[entries > 0]).searchsorted(middles, "right") - 1, 0)[
        labels
    ]
    rows, columns = (
        np.split(np.argsort(side, kind="stable"), np.cumsum(np.bincount(side))[:-1])
        for side in (group[:m], group[m:])
    )
    return list(zip(rows, columns, strict=True))


def _inserted(whole: NDArray[Any], places: Indices, values: NDArray[Any]) -> NDArray[Any]:
    whole = whole.copy()
    whole[places] = values
    return whole

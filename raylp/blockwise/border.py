"""The border: those of the root's columns and rows that really join groups.

A row that links one hour to the next joins two blocks, but seldom two groups. It is *adopted* by
the group that holds both, so that the border grows with the groups and not with the blocks.
"""

from dataclasses import dataclass, replace

import numpy as np

from raylp.blockwise.group import BlockAngular, Group, Places, successor
from raylp.blockwise.making import MadeBlocks, require_repeated
from raylp.model import Point, Program, program_of, sign_of
from raylp.model.arrays import Indices, Matrix, as_csr, stack_rows
from raylp.model.block import Bordered, from_quarters
from raylp.model.block_problem import BlockProblem
from raylp.model.rounding import largest_bound, uncrossed_bounds
from raylp.reductions.scaling import Scaling

_BORDER = -1


@dataclass(frozen=True, eq=False)
class Distributed:
    """A problem to minimise, on its workers. ``border`` has the user's own data for these
    ``columns`` and ``rows`` of the root, and ``scaling`` leads from there to ``lp.root``."""

    problem: BlockProblem
    lp: BlockAngular
    border: Program
    columns: Indices
    rows: Indices
    places: list[tuple[Places, Places]]
    """Each group's columns and rows."""
    scales: dict[str, float]
    """The largest bound, for ``farkas``, and the largest cost, for ``ray``."""
    scaling: Scaling | None = None

    @property
    def offset(self) -> float:
        return sign_of(self.problem) * self.problem.offset

    def apply(self, point: Point) -> Point:
        return self.scaling.apply(point) if self.scaling else point

    def undo(self, point: Point) -> Point:
        return self.scaling.undo(point) if self.scaling else point


def find_owners(made: MadeBlocks) -> Indices:
    """The group of each of the root's columns and then rows, or -1 for the border. What no block
    touches goes to the first. Of an entry that would join two groups, the end with more such
    entries stays in the border."""
    census, root = made.census, made.problem.root
    owners = np.where(
        census.last < 0, 0, np.where(census.first == census.last, census.last, _BORDER)
    )
    entries = root.A.tocoo()
    ends = np.array([entries.col, root.columns + entries.row], np.intp)
    ends = ends[:, (owners[ends] != _BORDER).all(axis=0) & (owners[ends[0]] != owners[ends[1]])]
    counts = np.bincount(ends.ravel(), minlength=len(owners))
    owners[np.where(counts[ends[0]] >= counts[ends[1]], *ends)] = _BORDER
    return owners


def border_size(owners: Indices) -> int:
    return int(np.count_nonzero(owners == _BORDER))


def distribute(made: MadeBlocks, owners: Indices) -> Distributed:
    problem, layout = made.problem, made.problem.layout
    root = program_of(problem.root.replace(sense=problem.sense))
    bound = max(made.census.largest_bound, largest_bound(root))
    root = replace(root, **uncrossed_bounds(root, bound))  # type: ignore[arg-type]
    scales = {"farkas": bound, "ray": abs(root.c).max(initial=made.census.largest_cost)}
    sides = np.split(owners, [problem.root.columns])
    columns, rows = (np.flatnonzero(side == _BORDER) for side in sides)

    def places(starts: Indices, side: Indices) -> list[Places]:
        order = np.argsort(side, kind="stable")
        adopted = np.split(order, side[order].searchsorted(np.arange(len(made.spans))))[1:]
        spans = (range(starts[span.start], starts[span.stop]) for span in made.spans)
        return list(map(Places, spans, adopted))

    both = list(zip(*map(places, layout, sides), strict=True))
    lp = made.lp.changed(
        _adopt, root, columns, rows, both, sign_of(problem), made.census.checksums, bound
    )
    bounds = root.row_lower[rows], root.row_upper[rows], root.lower[columns], root.upper[columns]
    lp.root = Program(root.c[columns], root.A[rows][:, columns], *bounds)
    return Distributed(problem, lp, lp.root, columns, rows, both, scales)


@successor
def _adopt(
    group: Group,
    root: Program,
    border_columns: Indices,
    border_rows: Indices,
    places: list[tuple[Places, Places]],
    sign: float,
    checksums: list[int],
    largest_bound: float,
) -> Group:
    require_repeated(group.blocks, group.made.checksum, checksums[group.number])
    data, (columns, rows) = group.made.data, (side.adopted for side in places[group.number])

    def of_root(rows: Indices, columns: Indices) -> Matrix:
        return root.A[rows][:, columns]

    A, shared, linking = data.A, data.shared[:, border_columns], data.linking[border_rows]
    if len(columns) or len(rows):
        A = from_quarters(A, data.shared[:, columns], data.linking[rows], of_root(rows, columns))
        shared = stack_rows([shared, of_root(rows, border_columns)])
        linking = stack_rows([linking.T, of_root(border_rows, columns).T]).T
    joined = Bordered(
        np.append(sign * data.c, root.c[columns]),
        as_csr("A", A),
        np.append(data.row_lower, root.row_lower[rows]),
        np.append(data.row_upper, root.row_upper[rows]),
        np.append(data.lower, root.lower[columns]),
        np.append(data.upper, root.upper[columns]),
        as_csr("shared", shared),
        as_csr("linking", linking),
    )
    other = group.with_data(joined._replace(**uncrossed_bounds(joined, largest_bound)))
    other.column_places, other.row_places = places[group.number]
    return other

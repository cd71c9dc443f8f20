"""The border: those of the root's columns and rows that really join groups.

A row that links one hour to the next joins two blocks, but seldom two groups. It is *adopted* by
the group that holds both, so that the border grows with the groups and not with the blocks.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from raylp.blockwise.making import MadeBlocks, Span, require_repeated
from raylp.engine import first, stage
from raylp.engine.group import Group, Location, Places
from raylp.engine.grouped import GroupedProblem
from raylp.engine.store import Store
from raylp.model import Program, program_of, sign_of
from raylp.model.arrays import Indices, Matrix, as_csr, stack_rows
from raylp.model.block import Bordered, from_quarters
from raylp.model.rounding import largest_bound, uncrossed_bounds

_BORDER = -1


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


def distribute(made: MadeBlocks, owners: Indices, tol: float) -> GroupedProblem:
    """The problem to minimise. The blocks give way to its groups."""
    problem, scheduler, layout = made.problem, made.scheduler, made.problem.layout
    root = program_of(problem.root.replace(sense=problem.sense))
    bound = max(made.census.largest_bound, largest_bound(root))
    changes: dict[str, Any] = uncrossed_bounds(root, bound)
    root = replace(root, **changes)
    sides = np.split(owners, [problem.root.columns])
    columns, rows = (np.flatnonzero(side == _BORDER) for side in sides)

    def places(starts: Indices, side: Indices) -> list[Places]:
        order = np.argsort(side, kind="stable")
        adopted = np.split(order, side[order].searchsorted(np.arange(len(made.spans))))[1:]
        spans = (range(starts[span.start], starts[span.stop]) for span in made.spans)
        return list(map(Places, spans, adopted))

    groups = list(map(Location, *map(places, layout, sides)))
    border = Location(Places(range(0), columns), Places(range(0), rows))
    args = root, border, groups, sign_of(problem), made.census.checksums, bound
    scheduler.change(made.lease.table, _adopt, args)
    store = Store(scheduler, made.lease.table, groups, border, problem.columns, problem.rows)
    bounds = root.row_lower[rows], root.row_upper[rows], root.lower[columns], root.upper[columns]
    corner = Program(root.c[columns], root.A[rows][:, columns], *bounds)
    return GroupedProblem(scheduler, made.lease, store, corner, made.shape, tol)


@stage(reduce=first)
def _adopt(
    span: Span,
    root: Program,
    border: Location,
    groups: list[Location],
    sign: float,
    checksums: list[int],
    largest_bound: float,
) -> Group:
    require_repeated(span.blocks, span.made.checksum, checksums[span.number])
    data, location = span.made.data, groups[span.number]
    columns, rows = location.columns.adopted, location.rows.adopted
    border_columns, border_rows = border.columns.adopted, border.rows.adopted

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
    joined = joined._replace(**uncrossed_bounds(joined, largest_bound))
    return Group(span.number, joined, location, span.reservation)

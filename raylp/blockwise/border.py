"""The border: those of the root's columns and rows that really join groups.

A row that links one hour to the next joins two blocks, but seldom two groups. It is *adopted* by
the group that holds both, so that the border grows with the groups and not with the blocks. A
block's column that another group uses goes the other way, and is *ceded* to the border.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from raylp.blockwise.making import MadeBlocks, Span, require_repeated
from raylp.engine import PerBlock, add, concatenate, first, stage
from raylp.engine.group import Group, Location, Places
from raylp.engine.grouped import GroupedProblem
from raylp.engine.store import Store
from raylp.model import Program, program_of, sign_of
from raylp.model.arrays import Indices, Matrix, Vector, as_csr, stack_rows, union
from raylp.model.block import Bordered, from_quarters
from raylp.model.block_maker import Made
from raylp.model.layout import Layout
from raylp.model.rounding import largest_bound, uncrossed_bounds

_BORDER = -1


def _find_owners(made: MadeBlocks) -> Indices:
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


class _Plan(NamedTuple):
    """What a group needs to take its place. ``root`` has the ``ceded`` columns after its own, and
    ``columns`` and ``rows`` are those of it that form the border. ``starts`` has each block's first
    column, if any block uses another."""

    root: Program
    columns: Indices
    rows: Indices
    ceded: Indices
    starts: Indices | None
    groups: list[Location]
    sign: float
    checksums: list[int]
    largest_bound: float


def distribute(made: MadeBlocks, tol: float, *, whole_root: bool = False) -> GroupedProblem:
    """The problem to minimise. The blocks give way to its groups, which with ``whole_root`` adopt
    nothing."""
    problem, scheduler, layout = made.problem, made.scheduler, made.layout
    couplings, n = made.census.couplings, problem.root.columns
    ceded = union(np.zeros(0, np.intp), *(each.places(layout.columns) for each in couplings))
    root = _with_columns(made, program_of(problem.root.replace(sense=problem.sense)), ceded)
    bound = max(made.census.largest_bound, largest_bound(root))
    changes: dict[str, Any] = uncrossed_bounds(root, bound)
    root = replace(root, **changes)
    owners = np.full(n + root.A.shape[0], _BORDER) if whole_root else _find_owners(made)
    sides = np.split(owners, [n])
    columns, rows = (np.flatnonzero(side == _BORDER) for side in sides)

    def places(starts: Indices, side: Indices, ceded: Indices) -> Iterator[Places]:
        order = np.argsort(side, kind="stable")
        adopted = np.split(order, side[order].searchsorted(np.arange(len(made.spans))))[1:]
        for span, taken in zip(made.spans, adopted, strict=True):
            runs = _runs(starts, span)
            yield Places(runs, taken, _within(runs, ceded)[0])

    column_places = places(layout.columns, sides[0], ceded)
    groups = list(map(Location, column_places, places(layout.rows, sides[1], ceded[:0])))
    border = Location(Places([], np.append(columns, ceded)), Places([], rows))
    columns, starts = (
        np.append(columns, n + np.arange(len(ceded))),
        layout.columns if couplings else None,
    )
    plan = _Plan(
        root, columns, rows, ceded, starts, groups, sign_of(problem), made.census.checksums, bound
    )
    scheduler.change(made.lease.table, _adopt, (plan,))
    store = Store(scheduler, made.lease.table, groups, border, problem.columns, problem.rows)
    bounds = root.row_lower[rows], root.row_upper[rows], root.lower[columns], root.upper[columns]
    corner = Program(root.c[columns], root.A[rows][:, columns], *bounds)
    return GroupedProblem(scheduler, made.lease, store, corner, made.shape, tol)


def _runs(starts: Indices, blocks: Sequence[int]) -> list[range]:
    """The columns or rows of these ascending blocks."""
    if isinstance(blocks, range):
        return [range(starts[blocks.start], starts[blocks.stop])]
    runs = np.split(np.array(blocks), np.flatnonzero(np.diff(blocks) > 1) + 1)
    return [range(starts[run[0]], starts[run[-1] + 1]) for run in runs]


def _within(runs: list[range], numbers: Indices) -> tuple[Indices, Indices]:
    """Those of the ascending numbers that lie in the runs: their positions there, and they."""
    found = [numbers[slice(*numbers.searchsorted([run.start, run.stop]))] for run in runs]
    offsets = accumulate(map(len, runs), initial=0)
    positions = [own - run.start + at for own, run, at in zip(found, runs, offsets, strict=False)]
    return np.concatenate(positions), np.concatenate(found)


def _with_columns(made: MadeBlocks, root: Program, ceded: Indices) -> Program:
    """The root, and after its own columns these of the blocks."""
    if not len(ceded):
        return root
    found = (_within(_runs(made.layout.columns, span), ceded) for span in made.spans)
    positions, numbers = zip(*found, strict=True)
    *vectors, linking = made.scheduler.run(made.lease.table, _columns_at, (PerBlock(positions),))
    order = np.argsort(np.concatenate(numbers))
    c, lower, upper = (vector[order] for vector in vectors)
    return replace(
        root,
        c=np.append(root.c, sign_of(made.problem) * c),
        A=sparse.csr_array(
            sparse.hstack([root.A, sparse.hstack(linking, "csr")[:, order]], format="csr")
        ),
        lower=np.append(root.lower, lower),
        upper=np.append(root.upper, upper),
    )


@stage(reduce=(concatenate, concatenate, concatenate, add))
def _columns_at(span: Span, positions: Indices) -> tuple[Vector, Vector, Vector, list[Matrix]]:
    data = span.made.data
    return (
        data.c[positions],
        data.lower[positions],
        data.upper[positions],
        [data.linking[:, positions]],
    )


def _coupled(made: Made, columns: Places, plan: _Plan) -> Bordered:
    """With the entries in other blocks' columns, and with the ceded columns as the root's."""
    if plan.starts is None:
        return made.data
    data, own = made.data, columns.own()
    moved = data.A.data, own[data.A.indices], data.A.indptr
    whole = sparse.csr_array(moved, (data.A.shape[0], plan.starts[-1]))
    entries = (whole + made.couplings.matrix(whole.shape[0], plan.starts)).tocoo()
    kept = np.delete(np.arange(len(own)), columns.ceded)

    def on(numbers: Indices) -> Matrix:
        taken = np.isin(entries.col, numbers)
        places = entries.row[taken], numbers.searchsorted(entries.col[taken])
        return sparse.csr_array((entries.data[taken], places), (whole.shape[0], len(numbers)))

    return data._replace(
        c=data.c[kept],
        A=on(own[kept]),
        lower=data.lower[kept],
        upper=data.upper[kept],
        shared=sparse.hstack((data.shared, on(plan.ceded)), format="csr"),
        linking=data.linking[:, kept],
    )


@stage(reduce=first)
def _adopt(span: Span, plan: _Plan) -> Group:
    require_repeated(span.blocks, span.made.checksum, plan.checksums[span.number])
    root, location = plan.root, plan.groups[span.number]
    data, border_columns, border_rows = (
        _coupled(span.made, location.columns, plan),
        plan.columns,
        plan.rows,
    )
    columns, rows = location.columns.adopted, location.rows.adopted

    def of_root(rows: Indices, columns: Indices) -> Matrix:
        return root.A[rows][:, columns]

    A, shared, linking = data.A, data.shared[:, border_columns], data.linking[border_rows]
    if len(columns) or len(rows):
        A = from_quarters(A, data.shared[:, columns], data.linking[rows], of_root(rows, columns))
        shared = stack_rows([shared, of_root(rows, border_columns)])
        linking = stack_rows([linking.T, of_root(border_rows, columns).T]).T
    joined = Bordered(
        np.append(plan.sign * data.c, root.c[columns]),
        as_csr("A", A),
        np.append(data.row_lower, root.row_lower[rows]),
        np.append(data.row_upper, root.row_upper[rows]),
        np.append(data.lower, root.lower[columns]),
        np.append(data.upper, root.upper[columns]),
        as_csr("shared", shared),
        as_csr("linking", linking),
    )
    joined = joined._replace(**uncrossed_bounds(joined, plan.largest_bound))
    is_as_made = not (len(columns) or len(rows)) and plan.starts is None
    starts = Layout.of(0, 0, span.made.sizes) if is_as_made else None
    return Group(span.number, joined, location, span.reservation, starts=starts)

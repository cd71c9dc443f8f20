"""An ordinary problem as groups, along the scenarios that were found in it."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.engine import Scheduler
from raylp.engine.group import Group, Location, Places
from raylp.engine.grouped import GroupedProblem
from raylp.engine.sharded import Lease
from raylp.engine.store import Store
from raylp.linalg.two_stage import Scenarios
from raylp.model import Program, Shape
from raylp.model.arrays import Indices
from raylp.model.block import Bordered
from raylp.model.block_maker import GROUP_ENTRIES
from raylp.model.layout import Layout


class _Source(NamedTuple):
    number: int
    data: Bordered
    location: Location
    starts: Layout

    def open(self) -> Group:
        return Group(self.number, self.data, self.location, None, starts=self.starts)


def in_groups(
    scheduler: Scheduler, program: Program, found: Scenarios, tol: float
) -> GroupedProblem:
    A, workers = sparse.csr_array(program.A), scheduler.backend.size
    orders = [np.argsort(blocks, kind="stable") for blocks in found]
    numbers = np.arange(found.blocks + 1)
    layout = Layout(
        *(of[order].searchsorted(numbers) for of, order in zip(found, orders, strict=True))
    )
    shared, own_rows = (order[: starts[0]] for order, starts in zip(orders, layout, strict=True))

    def part(columns: Indices, rows: Indices) -> Program:
        sides = program.row_lower[rows], program.row_upper[rows]
        box = program.lower[columns], program.upper[columns]
        return Program(program.c[columns], A[rows][:, columns], *sides, *box)

    def source(number: int, first: int, last: int) -> _Source:
        columns, rows = (
            order[at[first] : at[last]] for order, at in zip(orders, layout, strict=True)
        )
        own, linking = part(columns, rows), sparse.csr_array((len(own_rows), len(columns)))
        bounds = own.row_lower, own.row_upper, own.lower, own.upper
        data = Bordered(own.c, own.A, *bounds, A[rows][:, shared], linking)
        starts = Layout(*(at[first : last + 1] - at[first] for at in layout))
        scheduler.context.poll()
        return _Source(number, data, Location(Places([], columns), Places([], rows)), starts)

    count = min(found.blocks, workers * -(-A.nnz // (GROUP_ENTRIES * workers)))
    cuts = pairwise(found.blocks * k // count for k in range(count + 1))
    sources = [source(number, *ends) for number, ends in enumerate(cuts)]
    lease, border = (
        Lease(scheduler, scheduler.place(sources)),
        Location(Places([], shared), Places([], own_rows)),
    )
    store = Store(
        scheduler, lease.table, [each.location for each in sources], border, *A.shape[::-1]
    )
    return GroupedProblem(scheduler, lease, store, part(shared, own_rows), Shape.of(A), tol)

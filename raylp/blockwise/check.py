"""The check of a point that lies on the workers. The tests are those of ``proof``: each group runs
them on its own rows and columns, the driver on the border's, and it adds up the numbers.

A group's part of the point is its ``scratch["point"]``, in the user's units.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from raylp.blockwise.border import Distributed
from raylp.blockwise.group import Group
from raylp.blockwise.products import by_column, by_row, column_products, row_products
from raylp.engine import add, first, maximum, stage
from raylp.model import Certificate, Point
from raylp.model.arrays import Indices, Vector
from raylp.model.rounding import largest_bound
from raylp.proof.certificates import crossed_bounds
from raylp.proof.evidence import Evidence
from raylp.proof.residuals import (
    Errors,
    column_errors,
    evidence_of,
    fault_of,
    row_errors,
    with_valid_signs,
)


class Tested(NamedTuple):
    """A group, or the border. ``rows`` has the activities and the sizes of their terms."""

    column_errors: Errors
    row_errors: Errors
    rows: Vector
    reduced_costs: Vector

    @classmethod
    def of(
        cls, data: Any, point: Point, rows: Vector, columns: Vector, tol: float, costs: float
    ) -> "Tested":
        of_columns, z = column_errors(data, point.x, columns[0], columns[1], tol, costs)
        return cls(
            of_columns, row_errors(data, rows[0], rows[1], _duals(data, point), tol, costs), rows, z
        )


def _duals(data: Any, point: Point) -> Vector:
    return np.zeros(len(data.row_lower)) if point.y is None else point.y


def tested(group: Group, border: Point, tol: float, costs: float) -> tuple[Tested, Vector, Vector]:
    """With the group's shares of the border's products."""
    data, point = group.original, group.scratch["point"]
    rows, row_share = row_products(data, point.x, border.x)
    border_y = np.zeros(data.linking.shape[0]) if border.y is None else border.y
    columns, column_share = column_products(data, _duals(data, point), border_y)
    return Tested.of(data, point, rows, columns, tol, costs), row_share, column_share


def _cleaned(data: Any, point: Point) -> Point:
    y = None if point.y is None else with_valid_signs(data, point.y)
    return Point(point.x.clip(data.lower, data.upper), y)


@stage(reduce=first)
def _take(group: Group, parts: Callable[[Group], Point], border: Point) -> None:
    own = parts(group)
    point = group.undo(Point(own.x, None if border.y is None else own.y), border)
    group.scratch["point"] = _cleaned(group.original, point)


def take_point(model: Distributed, point: Point, *, duals: bool = True) -> Point:
    """Make a method's point the one to be checked, and return the border's part of it."""
    border = _cleaned(model.border, model.undo(Point(point.x, point.y if duals else None)))
    model.lp.run(_take, point.parts, border)
    return border


def _totals(data: Any, x: Vector) -> tuple[Vector, Vector]:
    """``c.x`` and the size of its terms; the largest value and the largest bound."""
    sums = np.array([data.c @ x, abs(data.c) @ abs(x)])
    return sums, np.array([abs(x).max(initial=0.0), largest_bound(data)])


@stage(reduce=(add, maximum))
def _add_up(group: Group) -> tuple[Vector, Vector]:
    return _totals(group.original, group.scratch["point"].x)


@stage(reduce=(Errors.joined, Errors.joined, add, add))
def _measure(
    group: Group, border: Point, tol: float, costs: float
) -> tuple[Errors, Errors, Vector, Vector]:
    own, *shares = tested(group, border, tol, costs)
    columns = own.column_errors.renumbered(lambda j: group.column_places.numbers()[j])
    rows = own.row_errors.renumbered(lambda i: group.row_places.numbers()[i])
    return columns, rows, shares[0], shares[1]


class Checked(NamedTuple):
    """The vectors of ``evidence`` are the border's. ``objective`` is ``c.x``, and ``costs`` the
    size of its terms."""

    evidence: Evidence
    objective: float
    costs: float


def check(model: Distributed, border: Point, ray: Certificate | None = None) -> Checked:
    """``ray`` is one that has been proved, so that only feasibility is in question."""
    lp, data, tol = model.lp, model.border, model.lp.tol
    sums, largest = _add_up.reduce(lp.run(_add_up), _totals(data, border.x))
    objective, costs = sums.tolist()
    columns, rows, row_shares, column_shares = lp.run(_measure, border, tol, costs)
    row_sums = row_shares + by_row(data.A, border.x)
    column_sums = column_shares + by_column(data.A, _duals(data, border))
    own = Tested.of(data, border, row_sums, column_sums, tol, costs)
    columns = columns.joined(own.column_errors.renumbered(model.columns.__getitem__))
    rows = rows.joined(own.row_errors.renumbered(model.rows.__getitem__))
    far_error = max(columns.primal, rows.primal) * largest[0] / (1 + largest[1])
    evidence = evidence_of(
        *(border, tol, columns, rows, (objective, model.offset)),
        activities=row_sums[0],
        reduced_costs=own.reduced_costs,
        fault=fault_of(columns, rows, model.problem.columns, has_duals=border.y is not None),
        ray=ray,
        is_far_out=bool(ray and far_error > tol),
    )
    return Checked(evidence, objective, costs)


def _crossed(data: Any, columns: Indices, rows: Indices) -> list[Certificate]:
    if not (proof := crossed_bounds(data)):
        return []
    numbers = (
        tuple(n[list(own)].tolist()) for n, own in ((rows, proof.rows), (columns, proof.columns))
    )
    return [Certificate("bounds", None, *numbers)]  # type: ignore[arg-type]


@stage(reduce=lambda left, right: left or right)
def _find_crossed(group: Group) -> list[Certificate]:
    return _crossed(group.original, group.column_places.numbers(), group.row_places.numbers())


def find_crossed_bounds(model: Distributed) -> Certificate | None:
    found = _crossed(model.border, model.columns, model.rows) or model.lp.run(_find_crossed)
    return found[0] if found else None

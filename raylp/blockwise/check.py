"""The check of a point that lies on the workers. The tests are those of ``proof``: each group runs
them on its own rows and columns, the driver on the border's, and it adds up the numbers.

A group's part of the point is its ``scratch["point"]``, in the user's units.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from raylp.blockwise.border import Distributed
from raylp.blockwise.group import Group
from raylp.blockwise.products import by_column, by_row, column_products, row_products
from raylp.engine import add, first, maximum, stage
from raylp.engine.reducers import Fieldwise
from raylp.model import Certificate, Point, Residuals, Violations
from raylp.model.arrays import Indices, Vector
from raylp.proof.certificates import crossed_bounds
from raylp.proof.check import largest_bound
from raylp.proof.evidence import Evidence, Fault
from raylp.proof.residuals import (
    Sums,
    column_dual_terms,
    known,
    outside,
    row_dual_terms,
    with_valid_signs,
)
from raylp.proof.violations import find_violations

_JOIN_SUMS = Fieldwise((maximum, maximum, add, add, add, add, add))


class Tested(NamedTuple):
    """A group, or the border, after the relative test. Without duals they count as zero."""

    data: Any
    point: Point
    rows: Vector
    columns: Vector
    reduced_costs: Vector
    sums: Sums

    @classmethod
    def of(cls, data: Any, point: Point, rows: Vector, columns: Vector, tol: float) -> "Tested":
        x, z, (values, terms) = point.x, data.c - columns[0], rows
        primal = known(
            outside(x, data.lower, data.upper, x),
            outside(values, data.row_lower, data.row_upper, terms),
        )
        sign, *of_rows = row_dual_terms(_duals(data, point), values, data.row_lower, data.row_upper)
        dual, *of_columns = column_dual_terms(data, x, z, columns[1], tol)
        sums = Sums(primal, known(sign, dual), float(data.c @ x), *of_rows, *of_columns)
        return cls(data, point, rows, columns, z, sums)

    @property
    def costs(self) -> float:
        return float(abs(self.data.c) @ abs(self.point.x))

    def violations(
        self, tol: float, costs: float, numbers: Indices
    ) -> tuple[float, float, list[Fault]]:
        """``numbers`` are the places of its columns and then its rows, as ``Fault`` has them."""
        terms = self.data.c - self.columns[0], self.columns[1]
        evidence = Evidence(self.point, tol, Residuals(0.0), dual_terms=terms)
        found, fault = find_violations(self.data, evidence, self.rows[0], self.rows[1].take, costs)
        faults = [
            fault._replace(place=int(numbers[fault.place])) for fault in filter(None, [fault])
        ]
        return found.primal, found.dual or 0.0, faults


def _duals(data: Any, point: Point) -> Vector:
    return np.zeros(len(data.row_lower)) if point.y is None else point.y


def tested(group: Group, border: Point, tol: float) -> tuple[Tested, Vector, Vector]:
    """With the group's shares of the border's products."""
    data, point = group.original, group.scratch["point"]
    rows, row_share = row_products(data, point.x, border.x)
    border_y = np.zeros(data.linking.shape[0]) if border.y is None else border.y
    columns, column_share = column_products(data, _duals(data, point), border_y)
    return Tested.of(data, point, rows, columns, tol), row_share, column_share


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


@stage(reduce=(_JOIN_SUMS, add, add, add, maximum))
def _relative(
    group: Group, border: Point, tol: float
) -> tuple[Sums, Vector, Vector, float, Vector]:
    own, row_share, column_share = tested(group, border, tol)
    sizes = np.array([abs(own.point.x).max(initial=0.0), largest_bound(own.data)])
    return own.sums, row_share, column_share, own.costs, sizes


@stage(reduce=(maximum, maximum, add))
def _absolute(
    group: Group, border: Point, tol: float, costs: float, columns: int
) -> tuple[float, float, list[Fault]]:
    numbers = np.append(group.column_places.numbers(), columns + group.row_places.numbers())
    return tested(group, border, tol)[0].violations(tol, costs, numbers)


class Checked(NamedTuple):
    """The vectors of ``evidence`` are the border's. ``objective`` is ``c.x``, and ``costs`` the
    size of its terms."""

    evidence: Evidence
    objective: float
    costs: float


def check(
    model: Distributed, border: Point, *, ray: Certificate | None = None, absolute: bool = False
) -> Checked:
    """The absolute test runs if the relative one passes, or if it is asked for."""
    lp, data, tol = model.lp, model.border, model.lp.tol
    sums, rows, columns, costs, sizes = lp.run(_relative, border, tol)
    rows, columns = (
        rows + by_row(data.A, border.x),
        columns + by_column(data.A, _duals(data, border)),
    )
    own = Tested.of(data, border, rows, columns, tol)
    sums, costs = _JOIN_SUMS(sums, own.sums), costs + own.costs
    sums = sums._replace(primal=float(sums.primal), dual=float(sums.dual))
    residuals, row_gap = (
        (Residuals(sums.primal), 0.0) if border.y is None else sums.residuals(model.offset)
    )
    size = abs(border.x).max(initial=sizes[0]) / (1 + max(sizes[1], largest_bound(data)))
    is_far_out = bool(ray and sums.primal * size > tol)
    evidence = Evidence(
        border, tol, residuals, row_gap, rows[0], own.reduced_costs, ray=ray, is_far_out=is_far_out
    )
    if absolute or evidence.passes_relative_test:
        n = model.problem.columns
        found = lp.run(_absolute, border, tol, costs, n)
        found = _absolute.reduce(
            found, own.violations(tol, costs, np.append(model.columns, n + model.rows))
        )
        violations = Violations(float(found[0]), None if border.y is None else float(found[1]))
        fault = min(found[2], key=lambda fault: (fault.dual, -fault.amount), default=None)
        evidence = replace(evidence, violations=violations, fault=fault)
    return Checked(evidence, sums.objective, costs)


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

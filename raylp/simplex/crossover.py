"""Crossover: from a nearly optimal point to a vertex whose errors are rounding.

After Bixby and Saltzman, "Recovering an Optimal LP Basis from an Interior Point Solution".
"""

from collections.abc import Iterator

import numpy as np

from raylp.engine import ShardedProblem
from raylp.engine.products import whole_program
from raylp.kernels.codes import BASIC, FREE, LOWER, UPPER
from raylp.kernels.simplex.push import Push
from raylp.model import Point, Program
from raylp.model.arrays import Vector
from raylp.simplex.solver import Simplex

_ON_BOUND = 1e-9  # in the scaled problem


class Crossover:
    """Counts the pivots of all its runs."""

    def __init__(self) -> None:
        self._earlier_pivots = 0
        self._simplex: Simplex | None = None

    @property
    def pivots(self) -> int:
        return self._earlier_pivots + (self._simplex.tableau.pivots if self._simplex else 0)

    def describe(self) -> str:
        """Its progress, for the log."""
        status = self._simplex.tableau.status if self._simplex else BASIC
        left = np.count_nonzero(np.equal(status, FREE))
        return f"crossover: {self.pivots:,} pivots, {left:,} variables between bounds"

    def points(self, lp: ShardedProblem, point: Point, *, refined: bool) -> Iterator[Point]:
        """The certificates that it meets on the way, and then the vertex."""
        program = whole_program(lp)
        self._earlier_pivots, self._simplex = self.pivots, None
        simplex = self._simplex = Simplex(program, lp.context)
        if point.basis is None:
            _push_to_basis(simplex, program, point)
        else:
            simplex.start_from(point.basis)
        for steps in (simplex.solve(), simplex.refine() if refined else ()):
            for found in steps:
                if not (found.basis is None and found.ray is None and found.farkas is None):
                    yield found
        if not refined:
            yield simplex.vertex()


def _push_to_basis(simplex: Simplex, program: Program, point: Point) -> None:
    """Make the pair complementary, take what lies between its bounds as far as it is independent,
    and push the rest."""
    form, tableau = simplex.form, simplex.tableau
    y = np.zeros(form.m) if point.y is None else point.y
    x = (np.append(point.x, program.A @ point.x) / form.unit).clip(form.lower, form.upper)
    d = np.append(program.c - y @ program.A, y) * form.unit / form.cost_unit
    below, above = x - form.lower, form.upper - x
    room, leaned_on = np.minimum(below, above), np.where(d > 0, below, above)
    # Of a variable's distance and its reduced cost, the one that is small for its kind is zero.
    pressed = abs(d) * _mean(room) > leaned_on * _mean(abs(d) * (form.lower < form.upper))
    status = np.where(np.where(pressed, d > 0, below <= above), LOWER, UPPER)
    between = ~pressed & (room > _ON_BOUND)
    x = np.where(between, x, np.where(status == LOWER, form.lower, form.upper))
    status[between], d[~pressed] = FREE, 0.0
    status[simplex.independent(np.flatnonzero(between))] = BASIC
    simplex.set_basis(status)
    np.asarray(tableau.x)[:], np.asarray(tableau.d)[:] = x, d
    tableau.set_bounds(form.lower, form.upper)
    simplex.phases.refactor()
    basic = np.asarray(tableau.basic)
    np.asarray(tableau.basic_x)[:] = x[basic]
    np.asarray(tableau.basic_lower)[:] = form.lower[basic]
    np.asarray(tableau.basic_upper)[:] = form.upper[basic]
    simplex.phases.push(Push(tableau).duals)
    simplex.phases.push(Push(tableau).primals)


def _mean(sizes: Vector) -> float:
    """Of the clearly positive sizes, geometric, so that neither zeros nor huge bounds count."""
    sizes = sizes[(sizes > 1e-5) & (sizes < np.inf)]
    return float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0

"""Ranging: how far each cost and bound can change, alone, with the basis still optimal."""

from dataclasses import dataclass

import numpy as np

from raylp.engine import Context
from raylp.formats.shards import in_memory
from raylp.kernels.codes import LOWER, UPPER
from raylp.kernels.simplex.ranges import Steps
from raylp.model import InputError, Problem, Result, codes, program_of
from raylp.model.arrays import Vector
from raylp.simplex.solver import Simplex

_STILL_OPTIMAL = 1e-5  # in the scaled problem: far above what rounding leaves


@dataclass(frozen=True, eq=False)
class Ranging:
    """For each entry of the problem's vector of the same name, its least and its greatest value,
    as the two columns of an array. The two bounds of an equality move together."""

    c: Vector
    lower: Vector
    upper: Vector
    row_lower: Vector
    row_upper: Vector


def ranging(problem: Problem, result: Result) -> Ranging:
    """The ranges of costs and bounds over which ``result.basis`` stays optimal.

    Within a cost's range the point stays the same, and within a bound's range the duals do.
    """
    if not isinstance(problem, Problem) or not isinstance(result, Result):
        raise InputError("ranging takes a raylp.Problem and the raylp.Result of solving it")
    if result.basis is None:
        advice = (
            "solve with vertex='on'" if result.status == "optimal" else f"it is {result.status}"
        )
        raise InputError(f"ranging needs an optimal basis, and this result has none: {advice}")
    if tuple(map(len, codes(result.basis))) != (problem.columns, problem.rows):
        raise InputError("the result's basis belongs to a problem of another size")
    with np.errstate(all="ignore"):
        simplex = Simplex(program_of(in_memory(problem)), Context())
        form, tableau, n = simplex.form, simplex.tableau, problem.columns
        simplex.start_from(result.basis)
        tableau.set_bounds(form.lower, form.upper)
        np.asarray(tableau.cost)[:] = form.cost
        simplex.phases.refactor()
        primal, dual = tableau.compute_primal(), tableau.compute_dual()
        sizes = (
            1 + 1e-8 * abs(np.asarray(tableau.x)).max(initial=0.0),
            1 + 1e-8 * abs(form.cost).max(initial=0.0),
        )
        if max(primal / sizes[0], dual / sizes[1]) > _STILL_OPTIMAL:
            raise InputError("the result's basis is not optimal for this problem")
        steps = Steps(tableau)
        steps.find()
        cost_steps = np.array([steps.cost_down, steps.cost_up])[:, :n]
        down, up = cost_steps * form.cost_unit / form.unit[:n]
        if problem.sense == "max":
            down, up = up, down
        lower, upper = _bound_ranges(simplex, steps)
    costs = np.column_stack((problem.c - down, problem.c + up))
    return Ranging(costs, lower[:n], upper[:n], lower[n:], upper[n:])


def _bound_ranges(simplex: Simplex, steps: Steps) -> tuple[Vector, Vector]:
    """A bound that holds its variable takes it along. Any other may come up to the value."""
    form, tableau = simplex.form, simplex.tableau
    x, status, fixed = np.asarray(tableau.x), np.asarray(tableau.status), form.lower == form.upper
    down, up = np.asarray(steps.value_down), np.asarray(steps.value_up)
    endless = np.full(len(x), np.inf)
    lower, upper = np.array([-endless, x]), np.array([x, endless])
    for ends, held, least, most in (
        (lower, status == LOWER, -endless, form.upper),
        (upper, status == UPPER, form.lower, endless),
    ):
        ends[:, held] = np.array([np.maximum(x - down, least), np.minimum(x + up, most)])[:, held]
    together = np.where((status == LOWER) | (status == UPPER), [x - down, x + up], form.lower)
    lower[:, fixed] = upper[:, fixed] = together[:, fixed]
    return (lower * form.unit).T, (upper * form.unit).T

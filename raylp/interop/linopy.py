"""Solving a linopy model: ``raylp.interop.linopy.solve(model)``."""

from typing import Any

import numpy as np

from raylp.model import Problem, Result, Status
from raylp.model.arrays import Vector
from raylp.model.errors import InputError, missing_extra
from raylp.pipeline import solve as pipeline

try:
    from linopy import constants
except ImportError as error:
    raise ImportError(missing_extra("linopy", "linopy").cause) from error

_CONDITIONS = {Status.STALLED: "internal_solver_error", Status.INTERRUPTED: "user_interrupt"}


def solve(model: Any, *, relax: bool = False, **settings: Any) -> Result:
    """Solve ``model``, and store its status, solution and duals in it as ``model.solve`` would.

    ``settings`` are those of ``raylp.solve``. ``relax`` treats integer variables as continuous.
    """
    if model.is_quadratic or len(model.semi_continuous) or len(model.variables.sos):
        raise InputError("the model is not linear")
    if model.type != "LP" and not relax:
        raise InputError("the model has integer variables; relax=True relaxes them")
    model.reset_solution()
    data = model.matrices
    if data.indicator_A is not None:
        raise InputError("the model has indicator constraints, which are not linear")
    lower = np.where(data.sense == "<", -np.inf, data.b)
    sides = lower, np.where(data.sense == ">", np.inf, data.b)
    problem = Problem(data.c, data.A, *sides, data.lb, data.ub, model.objective.sense)
    result = pipeline.solve(problem, **{"raise_interrupt": True, **settings})
    condition = _CONDITIONS.get(result.status, result.status.value)
    solution = constants.Solution()
    if result.objective is not None and (result.status.proved or result.violations.primal <= 1e-6):
        solution.objective = result.objective
        solution.primal = _by_label(result.x, data.vlabels, model.shape[1])
        if result.row_duals is not None:
            solution.dual = _by_label(result.row_duals, data.clabels, model.shape[0])
    status = constants.Status.from_termination_condition(condition)
    model.assign_result(constants.Result(status, solution, solver_name="raylp"))
    return result


def _by_label(values: Vector, labels: Any, count: int) -> Vector:
    """Masked variables and rows have labels too, and no values."""
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread

"""linopy and PyPSA. After this module is imported, they take ``solver_name="raylp"``.

linopy has a closed list of solvers, so two public methods of its ``Model`` are wrapped.
"""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import numpy as np

from raylp.formats.basis import write_basis
from raylp.formats.claims import basis_of, read_claim
from raylp.interop.last_results import has_solution, last_result, solve_again
from raylp.model import Problem, Result, Status, unknown
from raylp.model.arrays import Vector
from raylp.model.errors import InputError, missing_extra
from raylp.pipeline import solve as pipeline
from raylp.pipeline.conflict import conflict

try:
    import linopy
    from linopy import constants
except ImportError as error:
    raise ImportError(missing_extra("linopy", "linopy").cause) from error

_CONDITIONS = {Status.STALLED: "internal_solver_error", Status.INTERRUPTED: "user_interrupt"}
_NAME = "raylp"
_NEEDED = "solve", "compute_infeasibilities", "assign_result", "matrices", "solver"
# Arguments of linopy's own about the files that it hands to other solvers.
_IGNORED = {
    "io_api",
    "explicit_coordinate_names",
    "set_names",
    "problem_fn",
    "solution_fn",
    "keep_files",
    "env",
    "slice_size",
    "progress",
    "reformulate_sos",
}
_SETTINGS = {"relax", *inspect.signature(pipeline.solve).parameters} - {"problem"}


def solve(model: Any, *, relax: bool = False, **settings: Any) -> Result:
    """Solve ``model``, and store its status, solution and duals in it as ``model.solve`` would.

    ``settings`` are those of ``raylp.solve``. ``relax`` treats integer variables as continuous.
    """
    if model.is_quadratic or len(model.semi_continuous) or len(model.variables.sos):
        raise InputError("the model is not linear")
    if model.type != "LP" and not relax:
        raise InputError("the model has integer variables; relax=True relaxes them")
    model.reset_solution()
    model.solver = None  # another solver's state would be taken for this answer's
    problem, data = _problem(model)
    result = solve_again(model, problem, **settings)
    status = constants.Status.from_termination_condition(
        _CONDITIONS.get(result.status, result.status.value)
    )
    solution = constants.Solution()
    if has_solution(result):
        solution.objective = result.objective
        solution.primal = _by_label(result.x, data.vlabels, model.shape[1])
        if result.row_duals is not None:
            solution.dual = _by_label(result.row_duals, data.clabels, model.shape[0])
    elif status.is_ok:  # at a limit, where linopy would go on to read a solution
        status.status = constants.SolverStatus.warning
    model.assign_result(constants.Result(status, solution, solver_name=_NAME))
    return result


def _problem(model: Any) -> tuple[Problem, Any]:
    data = model.matrices
    if data.indicator_A is not None:
        raise InputError("the model has indicator constraints, which are not linear")
    lower = np.where(data.sense == "<", -np.inf, data.b)
    sides = lower, np.where(data.sense == ">", np.inf, data.b)
    return Problem(data.c, data.A, *sides, data.lb, data.ub, model.objective.sense), data


def _by_label(values: Vector, labels: Any, count: int) -> Vector:
    """Masked variables and rows have labels too, and no values."""
    spread = np.full(count, np.nan)
    spread[labels] = values
    return spread


def _solve_by_name(model: Any, options: dict[str, Any]) -> tuple[str, str]:
    """``options`` are the arguments of ``Model.solve`` that were given."""
    settings = {k: v for k, v in options.items() if k not in _IGNORED and v is not None}
    if settings.pop("sanitize_zeros", True):
        model.constraints.sanitize_zeros()
    if settings.pop("sanitize_infinities", True):
        model.constraints.sanitize_infinities()
    files = {name: settings.pop(name, None) for name in ("log_fn", "warmstart_fn", "basis_fn")}
    settings.setdefault("verbose", settings.pop("log_to_console", False))
    for name in settings.keys() - _SETTINGS:
        raise InputError(unknown("option of raylp", name, sorted(_SETTINGS)))
    if files["warmstart_fn"]:
        stored = read_claim(Path(files["warmstart_fn"]))
        settings.setdefault("start", basis_of(_problem(model)[0], stored))
    result = solve(model, log_file=files["log_fn"], **settings)
    if files["basis_fn"] and result.basis:
        write_basis(Path(files["basis_fn"]), _problem(model)[0], result.basis)
    return model.status, model.termination_condition


def _with_raylp(theirs: Callable[..., Any]) -> Callable[..., Any]:
    positional = list(inspect.signature(theirs).parameters)[2:]

    @wraps(theirs)
    def either(model: Any, solver_name: str | None = None, *args: Any, **options: Any) -> Any:
        if solver_name != _NAME or options.get("remote") or options.get("mock_solve"):
            return theirs(model, solver_name, *args, **options)
        return _solve_by_name(model, dict(zip(positional, args, strict=False)) | options)

    return either


def _with_conflicts(theirs: Callable[[Any], list[int]]) -> Callable[[Any], list[int]]:
    @wraps(theirs)
    def either(model: Any) -> list[int]:
        if model.solver is not None or (result := last_result(model)) is None:
            return theirs(model)
        problem, data = _problem(model)
        return sorted(int(data.clabels[row]) for row in conflict(problem, result).rows)

    return either


if missing := [name for name in _NEEDED if not hasattr(linopy.Model, name)]:
    raise ImportError(
        f"raylp does not fit linopy {linopy.__version__}, whose Model has no {missing[0]}; "
        "it is tested with linopy 0.10"
    )
linopy.Model.solve = _with_raylp(linopy.Model.solve)
linopy.Model.compute_infeasibilities = _with_conflicts(linopy.Model.compute_infeasibilities)

"""linopy and PyPSA. After this module is imported, they take ``solver_name="raylp"``.

linopy has a closed list of solvers, so two public methods of its ``Model`` are wrapped.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial, wraps
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from raylp.analysis.conflict import conflict
from raylp.formats.basis import write_basis
from raylp.formats.claims import basis_of, read_claim
from raylp.interop.last_results import has_solution, last_result, solve_again
from raylp.interop.scenarios import answer_for, in_blocks, shared_names
from raylp.model import Problem, Result, Status, unknown
from raylp.model.arrays import Mask, Vector
from raylp.model.errors import InputError, missing_extra
from raylp.model.names import distinct
from raylp.pipeline import solve as pipeline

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
    _require_linear(model, relax=relax)
    model.reset_solution()
    model.solver = None  # another solver's state would be taken for this answer's
    problem, data = _problem(model)
    result = solve_again(model, problem, **settings)
    _assign(model, data, result)
    return result


def from_models(
    model: Callable[[int], Any],
    count: int,
    shared: Sequence[str],
    weights: ArrayLike | None = None,
    *,
    relax: bool = False,
) -> Problem:
    """The weighted sum of the objectives of ``model(0)`` to ``model(count - 1)``, with the
    variables named in ``shared`` common to all. Each is built by the worker that holds it, and the
    first here too. The weights are equal by default, and sum to 1."""
    return in_blocks(partial(_read, shared_names(shared), relax), model, count, weights)


def load(model: Any, result: Result, k: int) -> None:
    """Give ``model``, which is ``model(k)`` of ``from_models``, its values and duals as its own
    solve would. The duals are in its own units, without its weight."""
    model.reset_solution()
    model.solver = None
    problem, data = _named_problem(model)
    x, objective, duals, _ = answer_for(problem, result, k)
    _assign(model, data, replace(result, x=x, objective=objective, row_duals=duals))


def _require_linear(model: Any, *, relax: bool) -> None:
    if not isinstance(model, linopy.Model):
        raise InputError(f"expected a linopy model, not {type(model).__name__}")
    if model.is_quadratic or len(model.semi_continuous) or len(model.variables.sos):
        raise InputError("the model is not linear")
    if model.type != "LP" and not relax:
        raise InputError("the model has integer variables; relax=True relaxes them")


def _read(shared: list[str], relax: bool, model: Any) -> tuple[Problem, Mask]:
    _require_linear(model, relax=relax)
    (problem, data), is_shared = _named_problem(model), np.zeros(model.shape[1] + 1, bool)
    for name in shared:
        if name not in model.variables:
            raise InputError(unknown("shared variable", name, map(str, model.variables)))
        is_shared[model.variables[name].labels.values] = True  # a masked one is -1
    return problem, is_shared[data.vlabels]


def _named_problem(model: Any) -> tuple[Problem, Any]:
    model.constraints.sanitize_infinities()
    problem, data = _problem(model)
    problem.column_names = _names(model.variables, model.shape[1], data.vlabels)
    problem.row_names = _names(model.constraints, model.shape[0], data.clabels)
    return problem, data


def _names(parts: Any, count: int, wanted: Any) -> tuple[str, ...] | None:
    """Such as ``Generator-p[wind, 2019-01-01]``. The dimensions come in the order of their own
    names, so that models which order them differently still agree."""
    names = np.empty(count + 1, object)
    for name, part in parts.items():
        labels = part.labels.transpose(*sorted(part.labels.dims, key=str))
        places = product(*([*map(str, labels.get_index(dim))] for dim in labels.dims))
        names[labels.values.ravel()] = [f"{name}[{', '.join(at)}]" if at else name for at in places]
    return distinct(tuple(names[wanted]))


def _assign(model: Any, data: Any, result: Result) -> None:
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

"""``raylp.linprog``: SciPy's function, on raylp's methods."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from raylp.model import InputError, Problem, Result, Status
from raylp.model.arrays import (
    INFINITE,
    Matrix,
    Vector,
    as_floats,
    as_matrix,
    as_vector,
    is_moderate,
    stack_rows,
)
from raylp.model.labels import aligned, any_pandas, as_series, is_pandas, labels_of, leading
from raylp.pipeline.choice import MethodLike, named_method
from raylp.pipeline.progress import Progress
from raylp.pipeline.settings import Settings
from raylp.pipeline.solve import solve

_SCIPY_METHODS = ("highs", "highs-ds", "highs-ipm", "simplex", "revised simplex", "interior-point")
_OUTCOMES = {
    Status.OPTIMAL: (0, "Optimization terminated successfully."),
    Status.ITERATION_LIMIT: (1, "Iteration limit reached."),
    Status.TIME_LIMIT: (1, "Time limit reached."),
    Status.INFEASIBLE: (2, "The problem is infeasible."),
    Status.UNBOUNDED: (3, "The problem is unbounded."),
    Status.STALLED: (4, "Numerical difficulties:"),
    Status.INTERRUPTED: (4, "Interrupted:"),
}
_SCIPY_TOLERANCE = 1e-7
_NONNEGATIVE = (0, None)
_SETTINGS = frozenset(field.name for field in fields(Settings))
_IDLE_OPTIONS = [
    "simplex_dual_edge_weight_strategy",
    "mip_rel_gap",
    "mip_max_nodes",
    "autoscale",
    "rr",
    "rr_method",
    "bland",
    "alpha0",
    "beta",
    "sparse",
    "lstsq",
    "sym_pos",
    "cholesky",
    "pc",
    "ip",
    "permc_spec",
    "maxupdate",
    "mast",
    "pivot",
]
"""They tune SciPy's own algorithms, and leave the answer as it is."""


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = _NONNEGATIVE,
    method: MethodLike = "auto",
    callback: Callable[[Any], object] | None = None,
    options: Mapping[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> Any:
    """Minimise ``c @ x`` with ``A_ub @ x <= b_ub``, ``A_eq @ x == b_eq`` and ``bounds``.

    Arguments and result are those of ``scipy.optimize.linprog``, whose method names mean ``auto``.
    ``options`` also takes the settings of ``raylp.solve`` and the method's own options. pandas
    data are lined up by their labels, in the order of ``c``.
    """
    from scipy.optimize import OptimizeResult

    if integrality is not None and np.any(integrality):
        raise InputError("raylp solves continuous problems only; leave integrality out")
    if any_pandas(c, A_ub, b_ub, A_eq, b_eq, bounds, x0):
        tables = (labels_of(A, "columns") for A in (A_ub, A_eq) if is_pandas(A, "DataFrame"))
        labels = leading([labels_of(c := as_series(c)), *tables])
        c, x0 = aligned("c", c, labels), aligned("x0", x0, labels)
        bounds = aligned("bounds", bounds, labels)
        A_ub = aligned("A_ub", A_ub, labels, "columns")
        A_eq = aligned("A_eq", A_eq, labels, "columns")
        b_ub, b_eq = _by_rows("b_ub", b_ub, A_ub), _by_rows("b_eq", b_eq, A_eq)
    c = as_vector("c", as_floats("c", c).squeeze(), None)
    if not len(c):
        raise InputError("the problem has no variables")
    (A_ub, b_ub), (A_eq, b_eq) = _rows("ub", A_ub, b_ub, len(c)), _rows("eq", A_eq, b_eq, len(c))
    lower, upper = _bounds(bounds, len(c))
    if not (is_moderate(b_ub) and is_moderate(b_eq) and type(lower) is float):
        # A bound of the wrong infinity is an infeasible problem to SciPy, not an error.
        empty = (lower >= INFINITE) | (upper <= -INFINITE)
        empty |= (b_ub <= -INFINITE).any() or (abs(b_eq) >= INFINITE).any()
        b_ub = np.where(b_ub <= -INFINITE, 0.0, b_ub)
        b_eq = np.where(abs(b_eq) >= INFINITE, 0.0, b_eq)
        lower, upper = np.where(empty, 1.0, lower), np.where(empty, 0.0, upper)
    if len(b_eq):
        A = stack_rows([A_ub, A_eq]) if len(b_ub) else A_eq
        row_lower = np.concatenate((np.full(len(b_ub), -np.inf), b_eq))
        problem = Problem(c, A, row_lower, np.concatenate((b_ub, b_eq)), lower, upper)
    else:
        problem = Problem(c, A_ub, None, b_ub, lower, upper)

    def at(x: Vector | None, **more: Any) -> Any:
        if x is None:
            return OptimizeResult(x=None, fun=None, slack=None, con=None, **more)
        values = {"fun": float(c @ x), "slack": b_ub - A_ub @ x, "con": b_eq - A_eq @ x}
        return OptimizeResult(x=x, **values, **more)

    def on_progress(progress: Progress) -> bool:
        phase = 2 if progress.residuals.primal <= settings.get("tol", 1e-7) else 1
        state = {"success": False, "status": 0, "message": "", "complete": False}
        return callback(at(progress.x, nit=progress.iteration, phase=phase, **state)) is True  # type: ignore[misc]

    method = "auto" if str(method).lower() in _SCIPY_METHODS else method
    slack = (options or {}).get("primal_feasibility_tolerance") or _SCIPY_TOLERANCE
    settings = _settings(method, dict(options or {}))
    settings |= {"start": x0, "callback": callback and on_progress, "raise_interrupt": True}
    result, widened = solve(problem, method, **settings), 0.0
    while (needed := _faint_conflict(problem, result)) + widened <= slack and widened < slack:
        # SciPy accepts rows that hold to its tolerance, and float32 data need that.
        step = min(max(2 * needed, widened), slack - widened)
        problem = problem.replace(
            row_lower=problem.row_lower - step, row_upper=problem.row_upper + step
        )
        result, widened = solve(problem, method, **settings), widened + step
    if widened and result.status is Status.OPTIMAL:
        result = replace(result, message=f"The rows hold only to within {widened:.1e}.")
    code, message = _OUTCOMES[result.status]
    answer = at(
        None if code in (2, 3) else result.x,
        success=code == 0,
        status=code,
        message=f"{message} {result.message}".strip(),
        nit=result.iterations,
        crossover_nit=_crossover_pivots(result),
        mip_node_count=0,
        mip_dual_bound=0.0,
        mip_gap=0.0,
    )
    for name, (residual, marginals) in _sensitivities(answer, result, problem, len(b_ub)).items():
        answer[name] = OptimizeResult(residual=residual, marginals=marginals)
    return answer


def _faint_conflict(problem: Problem, result: Result) -> float:
    """How far each row must give way before the certificate fails; infinite if there is none."""
    proof = result.certificate
    if proof is None or proof.kind != "farkas" or proof.vector is None:
        return np.inf
    y, rows, columns = proof.vector, list(proof.rows), list(proof.columns)
    z = (y @ problem.A)[columns]
    least = y[rows] @ np.where(y > 0, problem.row_lower, problem.row_upper)[rows]
    most = z @ np.where(z > 0, problem.upper[columns], problem.lower[columns])
    return max(float(least - most) / abs(y).sum(), 1e-3 * _SCIPY_TOLERANCE)


def _crossover_pivots(result: Result) -> int:
    return sum(int(note.split()[1]) for note in result.notes if note.startswith("crossover:"))


def _sensitivities(answer: Any, result: Result, problem: Problem, split: int) -> dict[str, Any]:
    y, z = result.row_duals, result.reduced_costs
    if y is None or z is None:
        return dict.fromkeys(("ineqlin", "eqlin", "lower", "upper"), (None, None))
    return {
        "ineqlin": (answer.slack, y[:split]),
        "eqlin": (answer.con, y[split:]),
        "lower": (result.x - problem.lower, np.maximum(z, 0.0)),
        "upper": (problem.upper - result.x, np.minimum(z, 0.0)),
    }


def _by_rows(name: str, b: Any, A: Any) -> Any:
    return aligned(name, b := as_series(b), leading([labels_of(A), labels_of(b)]))


def _rows(kind: str, A: Any, b: Any, columns: int) -> tuple[Matrix, Vector]:
    if A is None and b is None:
        return np.zeros((0, columns)), np.zeros(0)
    matrix = as_matrix(f"A_{kind}", A, columns)
    levels = as_floats(f"b_{kind}", [] if b is None else b).squeeze()
    levels = levels if levels.ndim else levels.reshape(1)
    if levels.ndim > 1 and not levels.size and not sparse.issparse(A):
        levels = levels.reshape(0)
    return matrix, as_vector(f"b_{kind}", levels, matrix.shape[0])


def _bounds(bounds: Any, columns: int) -> tuple[Any, Any]:
    """Two vectors, or for the default two numbers."""
    if bounds is None or bounds is _NONNEGATIVE:
        return 0.0, np.inf
    pairs = as_floats("bounds", bounds)
    pairs = np.atleast_2d(pairs if pairs.size else [0.0, np.nan])
    if pairs.shape in ((1, 2), (2, 1)):
        pairs = pairs.reshape(1, 2).repeat(columns, axis=0)
    if pairs.shape != (columns, 2):
        raise InputError(f"bounds must be one pair or {columns} pairs, but has shape {pairs.shape}")
    lower, upper = np.where(np.isnan(pairs), [-np.inf, np.inf], pairs).T
    return lower, upper


def _settings(method: MethodLike, options: dict[str, Any]) -> dict[str, Any]:
    from scipy.optimize import OptimizeWarning

    options = {key: value for key, value in options.items() if key not in _IDLE_OPTIONS}
    if "maxiter" in options:
        options["max_iterations"] = options.pop("maxiter")
    # One tolerance serves rows and reduced costs alike, so the stricter decides.
    sides = [options.pop(f"{side}_feasibility_tolerance", None) for side in ("primal", "dual")]
    gap = options.pop("ipm_optimality_tolerance", None) or np.inf
    options.setdefault("tol", min(gap, *(side or _SCIPY_TOLERANCE for side in sides)))
    settings = {name: options.pop(name) for name in _SETTINGS.intersection(options)}
    settings["verbose"] = any([options.pop("disp", False), options.pop("verbose", False)])
    if named := named_method(method, None):
        own = [field.name for field in fields(named.Options) if field.name in options]
        settings["options"] = {name: options.pop(name) for name in own}
    if options:
        warnings.warn(
            f"Unknown solver options: {', '.join(options)}", OptimizeWarning, stacklevel=3
        )
    return settings

"""A solver for Pyomo. Importing this module registers ``SolverFactory("raylp")``."""

from typing import Any, Self

import numpy as np
from scipy import sparse

from raylp.model import Problem, Result, Status
from raylp.model.errors import InputError, missing_extra
from raylp.pipeline.solve import solve

try:
    from pyomo import core, opt
    from pyomo.common.collections import Bunch, ComponentMap
    from pyomo.core.base.block import BlockData
    from pyomo.core.base.component import ActiveComponent
    from pyomo.repn import generate_standard_repn
except ImportError as error:
    raise ImportError(missing_extra("pyomo", "pyomo").cause) from error

_OUTCOMES = {
    Status.OPTIMAL: ("ok", "optimal"),
    Status.INFEASIBLE: ("warning", "infeasible"),
    Status.UNBOUNDED: ("warning", "unbounded"),
    Status.TIME_LIMIT: ("aborted", "maxTimeLimit"),
    Status.ITERATION_LIMIT: ("aborted", "maxIterations"),
    Status.INTERRUPTED: ("aborted", "userInterrupt"),
    Status.STALLED: ("error", "solverFailure"),
}
_READ = (core.Block, core.Constraint, core.Objective, core.Suffix)
_FILE_OPTIONS = ("symbolic_solver_labels", "keepfiles", "suffixes", "report_timing")  # idle here


@opt.SolverFactory.register("raylp", doc="Linear programs on Ray, with proved answers")
class _Raylp:
    """``options`` are the settings of ``raylp.solve``, and ``relax`` for integer variables."""

    name = type = "raylp"

    def __init__(self, options: dict[str, Any] | None = None, **settings: Any) -> None:
        self.options = Bunch(**(options or {}), **settings)
        self.result: Result | None = None
        """The last solve's result, with its certificate and residuals."""

    def available(self, exception_flag: bool = True) -> bool:
        return True

    def license_is_valid(self) -> bool:
        return True

    def warm_start_capable(self) -> bool:
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing is held between solves."""

    def solve(
        self,
        model: BlockData,
        tee: bool = False,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        load_solutions: bool = True,
        warmstart: bool = False,
        **more: Any,
    ) -> Any:
        settings = {"verbose": tee, "time_limit": timelimit, "raise_interrupt": True}
        settings |= {**self.options, **(options or {})}
        settings |= {key: value for key, value in more.items() if key not in _FILE_OPTIONS}
        problem, variables, rows = _read(model, bool(settings.pop("relax", False)))
        start = [variable.value or 0.0 for variable in variables] if warmstart else None
        self.result = solve(problem, **{"start": start, **settings})  # type: ignore[arg-type]
        results = _results(self.result, variables, rows)
        if load_solutions and len(results.solution):
            model.solutions.load_from(results)
            results.solution.clear()
        return results


def _refuse_unknown_components(model: BlockData) -> None:
    """Any component that can be switched off may constrain the model, as an arc does."""
    for kind in sorted(model.collect_ctypes(active=True), key=str):
        if issubclass(kind, ActiveComponent) and kind not in _READ:
            for part in model.component_data_objects(kind, active=True):
                advice = "apply its transformation first, or deactivate it"
                raise InputError(f"{part.name} ({kind.__name__}) is no linear constraint; {advice}")


def _read(model: BlockData, relax: bool) -> tuple[Problem, list[Any], list[Any]]:
    _refuse_unknown_components(model)
    objectives = list(model.component_data_objects(core.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the model has {len(objectives)} active objectives")
    rows = list(model.component_data_objects(core.Constraint, active=True))
    place, columns, values, starts, constants = ComponentMap(), [], [], [0], []
    for part, body in [(row, row.body) for row in rows] + [(o, o.expr) for o in objectives]:
        terms = generate_standard_repn(body, quadratic=False)
        if not terms.is_linear():
            raise InputError(f"{part.name} is not linear")
        columns += [place.setdefault(variable, len(place)) for variable in terms.linear_vars]
        values += terms.linear_coefs
        starts.append(len(columns))
        constants.append(float(terms.constant))
    variables, m = list(place), len(rows)
    for variable in variables:
        if not (relax or variable.is_continuous()):
            raise InputError(f"{variable.name} is integer; the option relax=True relaxes it")
    A = sparse.csr_array(
        (values, columns, starts), shape=(len(constants), len(variables)), dtype=float
    )
    shifts = constants[:m]
    problem = Problem(
        A[[m]].toarray()[0] if objectives else np.zeros(len(variables)),
        A[:m],
        [-np.inf if r.lb is None else r.lb - shift for r, shift in zip(rows, shifts, strict=True)],
        [np.inf if r.ub is None else r.ub - shift for r, shift in zip(rows, shifts, strict=True)],
        [variable.lb for variable in variables],
        [variable.ub for variable in variables],
        "max" if objectives and not objectives[0].is_minimizing() else "min",
        sum(constants[m:]),
    )
    return problem, variables, rows


def _results(result: Result, variables: list[Any], rows: list[Any]) -> Any:
    results, (status, condition) = opt.SolverResults(), _OUTCOMES[result.status]
    results.solver.name, results.solver.status = "raylp", opt.SolverStatus(status)
    results.solver.termination_condition = opt.TerminationCondition(condition)
    results.solver.message, results.solver.wallclock_time = result.message, result.seconds
    if result.status is Status.OPTIMAL:
        results.problem.lower_bound = results.problem.upper_bound = result.objective
    elif status != "aborted" or result.violations.primal > 1e-6:
        return results
    solution, symbols = opt.Solution(), core.SymbolMap()
    solution.status = opt.SolutionStatus("optimal" if status == "ok" else "feasible")
    for j, variable in enumerate(variables):
        symbols.addSymbol(variable, f"x{j}")
        solution.variable[f"x{j}"] = {"Value": float(result.x[j])}
        if result.reduced_costs is not None:
            solution.variable[f"x{j}"]["Rc"] = float(result.reduced_costs[j])
    for i, row in enumerate(rows if result.row_duals is not None else ()):
        symbols.addSymbol(row, f"r{i}")
        solution.constraint[f"r{i}"] = {"Dual": float(np.asarray(result.row_duals)[i])}
    results.solution.insert(solution)
    results._smap = symbols
    return results

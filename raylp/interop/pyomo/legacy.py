"""The solver for Pyomo's older interface, ``SolverFactory("raylp")``."""

import shlex
from typing import Any, Self

import numpy as np
from pyomo import core, opt
from pyomo.common.collections import Bunch
from pyomo.core.kernel.block import IBlock

from raylp.interop.last_results import has_solution, last_result, solve_again
from raylp.interop.pyomo.reading import LinearModel, read_model
from raylp.interop.releases import release_of
from raylp.model import Result, Status

_OUTCOMES = {
    Status.OPTIMAL: ("ok", "optimal"),
    Status.INFEASIBLE: ("warning", "infeasible"),
    Status.UNBOUNDED: ("warning", "unbounded"),
    Status.TIME_LIMIT: ("aborted", "maxTimeLimit"),
    Status.ITERATION_LIMIT: ("aborted", "maxIterations"),
    Status.INTERRUPTED: ("aborted", "userInterrupt"),
    Status.STALLED: ("error", "solverFailure"),
}
# These are about the files that Pyomo hands to other solvers.
_FILE_OPTIONS = ("symbolic_solver_labels", "keepfiles", "suffixes", "report_timing", "solver_io")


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

    def version(self) -> tuple[int, ...]:
        return release_of("raylp")

    def default_variable_value(self) -> None:
        """A solution has a value for every variable."""

    def has_capability(self, name: str) -> bool:
        return name == "linear"

    def warm_start_capable(self) -> bool:
        return True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """Nothing is held between solves."""

    def solve(
        self,
        model: Any,
        tee: bool = False,
        timelimit: float | None = None,
        options: dict[str, Any] | None = None,
        load_solutions: bool = True,
        warmstart: bool = False,
        *,
        logfile: str | None = None,
        options_string: str = "",
        solver_options: dict[str, Any] | None = None,
        **more: Any,
    ) -> Any:
        spelt = dict(word.partition("=")[::2] for word in shlex.split(options_string))
        given = {**self.options, **spelt, **(solver_options or {}), **(options or {}), **more}
        settings: dict[str, Any] = {"verbose": tee, "time_limit": timelimit}
        settings |= {key: value for key, value in given.items() if key not in _FILE_OPTIONS}
        linear = read_model(model, relax=bool(settings.pop("relax", False)))
        if warmstart and linear.variables and not last_result(model):
            settings.setdefault("start", [variable.value or 0.0 for variable in linear.variables])
        self.result = solve_again(model, linear.problem, logfile, **settings)
        results = _results(self.result, linear)
        if load_solutions and len(results.solution):
            if isinstance(model, IBlock):
                model.load_solution(results.solution(0))
            else:
                model.model().solutions.load_from(results)
            results.solution.clear()
        return results


def _results(result: Result, linear: LinearModel) -> Any:
    problem, variables, rows = linear
    results, (status, condition) = opt.SolverResults(), _OUTCOMES[result.status]
    results.solver.name, results.solver.status = "raylp", opt.SolverStatus(status)
    results.solver.termination_condition = opt.TerminationCondition(condition)
    results.solver.message, results.solver.wallclock_time = result.message, result.seconds
    facts = results.problem
    facts.number_of_variables = facts.number_of_continuous_variables = len(variables)
    facts.number_of_constraints, facts.number_of_nonzeros = len(rows), problem.A.nnz
    facts.number_of_objectives = 1
    facts.sense = core.maximize if problem.sense == "max" else core.minimize
    if result.status is Status.OPTIMAL:
        results.problem.lower_bound = results.problem.upper_bound = result.objective
    elif status != "aborted" or not has_solution(result):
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
        value = np.asarray(result.row_activities)[i]
        sides = problem.row_lower[i] - value, problem.row_upper[i] - value
        dual, slack = np.asarray(result.row_duals)[i], _slack(*sides)
        solution.constraint[f"r{i}"] = {"Dual": float(dual), "Slack": slack}
    solution.symbol_map, solution.default_variable_value = symbols, None  # for kernel models
    results.solution.insert(solution)
    results._smap = symbols
    return results


def _slack(below: float, above: float) -> float:
    """The bound less the row's value. Of two bounds, Pyomo reports the farther."""
    return float(max((side for side in (below, above) if np.isfinite(side)), key=abs, default=0.0))

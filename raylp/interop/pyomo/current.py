"""The solver for Pyomo's current interface, ``pyomo.contrib.solver``."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, SolverBase
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader

from raylp.interop.last_results import has_solution, solve_again
from raylp.interop.pyomo.reading import LinearModel, read_model
from raylp.interop.releases import release_of
from raylp.model import Result, Status
from raylp.model.arrays import Vector

_CONDITIONS = {
    Status.OPTIMAL: TerminationCondition.convergenceCriteriaSatisfied,
    Status.INFEASIBLE: TerminationCondition.provenInfeasible,
    Status.UNBOUNDED: TerminationCondition.unbounded,
    Status.TIME_LIMIT: TerminationCondition.maxTimeLimit,
    Status.ITERATION_LIMIT: TerminationCondition.iterationLimit,
    Status.INTERRUPTED: TerminationCondition.interrupted,
    Status.STALLED: TerminationCondition.error,
}


class _Loader(SolutionLoader):  # type: ignore[misc]
    def __init__(self, model: Any, linear: LinearModel, result: Result) -> None:
        self._pyomo_model, self._linear, self._result = model, linear, result

    def get_number_of_solutions(self) -> int:
        return int(has_solution(self._result))

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        return self._by(self._linear.variables, self._result.x, vars_to_load, util.NoSolutionError)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        duals = self._result.row_duals
        return dict(self._by(self._linear.rows, duals, cons_to_load, util.NoDualsError).items())

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        costs = self._result.reduced_costs
        return self._by(self._linear.variables, costs, vars_to_load, util.NoReducedCostsError)

    def _by(
        self,
        parts: list[Any],
        values: Vector | None,
        wanted: Sequence[Any] | None,
        error: type[Exception],
    ) -> Any:
        if values is None or not self.get_number_of_solutions():
            raise error()
        found = ComponentMap(zip(parts, values.tolist(), strict=False))
        return found if wanted is None else ComponentMap((part, found[part]) for part in wanted)


@SolverFactory.register("raylp", "raylp_v2", doc="Linear programs on Ray, with proved answers")
class _Raylp(SolverBase):  # type: ignore[misc]
    """``solver_options`` are the settings of ``raylp.solve``, and ``relax``."""

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return release_of("raylp")

    def solve(self, model: Any, **arguments: Any) -> Any:
        began, config = datetime.now(UTC), self.config(value=arguments, preserve_implicit=True)
        lines: list[str] = []

        def log(line: str) -> None:
            lines.append(f"{line}\n")
            for stream in config.tee:
                stream.write(lines[-1])

        settings = {"verbose": log, "time_limit": config.time_limit, "threads": config.threads}
        settings |= config.solver_options.value()
        linear = read_model(model, relax=bool(settings.pop("relax", False)))
        result = solve_again(model, linear.problem, **settings)
        results, loader = Results(), _Loader(model, linear, result)
        results.solver_name, results.solver_version = "raylp", release_of("raylp")
        results.solver_config, results.solver_log = config, "".join(lines)
        results.termination_condition, results.solution_loader = _CONDITIONS[result.status], loader
        results.timing_info.start_timestamp = began
        results.timing_info.wall_time = (datetime.now(UTC) - began).total_seconds()
        results.extra_info.result = result
        if loader.get_number_of_solutions():
            results.solution_status = SolutionStatus.feasible
            results.incumbent_objective = result.objective
        if result.status is Status.OPTIMAL:
            results.solution_status = SolutionStatus.optimal
            results.objective_bound = result.objective
        elif config.raise_exception_on_nonoptimal_result:
            raise util.NoOptimalSolutionError()
        if config.load_solutions:
            if not loader.get_number_of_solutions():
                raise util.NoFeasibleSolutionError()
            loader.load_solution()
        return results

"""A solver object for PuLP: ``problem.solve(Raylp())``."""

from typing import Any

from scipy import sparse

from raylp.model.errors import InputError, missing_extra
from raylp.model.problem import Problem
from raylp.model.result import Result, Status
from raylp.pipeline.choice import MethodLike
from raylp.pipeline.solve import solve

try:
    import pulp
except ImportError as error:
    raise ImportError(missing_extra("pulp", "pulp").cause) from error

_STATUSES = {
    Status.OPTIMAL: pulp.LpStatusOptimal,
    Status.INFEASIBLE: pulp.LpStatusInfeasible,
    Status.UNBOUNDED: pulp.LpStatusUnbounded,
}


class Raylp(pulp.LpSolver):  # type: ignore[misc]
    """``settings`` are those of ``raylp.solve``. ``mip=False`` relaxes integer variables."""

    name = "RAYLP"

    def __init__(
        self,
        method: MethodLike = "auto",
        *,
        mip: bool = True,
        msg: bool = False,
        timeLimit: float | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(mip=mip, msg=msg, timeLimit=timeLimit)
        self._settings = {"method": method, "time_limit": timeLimit, **settings}
        self.result: Result | None = None
        """The last solve's result, with its certificate and residuals."""

    def available(self) -> bool:
        return True

    def actualSolve(self, lp: Any, **_: Any) -> int:
        if self.mip and lp.isMIP():
            raise InputError("the model has integer variables; Raylp(mip=False) relaxes them")
        variables = lp.variables()
        rows = lp.constraints() if callable(lp.constraints) else list(lp.constraints.values())
        problem = _problem(lp, variables, rows)
        result = self.result = solve(problem, **self._settings)
        slacks = [-row.constant for row in rows] - problem.A @ result.x
        for j, variable in enumerate(variables):
            variable.varValue = float(result.x[j])
            variable.dj = None if result.reduced_costs is None else float(result.reduced_costs[j])
        for i, row in enumerate(rows):
            row.slack = float(slacks[i])
            row.pi = None if result.row_duals is None else float(result.row_duals[i])
        status: int = _STATUSES.get(result.status, pulp.LpStatusNotSolved)
        lp.assignStatus(status)
        return status


def _problem(lp: Any, variables: list[Any], rows: list[Any]) -> Problem:
    place = {variable.name: j for j, variable in enumerate(variables)}
    if len(place) < len(variables):
        raise InputError("two variables of the model have the same name")
    terms = [(i, place[v.name], a) for i, row in enumerate(rows) for v, a in row.items()]
    i, j, entries = zip(*terms, strict=True) if terms else ((), (), ())
    objective = lp.objective if lp.objective is not None else pulp.LpAffineExpression()
    return Problem(
        [objective.get(variable, 0.0) for variable in variables],
        sparse.coo_array((entries, (i, j)), shape=(len(rows), len(variables)), dtype=float),
        [row.getLb() for row in rows],
        [row.getUb() for row in rows],
        [variable.lowBound for variable in variables],
        [variable.upBound for variable in variables],
        "max" if lp.sense == pulp.LpMaximize else "min",
        objective.constant,
    )

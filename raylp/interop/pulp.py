"""A solver object for PuLP: ``problem.solve(Raylp())``, or ``pulp.getSolver("RAYLP")``."""

from typing import Any

from scipy import sparse

from raylp.interop.last_results import has_solution, solve_again
from raylp.model import Problem, Result, Status
from raylp.model.errors import InputError, missing_extra
from raylp.pipeline.choice import MethodLike

try:
    import pulp
except ImportError as error:
    raise ImportError(missing_extra("pulp", "pulp").cause) from error

# PuLP 3 knows the first three, by the same numbers.
_STATUSES = {Status.OPTIMAL: 1, Status.INFEASIBLE: -1, Status.UNBOUNDED: -2}
_STOPS = {Status.TIME_LIMIT: -4, Status.ITERATION_LIMIT: -8, Status.INTERRUPTED: -10}
_NUMERICAL_ERROR = -12
_INTEGER_OPTIONS = ("gapRel", "gapAbs", "maxNodes", "keepFiles")  # an LP has no use for them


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
        warmStart: bool = False,
        logPath: str | None = None,
        **settings: Any,
    ) -> None:
        super().__init__(
            mip=mip, msg=msg, timeLimit=timeLimit, warmStart=warmStart, logPath=logPath
        )
        self._settings = {k: v for k, v in settings.items() if k not in _INTEGER_OPTIONS}
        self._settings["method"] = method
        self.result: Result | None = None
        """The last solve's result, with its certificate and residuals."""

    def available(self) -> bool:
        return True

    def copy(self) -> "Raylp":
        return Raylp(**{key: value for key, value in self.toDict().items() if key != "solver"})

    def toDict(self) -> dict[str, Any]:
        return {**super().toDict(), **self._settings}

    to_dict = toDict

    def actualSolve(self, lp: Any, **_: Any) -> Any:
        began = pulp.apis.core.clocks() if hasattr(self, "buildStats") else None  # PuLP 4
        if self.mip and lp.isMIP():
            raise InputError("the model has integer variables; Raylp(mip=False) relaxes them")
        if self.mip and (lp.has_sos() if hasattr(lp, "has_sos") else lp.sos1 or lp.sos2):
            raise InputError("the model has special ordered sets; Raylp(mip=False) drops them")
        variables = lp.variables()
        rows = lp.constraints() if callable(lp.constraints) else list(lp.constraints.values())
        problem = _problem(lp, variables, rows)
        result = self.result = self._solve(lp, problem, [v.varValue or 0.0 for v in variables])
        slacks = [-row.constant for row in rows] - problem.A @ result.x
        for j, variable in enumerate(variables):
            variable.varValue = float(result.x[j])
            variable.dj = None if result.reduced_costs is None else float(result.reduced_costs[j])
        for i, row in enumerate(rows):
            row.slack = float(slacks[i])
            row.pi = None if result.row_duals is None else float(result.row_duals[i])
        if began is None:
            lp.assignStatus(status := _STATUSES.get(result.status, 0))
            return status
        status = (_STATUSES | _STOPS).get(result.status, _NUMERICAL_ERROR)
        return self.buildStats(lp, status, has_solution(result), start=began)

    def _solve(self, lp: Any, problem: Problem, values: list[float]) -> Result:
        start = values if self.optionsDict.get("warmStart") else None
        own = {"time_limit": self.timeLimit, "verbose": bool(self.msg), "start": start}
        return solve_again(lp, problem, self.optionsDict.get("logPath"), **own | self._settings)


def _problem(lp: Any, variables: list[Any], rows: list[Any]) -> Problem:
    # Names may repeat, and `==` makes a constraint. PuLP's hashes tell its variables apart.
    place = {hash(variable): j for j, variable in enumerate(variables)}
    terms = [(i, place[hash(v)], a) for i, row in enumerate(rows) for v, a in row.items()]
    i, j, entries = zip(*terms, strict=True) if terms else ((), (), ())
    objective = lp.objective if lp.objective is not None else pulp.LpAffineExpression()
    costs = {hash(variable): cost for variable, cost in objective.items()}
    return Problem(
        [costs.get(hash(variable), 0.0) for variable in variables],
        sparse.coo_array((entries, (i, j)), shape=(len(rows), len(variables)), dtype=float),
        [row.getLb() for row in rows],
        [row.getUb() for row in rows],
        [variable.lowBound for variable in variables],
        [variable.upBound for variable in variables],
        "max" if lp.sense == pulp.LpMaximize else "min",
        objective.constant,
    )


pulp.apis._all_solvers.append(Raylp)  # PuLP's list of solvers by name

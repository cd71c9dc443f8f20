"""A solver object for CVXPY: ``problem.solve(solver=Raylp())``."""

from typing import Any

import numpy as np

from raylp.interop.releases import release_of
from raylp.model import Problem, Result, Status
from raylp.model.arrays import compact
from raylp.model.errors import missing_extra
from raylp.pipeline.choice import MethodLike
from raylp.pipeline.solve import solve

try:
    from cvxpy import settings as keys
    from cvxpy.error import SolverError
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import utilities
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
except ImportError as error:
    raise ImportError(missing_extra("cvxpy", "cvxpy").cause) from error

_STATUSES = {
    Status.OPTIMAL: keys.OPTIMAL,
    Status.INFEASIBLE: keys.INFEASIBLE,
    Status.UNBOUNDED: keys.UNBOUNDED,
}


class Raylp(ConicSolver):  # type: ignore[misc]
    """``settings`` are those of ``raylp.solve``; so are the extra arguments of CVXPY's ``solve``,
    but for ``method``, which CVXPY keeps for itself."""

    # An earlier CVXPY would take the bounds out of the rows, and then not hand them over.
    BOUNDED_VARIABLES = release_of("cvxpy") >= (1, 9)

    def __init__(self, method: MethodLike = "auto", **settings: Any) -> None:
        super().__init__()
        self._settings = {"method": method, **settings}

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps its compiled problem and the last result only while the solver is equal."""
        return isinstance(other, Raylp) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def _key(self) -> frozenset[tuple[str, object]]:
        plain = str | int | float | None
        return frozenset(
            (name, value if isinstance(value, plain) else id(value))
            for name, value in self._settings.items()
        )

    def name(self) -> str:
        return "RAYLP"

    def import_solver(self) -> None:
        """There is nothing more to import."""

    def cite(self, data: Any) -> str:
        return "@misc{raylp, title = {raylp: linear programs on Ray}}"

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> Result:
        b, equalities = data[keys.B], data[self.DIMS].zero
        row_lower = np.where(np.arange(len(b)) < equalities, b, -np.inf)
        bounds = data.get(keys.LOWER_BOUNDS), data.get(keys.UPPER_BOUNDS)
        problem = Problem(data[keys.C], compact(data[keys.A]), row_lower, b, *bounds)
        given = {key: value for key, value in solver_opts.items() if key != "use_quad_obj"}
        cache = {} if solver_cache is None else solver_cache
        start = cache.get(self.name()) if warm_start else None
        own: dict[str, Any] = {"start": start, "verbose": verbose, "raise_interrupt": True}
        result = solve(problem, **own | self._settings | given)
        if result.status is Status.STALLED:
            raise SolverError(result.message)
        if result.status is Status.OPTIMAL:
            cache[self.name()] = result
        return result

    def invert(self, result: Result, inverse_data: Any) -> Any:
        status = _STATUSES.get(result.status, keys.USER_LIMIT)
        about = {
            keys.SOLVE_TIME: result.seconds,
            keys.NUM_ITERS: result.iterations,
            keys.EXTRA_STATS: result,
        }
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        proof, y = result.certificate, result.row_duals
        y = proof.vector if proof and proof.kind == "farkas" else y
        known = np.full(sum(each.size for each in constraints), np.nan) if y is None else -y
        duals = utilities.get_dual_values(known, utilities.extract_dual_value, constraints)
        if status not in keys.SOLUTION_PRESENT:
            failure = failure_solution(status, about)
            failure.dual_vars = {} if y is None else duals
            return failure
        value = result.objective + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: result.x}, duals, about)

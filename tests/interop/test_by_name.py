"""Each layer finds raylp by its name, and solves a changed model from the last basis."""

import cvxpy
import pulp
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from support.layers import BEST, A, B, C, linopy_model, pulp_model

import raylp
import raylp.interop.linopy
import raylp.interop.pyomo
from raylp.interop.cvxpy import Raylp as CvxpySolver
from raylp.interop.last_results import last_result
from raylp.interop.pulp import Raylp as PulpSolver

pytestmark = pytest.mark.filterwarnings("ignore")


def is_warm(result):
    return result.status == "optimal" and "the start has a basis" in str(result.notes)


def pyomo_model():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(6), bounds=(0, None))
    model.rows = pyo.Constraint(range(4), rule=lambda m, i: A[i] @ list(m.x.values()) <= B[i])
    model.gain = pyo.Objective(expr=C @ list(model.x.values()), sense=pyo.maximize)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return model


def test_linopy(tmp_path):
    model = linopy_model()
    assert model.solve("raylp", io_api="direct", log_fn=tmp_path / "log") == ("ok", "optimal")
    assert_allclose(model.constraints["rows"].dual, -BEST.ineqlin.marginals, atol=1e-9)
    assert "optimal" in (tmp_path / "log").read_text() and not is_warm(last_result(model))
    model.solve(solver_name="raylp", threads=1)
    assert is_warm(last_result(model))
    with pytest.raises(raylp.InputError, match="run_crossover"):
        model.solve("raylp", run_crossover="off")
    x = model.variables["x"].sel(j=1)
    floor, ceiling = model.add_constraints(x >= 2e-3), model.add_constraints(x <= 1e-3)
    assert model.solve("raylp", time_limit=0, method="pdhg") == ("warning", "time_limit")
    assert model.solve("raylp") == ("warning", "infeasible")
    assert model.compute_infeasibilities() == [floor.labels.item(), ceiling.labels.item()]
    assert model.solve("highs") == ("warning", "infeasible") and model.solver_name == "highs"


def test_linopy_hands_a_basis_from_one_model_to_the_next(tmp_path):
    first, second = linopy_model(), linopy_model()
    first.solve("raylp", basis_fn=tmp_path / "a.bas")
    second.solve("raylp", warmstart_fn=tmp_path / "a.bas")
    assert is_warm(last_result(second)) and last_result(second).iterations == 0


def test_pulp():
    model, solver = pulp_model(), pulp.getSolver("RAYLP", tol=1e-8)
    for twin in (solver.copy(), pulp.getSolverFromDict(solver.toDict())):
        assert isinstance(twin, PulpSolver) and twin.toDict()["tol"] == 1e-8
    model.solve(solver)
    assert model.objective.value() == pytest.approx(-BEST.fun) and not is_warm(solver.result)
    model.variables()[0].upBound = 0.01
    model.solve(other := PulpSolver())
    assert is_warm(other.result)
    first = other.result
    model.resolve()
    assert other.result is not first and is_warm(other.result)


def test_cvxpy_keeps_the_bounds_of_variables_in_every_release():
    x, y = cvxpy.Variable(2, bounds=[-1, 3]), cvxpy.Variable(nonneg=True)
    model = cvxpy.Problem(cvxpy.Minimize(x[0] - 2 * x[1] + y), [x[0] + x[1] + y <= 9])
    assert model.solve(solver=CvxpySolver()) == -7


def test_cvxpy_passes_bounds_as_bounds_and_keeps_its_start():
    pytest.importorskip("cvxpy", minversion="1.9")
    x, limit = cvxpy.Variable(6, bounds=[0, 50]), cvxpy.Parameter(4, value=B)
    model = cvxpy.Problem(cvxpy.Maximize(C @ x), [A @ x <= limit])
    assert model.solve(solver=CvxpySolver()) == pytest.approx(-BEST.fun)
    assert len(model.solver_stats.extra_stats.row_duals) == 4
    limit.value = 2 * B
    assert model.solve(solver=CvxpySolver()) == pytest.approx(-2 * BEST.fun)
    assert is_warm(model.solver_stats.extra_stats)


def test_pyomos_current_interface():
    pytest.importorskip("pyomo", minversion="6.10.1")
    from pyomo.contrib.solver.common.factory import SolverFactory
    from pyomo.contrib.solver.common.util import NoOptimalSolutionError

    model, solver = pyomo_model(), SolverFactory("raylp")
    assert solver.solve(model).incumbent_objective == pytest.approx(-BEST.fun)
    assert_allclose(
        [model.dual[r] for r in model.rows.values()], -BEST.ineqlin.marginals, atol=1e-9
    )
    assert_allclose([x.value for x in model.x.values()], BEST.x, atol=1e-9)
    model.x[0].setub(0.01)
    assert is_warm(solver.solve(model, solver_options={"tol": 1e-8}).extra_info.result)
    model.x[0].setlb(1)
    with pytest.raises(NoOptimalSolutionError):
        solver.solve(model)


def test_pyomos_older_interface(tmp_path):
    model, solver = pyomo_model(), pyo.SolverFactory("raylp", solver_io="python")
    solver.solve(model, logfile=tmp_path / "log", options_string="method=ipm")
    assert solver.result.method == "ipm" and "optimal" in (tmp_path / "log").read_text()
    solver.solve(model, warmstart=True, solver_options={"tol": 1e-8})
    assert is_warm(solver.result) and len(solver.version()) == 3
    model.x.fix(0.0)
    assert solver.solve(model).solver.termination_condition == "optimal"
    model.x[0].fix(1e6)
    assert solver.solve(model).solver.termination_condition == "infeasible"
    model.part = part = pyo.Block()
    part.y = pyo.Var(bounds=(3, 5))
    part.cost = pyo.Objective(expr=part.y)
    solver.solve(part)
    assert part.y.value == 3

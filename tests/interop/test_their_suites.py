"""The LP tests that ship inside Pyomo, PuLP and CVXPY, run in place."""

import unittest
from importlib import import_module

import pyomo.environ as pyo
import pytest
from cvxpy.tests.solver_test_helpers import StandardTestLPs
from pyomo.core.kernel.block import IBlock
from pyomo.solvers.tests.models.base import all_models

import raylp
import raylp.interop.pyomo
from raylp.interop.cvxpy import Raylp as CvxpySolver
from raylp.interop.pulp import Raylp as PulpSolver
from raylp.interop.releases import release_of

pytestmark = [pytest.mark.ci, pytest.mark.filterwarnings("ignore")]
PYOMO = [model for model in all_models().values() if model.capabilities <= {"linear"}]
CVXPY = [name for name in vars(StandardTestLPs) if name.startswith("test_lp")]


def objective(model):
    return pyo.value(next(iter(model.component_data_objects(pyo.Objective, active=True))))


@pytest.mark.parametrize("case", PYOMO, ids=lambda case: case.description)
def test_pyomo(case):
    case = case()
    case.generate_model(["dual", "rc", "slack"])
    case.warmstart_model()
    _, results = case.solve("raylp", "python", {}, {}, False, False)
    case.post_solve_test_validation(unittest.TestCase(), results)
    if results.solver.termination_condition in ("infeasible", "unbounded"):
        return
    if isinstance(case.model, IBlock):
        case.model.load_solution(results.Solution)
    else:
        case.model.solutions.load_from(results)
    for row in case.model.component_data_objects(pyo.Constraint, active=True):
        value = pyo.value(row.body)
        assert row.lb is None or value > row.lb - 1e-9
        assert row.ub is None or value < row.ub + 1e-9
    if case.description == "LP_compiled":
        return  # Pyomo cannot hand this one to HiGHS
    # Pyomo's wheel leaves out its files of expected values, so HiGHS solves the model again.
    twin = next(other for other in PYOMO if other.description == case.description)()
    twin.generate_model()
    pyo.SolverFactory("highs").solve(twin.model)
    assert objective(case.model) == pytest.approx(objective(twin.model))


@pytest.mark.parametrize("name", CVXPY)
def test_cvxpy(name):
    if name == "test_lp_7":
        pytest.skip("it is written for the solver SDPA")
    getattr(StandardTestLPs, name)(solver=CvxpySolver())


def pulp_cases():
    is_new = release_of("pulp") >= (4,)
    module = import_module("pulp.tests." + ("solver_common" if is_new else "test_pulp"))
    case = type("Case", (module.BaseSolverTest.PuLPTest,), {"solveInst": PulpSolver})
    if is_new:  # there a solver says what it can do beyond the least
        case.pulp_test_overrides = {
            "test_repeated_name": module.ALLOW_REPEATED_VAR_NAMES,
            "test_dual_variables_reduced_costs": module.PulpTestConfig(skip=False),
        }
    return [case(name) for name in unittest.defaultTestLoader.getTestCaseNames(case)]


@pytest.mark.parametrize("case", pulp_cases(), ids=lambda case: case._testMethodName)
def test_pulp(case, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    try:
        case.debug()
    except raylp.InputError as error:
        if "integer variables" in str(error):
            pytest.skip("it has integer variables")
        raise

"""Pyomo and linopy against HiGHS, and what all the layers owe their users."""

import cvxpy
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest
from numpy.testing import assert_allclose
from pyomo.network import Arc, Port
from support.layers import BEST, A, B, C, linopy_model, pulp_model

import raylp
import raylp.interop.linopy
import raylp.interop.pyomo
from raylp.interop.cvxpy import Raylp as CvxpySolver
from raylp.interop.pulp import Raylp as PulpSolver


def pyomo_model(sense=pyo.maximize):
    model = pyo.ConcreteModel()
    model.x, model.one = pyo.Var(range(6), within=pyo.NonNegativeReals), pyo.Var(initialize=1)
    model.one.fix()
    model.rows = pyo.Constraint(
        range(4), rule=lambda m, i: (-9, sum(A[i, j] * m.x[j] for j in range(6)) + m.one, B[i] + 1)
    )
    gain = sum(C[j] * model.x[j] for j in range(6)) + 5
    model.goal = pyo.Objective(expr=gain if sense == pyo.maximize else -gain, sense=sense)
    model.dual, model.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    return model


@pytest.mark.parametrize(("sense", "sign"), [(pyo.maximize, -1), (pyo.minimize, 1)])
def test_pyomo_values_and_duals(sense, sign):
    model = pyomo_model(sense)
    assert pyo.check_optimal_termination(pyo.SolverFactory("raylp").solve(model))
    assert pyo.value(model.goal) == pytest.approx(sign * (BEST.fun - 5))
    assert_allclose(
        [model.dual[r] for r in model.rows.values()], sign * BEST.ineqlin.marginals, atol=1e-9
    )
    assert_allclose([model.rc[x] for x in model.x.values()], sign * BEST.lower.marginals, atol=1e-9)


def test_pyomo_refuses_an_arc_until_it_is_expanded():
    model = pyo.ConcreteModel()
    model.supply, model.use = pyo.Var(bounds=(0, 3)), pyo.Var(bounds=(0, 10))
    model.out, model.into = Port(initialize={"x": model.supply}), Port(initialize={"x": model.use})
    model.pipe = Arc(source=model.out, destination=model.into)
    model.gain = pyo.Objective(expr=model.use, sense=pyo.maximize)
    with pytest.raises(raylp.InputError, match=r"pipe \(Arc\)"):
        pyo.SolverFactory("raylp").solve(model)
    pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    pyo.SolverFactory("raylp").solve(model)
    assert model.gain() == 3


def test_pyomo_statuses_limits_and_refusals():
    model, solver = pyomo_model(), pyo.SolverFactory("raylp")

    def outcome(**settings):
        return str(solver.solve(model, **settings).solver.termination_condition)

    results = solver.solve(model, load_solutions=False)
    assert model.x[0].value is None
    model.solutions.load_from(results)
    assert_allclose([x.value for x in model.x.values()], BEST.x, atol=1e-9)
    assert outcome(timelimit=0) == "maxTimeLimit"
    assert outcome(options={"method": "ipm", "max_iterations": 1}) == "maxIterations"
    model.x[0].setlb(99)
    assert outcome() == "infeasible"
    model.rows.deactivate()
    assert outcome() == "unbounded"
    model.x[1].domain = pyo.Binary
    with pytest.raises(raylp.InputError, match="integer"):
        outcome()
    model.square = pyo.Constraint(expr=model.x[0] ** 2 <= 1)
    with pytest.raises(raylp.InputError, match="square is not linear"):
        outcome(relax=True)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("sense", "sign"), [("max", -1), ("min", 1)])
def test_linopy_values_duals_and_statuses(sense, sign):
    model = linopy_model(sense)
    raylp.interop.linopy.solve(model)
    assert (model.status, model.termination_condition) == ("ok", "optimal")
    assert model.objective.value == pytest.approx(sign * BEST.fun)
    assert_allclose(model.variables["x"].solution, [np.nan, *BEST.x], atol=1e-9)
    assert_allclose(model.constraints["rows"].dual, sign * BEST.ineqlin.marginals, atol=1e-9)
    raylp.interop.linopy.solve(model, time_limit=0)
    assert model.termination_condition == "time_limit"
    model.add_constraints(model.variables["x"].sel(j=1) >= 99)
    raylp.interop.linopy.solve(model)
    assert model.termination_condition == "infeasible"
    model.add_variables(binary=True)
    with pytest.raises(raylp.InputError, match="integer"):
        raylp.interop.linopy.solve(model)


def cvxpy_model():
    x = cvxpy.Variable(6, nonneg=True)
    return cvxpy.Problem(cvxpy.Maximize(C @ x), [A @ x <= B])


LAYERS = {
    "solve": lambda m, loud: raylp.solve(
        raylp.Problem(-C, A, None, B), m, verbose=loud, raise_interrupt=True
    ),
    "tracker": lambda m, loud: raylp.Tracker(
        raylp.Problem(-C, A, None, B), m, verbose=loud, raise_interrupt=True
    ).solve(),
    "linprog": lambda m, loud: raylp.linprog(-C, A, B, method=m, options={"disp": loud}),
    "cvxpy": lambda m, loud: cvxpy_model().solve(solver=CvxpySolver(m), verbose=loud),
    "pulp": lambda m, loud: pulp_model().solve(PulpSolver(m, msg=loud)),
    "pyomo": lambda m, loud: pyo.SolverFactory("raylp", method=m).solve(pyomo_model(), tee=loud),
    "linopy": lambda m, loud: raylp.interop.linopy.solve(linopy_model(), method=m, verbose=loud),
}


class Pressed(raylp.Method):
    def iterate(self, lp, start):
        yield raylp.Point(start.x)
        raise KeyboardInterrupt


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("layer", LAYERS)
def test_each_layer_speaks_when_asked_and_raises_ctrl_c(layer, capsys):
    for loud in (False, True):
        LAYERS[layer]("ipm", loud)
        said = capsys.readouterr().err
        assert ("iteration" in said, "optimal, objective" in said) == (loud, loud)
    with pytest.raises(KeyboardInterrupt):
        LAYERS[layer](Pressed, False)


def test_linprog_takes_scipys_options_and_tolerance(recwarn):
    options = {"simplex_dual_edge_weight_strategy": "devex", "dual_feasibility_tolerance": 0.1}
    found = raylp.linprog(-C, A, B, method="pdhg", options=options)
    assert found.fun == pytest.approx(BEST.fun, 1e-12) and found.mip_gap == 0 and not recwarn.list
    assert raylp.linprog([1], [[1]], [-1e25]).status == 2
    sums = np.kron(np.eye(2), np.ones(2)), np.kron(np.ones(2), np.eye(2))
    for surplus, status in ((1.5e-8, 0), (1e-5, 2)):
        data = {"A_eq": np.vstack(sums), "b_eq": [0.5, 0.5, 0.25, 0.75 + surplus]}
        assert raylp.linprog([1, 2, 3, 1], **data).status == status


def test_pulps_own_options(tmp_path):
    model, solver = pulp_model(), PulpSolver(gapRel=0.1, warmStart=True, logPath=tmp_path / "log")
    model.solve(solver)
    assert pulp.value(model.objective) == pytest.approx(-BEST.fun)
    assert "optimal" in (tmp_path / "log").read_text()
    solver = PulpSolver()
    solver.timeLimit = 0
    model.solve(solver)
    assert solver.result.status == "time_limit"
    if hasattr(model, "sos1"):
        model.sos1["pair"] = dict(zip(model.variables(), (1, 2), strict=False))
        with pytest.raises(raylp.InputError, match="ordered sets"):
            model.solve(solver)


def test_cvxpy_gets_a_certificate():
    pytest.importorskip("cvxpy", minversion="1.9")  # earlier ones drop it
    x = cvxpy.Variable(2)
    rows = [x[0] + x[1] <= 1, 2 * x[0] + 2 * x[1] >= 3]
    cvxpy.Problem(cvxpy.Minimize(0), rows).solve(solver=CvxpySolver())
    assert rows[0].dual_value == pytest.approx(2 * rows[1].dual_value) and rows[0].dual_value > 0


def test_cvxpy_gets_a_stalls_reason():
    class Tired(raylp.Method):
        def iterate(self, lp, start):
            raise raylp.Stalled("it is tired")

    with pytest.raises(cvxpy.SolverError, match="it is tired"):
        cvxpy_model().solve(solver=CvxpySolver(Tired))

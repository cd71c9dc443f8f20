"""A model of a modelling layer for each scenario."""

import runpy

import linopy
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support.data import ROOT

import raylp
from raylp.interop import linopy as from_linopy
from raylp.interop import pyomo as from_pyomo

scenario = runpy.run_path(str(ROOT / "examples" / "farmer.py"))["scenario"]


def test_the_farmer_has_its_published_optimum(tmp_path):
    problem = from_pyomo.from_models(scenario, 3, shared=["acres"])
    assert problem.root.row_names == ("land",) and "land" not in problem.block(1).row_names
    assert raylp.solve(problem, store=tmp_path / "a.parts").objective == pytest.approx(-108_390)
    from_pyomo.load(m := scenario(0), raylp.read_result(tmp_path / "a.parts"), 0)
    assert [m.acres[crop].value for crop in m.acres] == pytest.approx([170, 80, 250])
    assert pyo.value(m.cost) == pytest.approx(-48_820)
    assert (m.dual[m.barn["corn"]], m.dual[m.land]) == pytest.approx((210, -275))


def market(k, change=None):
    """Model 1 lists the plants the other way round."""
    plants = pd.Index(["coal", "gas"][:: -1 if k == 1 else 1], name="plant")
    m = linopy.Model()
    size = m.add_variables(0, 100, coords=[plants], name="size")
    made = m.add_variables(0, coords=[plants], name="made")
    short = m.add_variables(0, name="short")
    m.add_constraints(made <= size, name="limit")
    m.add_constraints(size.sum() <= 150, name="site")
    m.add_constraints(made.sum() + short >= 10 * (1 + k), name="demand")
    build, run = (
        pd.Series({"coal": c, "gas": g})[plants].set_axis(plants) for c, g in ((3, 1), (1, 5))
    )
    m.add_objective(-(build * size).sum() - (run * made).sum() - 40 * short, sense="max")
    if change and k == 2:
        change(m)
    return m


def test_linopy_matches_by_coordinates_and_gives_prices_in_the_models_units():
    weights = [0.6, 0.3, 0.1]
    result = raylp.solve(from_linopy.from_models(market, 3, ["size"], weights))
    assert result.root.column_table().value.to_dict() == {"size[coal]": 10, "size[gas]": 20}
    assert result.objective == pytest.approx(-50 - 0.6 * 10 - 0.3 * 60 - 0.1 * 110)
    from_linopy.load(m := market(1), result, 1)
    assert m.solution.made.to_series().to_dict() == {"gas": 10, "coal": 10}
    assert (m.status, m.objective.value) == ("ok", pytest.approx(-110))
    assert float(m.constraints["demand"].dual) == pytest.approx(-5)


def shop(k):
    m = pyo.ConcreteModel()
    m.stock, m.idle = pyo.Var(bounds=(0, (9, 6, 20)[k])), pyo.Var(bounds=(1, 2))
    m.sold = pyo.Var(bounds=(0, 5 * (k + 1)))
    m.within = pyo.Constraint(expr=m.sold <= m.stock)
    m.floor = pyo.Constraint(expr=m.stock >= k)
    m.gain = pyo.Objective(expr=10 * m.sold - (1 + k) * m.stock + 100 * k + 7, sense=pyo.maximize)
    return m


def test_models_may_differ_in_bounds_costs_constants_and_shared_rows():
    result = raylp.solve(from_pyomo.from_models(shop, 3, ["stock", "idle"], [1, 1, 2]))
    gains = [50 - 6 + 7, 60 - 12 + 107, 60 - 18 + 207]
    assert result.objective == pytest.approx(np.dot([1, 1, 2], gains))
    for k, gain in enumerate(gains):
        from_pyomo.load(m := shop(k), result, k)
        assert (pyo.value(m.gain), m.stock.value, m.idle.value) == pytest.approx((gain, 6, 1))
    with pytest.raises(raylp.InputError, match=r"has no acres\[wheat\], so this is not its model"):
        from_pyomo.load(scenario(0), result, 0)


def without_gas(m):
    m.remove_variables("size")
    m.add_variables(0, coords=[pd.Index(["coal"], name="plant")], name="size")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (without_gas, r"model 0 has the shared variable size\[gas\], and this model lacks it"),
        (lambda m: m.remove_variables("size"), "unknown shared variable 'size'"),
        (lambda m: setattr(m.objective, "sense", "min"), "its sense is min"),
        (lambda m: m.add_variables(binary=True, name="on"), "the model has integer variables"),
        (lambda m: __import__("absent"), "the function .* 'absent'.* every node needs"),
    ],
)
def test_a_model_that_does_not_fit_is_named(change, cause):
    with pytest.raises(raylp.InputError, match=f"block 2: {cause}"):
        raylp.solve(from_linopy.from_models(lambda k: market(k, change), 3, "size"))


def test_a_pyomo_variable_whose_coefficients_are_zero_gets_a_value():
    m = pyo.ConcreteModel()
    m.price = pyo.Param(initialize=0, mutable=True)
    m.x, m.y = pyo.Var(bounds=(3, None)), pyo.Var(bounds=(5, 6), initialize=9)
    m.cost = pyo.Objective(expr=m.x + m.price * m.y)
    assert pyo.SolverFactory("raylp").solve(m).problem.number_of_variables == 2
    assert 5 <= m.y.value <= 6

"""PyPSA calls raylp by name. `.ci/run` installs it; it is too heavy for the `test` extra."""

import numpy as np
import pytest
from support.data import collection

import raylp
from raylp.interop.linopy import from_models, load

pytestmark = [pytest.mark.ci, pytest.mark.filterwarnings("ignore")]


@pytest.fixture
def pypsa():
    module = pytest.importorskip("pypsa")
    with module.option_context("general.allow_network_requests", False):
        yield module


@pytest.mark.parametrize(("path", "expected"), collection("pypsa"))
def test_example_networks(pypsa, path, expected):
    network = pypsa.Network(path)
    assert network.optimize(solver_name="raylp") == ("ok", "optimal")
    assert network.objective == pytest.approx(float(expected["objective"]), rel=1e-7)
    prices, dispatch = network.buses_t.marginal_price, network.generators_t.p
    assert prices.shape == (len(network.snapshots), len(network.buses))
    assert dispatch.shape == (len(network.snapshots), len(network.generators))
    assert np.isfinite(prices).all(axis=None) and prices.max(axis=None) > 0
    assert np.isfinite(dispatch).all(axis=None) and dispatch.max(axis=None) > 0


def two_towns(pypsa):
    """Costs change by the hour, so that prices and dispatch are unique."""
    network, random = pypsa.Network(), np.random.default_rng(0)
    network.set_snapshots(range(24))
    for town, cost in (("north", 20), ("south", 50)):
        network.add("Bus", town)
        network.add("Load", town, bus=town, p_set=random.uniform(30, 60, 24))
        network.add(
            "Generator", town, bus=town, p_nom=150, marginal_cost=cost + 25 * random.random(24)
        )
    network.add("Line", "tie", bus0="north", bus1="south", x=0.1, s_nom=35)
    network.add("StorageUnit", "dam", bus="south", p_nom=7, max_hours=3, efficiency_store=0.9)
    return network


def test_a_rolling_horizon_agrees_with_highs(pypsa):
    ours, theirs = two_towns(pypsa), two_towns(pypsa)
    ours.optimize.optimize_with_rolling_horizon(horizon=8, overlap=2, solver_name="raylp")
    theirs.optimize.optimize_with_rolling_horizon(horizon=8, overlap=2, solver_name="highs")
    assert theirs.storage_units_t.state_of_charge.max(axis=None) > 0
    for table, name in (("generators_t", "p"), ("buses_t", "marginal_price")):
        found, expected = (getattr(network, table)[name].to_numpy() for network in (ours, theirs))
        assert found.shape == (24, 2) and found == pytest.approx(expected, abs=1e-6)


def weather(pypsa, path, year):
    """Every eleventh snapshot, with the weather of other days."""
    network, random = pypsa.Network(path), np.random.default_rng(year)
    shares, days = network.generators_t.p_max_pu, random.integers(-20, 20)
    shares[:] = (np.roll(shares, 8 * days, 0) * random.uniform(0.8, 1.1, 2)).clip(0, 1)
    network.set_snapshots(network.snapshots[::11])
    network.snapshot_weightings["objective"] *= 11
    return network


@pytest.mark.parametrize(("path", "expected"), collection("pypsa")[:1])
def test_five_weather_years_agree_with_highs_on_pypsas_own_scenario_model(pypsa, path, expected):
    shared = ["Generator-p_nom", "Link-p_nom", "Store-e_nom", "StorageUnit-p_nom"]
    weights, years = [0.3, 0.25, 0.2, 0.15, 0.1], [weather(pypsa, path, k) for k in range(5)]
    problem = from_models(lambda k: years[k].optimize.create_model(), 5, shared, weights)
    result = raylp.solve(problem, "ipm")

    theirs = weather(pypsa, path, 0)
    theirs.set_scenarios({f"y{k}": weight for k, weight in enumerate(weights)})
    for k, year in enumerate(years):
        for name, shares in year.generators_t.p_max_pu.items():
            theirs.generators_t.p_max_pu[f"y{k}", name] = shares
    assert theirs.optimize(solver_name="highs") == ("ok", "optimal")
    assert result.objective == pytest.approx(theirs.objective, rel=1e-7)
    assert result.root.objective == pytest.approx(theirs.statistics.capex().sum() / 5, rel=1e-5)

    rent = 0.0
    for k, year in enumerate(years):
        load(model := year.optimize.create_model(), result, k)
        year.optimize.assign_solution()
        year.optimize.assign_duals()
        year.optimize.post_processing()
        # In its own units a price is the cost of any plant that runs within its limits.
        output, plants = year.generators_t.p, year.generators
        limit = year.get_switchable_as_dense("Generator", "p_max_pu") * plants.p_nom_opt
        is_marginal = ((output > 1e-3) & (output < limit - 1e-3)).to_numpy()
        excess = (
            year.buses_t.marginal_price[plants.bus].to_numpy() - plants.marginal_cost.to_numpy()
        )
        assert is_marginal.any() and abs(excess[is_marginal]).max() < 1e-5
        hours, prices = year.snapshot_weightings.objective, year.buses_t.marginal_price.electricity
        rent += weights[k] * (hours * prices * output.wind).sum()
        # With the capacities held, the values and duals are an optimum of the year's own model.
        data = model.matrices
        is_own = ~np.isin(data.vlabels, np.concatenate([model[name].labels for name in shared]))
        reduced = (data.c - data.dual @ data.A)[is_own]
        assert abs(reduced).max() < 1e-5 and (data.dual * (data.A @ data.sol - data.b)).max() < 1
    assert rent == pytest.approx((plants.capital_cost * plants.p_nom_opt).wind, rel=1e-6)

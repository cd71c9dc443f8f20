"""PyPSA calls raylp by name. `.ci/run` installs it; it is too heavy for the `test` extra."""

import numpy as np
import pytest
from support.data import collection

import raylp.interop.linopy  # noqa: F401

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

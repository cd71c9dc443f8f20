"""Size wind, solar and storage against several years of made-up weather, with PyPSA.

python examples/weather_years.py 5 168        # 5 years of 168 hours, on threads or on a cluster
python examples/weather_years.py 30 8760 2    # 30 whole years, on two Ray actors
"""

import logging
import sys

import numpy as np
import pandas as pd
import pypsa
from scipy.signal import lfilter

import raylp
from raylp.interop.linopy import from_models, load

CAPACITIES = ["Generator-p_nom", "Link-p_nom", "Store-e_nom", "StorageUnit-p_nom"]


def network(year, hours):
    """Your own function might be `pypsa.Network(f"weather-{year}.nc")`."""
    logging.getLogger("pypsa").setLevel(logging.ERROR)
    random, t = np.random.default_rng(year), np.arange(hours)
    gusts, clouds = lfilter([0.3], [1, -0.95], random.normal(size=(2, hours)))
    winter, noon = np.cos(2 * np.pi * t / hours), -np.cos(2 * np.pi * t / 24)
    wind = (0.35 + 0.1 * winter + 0.25 * gusts).clip(0, 1).round(3)
    sun = (noon.clip(0) * (0.55 - 0.3 * winter + 0.15 * clouds)).clip(0, 1).round(3)

    n = pypsa.Network()
    n.set_snapshots(pd.date_range(f"{1990 + year}", periods=hours, freq="h"))
    n.snapshot_weightings["objective"] = 8760 / hours
    n.add("Bus", ["power", "hydrogen"])
    n.add("Load", "demand", bus="power", p_set=1000 + 100 * winter + 150 * noon)
    power = {"bus": "power", "p_nom_extendable": True}
    n.add("Generator", "wind", p_max_pu=wind, capital_cost=100_000, **power)
    n.add("Generator", "solar", p_max_pu=sun, capital_cost=45_000, **power)
    n.add("Generator", "shedding", bus="power", p_nom=2000, marginal_cost=2000)
    cells = {"efficiency_store": 0.96, "efficiency_dispatch": 0.96, "max_hours": 3}
    n.add(
        "StorageUnit", "battery", capital_cost=60_000, cyclic_state_of_charge=True, **cells, **power
    )
    for name, ends, efficiency, cost in (
        ("electrolysis", {"bus0": "power", "bus1": "hydrogen"}, 0.65, 150_000),
        ("turbine", {"bus0": "hydrogen", "bus1": "power"}, 0.45, 40_000),
    ):
        n.add("Link", name, efficiency=efficiency, capital_cost=cost, p_nom_extendable=True, **ends)
    n.add("Store", "cavern", bus="hydrogen", capital_cost=150, e_nom_extendable=True, e_cyclic=True)
    return n


def model(years, hours):
    def year(k):  # runs on the worker that holds block k
        return network(k, hours).optimize.create_model(include_objective_constant=False)

    return from_models(year, years, shared=CAPACITIES)


if __name__ == "__main__":
    years, hours, workers = (*map(int, sys.argv[1:]), None, None, None)[:3]
    years, hours = years or 5, hours or 168
    result = raylp.solve(model(years, hours), workers=workers, store="plan.parts")
    print(result.status, f"{result.objective:.8g}")
    print(result.root.column_table())

    dearest = max(range(years), key=lambda k: result.block(k).objective)
    n = network(dearest, hours)
    load(n.optimize.create_model(include_objective_constant=False), result, dearest)
    n.optimize.assign_solution()
    n.optimize.assign_duals()
    n.optimize.post_processing()
    print(f"year {dearest} is the dearest; its mean price:", n.buses_t.marginal_price.power.mean())

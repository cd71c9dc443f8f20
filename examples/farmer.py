"""The farmer's problem in Pyomo: sow now, and trade once the harvest is known.

The figures are from Birge and Louveaux, "Introduction to Stochastic Programming".

python examples/farmer.py        # on threads, or on the cluster that it runs on
python examples/farmer.py 2      # on two Ray actors
"""

import sys

import pyomo.environ as pyo

import raylp
from raylp.interop.pyomo import from_models, load

SOWING = {"wheat": 150, "corn": 230, "beets": 260}
YIELD = {"wheat": 2.5, "corn": 3.0, "beets": 20.0}
PRICE = {"wheat": 170, "corn": 150, "beets": 36}
FEED = {"wheat": 200, "corn": 240, "beets": 0}
MARKUP, QUOTA, BEYOND_QUOTA = 1.4, 6000, 10


def farm(weather):
    """An ordinary model of one year, in which the yields are `weather` times the usual."""
    m, crops = pyo.ConcreteModel(), list(SOWING)
    m.acres, m.sold, m.bought = (pyo.Var(crops, bounds=(0, None)) for _ in range(3))
    m.dumped = pyo.Var(bounds=(0, None))
    m.sold["beets"].setub(QUOTA)
    m.land = pyo.Constraint(expr=sum(m.acres.values()) <= 500)

    @m.Constraint(crops)
    def barn(m, crop):
        gone = m.sold[crop] + (m.dumped if crop == "beets" else 0)
        return weather * YIELD[crop] * m.acres[crop] + m.bought[crop] - gone >= FEED[crop]

    trade = sum(PRICE[c] * (MARKUP * m.bought[c] - m.sold[c]) for c in crops)
    sowing = sum(SOWING[c] * m.acres[c] for c in crops)
    m.cost = pyo.Objective(expr=sowing + trade - BEYOND_QUOTA * m.dumped)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    return m


def scenario(k):
    return farm(weather=(0.8, 1.0, 1.2)[k])


if __name__ == "__main__":
    problem = from_models(scenario, 3, shared=["acres"])
    result = raylp.solve(problem, workers=int(sys.argv[1]) if sys.argv[1:] else None)
    print(result.status, f"{result.objective:.8g}")
    print(result.root.column_table())
    load(bad_year := scenario(0), result, 0)
    print("in a bad year a ton of corn is worth", bad_year.dual[bad_year.barn["corn"]])

"""Size some plants now, and ship to random demand later: a model that is made block by block.

python examples/two_stage.py 2000          # on threads, or on the cluster that it runs on
python examples/two_stage.py 2000 2        # on two Ray actors
"""

import sys

import numpy as np
from scipy import sparse

import raylp

PLANTS, CUSTOMERS, SHORTFALL = 15, 20, 40.0


def model(scenarios, seed=0):
    random = np.random.default_rng(seed)
    distances = np.linalg.norm(
        random.random((PLANTS, 1, 2)) - random.random((CUSTOMERS, 2)), axis=2
    )
    usual_demand = random.uniform(5, 15, CUSTOMERS)

    # The root has what all scenarios share: the plants' capacities.
    root = raylp.Problem(random.uniform(3, 6, PLANTS))

    # A scenario's columns are its shipments and shortfalls. It has a row for each plant, which
    # ships no more than its capacity, and one for each customer, whose demand is met or paid for.
    costs = np.append(1 + 10 * distances, np.full(CUSTOMERS, SHORTFALL)) / scenarios
    ships = sparse.kron(sparse.eye_array(PLANTS), np.ones((1, CUSTOMERS)))
    receives = sparse.kron(np.ones((1, PLANTS)), sparse.eye_array(CUSTOMERS))
    A = sparse.block_array([[ships, None], [receives, sparse.eye_array(CUSTOMERS)]], format="csr")
    capacities = -sparse.eye_array(PLANTS + CUSTOMERS, PLANTS, format="csr")
    upper = np.append(np.zeros(PLANTS), np.full(CUSTOMERS, np.inf))

    def scenario(k):
        # Seeded with k, so that a worker which replaces a lost one makes the same block.
        demand = usual_demand * np.random.default_rng([seed, k]).lognormal(0, 0.3, CUSTOMERS)
        lower = np.append(np.full(PLANTS, -np.inf), demand)
        return raylp.Block(c=costs, A=A, shared=capacities, row_lower=lower, row_upper=upper)

    return raylp.Problem.from_blocks(root, scenario, scenarios)


if __name__ == "__main__":
    scenarios, workers = (*map(int, sys.argv[1:]), None, None)[:2]
    result = raylp.solve(
        model(scenarios or 100), workers=workers, store="answer.parts", verbose=True
    )
    print(result.status, result.objective)
    print("capacities:", result.root.x.round(2))
    print("scenario 0 falls short by:", result.block(0).x[-CUSTOMERS:].sum().round(2))

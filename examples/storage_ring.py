"""A year of weeks that storage joins into a ring: python storage_ring.py WEEKS STORES [WORKERS]

Each store buys and sells at its own prices, over a line that all stores share. A week's first day
begins with what the week before has left, and the year ends as it began.
"""

import sys

import numpy as np
from scipy import sparse

import raylp

DAYS, ROUND_TRIP = 7, 0.9


def model(weeks, stores, seed=0):
    each, size = sparse.eye_array(DAYS * stores), DAYS * stores
    yesterday = sparse.kron(sparse.eye_array(DAYS, k=-1), sparse.eye_array(stores))
    line = sparse.kron(sparse.eye_array(DAYS), np.ones((1, stores)))
    # A week's columns are what is bought, sold and left in each store on each day.
    A = sparse.block_array([[-ROUND_TRIP * each, each, each - yesterday], [line, -line, None]])
    A, last_day = A.tocsr(), (np.arange(stores), 3 * size - stores + np.arange(stores))
    carried = sparse.csr_array((-np.ones(stores), last_day), shape=A.shape)
    limit = np.append(np.zeros(size), np.full(DAYS, 0.2 * stores))
    capacity = np.tile(np.random.default_rng(seed).uniform(2, 40, stores), DAYS)

    def week(k):
        season = 50 + 20 * np.cos(2 * np.pi * k / weeks)
        prices = season + np.random.default_rng([seed, k]).normal(0, 8, size)
        return raylp.Block(
            c=np.concatenate([prices, -prices, np.zeros(size)]),
            A=A,
            uses={(k - 1) % weeks: carried},
            row_lower=-limit,
            row_upper=limit,
            upper=np.append(np.ones(2 * size), capacity),
        )

    return raylp.Problem.from_blocks(raylp.Problem([]), week, weeks)


if __name__ == "__main__":
    weeks, stores, workers = [*map(int, sys.argv[1:]), None][:3]
    result = raylp.solve(model(weeks, stores), "ipm", workers=workers, vertex="off")
    print(result.status, result.objective, *result.notes, sep="\n")

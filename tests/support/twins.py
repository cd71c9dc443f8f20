"""Twins of a solvable model that have no optimum."""

import numpy as np
from scipy import sparse

import raylp

_MARGIN = 1e-3


def infeasible_twin(problem, optimum):
    """One more row asks for an objective a little better than the optimum."""
    sign = -1 if problem.sense == "max" else 1
    target = sign * (optimum - problem.offset) - _MARGIN * (1 + abs(optimum))
    A = sparse.vstack((sparse.csr_array(problem.A), sparse.csr_array([sign * problem.c])))
    rows = np.append(problem.row_lower, -np.inf), np.append(problem.row_upper, target)
    return raylp.Problem(problem.c, A, *rows, problem.lower, problem.upper, problem.sense)


def unbounded_twin(problem, seed=0):
    """One more column cancels some others, which lose their upper bounds, at a small gain."""
    random, ray = np.random.default_rng(seed), np.zeros(problem.columns)
    for among in (problem.columns, np.flatnonzero(problem.c)):
        ray[random.choice(among, 10)] = 1.0
    gain = _MARGIN * (abs(problem.c) @ ray) * (1 if problem.sense == "max" else -1)
    A = sparse.hstack((sparse.csr_array(problem.A), sparse.csr_array(-(problem.A @ ray)[:, None])))
    box = np.append(problem.lower, 0.0), np.append(np.where(ray, np.inf, problem.upper), np.inf)
    c = np.append(problem.c, gain - problem.c @ ray)
    return raylp.Problem(c, A, problem.row_lower, problem.row_upper, *box, problem.sense)

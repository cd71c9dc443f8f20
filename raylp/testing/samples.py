"""Small problems whose answers are known by construction."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.model import Problem


class Sample(NamedTuple):
    title: str
    problem: Problem
    objective: float


def samples() -> list[Sample]:
    return [
        _planted("a dense problem with inequalities", 0, general=False),
        _planted("a sparse problem with an equality, a range and a free variable", 1, general=True),
    ]


def _planted(title: str, seed: int, *, general: bool) -> Sample:
    """Choose a vertex and its multipliers first, and then the data that they solve."""
    random, rows, columns, binding = np.random.default_rng(seed), 9, 4, 3
    A = random.uniform(-0.4, 1.0, (rows, columns)) + 2 * np.eye(rows, columns)
    x = np.append(random.uniform(1, 2, binding), 0.0)
    y = -random.uniform(0.5, 1.5, rows) * (np.arange(rows) < binding)
    row_lower, lower = np.full(rows, -np.inf), np.zeros(columns)
    if general:
        A[abs(A) < 0.2] = 0.0
    row_upper = A @ x + random.uniform(0.5, 1.5, rows) * (y == 0)
    if general:
        row_lower[0], row_lower[-1], lower[1] = row_upper[0], row_upper[-1] - 4, -np.inf
    c = A.T @ y + (x == 0)
    problem = Problem(c, sparse.csr_array(A) if general else A, row_lower, row_upper, lower, 10.0)
    return Sample(title, problem, float(c @ x))

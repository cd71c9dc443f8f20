"""Small problems whose answers are known by construction."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.model import Problem
from raylp.model.block import Block


class Sample(NamedTuple):
    title: str
    problem: Problem
    objective: float


def samples() -> list[Sample]:
    return [
        _planted("a dense problem with inequalities", 0, general=False),
        _planted("a sparse problem with an equality, a range and a free variable", 1, general=True),
    ]


def block_samples() -> list[Sample]:
    return [
        _planted_blocks("a model whose blocks share some columns", 2, is_linked=False),
        _planted_blocks("a model in blocks with a linking row", 3, is_linked=True),
    ]


def _planted_blocks(title: str, seed: int, *, is_linked: bool) -> Sample:
    """The root has two columns and a row, and each block three and four."""
    random, count = np.random.default_rng(seed), 6
    own = random.uniform(0.1, 0.5, (count, 4, 3)) + 2 * np.eye(4, 3)
    shared, linking = random.uniform(-1, 1, (count, 4, 2)), random.uniform(0.1, 1, (count, 1, 3))
    corner, linking = np.ones((1, 2)), linking * is_linked
    root_x, x = random.uniform(1, 2, 2), random.uniform(1, 2, (count, 3))
    root_y, y = np.array([-1.0]), -random.uniform(0.5, 1.5, (count, 4)) * (np.arange(4) < 3)
    y[0, 3] = -1.0

    def block(k: int) -> Block:
        upper = own[k] @ x[k] + shared[k] @ root_x + (y[k] == 0)
        c = y[k] @ own[k] + root_y @ linking[k]
        return Block(c, own[k], shared[k], None, upper, 0, 10, linking[k])

    c, level = (
        root_y @ corner + np.einsum("ki,kij", y, shared),
        corner @ root_x + np.vdot(linking, x),
    )
    objective = c @ root_x + sum(block(k).c @ x[k] for k in range(count))
    root = Problem(c, corner, row_upper=level, upper=10.0)
    return Sample(title, Problem.from_blocks(root, block, count), float(objective))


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

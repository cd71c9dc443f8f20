"""Models in blocks, each with the same model put together by other code than raylp's."""

import numpy as np
from scipy import sparse

import raylp


def split(problem, column_blocks, row_blocks):
    """Each column and row names its block, or -1 for the root. Returns the problem in blocks, and
    the ordinary one in the same order."""
    j, i = np.argsort(column_blocks, kind="stable"), np.argsort(row_blocks, kind="stable")
    count, A = max(column_blocks.max(), row_blocks.max()) + 1, sparse.csr_array(problem.A)[i][:, j]
    c, box = problem.c[j], np.array([problem.lower[j], problem.upper[j]])
    sides = np.array([problem.row_lower[i], problem.row_upper[i]])
    columns, rows = (
        b.searchsorted(np.arange(count + 1)) for b in (column_blocks[j], row_blocks[i])
    )
    m, n, goal = rows[0], columns[0], (problem.sense, problem.offset)

    def block(k):
        own, across = slice(*columns[k : k + 2]), slice(*rows[k : k + 2])
        bounds = *sides[:, across], *box[:, own]
        used = set(columns.searchsorted(A[across].indices, "right") - 1) - {-1, k}
        uses = {other: A[across, slice(*columns[other : other + 2])] for other in used}
        return raylp.Block(c[own], A[across, own], A[across, :n], *bounds, A[:m, own], uses=uses)

    root = raylp.Problem(c[:n], A[:m, :n], *sides[:, :m], *box[:, :n], *goal)
    return raylp.Problem.from_blocks(root, block, count), raylp.Problem(c, A, *sides, *box, *goal)


def by_columns(problem, column_blocks):
    """A row whose columns lie in several blocks, or in none, is the root's."""
    entries, rows = sparse.coo_array(problem.A), problem.rows
    blocks = column_blocks[entries.col]
    least, most = np.full(rows, 10**9), np.full(rows, -1)
    np.minimum.at(least, entries.row[blocks >= 0], blocks[blocks >= 0])
    np.maximum.at(most, entries.row, blocks)
    return split(problem, column_blocks, np.where(least == most, most, -1))


def blocks_of_columns(family, rows, columns):
    """A generated model's scenarios, or its days."""
    if family == "two-stage":
        later = (columns + 1) * (columns + columns // 3)
        return np.append(np.full(columns, -1), np.arange(rows).repeat(later))
    return np.append(np.full(6 * columns, -1), np.tile(np.arange(rows).repeat(columns) // 24, 7))


def generated(family, rows, columns, seed=0, change=lambda problem: problem):
    """``change`` may add rows, and columns of the root."""
    problem = change(raylp.generate(family, rows, columns, seed))
    blocks = blocks_of_columns(family, rows, columns)
    return by_columns(
        problem, np.pad(blocks, (0, problem.columns - len(blocks)), constant_values=-1)
    )


SHAPES = {
    "apart": lambda k, count: np.full_like(k, -2),
    "chain": lambda k, count: k - 1,
    "ring": lambda k, count: (k - 1) % count,
    "tree": lambda k, count: (k - 1) // 2,
}
"""The block that each block uses."""


def random_blocks(seed, shape="apart"):
    """With every kind of bound, much for presolve to do, and now and then no optimum. Some blocks
    are empty, and some have equalities only."""
    random = np.random.default_rng(seed)
    count = random.integers(1, 9)
    columns = np.append(np.full(random.integers(1, 5), -1), random.integers(count, size=7 * count))
    rows = np.append(np.full(random.integers(0, 5), -1), random.integers(count, size=5 * count))
    (m, n), joins = (len(rows), len(columns)), (rows[:, None] < 0) | (columns < 0)
    chance = np.where(rows[:, None] == columns, 0.35, joins * random.choice([0.03, 0.3]))
    is_used = (SHAPES[shape](rows, count)[:, None] == columns) & ~joins
    chance = np.maximum(chance, 0.15 * is_used)
    A = random.integers(-4, 5, (m, n)) * (random.random((m, n)) < chance)

    def around(values):
        gaps = random.choice([0, 0, 1, 3, np.inf, np.inf], (2, len(values)))
        signs = random.integers(-3, 4, len(values))
        duals = np.where(np.isinf(np.where(signs > 0, *gaps)), 0, signs)
        return (values - gaps[0], values + gaps[1]), duals

    x = random.integers(-3, 4, n)
    (box, z), (sides, y) = around(x), around(A @ x + (seed % 4 == 1) * random.integers(-1, 2, m))
    if shape != "apart" and seed % 5 == 0:
        sides = [np.where(rows == 0, A @ x, side) for side in sides]
    c = y @ A + z + (seed % 4 == 2) * random.integers(-2, 3, n)
    row_units, units = 10.0 ** random.integers(-1, 2, m), 10.0 ** random.integers(-1, 2, n)
    sign, sense = ((1, "min"), (-1, "max"))[seed % 3 == 0]
    bounds = *(side * row_units for side in sides), *(side / units for side in box)
    problem = raylp.Problem(sign * c * units, row_units[:, None] * A * units, *bounds, sense, 2.5)
    return split(problem, columns, rows)


def random_two_stage(seed):
    """Scenarios that often have one matrix, and often are infeasible for some first stages. Some
    have no optimum at all, some blocks are empty, and some have no weight."""
    random = np.random.default_rng(seed)
    count, n, m = random.integers(1, 12), random.integers(0, 6), random.integers(0, 3)
    x, is_alike = random.integers(-3, 4, n), seed % 2

    def matrix(rows, columns, density):
        return random.integers(-4, 5, (rows, columns)) * (random.random((rows, columns)) < density)

    def around(values):
        gaps = random.choice([0, 1, 3, 3, np.inf, np.inf], (2, len(values)))
        signs = random.integers(-3, 4, len(values))
        duals = np.where(np.isinf(np.where(signs > 0, *gaps)), 0, signs)
        return (values - gaps[0], values + gaps[1]), duals

    (box, c), A, blocks = around(x), matrix(m, n, 0.6), []
    sides, y = around(A @ x)
    c, sign, unit = c + y @ A, (1, -1)[seed % 3 == 0], 10.0 ** random.integers(-2, 4)
    for k in range(count):
        if not (k and is_alike):
            W = matrix(*random.integers((0, k == 0), 7), 0.6)
        v, T = random.integers(-3, 4, W.shape[1]), matrix(len(W), n, 0.5)
        noise = (seed % 5 == 1) * random.integers(-1, 2, len(W))
        (own_box, z), (rows, y) = around(v), around(W @ v + T @ x + noise)
        weight = random.choice([0, 0.01, 1, 1, 2])
        costs = y @ W + z + (seed % 5 == 2) * random.integers(-2, 3, len(v))
        bounds = (unit * side for side in (*rows, *own_box))
        blocks.append(raylp.Block(sign * costs, W, T, *bounds, weight=weight))
        c = c + weight * y @ T
    c = c + (seed % 5 == 3) * random.integers(-2, 3, n)
    bounds = (unit * side for side in (*sides, *box))
    root = raylp.Problem(sign * c, A, *bounds, ("max", "min")[sign > 0], 1.5)
    return raylp.Problem.from_blocks(root, blocks.__getitem__, count)

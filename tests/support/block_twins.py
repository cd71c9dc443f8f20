"""Twins without an optimum, of a model in blocks that is minimised. They stay in blocks."""

import numpy as np
from scipy import sparse

import raylp


def _changed(problem, root, change):
    def block(k):
        old = problem.block(k)
        names = "c", "A", "shared", "row_lower", "row_upper", "lower", "upper", "weight"
        return raylp.Block(**{name: getattr(old, name) for name in names} | change(k, old))

    return raylp.Problem.from_blocks(root, block, problem.count)


def beyond_the_optimum(problem, optimum):
    """A linking row asks for an objective a little better than the optimum."""
    root = problem.root
    target = optimum - root.offset - 1e-3 * (1 + abs(optimum))
    rows = np.append(root.row_lower, -np.inf), np.append(root.row_upper, target)
    cut = raylp.Problem(root.c, sparse.vstack((root.A, [root.c])), *rows, root.lower, root.upper)

    def linking(k, block):
        others = sparse.csr_array((root.rows, block.columns))
        return {"linking": sparse.vstack((others, [block.weight * block.c]))}

    return _changed(problem, cut, linking)


def at_odds(problem, x):
    """The first scenario wants the shared columns' sum a little above that of ``x``, and the last
    allows no more than that sum."""

    def one_more_row(k, block):
        if k not in (0, problem.count - 1):
            return {}
        sides = (x.sum() + 1e-3 * (1 + abs(x.sum())), np.inf) if k == 0 else (-np.inf, x.sum())
        return {
            "A": sparse.vstack((block.A, sparse.csr_array((1, block.columns)))),
            "shared": sparse.vstack((block.shared, np.ones((1, len(x))))),
            "row_lower": np.append(block.row_lower, sides[0]),
            "row_upper": np.append(block.row_upper, sides[1]),
        }

    return _changed(problem, problem.root, one_more_row)


def with_a_ray(problem):
    """A shared column cancels a column of each of ten blocks, at a small gain."""
    root, chosen = problem.root, range(0, problem.count, -(-problem.count // 10))
    costs = sum(block.weight * block.c.max() for block in map(problem.block, chosen))
    box = np.append(root.lower, 0.0), np.append(root.upper, np.inf)
    A = sparse.hstack((root.A, sparse.csr_array((root.rows, 1))))
    c = np.append(root.c, -costs - 1e-3 * (abs(costs) or 1.0))

    def cancelling(k, block):
        ray = (np.arange(block.columns) == block.c.argmax()) * float(k in chosen)
        shared = sparse.hstack((block.shared, -(block.A @ ray)[:, None]))
        return {"shared": shared, "upper": np.where(ray, np.inf, block.upper)}

    return _changed(problem, raylp.Problem(c, A, root.row_lower, root.row_upper, *box), cancelling)

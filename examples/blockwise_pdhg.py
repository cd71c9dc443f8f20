"""The primal-dual hybrid gradient method on a model in blocks, with no long vector on the driver.

    raylp solve examples/farm.cor --plugin examples/blockwise_pdhg.py --tol 1e-5

After Chambolle and Pock, "A First-Order Primal-Dual Algorithm for Convex Problems with Applications
to Imaging", with the step lengths of Pock and Chambolle, "Diagonal Preconditioning for First Order
Primal-Dual Algorithms in Convex Optimization".
"""

import numpy as np

from raylp import InputError, Method, Point, add, stage

STEPS_A_CHECK = 50
MOST_STEPS = 50_000


def primal_step(data, x, gradient, entries):
    """The new x, and its extrapolation."""
    new = (x - (data.c - gradient) / np.maximum(entries, 1e-9)).clip(data.lower, data.upper)
    return new, 2 * new - x


def dual_step(data, y, activities, entries):
    entries = np.maximum(entries, 1e-9)
    aim = activities - y * entries
    return (aim.clip(data.row_lower, data.row_upper) - aim) / entries


@stage(reduce=(add, add, add))
def begin(block, start):
    """The block's shares of the border's sums of entries, and of the gradient"""
    own, A, shared, linking = start(block), abs(block.A), abs(block.shared), abs(block.linking)
    y = np.zeros(block.rows) if own.y is None else own.y
    block.scratch["point"] = Point(own.x, y)
    block.scratch["entries"] = A.sum(0) + linking.sum(0), A.sum(1) + shared.sum(1)
    return shared.sum(0), linking.sum(1), y @ block.shared


@stage(reduce=(add, add))
def advance(block, border_x, border_y):
    """One step; returns the block's shares of the border's activities and gradient"""
    point, (by_column, by_row) = block.scratch["point"], block.scratch["entries"]
    gradient = point.y @ block.A + border_y @ block.linking
    x, ahead = primal_step(block, point.x, gradient, by_column)
    y = dual_step(block, point.y, block.A @ ahead + block.shared @ border_x, by_row)
    block.scratch["point"] = Point(x, y)
    return block.linking @ ahead, y @ block.shared


def own_point(block):
    return block.scratch["point"]


class BlockwisePdhg(Method):
    stages = (begin, advance)
    blockwise = depends_on_cut = gives_duals = True

    def iterate(self, lp, start):
        if (root := lp.root) is None:
            raise InputError("it needs a model in blocks")
        x, y = start.x, np.zeros(root.A.shape[0]) if start.y is None else start.y
        by_column, by_row, gradient = lp.run(begin, start.parts)
        by_column, by_row = by_column + abs(root.A).sum(0), by_row + abs(root.A).sum(1)
        for step in range(1, MOST_STEPS):
            x, ahead = primal_step(root, x, gradient + y @ root.A, by_column)
            activities, gradient = lp.run(advance, ahead, y)
            y = dual_step(root, y, activities + root.A @ ahead, by_row)
            if step % STEPS_A_CHECK == 0:
                yield Point(x, y, parts=own_point, step=STEPS_A_CHECK)

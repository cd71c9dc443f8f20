"""Benders decomposition at its plainest, with one cut from each group in each round."""

from functools import partial

import numpy as np

from raylp import InputError, Method, Point, Stalled, add, stage
from raylp.toolkit import WarmSolver

FAR = 1e7  # bounds the master until it has cuts; an answer that leans on it is not proved


@stage(reduce=add)
def begin(group):
    """Make the group's solver; returns its entries in linking rows"""
    blocks = group.take(range(group.count))
    group.scratch.update(solver=WarmSolver(blocks.A, blocks.starts), duals=[])
    return group.linking.nnz


def bound_value(duals, lower, upper):
    return duals @ np.nan_to_num(np.where(duals > 0, lower, upper), posinf=0, neginf=0)


@stage(reduce=add)
def make_cut(group, x):
    """Solve the blocks for x; returns their cost, and the cut slope.x + theta >= level"""
    shift = group.shared @ x
    sides = group.row_lower - shift, group.row_upper - shift
    found = group.scratch["solver"].solve(group.c, *sides, group.lower, group.upper)
    if found.ray is not None:
        raise Stalled("a block is unbounded")
    is_feasible = found.y is not None
    y, c = (found.y, group.c) if is_feasible else (found.farkas, 0.0)
    group.scratch["x"] = found.x
    group.scratch["duals"].append(y)
    level = bound_value(y, group.row_lower, group.row_upper)
    level += bound_value(c - y @ group.A, group.lower, group.upper)
    return [(group.c @ found.x if is_feasible else np.inf, y @ group.shared, level)]


def own_part(multipliers, group):
    """The duals that made the group's cuts, weighted by the cuts' multipliers"""
    y = multipliers[:, group.number] @ np.array(group.scratch["duals"])[: len(multipliers)]
    return Point(group.scratch["x"], y, farkas=y)


class PlainBenders(Method):
    """Learns the blocks' costs as cuts on the shared columns."""

    stages = (begin, make_cut)
    decomposes = gives_duals = True

    def iterate(self, lp, start):
        if lp.run(begin):
            raise InputError("this method cannot solve linking rows; try ipm")
        root, groups, (m, n) = lp.root, lp.blocks, lp.root.A.shape
        c, A = np.append(root.c, np.ones(groups)), np.pad(root.A.toarray(), ((0, 0), (0, groups)))
        lower = np.append(root.lower.clip(-FAR), np.full(groups, -FAR))
        upper = np.append(root.upper.clip(None, FAR), np.full(groups, np.inf))
        row_lower, row_upper = root.row_lower, root.row_upper
        while True:
            master = WarmSolver(A).solve(c, row_lower, row_upper, lower, upper)
            x = master.x[:n]
            costs, slopes, levels = map(np.array, zip(*lp.run(make_cut, x), strict=True))
            y = master.farkas if master.y is None else master.y
            parts, bound = partial(own_part, y[m:].reshape(-1, groups)), c @ master.x
            if master.y is None:
                yield Point(x, farkas=y[:m], parts=parts)
                return
            if root.c @ x + costs.sum() - bound <= 1e-10 * (1 + abs(bound)):
                yield Point(x, y[:m], parts=parts)
                return
            yield Point(x, parts=parts, bound=bound)
            A = np.vstack((A, np.hstack((slopes, np.diag(np.isfinite(costs))))))
            row_lower = np.append(row_lower, levels)
            row_upper = np.append(row_upper, levels + np.inf)

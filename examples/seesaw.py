"""A whole distributed method: primal and dual gradient steps, taken in turn."""

from dataclasses import dataclass

import numpy as np

from raylp import Method, PerRow, Point, add, concatenate, option, stage


@stage(reduce=(concatenate, add))
def sizes(block):
    """The row sums and column sums of abs(A)"""
    return abs(block.A).sum(axis=1), abs(block.A).sum(axis=0)


@stage(reduce=(concatenate, add))
def dual_step(block, x, y, steps):
    """Raise the duals of the rows that x violates; returns them and A.T @ y"""
    y = -steps * block.excess(block.A @ x - y / steps)
    return y, block.AT @ y


class Seesaw(Method):
    """Steps x down the reduced costs, and y up the violations."""

    stages = (sizes, dual_step)

    @dataclass(frozen=True)
    class Options:
        balance: float = option(1.0, "dual step length over primal step length", above=0)

    def iterate(self, lp, start):
        row_sums, column_sums = lp.run(sizes)
        dual_steps = self.options.balance / (row_sums + 1e-9)
        primal_steps = 0.95 / self.options.balance / (column_sums + 1e-9)
        x, y, pull = start.x, np.zeros(lp.rows), 0.0
        while True:
            for _ in range(20):
                ahead = np.clip(x - primal_steps * (lp.c - pull), lp.lower, lp.upper)
                y, pull = lp.run(dual_step, 2 * ahead - x, PerRow(y), PerRow(dual_steps))
                x = ahead
            yield Point(x)

"""Restarted reflected Halpern PDHG, after Lu and Yang, "Restarted Halpern PDHG for Linear
Programming", with the step and restart rules of Lu, Peng and Yang's cuPDLPx."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from raylp import Method, Point, Shape, ShardedProblem, option

from .epochs import run_epochs
from .stages import STAGES, absolute_sums


class Pdhg(Method):
    """Takes cheap primal and dual gradient steps. For problems too large to factor."""

    stages = STAGES
    gives_duals = True
    first_order = True

    @dataclass(frozen=True)
    class Options:
        check_every: int = option(40, "steps between tests for a restart", above=0)

    options: Options

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        # Pock and Chambolle's diagonal preconditioner
        rows, columns = (
            1 / np.sqrt(np.where(sums > 0, sums, 1.0)) for sums in lp.run(absolute_sums)
        )
        y = np.zeros(lp.rows) if start.y is None else start.y / rows
        scaled = lp.scaled(rows, columns)
        x = np.empty(lp.columns)
        for point in run_epochs(scaled, start.x / columns, y, self.options.check_every):
            point.x = np.multiply(point.x, columns, out=x)
            if point.y is not None:
                point.y = point.y * rows
            if point.ray is not None and point.farkas is not None:
                point = replace(point, ray=point.ray * columns, farkas=point.farkas * rows)
            yield point

    def effort(self, shape: Shape) -> float | None:
        return 50_000 * (5e-5 + 3e-9 * shape.entries)

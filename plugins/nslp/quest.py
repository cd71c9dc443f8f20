"""Quest: the Fejer process, which can take new data every L steps."""

from collections.abc import Generator

import numpy as np

from raylp import Point, ShardedProblem, Stalled, Vector
from raylp.toolkit import count_halfspaces, fejer_pull

_MAX_IDLE_PASSES = 2000


def quest(
    lp: ShardedProblem, x: Vector, steps: int, relaxation: float, epsilon: float, paper: bool
) -> Generator[Point, None, Vector]:
    """The paper divides a step by all ``m`` half-spaces and goes on until it arrives. The default
    divides by the violated ones, and leaves what one pass of L steps does not mend to the cross."""
    m, least, idle = count_halfspaces(lp), np.inf, 0
    while True:
        for _ in range(steps):
            pull = fejer_pull(lp, x)
            if pull.farthest < epsilon:
                return x
            x = x + relaxation / (m if paper else pull.violated) * pull.total
        yield Point(x, phase="quest", takes_updates=True)
        if not paper:
            return x
        least, idle = (pull.farthest, 0) if pull.farthest < 0.99 * least else (least, idle + 1)
        if idle > _MAX_IDLE_PASSES:
            raise Stalled("its Quest comes no nearer to the polytope")

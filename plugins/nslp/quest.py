"""Quest: the Fejer process, which can take new data every L steps."""

from collections.abc import Generator

import numpy as np

from raylp import Point, ShardedProblem, Stalled, Vector
from raylp.toolkit import count_halfspaces, fejer_pull

_MAX_IDLE_PASSES = 2000


def quest(
    lp: ShardedProblem, x: Vector, steps: int, relaxation: float, epsilon: float
) -> Generator[Point, None, Vector]:
    """The paper's: it divides a step by all ``m`` half-spaces, and goes on until it arrives."""
    m, least, idle = count_halfspaces(lp), np.inf, 0
    while True:
        for _ in range(steps):
            pull = fejer_pull(lp, x)
            if pull.farthest < epsilon:
                return x
            x = x + relaxation / m * pull.total
        yield Point(x, phase="quest", takes_updates=True)
        least, idle = (pull.farthest, 0) if pull.farthest < 0.99 * least else (least, idle + 1)
        if idle > _MAX_IDLE_PASSES:
            raise Stalled("its Quest comes no nearer to the polytope")


def short_quest(
    lp: ShardedProblem, x: Vector, steps: int, relaxation: float, epsilon: float
) -> Generator[Point, None, Vector]:
    """The default: one pass, whose steps are divided by the violated half-spaces and have
    Nesterov's momentum. That restarts whenever a step turns against it."""
    ahead, since_restart = x, 0
    for _ in range(steps):
        pull = fejer_pull(lp, ahead)
        if pull.farthest < epsilon:
            return ahead
        before, x = x, ahead + relaxation / pull.violated * pull.total
        since_restart = since_restart + 1 if pull.total @ (x - before) > 0 else 0
        ahead = x + since_restart / (since_restart + 3) * (x - before)
    yield Point(x, phase="quest", takes_updates=True)
    return x

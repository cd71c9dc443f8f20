"""The paper's variant: Algorithms 1 to 3, on the Fejer pseudoprojection."""

from collections.abc import Iterator

import numpy as np

from raylp import Point, RowBlock, ShardedProblem, Stalled, Vector, maximum, stage
from raylp.toolkit import fejer_pull, longest_steps

_FEJER_STEPS = 1_000_000


def quest_and_target(
    lp: ShardedProblem, x: Vector, delta: float, eta: float, epsilon: float
) -> Iterator[Point]:
    inside = pseudoprojection(lp, x, epsilon)
    yield Point(inside, phase="quest")
    if not lp.c.any():
        return
    e_c = -lp.c / np.linalg.norm(lp.c)
    height = max(lp.run(apex_height, inside, e_c), _height(inside, e_c, lp.lower, lp.upper))
    u = pseudoprojection(lp, inside + (eta + height) * e_c, epsilon)
    yield Point(u, phase="quest")
    while True:
        d = pseudoprojection(lp, u + delta * e_c, epsilon) - u
        if e_c @ d <= epsilon:
            raise Stalled("the pseudoprojection gains nothing more")
        # The paper halves its way to the boundary; the ratio test finds the same point at once.
        # Both start from the projection, since it and u may lie outside by a Fejer step.
        further = longest_steps(lp, u + d, d[:, None])[0]
        if further == np.inf:
            yield Point(u, ray=d, step=0)
            return
        u = u + (1 + further) * d
        yield Point(u, phase="target")


def pseudoprojection(lp: ShardedProblem, x: Vector, epsilon: float) -> Vector:
    """Algorithm 1: move to the mean of the projections on the violated half-spaces."""
    for _ in range(_FEJER_STEPS):
        pull = fejer_pull(lp, x)
        if not pull.violated:
            break
        step = pull.total / pull.violated
        x = x + step
        if step @ step < epsilon**2:
            break
    return x


@stage(reduce=maximum)
def apex_height(block: RowBlock, x: Vector, e_c: Vector) -> float:
    """max((b - a.x) / a.e_c) over the half-spaces that block e_c"""
    return _height(block.A @ x, block.A @ e_c, block.row_lower, block.row_upper)


def _height(values: Vector, rates: Vector, lower: Vector, upper: Vector) -> float:
    levels = np.where(rates > 0, upper, lower)
    blocking = (abs(rates) > 1e-12) & np.isfinite(levels)
    return float(((levels - values)[blocking] / rates[blocking]).max(initial=0.0))

"""Points of a model in groups that outlive its workers."""

from dataclasses import dataclass

from raylp.engine import ShardedProblem
from raylp.engine.split import snapshot
from raylp.model import Point


@dataclass(slots=True, eq=False)
class PreservedPoint(Point):
    value: float = 0.0
    """``c.x``, as the costs would be lost with the workers."""


def preserved(lp: ShardedProblem, point: Point) -> Point:
    """A point of the user's own problem, safe from all that happens on the workers from now on."""
    if not lp.root or isinstance(point, PreservedPoint):
        return point
    x, y, state = snapshot(point.x.clip(lp.lower, lp.upper), point.y, point.state)
    value = float(lp.c.dot(x))
    return PreservedPoint(x, y, phase=point.phase, state=state, bound=point.bound, value=value)

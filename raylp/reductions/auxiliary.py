"""The way back from the two problems that are solved in search of a certificate."""

from dataclasses import dataclass

import numpy as np

from raylp.engine.split import AnyVector
from raylp.model import Point
from raylp.model.arrays import Vector


@dataclass(frozen=True)
class LeastViolation:
    """One more variable measures how far the rows are violated. Its duals are a Farkas vector."""

    violation: float

    def apply(self, point: Point) -> Point:
        return Point(np.append(point.x, self.violation))

    def undo(self, point: Point) -> Point:
        return Point(point.x[:-1], farkas=point.y)


@dataclass(frozen=True, eq=False)
class Recession:
    """Every finite bound is zero, so that a point is a direction from ``x``."""

    x: AnyVector

    def apply(self, point: Point) -> Point:
        return Point(np.zeros_like(point.x))

    def undo(self, point: Point) -> Point:
        return Point(self.x, ray=point.x)


@dataclass(frozen=True, eq=False)
class OnFace:
    """The optimal face, with other costs. The duals ``y`` are optimal for each of its points."""

    y: Vector | None

    def apply(self, point: Point) -> Point:
        return Point(point.x)

    def undo(self, point: Point) -> Point:
        return Point(point.x, self.y)

"""The one interface of all reductions, and the stack in which a solve holds them."""

from dataclasses import dataclass
from typing import Protocol

from raylp.engine import ShardedProblem
from raylp.model import Point


class Reduction(Protocol):
    """Carries points between a problem and the smaller or kinder one made from it."""

    def apply(self, point: Point) -> Point:
        """A start for the reduced problem."""

    def undo(self, point: Point) -> Point:
        """A point of the reduced problem, with its claims, as one of the problem before."""


@dataclass(frozen=True, eq=False)
class Stack:
    """The ``steps`` that lead from the user's problem, ``original``, to the one at hand, ``lp``."""

    original: ShardedProblem
    lp: ShardedProblem
    steps: tuple[Reduction, ...] = ()

    def push(self, step: Reduction, lp: ShardedProblem) -> "Stack":
        return Stack(self.original, lp, (*self.steps, step))

    def apply(self, point: Point) -> Point:
        for step in self.steps:
            point = step.apply(point)
        return point

    def undo(self, point: Point, down_to: "Stack | None" = None) -> Point:
        """Bring a point back to the user's problem, or to a stack that this one was built on."""
        for step in reversed(self.steps[len(down_to.steps) if down_to else 0 :]):
            point = step.undo(point)
        return point


Candidate = tuple[Point, Stack]
"""A point that deserves a check, with the stack whose top it lies on."""

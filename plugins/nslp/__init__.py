"""NSLP, after Sokolinskaya and Sokolinsky, "On the Solution of Linear Programming Problems in
the Age of Big Data"."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from raylp import Method, Point, Shape, ShardedProblem, option
from raylp.toolkit import COMPILED, CentralPath, Path, fejer_rows, from_feasible_start, survey

from .aimed import aim_cross
from .cross import arm_reach, reaches, target
from .quest import quest, short_quest


class Nslp(Method):
    """Finds the polytope by Fejer steps, then follows the optimum as the data change."""

    stages = (fejer_rows, arm_reach, survey, *CentralPath.stages)
    gives_duals = True

    @dataclass(frozen=True)
    class Options:
        variant: Literal["default", "paper"] = option(
            "default", "move along the nearby faces, or keep to the axes"
        )
        steps: int = option(10, "L: Fejer steps between updates of the data", above=0)
        relaxation: float = option(1.0, "lambda of the Fejer map", above=0, below=2)
        points: int = option(8, "K: half as many spacings are the length of an arm", above=1)
        spacing: float = option(1.0, "distance between the cross's points (at first)", above=0)
        epsilon: float = option(1e-9, "Quest ends this near to every half-space", above=0)

    options: Options

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        options, x = self.options, start.x
        paper, arm, margin = options.variant == "paper", options.points // 2, 10 * options.epsilon
        # Quest runs once. After an update it goes on only if the polytope has left the cross.
        if not (paper and start.phase and reaches(lp, x, arm, options.spacing, margin)):
            seek = quest if paper else short_quest
            x = yield from seek(lp, x, options.steps, options.relaxation, options.epsilon)
        if paper:
            yield from target(lp, x, arm, options.spacing, margin)
            return

        def walk(lp: ShardedProblem, start: Point) -> Path:
            return aim_cross(lp, start, arm, options.spacing)

        phases = "quest", "targeting"
        yield from from_feasible_start(lp, Point(x, start.y), walk, phases, project=True)

    @property
    def screenable(self) -> bool:
        return self.options.variant == "default"

    def memory(self, shape: Shape) -> float:
        if COMPILED and not shape.dense:  # the sparse factor's size shows only as it is made
            return 200.0 * shape.entries + 800.0 * (shape.rows + shape.columns)
        rank = min(shape.rows, shape.columns)
        return 8.0 * rank * (5 * shape.columns + 2 * rank)

"""AlFaMove, after Olkhovsky and Sokolinsky, "AlFaMove: Scalable Implementation of Surface
Movement Method for Cluster Computing Systems"."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from raylp import Method, Point, Shape, ShardedProblem, option
from raylp.toolkit import COMPILED, CentralPath, Path, from_feasible_start, ratio_test, survey

from .paper import best_face, pseudoproject, walk_all_faces
from .steepest import walk_steepest

# A walk passes about a face for each column, and each costs about a pass over the entries. From
# this product on, a walk from the nearest feasible point takes from seconds to many minutes.
_LONG_WALK = 5e8
_HEIGHT_A_FACE = 0.1  # on the public models, that leaves up to some thousand steps


class AlFaMove(Method):
    """Walks the polytope's surface, always along the steepest feasible direction."""

    stages = (survey, best_face, pseudoproject, ratio_test, *CentralPath.stages)
    gives_duals = True

    @dataclass(frozen=True)
    class Options:
        variant: Literal["default", "paper"] = option(
            "default", "find the direction by one cone projection, or by trying every face"
        )
        projection: Literal["exact", "fejer"] = option(
            "exact", "paper: project on a face directly, or by Algorithm 1"
        )
        max_active: int = option(
            24,
            "paper: most hyperplanes through a point, whose subsets are tried",
            above=0,
            below=41,
        )
        eta: int | None = option(
            None,
            "height of the apex point whose projection starts a sparse walk, or 0 for none; "
            "default: by the model's size",
            above=-1,
            below=1e15,
        )

    options: Options

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        def walk(lp: ShardedProblem, start: Point) -> Path:
            if self.options.variant == "default":
                return walk_steepest(lp, start)
            return walk_all_faces(lp, start.x, self.options.projection, self.options.max_active)

        phases, height = ("start", "walk"), self._apex_height(lp.shape)
        if height and not self.as_published and start.y is None and lp.c.any():
            lp.context.note("alfamove sought its start by projecting an apex point")
        return from_feasible_start(
            lp, start, walk, phases, project=not self.as_published, height=height
        )

    def _apex_height(self, shape: Shape) -> float:
        if shape.dense or not COMPILED:
            return 0.0
        if self.options.eta is not None:
            return self.options.eta
        is_long = shape.columns * shape.entries >= _LONG_WALK
        return _HEIGHT_A_FACE * (shape.rows + shape.columns) if is_long else 0.0

    @property
    def screenable(self) -> bool:
        return self.options.variant == "default"

    def memory(self, shape: Shape) -> float:
        if COMPILED and not shape.dense:  # the sparse factor's size shows only as it is made
            return 200.0 * shape.entries + 800.0 * (shape.rows + shape.columns)
        rank = min(shape.rows, shape.columns)
        return 8.0 * rank * (5 * shape.columns + 2 * rank)

    def effort(self, shape: Shape) -> float | None:
        rank = min(shape.rows, shape.columns)
        steps = 3 * shape.columns + 3 * rank
        return steps * (6e-5 + 2e-9 * rank * shape.columns + 5e-10 * shape.entries)

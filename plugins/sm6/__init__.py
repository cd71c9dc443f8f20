"""Sphere method 6, after Murty, "Fast Descent Methods for LPs With No Matrix Inversions"."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from raylp import Method, Point, Shape, ShardedProblem, Stalled, option
from raylp.toolkit import Path, fetch_rows, row_norms, times, transposed_times

from .axes import MAX_ENTRIES
from .by_rows import weighted_squares
from .centred import centre_and_descend
from .paper import chords_and_descents
from .polytope import Polytope, curvature, largest_ball, works_by_rows


class Sm6(Method):
    """Centres a ball in the polytope, takes several descent steps from it, and keeps the best."""

    stages = (times, transposed_times, curvature, weighted_squares, fetch_rows, row_norms)
    gives_duals = True

    @dataclass(frozen=True)
    class Options:
        variant: Literal["default", "paper"] = option(
            "default", "centre on the log barrier, or by two chord midpoints"
        )
        epsilon: float = option(
            0.1,
            "kept from the boundary: a share of the radius; paper: a distance",
            above=0,
            below=1,
        )
        directions: Literal["all", "murty"] = option(
            "all", "descend along the central path's tangent too, or in Murty's directions alone"
        )
        midpoint: Literal["longest", "deepest"] = option(
            "longest", "paper: Substep 3 takes that of the longest chord, or with the largest ball"
        )

    options: Options

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        epsilon = self.options.epsilon
        polytope = Polytope(lp, start.x)
        yield Point(polytope.x, step=0)
        if polytope.inconsistency is not None:
            yield Point(polytope.x, farkas=polytope.inconsistency, step=0)
        if polytope.slack.min(initial=np.inf) <= polytope.hair * 1e6:
            yield from _find_interior(polytope, epsilon)
        if self.options.variant == "default":
            yield from centre_and_descend(polytope, epsilon, self.options.directions == "all")
        else:
            yield from chords_and_descents(polytope, epsilon, self.options.midpoint)

    @property
    def screenable(self) -> bool:
        return self.options.variant == "default"

    def memory(self, shape: Shape) -> float:
        if works_by_rows(shape, shape.columns - shape.rows):
            return (
                16.0 * min(shape.rows**2, MAX_ENTRIES)
                + 100.0 * shape.entries
                + 2000.0 * (shape.rows + shape.columns)
            )
        return 48.0 * shape.columns**2


def _find_interior(polytope: Polytope, epsilon: float) -> Path:
    """Descend on how far the sides must be moved out. If that tends to zero there is no interior,
    and the sides that close in are equalities in disguise."""
    ball, hair = largest_ball(polytope), polytope.hair
    for point in centre_and_descend(ball, epsilon):
        farkas = point.y if ball.x[-1] > hair else None
        yield Point(point.x[:-1], farkas=farkas, phase="start", step=point.step)
        if ball.x[-1] < hair:
            break
    widening, slack = ball.x[-1], ball.slack[:-1]
    if widening > polytope.lp.tol:
        raise Stalled("it found no interior point")
    polytope.x, polytope.slack = ball.x[:-1], slack - widening
    if widening > -10 * hair:
        closing = np.flatnonzero(slack < 1e5 * max(widening, hair))
        polytope.flatten(closing, hair / slack[closing])

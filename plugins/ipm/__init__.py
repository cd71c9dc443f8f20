"""A primal-dual interior-point method: Mehrotra's predictor and corrector on the homogeneous
model of Xu, Hung and Ye, which also yields Farkas vectors and rays."""

from collections.abc import Iterator
from dataclasses import dataclass

from raylp import Method, Point, Shape, ShardedProblem, option
from raylp.toolkit import fetch_rows, times, transposed_times, weighted_gram

from .path import follow_path
from .systems import is_wide


class InteriorPoint(Method):
    """Follows the central path. Its factor lives on the driver."""

    name = "ipm"
    stages = (weighted_gram, times, transposed_times, fetch_rows)
    gives_duals = True

    @dataclass(frozen=True)
    class Options:
        max_steps: int = option(300, "steps on one problem before giving up", above=0)

    options: Options

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        return follow_path(lp, start, self.options.max_steps)

    def memory(self, shape: Shape) -> float:
        if not shape.dense:
            return 100.0 * shape.entries  # the factor is weighed once its pattern is known
        if is_wide(shape):
            return 24.0 * shape.rows**2 + 16.0 * shape.entries
        return 32.0 * shape.columns**2

    def effort(self, shape: Shape) -> float | None:
        rank = min(shape.rows, shape.columns)
        if shape.dense:
            return 15 * (4e-4 + 4e-11 * shape.entries * rank)
        return 20 * (3e-4 + 1e-7 * shape.entries + 4e-10 * (0.1 * rank) ** 3)

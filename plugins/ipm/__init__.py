"""A primal-dual interior-point method, after Mehrotra, "On the Implementation of a Primal-Dual
Interior Point Method", and Gondzio, "Multiple Centrality Corrections in a Primal-Dual Method for
Linear Programming". Apex projects by the same steps, so they live in the toolkit."""

from collections.abc import Iterator
from dataclasses import dataclass

from raylp import Method, Point, Shape, ShardedProblem, option
from raylp.toolkit import CentralPath

_TYPICAL_ITERATIONS = 30


class InteriorPoint(Method):
    """Follows the central path. Each block's factor stays on its worker, where a model has
    blocks."""

    name = "ipm"
    stages = CentralPath.stages
    gives_duals = True
    depends_on_cut = True
    factorises = True
    blockwise = True

    @dataclass(frozen=True)
    class Options:
        max_steps: int = option(300, "steps on one problem before giving up", above=0)
        homogeneous: bool = option(False, "has no effect, as certificates are found on the way")

    options: Options

    def prepare(self, lp: ShardedProblem) -> CentralPath:
        return CentralPath(lp)

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        path: CentralPath = lp.prepared(self)
        return path.iterate(lp, start, self.options.max_steps)

    def memory(self, shape: Shape) -> float:
        return CentralPath.memory(shape)

    def effort(self, shape: Shape) -> float | None:
        rank = min(shape.rows, shape.columns)
        if shape.dense:
            return 15 * (5e-4 + 2e-11 * shape.entries * (rank + 100))
        # What even full blocks could not hold lies in the shared columns, as a regression's data
        # do. Such entries are factored at a dense product's speed, which is five times as high.
        in_blocks = min(shape.entries, shape.rows * shape.columns / max(shape.blocks, 1))
        return _TYPICAL_ITERATIONS * (5e-4 + 1e-7 * in_blocks + 2e-8 * (shape.entries - in_blocks))

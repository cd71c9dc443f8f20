"""Benders decomposition, after Van Slyke and Wets, "L-Shaped Linear Programs with Applications to
Optimal Control and Stochastic Programming", with the trust region of Linderoth and Wright,
"Decomposition Algorithms for Stochastic Programming on a Computational Grid"."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from raylp import InputError, Method, Point, Shape, ShardedProblem, Stalled, option
from raylp.toolkit import COMPILED, WarmSolver

from .search import Search
from .subproblems import census, form_clusters, make_cuts
from .trust_region import TrustRegion

_CLUSTERS = 160  # each has its own cuts: more need fewer rounds, but make the master slower
_THINNING = 16  # of the blocks, from one sample to the next smaller
_LEAST_SAMPLE = 50
_SAMPLE_GAP = 1e-4  # a sample's optimum is no nearer than this to the whole model's anyway


class Benders(Method):
    """Solves each block for a trial value of the shared columns, and learns their costs as cuts."""

    stages = (census, form_clusters, make_cuts)
    gives_duals = True
    decomposes = True

    @dataclass(frozen=True)
    class Options:
        blocks: Any = option("simplex", "the method that solves each block")  # noqa: RUF009

    options: Options

    def __init__(self, options: Any = None) -> None:
        super().__init__(options)
        is_plain = self.options.blocks == "simplex"
        self._for_blocks = None if is_plain else WarmSolver.method(self.options.blocks)

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        blocks, linking_entries, largest_bound = lp.run(census)
        if linking_entries:
            raise InputError("benders cannot solve a model whose rows link blocks; try ipm")
        name = self._for_blocks.name if self._for_blocks else "simplex"
        lp.context.note(f"benders solved its master by simplex, and {blocks:,} blocks by {name}")
        is_near = start.y is not None or start.phase == "cuts"
        region = TrustRegion(start.x, lp.root, largest_bound, is_near=is_near)
        for share in () if is_near else _shares(blocks):
            try:
                self._search(lp, region, share).approach(_SAMPLE_GAP)
            except Stalled:  # a sample may have no optimum where the whole model has one
                region = TrustRegion(start.x, lp.root, largest_bound, is_near=False)
        yield from self._search(lp, region, 1.0).points(lp.tol)

    def _search(self, lp: ShardedProblem, region: TrustRegion, share: float) -> Search:
        clusters = lp.run(form_clusters, -(-_CLUSTERS // lp.blocks), share, self._for_blocks)
        return Search(lp, clusters, region)

    def effort(self, shape: Shape) -> float | None:
        """The rounds grow with the shared columns, and a block's pivots with its rows."""
        if not (COMPILED and shape.blocks):
            return None
        pivots, rounds = 1 + shape.rows / shape.blocks / 1000, 1 + shape.shared / 200
        return 0.008 * (10 + shape.shared) + 6e-7 * shape.entries * pivots * rounds


def _shares(blocks: int) -> list[float]:
    """Of the blocks, in ever larger samples. Most rounds only bring the point near the optimum, and
    a sample does that at a fraction of the cost."""
    shares, share = [], 1 / _THINNING
    while share * blocks >= _LEAST_SAMPLE:
        shares.append(share)
        share /= _THINNING
    return shares[::-1]

"""The apex method, after Sokolinsky and Sokolinskaya, "Apex Method: A New Scalable Iterative
Method for Linear Programming"."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from raylp import Method, Point, Shape, ShardedProblem, option
from raylp.toolkit import CentralPath, fejer_rows, row_norms

from .authors import Rules, as_the_authors_ran_it
from .metric import project_exactly
from .multipliers import LARGEST_FACTOR, violated_gram_times
from .paper import apex_height, quest_and_target


class Apex(Method):
    """Steps out along the objective and projects back on the polytope, again and again."""

    stages = (*CentralPath.stages, row_norms, violated_gram_times, fejer_rows, apex_height)
    gives_duals = True
    depends_on_cut = True

    @dataclass(frozen=True)
    class Options:
        variant: Literal["default", "paper"] = option(
            "default", "take the metric projection, or the Fejer one"
        )
        delta: float = option(1.0, "length of the (first) step along the objective", above=0)
        eta: float | None = option(
            None, "height of the apex point above the polytope; 20,000 n if none", above=0
        )
        dichotomy: int = option(0, "paper: halvings of the range in which to seek eta", above=-1)
        epsilon: float = option(
            1e-9, "paper: a Fejer step, a move or a gain this small ends its loop", above=0
        )
        rules: Literal["printed", "october", "later"] = option(
            "printed", "paper: the printed algorithm, or a version of its authors' program"
        )
        cutoff: float = option(
            0.0,
            "authors' rules: costs up to this share of the largest do not lift the apex",
            below=1,
        )
        gap: float = option(0.2, "authors' rules: how far a move may leave each row", above=0)

    options: Options

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        options = self.options
        eta = options.eta or 20_000.0 * lp.columns
        if options.variant == "default":
            return project_exactly(lp, start, options.delta, eta)
        if options.rules != "printed":
            rules = Rules(options.rules, options.epsilon, options.cutoff, options.gap)
            return as_the_authors_ran_it(lp, start.x, options.delta, eta, rules)
        return quest_and_target(lp, start.x, options.delta, eta, options.epsilon, options.dichotomy)

    @property
    def screenable(self) -> bool:
        return self.options.variant == "default"

    def memory(self, shape: Shape) -> float:
        return 32.0 * min(shape.columns, LARGEST_FACTOR) ** 2

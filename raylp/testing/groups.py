"""Watching the rounds of a ``blockwise`` method. Groups cannot be cut anew, as rows can."""

import copy
from collections.abc import Iterator
from functools import partial, reduce
from typing import Any, NamedTuple

from raylp.engine import Method, ShardedProblem, Stage, add, stage
from raylp.model import Point
from raylp.pipeline.solve import solve
from raylp.testing.recording import guarded
from raylp.testing.samples import block_samples

_GROUPS, _ITERATIONS = 3, 3


class Seen(NamedTuple):
    """Of one group in one round: its arguments before and after, and its result."""

    before: Any
    after: Any
    result: Any


class Round(NamedTuple):
    stage: Stage[Any]
    groups: list[Seen]


def _plain(args: tuple[Any, ...]) -> list[Any]:
    """Copies of all but the functions, which may lead to anything."""
    return [copy.deepcopy(arg) for arg in args if not callable(arg)]


@stage(reduce=add)
def _watch(group: Any, watched: Stage[Any], *args: Any) -> list[Seen]:
    before, result = _plain(args), watched(group, *args)
    return [Seen(before, _plain(args), result)]


def rounds_on_groups(method: Method) -> list[Round]:
    """Those of its first iterations on a model in blocks."""
    rounds: list[Round] = []

    def iterate(lp: ShardedProblem, start: Point) -> Iterator[Point]:
        def run(stage: Stage[Any], *args: Any) -> Any:
            groups = ShardedProblem.run(lp, _watch, stage, *args)
            rounds.append(Round(stage, copy.deepcopy(groups)))
            return reduce(stage.reduce, (seen.result for seen in groups))

        if lp.root:
            vars(lp)["run"] = run
        return method.iterate(lp, start)

    if method.blockwise:
        vars(twin := copy.copy(method))["iterate"] = iterate
        how: dict[str, Any] = {
            "backend": "local",
            "threads": _GROUPS,
            "vertex": "off",
            "time_limit": 60,
        }
        guarded(
            "the solve",
            partial(solve, block_samples()[0].problem, twin, max_iterations=_ITERATIONS, **how),
        )
    return rounds

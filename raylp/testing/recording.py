"""Recording the stage calls of a real run, so that they can be replayed on other cuts."""

from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from copy import deepcopy
from functools import partial
from itertools import islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from raylp.engine import LocalBackend, Scheduler, ShardedProblem, Stage, first, stage
from raylp.engine.block import RowBlock, block_sources
from raylp.engine.method import Method, points_of
from raylp.engine.worker import block_args, plugin_failure
from raylp.model import InputError, Point, Stalled, program_of
from raylp.testing.samples import samples

_CALLS = 150
_whole = stage(reduce=first)(lambda block: block)


class Call(NamedTuple):
    stage: Stage[Any]
    over: RowBlock | range
    args: tuple[Any, ...]


class Part(NamedTuple):
    """A block or range with the arguments that a worker would give it."""

    over: RowBlock | range
    args: list[Any]


class _Enough(BaseException):
    pass


class _Recorder(Scheduler):
    def __init__(self, backend: LocalBackend) -> None:
        super().__init__(backend)
        self.calls: list[Call] = []

    def run(self, table: int, stage: Stage[Any], args: tuple[Any, ...]) -> Any:
        self._note(Call(stage, super().run(table, _whole, ()), deepcopy(args)))
        return super().run(table, stage, args)

    def run_items(self, stage: Stage[Any], items: int, args: tuple[Any, ...]) -> Any:
        self._note(Call(stage, range(min(items, stage.batch or 1)), deepcopy(args)))
        return super().run_items(stage, items, args)

    def _note(self, call: Call) -> None:
        if len(self.calls) == _CALLS:
            raise _Enough
        self.calls.append(call)


def record(method: Method) -> list[Call]:
    calls = []
    for sample in () if method.decomposes else samples():
        with closing(LocalBackend(1)) as backend, np.errstate(all="ignore"):
            recorder = _Recorder(backend)
            lp = ShardedProblem(recorder, program_of(sample.problem), 1e-7)
            start = Point(np.full(lp.columns, 3.0))
            with suppress(_Enough, Stalled):
                guarded(
                    "iterate",
                    partial(_take_points, method, lp, start),
                    may_decline=method.blockwise,
                )
            calls += recorder.calls
    return calls


def _take_points(method: Method, lp: ShardedProblem, start: Point) -> None:
    list(islice(points_of(method, method.iterate(lp, start)), _CALLS))


def replay(calls: list[Call], pieces: int) -> Iterator[tuple[Stage[Any], list[Part]]]:
    """The calls in order, each cut into pieces. Blocks keep their scratch from call to call."""
    tables: dict[RowBlock, list[RowBlock]] = {}
    for stage_, over, args in calls:
        size = len(over) if isinstance(over, range) else over.rows
        cuts = sorted({size * piece // pieces for piece in range(pieces + 1)})
        if isinstance(over, range):
            yield stage_, [Part(over[a:b], list(deepcopy(args))) for a, b in pairwise(cuts)]
            continue
        if over not in tables:
            sources = block_sources(over.A, over.row_lower, over.row_upper, cuts)
            tables[over] = [source.open() for source in sources]
        yield stage_, [Part(block, block_args(deepcopy(args), block)) for block in tables[over]]


def guarded(name: str, work: Callable[[], Any], *, may_decline: bool = False) -> Any:
    """Turn what a plugin raises into a finding."""
    try:
        with np.errstate(all="ignore"):
            return work()
    except Stalled:
        raise
    except Exception as error:
        if may_decline and isinstance(error, InputError):
            return None
        failure = str(plugin_failure(name, error)) if "raised" not in str(error) else str(error)
        if "read-only" in failure:
            raise AssertionError(f"{failure}. Blocks are shared: change a copy.") from error
        raise AssertionError(f"{failure}. Mend that line first.") from error

"""The one scheduler: places blocks, runs rounds, and rebuilds what lost workers held."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import count, pairwise
from time import perf_counter
from typing import Any, TypeVar

from raylp.engine.backend import Backend
from raylp.engine.block import RowBlock, block_sources, cut_rows
from raylp.engine.context import Context
from raylp.engine.machine import usable_cores
from raylp.engine.stages import PerBlock, PerRow, Stage
from raylp.engine.worker import Lost, Reply, Request, Worker, plugin_failure
from raylp.model import ClusterError, PluginError, RaylpError
from raylp.model.arrays import Matrix, StoredMatrix, Vector, is_dense, stored_entries

R = TypeVar("R")

MAX_RECOVERIES = 5
"""With no progress between them. A long solve on spot machines may have any number in all."""
_ROUND_WORK, _DENSE_WORK, _SPARSE_WORK = 3e4, 0.5, 4.0  # nanoseconds: of a round, and of an entry
_TABLE_NUMBERS = count(1)  # of all schedulers, as one may take over the workers of another
_WAVE = 64  # batches a worker; limits are looked at between the waves of an item stage


class ScratchLost(BaseException):
    """A worker died with a method's state. Not an ``Exception``: no plugin may swallow it."""


@dataclass
class Costs:
    """Where the rounds' time went, in seconds. What ``wall`` holds besides is transfer."""

    rounds: int = 0
    wall: float = 0.0
    slowest_map: float = 0.0
    reduce: float = 0.0
    matrix_loads: int = 0
    recoveries: int = 0


@dataclass
class _Table:
    """A matrix's blocks, and how to make them again: from data, or from another table."""

    cuts: list[int]
    workers: int
    data: tuple[Matrix, Vector, Vector] | None = None
    recipe: tuple[Stage[Any], tuple[Any, ...]] | None = None
    sources: Sequence[Any] = ()
    """In place of ``data``: for each block, an object whose ``open`` makes it."""
    history: list[Request | Callable[[], None]] = field(default_factory=list)
    """What was done to the blocks once they were made, and must be done to those made again."""
    has_scratch: bool = False
    has_store: bool = False
    work: float = 0.0
    """Of a typical round."""


class Scheduler:
    def __init__(self, backend: Backend, context: Context | None = None) -> None:
        self.backend, self.context = backend, context or Context(threads=usable_cores())
        self.costs = Costs()
        self.leases: dict[object, int] = {}
        self.unused: list[object] = []
        """Leases whose tables can be freed. They are only noted, as they may end in mid-round."""
        self._tables: dict[int, _Table] = {}
        self._scratch_lost = self._owner_runs = self._may_grow = False
        self._losses_without_progress = 0

    def load(
        self, A: Matrix, row_lower: Vector, row_upper: Vector, cuts: list[int] | None = None
    ) -> int:
        """Cut a matrix into blocks and hand them out. Returns the table's number."""
        workers = self.backend.workers_for(A)
        self.costs.matrix_loads += 1
        table = _Table(cuts or cut_rows(A, workers), workers, (A, row_lower, row_upper))
        table.work = _ROUND_WORK + stored_entries(A) * (
            _DENSE_WORK if is_dense(A) else _SPARSE_WORK
        )
        return self._create(table)

    def place(self, sources: Sequence[Any]) -> int:
        """Hand out blocks that the workers make for themselves."""
        return self._create(
            _Table(list(range(len(sources) + 1)), self.backend.size, sources=sources)
        )

    def derive(self, parent: int, change: Stage[Any], args: tuple[Any, ...]) -> int:
        """Have the workers build a table from the blocks that they already hold."""
        source = self._tables[parent]
        recipe = change, (parent, *args)
        return self._create(_Table(source.cuts, source.workers, recipe=recipe, work=source.work))

    def change(self, number: int, change: Stage[Any], args: tuple[Any, ...]) -> None:
        """Have the workers replace each block of a table by one made from it."""
        table = self._tables[number]
        request = Request("change", number, change, (len(table.history) + 1, *args))
        self._exchange(lambda: self._spread(request, table))
        table.history.append(request)

    def on_rebuilding(self, number: int, restore: Callable[[], None]) -> None:
        """``restore`` fills the store that lies beside the blocks of this table."""
        self._tables[number].history.append(restore)
        self._tables[number].has_store = True

    def revise(
        self,
        table: int,
        change: Stage[Any],
        args: tuple[Any, ...],
        data: tuple[Matrix, Vector, Vector],
    ) -> None:
        """Change a loaded table in place. ``data`` is its new content, should a worker be lost."""
        self._tables[table].data = data
        with self.context.suspend():  # half a revision would be a wrong problem
            self._exchange(lambda: self._requests("derive", table, change, (table, *args)))

    def run(self, table: int, stage: Stage[R], args: tuple[Any, ...]) -> R:
        self.context.poll(self._tables[table].work)
        if self._tables[table].workers == 1 and (worker := self.backend.own_worker):
            return self._run_here(worker, Request("map_blocks", table, stage, args))  # type: ignore[no-any-return]
        return self._round(table, stage, lambda: self._requests("map_blocks", table, stage, args))

    def run_items(self, stage: Stage[R], items: int, args: tuple[Any, ...]) -> R:
        """Waves of a fixed size, so that the order of reduction never depends on a clock."""
        assert stage.batch is not None
        results: list[R] = []
        done = 0
        while done < items:
            wave = range(done, min(items, done + _WAVE * stage.batch * self.backend.size))
            results.append(self._wave(stage, wave, args))
            results = [self._reduce(stage, results)]
            done = wave.stop
        return results[0]

    def blocks(self, table: int) -> int:
        return len(self._tables[table].cuts) - 1

    def replace_here(self, number: int, A: Matrix, row_lower: Vector, row_upper: Vector) -> bool:
        """New data for a table whose only worker is the caller's thread. Returns whether the matrix
        is new."""
        table, worker = self._tables[number], self.backend.own_worker
        assert table.data and worker and table.workers == 1
        is_new, table.data = table.data[0] is not A, (A, row_lower, row_upper)
        if is_new or len(table.cuts) > 2:
            table.cuts, worker.tables[number] = [0, A.shape[0]], [RowBlock(*table.data)]
        else:
            (block,) = worker.tables[number]
            block.row_lower, block.row_upper = row_lower, row_upper
        return is_new

    def matrix(self, table: int) -> Matrix | None:
        """The matrix that a table was loaded from, if this process holds it."""
        data = self._tables[table].data
        return None if data is None or isinstance(data[0], StoredMatrix) else data[0]

    def forget_scratch(self) -> None:
        """The method that owned the scratch has ended, so losing it no longer matters."""
        self._scratch_lost = False
        for table in self._tables.values():
            table.has_scratch = False

    @property
    def risks_scratch(self) -> bool:
        """Whether a lost worker would take some of a method's state with it."""
        tables = self._tables.values()
        return self.backend.can_lose_workers and any(t.has_scratch or t.has_store for t in tables)

    def note_progress(self) -> None:
        """The solve has reached a point from which it can go on after any loss."""
        self._losses_without_progress, self._may_grow = 0, self.backend.can_lose_workers

    def for_owner(self, work: Callable[[], R]) -> R:
        """Do work of the scratch's owner, which alone is told of a loss. The rounds between, such
        as those of the check, need no scratch and go on."""
        self._owner_runs = True
        try:
            self._report_lost_scratch()
            return work()
        finally:
            self._owner_runs = False

    def retrying(self, work: Callable[[], R]) -> R:
        """Do work from its beginning again whenever what it had left on the workers is lost."""
        while True:
            self.forget_scratch()
            with suppress(ScratchLost):
                return work()

    def _run_here(self, worker: Worker, request: Request) -> Any:
        """A small problem's rounds take microseconds, and nothing can be lost in them."""
        self.costs.rounds += 1
        reply = worker.handle(request, self.context)
        if isinstance(reply, RaylpError):
            raise reply
        return reply.result

    def _wave(self, stage: Stage[R], wave: range, args: tuple[Any, ...]) -> R:
        def requests() -> dict[int, Request]:
            workers = min(self.backend.size, -(-len(wave) // (stage.batch or 1)))
            return {
                worker: Request("map_items", 0, stage, (wave[start:stop], *args))
                for worker, (start, stop) in enumerate(_even_parts(len(wave), workers))
            }

        self.context.poll()
        return self._round(0, stage, requests)

    def _round(self, table: int, stage: Stage[R], requests: Callable[[], dict[int, Request]]) -> R:
        began = perf_counter()
        replies = self._exchange(requests)
        if any(reply.has_scratch for reply in replies):
            self._tables[table].has_scratch = True
        gathered = perf_counter()
        result = self._reduce(stage, [reply.result for reply in replies])
        costs, ended = self.costs, perf_counter()
        costs.rounds += 1
        costs.slowest_map += max(reply.seconds for reply in replies)
        costs.reduce += ended - gathered
        costs.wall += ended - began
        return result

    def _reduce(self, stage: Stage[R], results: Any) -> R:
        total: R = results[0]
        try:
            for result in results[1:]:
                total = stage.reduce(total, result)
        except (RaylpError, MemoryError):
            raise
        except Exception as error:
            raise plugin_failure(f"the reducer of stage {stage.name!r}", error) from error
        return total

    def _create(self, table: _Table) -> int:
        while self.unused:
            self._drop(self.leases.pop(self.unused.pop()))
        number = next(_TABLE_NUMBERS)
        self._exchange(lambda: self._building(number, table))
        self._tables[number] = table
        return number

    def _drop(self, number: int) -> None:
        table = self._tables.pop(number)
        request = Request("drop", number, None, ())
        self._exchange(lambda: dict.fromkeys(range(len(self._shares(table))), request))

    def _shares(self, table: _Table) -> list[tuple[int, int]]:
        """Each worker's first and last-but-one block."""
        blocks = len(table.cuts) - 1
        return _even_parts(blocks, min(blocks, table.workers, self.backend.size))

    def _building(self, number: int, table: _Table) -> dict[int, Request]:
        if table.recipe is not None:
            return self._spread(Request("derive", number, *table.recipe), table)
        sources = block_sources(*table.data, table.cuts) if table.data else table.sources
        return {
            worker: Request("load", number, None, tuple(sources[start:stop]))
            for worker, (start, stop) in enumerate(self._shares(table))
        }

    def _requests(
        self, action: str, table: int, stage: Stage[Any], args: tuple[Any, ...]
    ) -> dict[int, Request]:
        return self._spread(Request(action, table, stage, args), self._tables[table])

    def _spread(self, request: Request, table: _Table) -> dict[int, Request]:
        """The request for each worker, with only that worker's part of what is per row or block."""
        if table.workers == 1:
            return {0: request}
        shares = self._shares(table)
        if {PerRow, PerBlock}.isdisjoint(map(type, request.args)):
            return dict.fromkeys(range(len(shares)), request)
        requests = {}
        for worker, share in enumerate(shares):
            start, stop = (table.cuts[block] for block in share)
            args = tuple(
                PerRow(arg.between(start, stop), start) if type(arg) is PerRow else arg
                for arg in request.args
            )
            args = tuple(
                PerBlock(a.values[slice(*share)]) if type(a) is PerBlock else a for a in args
            )
            requests[worker] = request._replace(args=args)
        return requests

    def _exchange(self, plan: Callable[[], dict[int, Request]]) -> list[Reply]:
        """Carry out a plan, which is drawn up again if workers are lost meanwhile."""
        if not self.backend.size:  # a failed solve still asks for its last point
            raise ClusterError("every worker was lost")
        if self._may_grow and self._owner_runs:
            self._grow()
        while isinstance(replies := self._attempt(plan()), Lost):
            self._recover(replies, set())
            self._scratch_lost |= self.risks_scratch or replies.has_scratch
            self._report_lost_scratch()
        return replies

    def _grow(self) -> None:
        """Just after a snapshot, when dealing the blocks out anew costs the method least."""
        self._may_grow, size = False, self.backend.size
        if self.backend.grow():
            for table in self._tables.values():
                table.workers = max(table.workers, self.backend.size * (table.workers == size))
            everyone = set(range(self.backend.size))
            self._recover(self._rebuild(everyone), everyone)
            self._scratch_lost |= self.risks_scratch
            self._report_lost_scratch()

    def _report_lost_scratch(self) -> None:
        if self._scratch_lost and self._owner_runs:
            self.forget_scratch()
            raise ScratchLost

    def _attempt(self, requests: dict[int, Request]) -> list[Reply] | Lost:
        outcomes = self.backend.call(requests, self.context)
        for outcome in () if isinstance(outcomes, Lost) else outcomes:
            if isinstance(outcome, PluginError) and self._scratch_lost:
                raise ScratchLost  # the stage has asked for something that was lost
            if isinstance(outcome, RaylpError):
                raise outcome
        return outcomes  # type: ignore[return-value]

    def _recover(self, lost: Lost | None, empty: set[int]) -> None:
        """``empty`` are the workers that lack their blocks already."""
        while lost:
            self.costs.recoveries += 1
            self._losses_without_progress += 1
            if (losses := self._losses_without_progress) > MAX_RECOVERIES:
                raise ClusterError(f"workers were lost {losses} times with no progress; giving up")
            empty.update(lost.workers)
            if lost.workers and not self.backend.replace(lost.workers, self.context):
                empty = set(range(self.backend.size))
            lost = self._rebuild(empty)

    def _rebuild(self, workers: set[int]) -> Lost | None:
        """Give these workers their blocks again, unless more are lost on the way."""
        owner_runs, self._owner_runs = self._owner_runs, False  # it is told when all is rebuilt
        try:
            with self.context.suspend():  # the final check needs every block
                for number, table in self._tables.items():
                    if lost := self._rebuild_table(number, table, workers):
                        return lost
        finally:
            self._owner_runs = owner_runs
        return None

    def _rebuild_table(self, number: int, table: _Table, workers: set[int]) -> Lost | None:
        def lost_in(requests: dict[int, Request]) -> Lost | None:
            needed = {worker: requests[worker] for worker in requests if worker in workers}
            outcome = self._attempt(needed) if needed else None
            return outcome if isinstance(outcome, Lost) else None

        lost = lost_in(self._building(number, table))
        for step in table.history:
            if lost:
                break
            if isinstance(step, Request):
                lost = lost_in(self._spread(step, table))
            else:
                step()
        return lost

    def clear(self) -> None:
        """Free every table."""
        for number in list(self._tables)[::-1]:
            self._drop(number)
        self.leases.clear()

    def begin(self, context: Context) -> None:
        """Start another solve's accounts, and its allowance of recoveries."""
        self.context, self.costs = context, Costs(matrix_loads=self.costs.matrix_loads)
        self.note_progress()


@lru_cache(maxsize=64)
def _even_parts(size: int, parts: int) -> list[tuple[int, int]]:
    return list(pairwise(size * part // parts for part in range(parts + 1)))

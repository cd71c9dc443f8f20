"""Cutting a stream of items into batches, keeping the workers busy, and putting results in
order."""

from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from raylp.engine.pool import Pool
from raylp.many.solver import failed
from raylp.model import ClusterError, PluginError, Problem, RaylpError, Result
from raylp.model.arrays import frozen
from raylp.model.problem import with_parts

_BATCH_SECONDS = 0.2  # sending one costs a few milliseconds
_MOST_ITEMS, _MOST_ENTRIES = 500, 2_000_000  # of a batch
_IN_FLIGHT = 2  # batches of a worker, so that it never waits for its next
_AHEAD = 8  # batches a worker that may have been read while an earlier one is still at work
_MOST_LOSSES = 2  # of workers to one item, which is then taken to be the cause
_END = object()


@dataclass(eq=False)
class _Batch:
    items: list[Any]
    worker: int = -1
    losses: int = 0
    results: list[Result] | None = None


class Batches:
    def __init__(self, pool: Pool, items: Iterator[Any]) -> None:
        self._pool, self._items = pool, items
        self._order: list[_Batch] = []
        self._waiting: deque[_Batch] = deque()
        self._running: dict[Any, _Batch] = {}
        self._size, self._seconds, self._is_read = 1, float("inf"), False
        self._failure: Exception | None = None

    def results(self) -> Iterator[Result]:
        """An error of the caller's own generator comes after the results of all before it."""
        while self._order or not self._is_read:
            self._send()
            for handle, outcome in (
                self._pool.finished(list(self._running)) if self._running else ()
            ):
                if handle in self._running:
                    self._take(self._running.pop(handle), outcome)
            while self._order and self._order[0].results is not None:
                for result in self._order.pop(0).results or ():
                    vars(result).update(backend=self._pool.name, workers=self._pool.size)
                    yield result
        if self._failure:
            raise self._failure

    def _send(self) -> None:
        loads = [0] * self._pool.size
        for batch in self._running.values():
            loads[batch.worker] += 1
        # A long item must not wait behind another while a worker is free.
        most = _IN_FLIGHT if self._seconds < _BATCH_SECONDS else 1
        while min(loads) < most and (self._waiting or self._read()):
            batch = self._waiting.popleft()
            batch.worker = loads.index(min(loads))
            try:
                self._running[self._pool.submit(batch.worker, batch.items, self._seconds)] = batch
                loads[batch.worker] += 1
            except PluginError as error:  # something in it cannot be pickled
                self._take(batch, error)

    def _read(self) -> bool:
        """Whether there is a new batch."""
        items, entries = list[Any](), 0
        is_far_ahead = len(self._order) >= _AHEAD * self._pool.size
        while (
            not (self._is_read or is_far_ahead)
            and len(items) < self._size
            and entries < _MOST_ENTRIES
        ):
            try:
                item = next(self._items, _END)
            except Exception as error:
                item, self._failure = _END, error
            if not (is_end := item is _END):
                items.append(_snapshot(item))
                entries += getattr(getattr(item, "__dict__", {}).get("A"), "size", 0)
            self._is_read = is_end
        if items:
            self._order.append(_Batch(items))
            self._waiting.append(self._order[-1])
        return bool(items)

    def _take(self, batch: _Batch, outcome: Any) -> None:
        if outcome is None:
            self._recover(batch)
        elif isinstance(outcome, RaylpError):
            self._again_singly(batch, None if batch.items[1:] else outcome)
        else:
            batch.results, seconds = outcome
            self._seconds = seconds / len(batch.items)
            fitting = _BATCH_SECONDS / max(self._seconds, 1e-6)
            self._size = int(max(1, min(fitting, 2 * self._size, _MOST_ITEMS)))

    def _recover(self, batch: _Batch) -> None:
        """The worker was at work on its oldest batch. Where it cannot be replaced, the others get
        new numbers."""
        worker = batch.worker
        handles = [handle for handle, other in self._running.items() if other.worker == worker]
        oldest, *later = sorted([batch, *map(self._running.pop, handles)], key=self._order.index)
        if not self._pool.replace(worker):
            for other in self._running.values():
                other.worker -= other.worker > worker
        oldest.losses += not oldest.items[1:]
        error = ClusterError(
            f"{oldest.losses} workers were lost while they solved this problem, "
            "perhaps for lack of memory"
        )
        self._again_singly(oldest, error if oldest.losses >= _MOST_LOSSES else None)
        self._waiting.extend(later)

    def _again_singly(self, batch: _Batch, error: Exception | None) -> None:
        """So that a bad item is found, and costs only its own result."""
        if error:
            batch.results = [failed(error)]
            return
        at = self._order.index(batch)
        singles = [_Batch([item], losses=batch.losses) for item in batch.items]
        self._order[at : at + 1] = singles
        self._waiting.extend(singles)


def _snapshot(item: Any) -> Any:
    """A generator may change its arrays for the next item, before this one has been solved. A
    problem has its own copy of all but a dense matrix."""
    if isinstance(item, Mapping):
        return {key: _snapshot(value) for key, value in item.items()}
    if isinstance(item, Problem):
        A = vars(item).get("A")
        return with_parts(item, {"A": frozen(A.copy())} if isinstance(A, np.ndarray) else {})
    if isinstance(item, list | tuple):
        return type(item)(map(_snapshot, item)) if type(item) in (list, tuple) else item
    return item.copy() if hasattr(item, "shape") else item

"""The framework's own store beside each group, and the rounds that fill and read it."""

import copy
import weakref
from collections.abc import Callable, Container, Iterator
from functools import partial
from itertools import count
from typing import Any, NamedTuple

from raylp.engine.group import Group, Location
from raylp.engine.reducers import Reducer, add, first
from raylp.engine.scheduler import Scheduler
from raylp.engine.spool import Spool
from raylp.engine.stages import PerBlock, Stage, stage

Part = Callable[[Group], Any]
"""Works out a group's part of something, on its worker."""
Source = Callable[[int], Any]
"""Gives the same on the driver, from the group's number."""

# Entries of one vector in a wave, for each worker and in all. They bound the driver's memory.
_WAVE_ENTRIES, _LARGEST_WAVE = 250_000, 1_000_000
_KEYS = count()


class Entry:
    """A ``Part`` that the groups hold, for as long as the driver holds this. With a ``source`` it
    outlives the loss of their workers."""

    def __init__(self, key: int, source: Source | None = None) -> None:
        self.key, self.source = key, source

    def __call__(self, group: Group) -> Any:
        return group.store[self.key]

    def __reduce__(self) -> Any:
        return Entry, (self.key,)


class Store:
    """Of the groups in one ``table``. ``columns`` and ``rows`` count the whole model's."""

    def __init__(
        self,
        scheduler: Scheduler,
        table: int,
        groups: list[Location],
        border: Location,
        columns: int,
        rows: int,
    ) -> None:
        self._scheduler, self._table, self._entries = scheduler, table, list[weakref.ref[Entry]]()
        self.groups, self.border, self.columns, self.rows = groups, border, columns, rows
        # The groups of one wave lie far apart, so that several workers are busy.
        entries = min(_WAVE_ENTRIES * scheduler.backend.size, _LARGEST_WAVE)
        waves = min(len(groups), -(-(columns + rows) // entries) or 1)
        self._waves = [range(start, len(groups), waves) for start in range(waves)]
        scheduler.on_rebuilding(table, self._restore)

    def run(self, stage: Stage[Any], *args: Any) -> Any:
        return self._scheduler.run(self._table, stage, args)

    def reduce(self, reducer: Reducer, part: Part) -> Any:
        """The groups' parts, combined on the workers."""
        return self.run(_evaluate, reducer, part).value

    def fetch(self, part: Part, wanted: Container[int] | None = None) -> Iterator[tuple[int, Any]]:
        """Each group's number and part, a few groups at a time."""
        for wave in self._waves:
            if numbers := {number for number in wave if wanted is None or number in wanted}:
                yield from self.run(_fetch, part, numbers)

    def hold(self, part: Part) -> Entry:
        entry = self._new_entry()
        self.run(_hold, part, entry.key, self._live_keys())
        return entry

    def snapshot(self, part: Part) -> Entry:
        """A copy that nothing changes. Threads cannot be lost, so theirs needs no source."""
        if not self._scheduler.backend.can_lose_workers:
            return self.hold(partial(_copied, part))
        entry, losses = self._new_entry(), self._scheduler.costs.recoveries
        holding = partial(_held, partial(_copied, part), entry.key, self._live_keys())
        entry.source = Spool(partial(self.fetch, holding))
        if self._scheduler.costs.recoveries > losses:  # perhaps of a group that had had its wave
            self._restore_entry(entry)
        return entry

    def release(self) -> None:
        """Free what the driver no longer holds. Otherwise that waits for the next ``hold``."""
        self.run(_release, self._live_keys())

    def scatter(self, source: Source) -> Entry:
        entry = self._new_entry()
        entry.source = source
        self._restore_entry(entry)
        return entry

    def _new_entry(self) -> Entry:
        self._entries = [reference for reference in self._entries if reference()]
        self._entries.append(weakref.ref(entry := Entry(next(_KEYS))))
        return entry

    def _live_entries(self) -> list[Entry]:
        return [entry for reference in self._entries if (entry := reference())]

    def _live_keys(self) -> set[int]:
        return {entry.key for entry in self._live_entries()}

    def _restore(self) -> None:
        for entry in self._live_entries():
            if entry.source:
                self._restore_entry(entry)

    def _restore_entry(self, entry: Entry) -> None:
        assert entry.source
        lacking = set(self.run(_lacking, entry.key))
        for wave in self._waves:
            if numbers := lacking.intersection(wave):
                parts = [entry.source(k) if k in numbers else None for k in range(len(self.groups))]
                self.run(_receive, entry.key, PerBlock(parts))


class _Partial(NamedTuple):
    reducer: Reducer
    value: Any

    def joined(self, other: "_Partial") -> "_Partial":
        return _Partial(self.reducer, self.reducer(self.value, other.value))


@stage(reduce=_Partial.joined)
def _evaluate(group: Group, reducer: Reducer, part: Part) -> _Partial:
    return _Partial(reducer, part(group))


@stage(reduce=add)
def _fetch(group: Group, part: Part, numbers: set[int]) -> list[tuple[int, Any]]:
    return [(group.number, part(group))] if group.number in numbers else []


@stage(reduce=first)
def _hold(group: Group, part: Part, key: int, live: set[int]) -> None:
    _held(part, key, live, group)


@stage(reduce=first)
def _release(group: Group, live: set[int]) -> None:
    for unused in group.store.keys() - live:
        del group.store[unused]


@stage(reduce=add)
def _lacking(group: Group, key: int) -> list[int]:
    return [] if key in group.store else [group.number]


@stage(reduce=first)
def _receive(group: Group, key: int, value: Any) -> None:
    if value is not None:
        group.store[key] = value


def _copied(part: Part, group: Group) -> Any:
    return copy.deepcopy(part(group))


def _held(part: Part, key: int, live: set[int], group: Group) -> Any:
    _release(group, live)
    group.store[key] = part(group)
    return group.store[key]

"""Tasks that wait for one another, run on threads with the critical path first."""

import heapq
import threading
from collections.abc import Callable, Iterable, Sequence

from raylp.engine.context import Context

Task = Callable[[int], object]
"""Takes the number of the thread that runs it. It should release the GIL."""

_POLL_SECONDS = 0.05


class TaskGraph:
    """Tasks are numbered as they are added, so each comes after those that it waits for."""

    def __init__(self) -> None:
        self.tasks: list[Task] = []
        self.costs: list[float] = []
        self.successors: list[list[int]] = []
        self.predecessor_counts: list[int] = []
        self._levels: list[float] = []

    def add(self, task: Task, cost: float, after: Iterable[int] = ()) -> int:
        number, before = len(self.tasks), set(after)
        for other in before:
            self.successors[other].append(number)
        self.tasks.append(task)
        self.costs.append(cost)
        self.successors.append([])
        self.predecessor_counts.append(len(before))
        return number

    def run(self, context: Context) -> None:
        """The caller's thread is number 0, and the only one that polls."""
        if context.threads == 1 or len(self.tasks) == 1:
            for task in self.tasks:
                task(0)
                context.poll()
            return
        if len(self._levels) != len(self.tasks):
            self._levels = self.bottom_levels()
        execution = _Execution(self.tasks, ReadyQueue(self, self._levels), context.poll)
        context.helpers.run(execution.work, min(context.threads, len(self.tasks)))

    def bottom_levels(self) -> list[float]:
        """The cost of the longest path from each task to the end."""
        levels = list(self.costs)
        for k in reversed(range(len(levels))):
            levels[k] += max((levels[later] for later in self.successors[k]), default=0.0)
        return levels


class ReadyQueue:
    """The tasks that wait for nothing, the highest level first."""

    def __init__(self, graph: TaskGraph, levels: Sequence[float]) -> None:
        self._successors, self._levels = graph.successors, levels
        self._counts, self.unfinished = list(graph.predecessor_counts), len(levels)
        self.heap = sorted((-levels[k], k) for k, count in enumerate(self._counts) if not count)

    def pop(self) -> int:
        return heapq.heappop(self.heap)[1]

    def finish(self, number: int) -> None:
        self.unfinished -= 1
        for later in self._successors[number]:
            self._counts[later] -= 1
            if not self._counts[later]:
                heapq.heappush(self.heap, (-self._levels[later], later))


class _Execution:
    def __init__(self, tasks: Sequence[Task], ready: ReadyQueue, poll: Callable[[], None]) -> None:
        self._tasks, self._ready, self._poll = tasks, ready, poll
        self._changed, self._has_failed = threading.Condition(), False

    def work(self, thread: int) -> None:
        try:
            while self._run_next(thread):
                if thread == 0:
                    self._poll()
        except BaseException:
            self._has_failed = True
            raise

    def _run_next(self, thread: int) -> bool:
        """Run a task, or wait a little for one. Returns whether to go on."""
        ready = self._ready
        with self._changed:
            if ready.unfinished and not ready.heap:
                self._changed.wait(_POLL_SECONDS)
            if self._has_failed or not ready.heap:
                return bool(ready.unfinished and not self._has_failed)
            number = ready.pop()
        self._tasks[number](thread)
        with self._changed:
            ready.finish(number)
            self._changed.notify(len(ready.heap) if ready.unfinished else len(self._tasks))
        return True

"""The threads that share one piece of work with the thread that asked for it."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import count
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
R = TypeVar("R")

_MAX_THREADS = 1024  # a pool starts only those that it needs


class Helpers:
    """They stay between calls, as starting a thread costs as much as a pass over a long vector."""

    def __init__(self) -> None:
        self._pool: ThreadPoolExecutor | None = None

    def run(self, work: Callable[[int], None], threads: int) -> None:
        """Call ``work`` with each thread's number; the caller's is 0. That call alone must be able
        to do it all, and the others must end soon after it, also if it raises."""
        pool = self._pool = self._pool or ThreadPoolExecutor(_MAX_THREADS, "raylp-helper", _quiet)
        futures = [pool.submit(work, thread) for thread in range(1, threads)]
        try:
            work(0)
        finally:  # they write to the caller's arrays, so none may outlive the call
            started = [future for future in futures if not future.cancel()]
            wait(started)
        for future in started:
            future.result()

    def map(self, function: Callable[[T], R], items: Sequence[T], threads: int) -> list[R]:
        if threads == 1 or len(items) < 2:
            return [function(item) for item in items]
        results: list[Any] = [None] * len(items)
        numbers = count()

        def work(thread: int) -> None:
            while (k := next(numbers)) < len(items):
                results[k] = function(items[k])

        self.run(work, min(threads, len(items)))
        return results

    def close(self) -> None:
        pool, self._pool = self._pool, None
        if pool:
            pool.shutdown()


def _quiet() -> None:
    np.seterr(all="ignore")

"""Workers that take batches of independent items, each as soon as it is free."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from typing import Any

_POLL_SECONDS = 0.2
_THREADS_FROM_SECONDS = 0.01  # of an item: shorter ones hold the GIL too much to gain by threads


class Pool(ABC):
    """Each worker has a function of its own from a batch to its results, which may keep state."""

    name: str
    size: int

    @abstractmethod
    def submit(self, worker: int, batch: list[Any], seconds: float) -> Any:
        """Returns a handle. ``seconds`` is what an item is expected to take."""

    @abstractmethod
    def finished(self, handles: list[Any]) -> list[tuple[Any, Any]]:
        """Wait a little. Returns those that have ended, each with its results, or with ``None`` if
        its worker was lost."""

    def replace(self, worker: int) -> bool:
        """As ``Backend.replace``."""
        raise NotImplementedError(f"the {self.name} pool loses no workers")

    @abstractmethod
    def close(self) -> None: ...


class ThreadPool(Pool):
    """``make`` returns a worker's function, whose ``cancel`` must end a call to it soon."""

    name = "local"

    def __init__(self, make: Callable[[], Any], threads: int) -> None:
        self.size, self._functions = threads, [make() for _ in range(threads)]
        self._threads = [ThreadPoolExecutor(1, "raylp-worker") for _ in range(threads)]
        self._here = make()

    def submit(self, worker: int, batch: list[Any], seconds: float) -> Any:
        if self.size > 1 and seconds >= _THREADS_FROM_SECONDS:
            return self._threads[worker].submit(self._functions[worker], batch)
        future: Future[Any] = Future()
        future.set_result(self._here(batch))
        return future

    def finished(self, handles: list[Any]) -> list[tuple[Any, Any]]:
        done = wait(handles, _POLL_SECONDS, FIRST_COMPLETED).done
        return [(handle, handle.result()) for handle in handles if handle in done]

    def close(self) -> None:
        for function in (*self._functions, self._here):
            function.cancel()
        for thread in self._threads:
            thread.shutdown(cancel_futures=True)

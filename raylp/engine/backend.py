"""What the scheduler needs from a set of workers."""

from abc import ABC, abstractmethod

from raylp.engine.context import Context
from raylp.engine.worker import Lost, Reply, Request, Worker
from raylp.model import RaylpError
from raylp.model.arrays import Matrix


class Backend(ABC):
    name: str
    size: int
    """The number of workers."""
    own_worker: Worker | None = None
    """The first worker, if it runs in the caller's thread."""
    can_lose_workers = False
    notes: tuple[str, ...] = ()
    """For the result."""

    def workers_for(self, A: Matrix) -> int:
        """How many workers are worth using on this matrix."""
        return self.size

    @abstractmethod
    def call(
        self, requests: dict[int, Request], context: Context
    ) -> list[Reply | RaylpError] | Lost:
        """Send each worker its request and wait for all. A reply may stand for several workers
        that follow each other, whose results it has combined.

        ``context`` is polled during long waits. If it raises, the stages are cancelled.
        """

    def replace(self, lost: list[int], context: Context) -> bool:
        """Start workers in place of lost ones. If some cannot be, go on without those
        and return false: the rest are then numbered anew."""
        raise NotImplementedError(f"the {self.name} backend loses no workers")

    def grow(self) -> bool:
        """Take on replacements that have come late. If there are any, all are numbered anew."""
        return False

    @abstractmethod
    def close(self) -> None: ...

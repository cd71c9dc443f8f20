"""What the scheduler needs from a set of workers."""

from abc import ABC, abstractmethod

from raylp.engine.context import Context
from raylp.engine.worker import Reply, Request, Worker
from raylp.model import RaylpError
from raylp.model.arrays import Matrix


class Backend(ABC):
    name: str
    size: int
    """The number of workers."""
    own_worker: Worker | None = None
    """The first worker, if it runs in the caller's thread."""
    can_lose_workers = False

    def workers_for(self, A: Matrix) -> int:
        """How many workers are worth using on this matrix."""
        return self.size

    @abstractmethod
    def call(
        self, requests: dict[int, Request], context: Context
    ) -> list[Reply | RaylpError | None]:
        """Send each worker its request and wait for all; ``None`` stands for a lost worker.

        ``context`` is polled during long waits. If it raises, the stages are cancelled.
        """

    def replace(self, lost: list[int]) -> bool:
        """Start workers in place of lost ones. If some cannot be, go on without those
        and return false: the rest are then numbered anew."""
        raise NotImplementedError(f"the {self.name} backend loses no workers")

    @abstractmethod
    def close(self) -> None: ...

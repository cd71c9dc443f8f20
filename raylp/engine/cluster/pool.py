"""A pool of Ray actors."""

from typing import Any

from raylp.engine.cluster.actors import RayBackend
from raylp.engine.context import Context
from raylp.engine.launch import Placement
from raylp.engine.pool import Pool
from raylp.engine.reducers import add
from raylp.engine.stages import Stage
from raylp.engine.worker import Reply, Request

_WHOLE = 10**9  # items of a batch: the worker must not split it


class ActorPool(Pool):
    """``function`` travels as a stage, so that each actor gets one copy of it, and keeps that."""

    name = "ray"

    def __init__(self, function: Any, placement: Placement) -> None:
        self._stage: Stage[Any] = Stage(function, add, _WHOLE)
        self._stage.carries_code = True
        self._backend = RayBackend(placement.workers, placement.address, placement.wait)
        self.size = self._backend.size

    def submit(self, worker: int, batch: list[Any], seconds: float) -> Any:
        return self._backend.rounds.submit(worker, Request("map_items", 0, self._stage, (batch,)))

    def finished(self, handles: list[Any]) -> list[tuple[Any, Any]]:
        """An error stands in for the results of a batch that did not reach its actor. An actor
        that Ray has ended for its memory is lost like any other, so that the item is found."""
        outcomes = self._backend.rounds.finished(handles)
        return [(call, each.result if isinstance(each, Reply) else each) for call, each in outcomes]

    def replace(self, worker: int) -> bool:
        is_replaced = self._backend.replace([worker], Context())
        self.size = self._backend.size
        return is_replaced

    def close(self) -> None:
        self._backend.close()

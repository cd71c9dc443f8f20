"""Choosing the backend."""

import logging
import os
import sys
from contextlib import AbstractContextManager, nullcontext
from time import perf_counter
from typing import NamedTuple

from raylp.engine.backend import Backend
from raylp.engine.context import Context
from raylp.model import ClusterError
from raylp.model.arrays import Matrix, is_dense, stored_entries

# Entries from which a cluster that nobody asked for saves more than starting its actors costs.
_DENSE_FROM, _SPARSE_FROM = 50_000_000, 3_000_000


class Placement(NamedTuple):
    """Where the user wants a solve to run. ``wait`` is in seconds."""

    backend: str = "auto"
    workers: int | None = None
    address: str | None = None
    wait: float | None = None

    @property
    def asks_for_ray(self) -> bool:
        return self.backend == "ray" or bool(self.workers or self.address)


def open_ray(
    placement: Placement, A: Matrix | None, context: Context | None = None
) -> Backend | None:
    """Ray, when it is asked for, or at hand and worth it for this matrix. ``None`` stands for one
    that the workers are yet to make. No time limit is charged with the start."""
    large = A is None or stored_entries(A) >= (_DENSE_FROM if is_dense(A) else _SPARSE_FROM)
    if not (placement.asks_for_ray or (placement.backend == "auto" and large and _ray_at_hand())):
        return None
    context, began = context or Context(), perf_counter()
    with context.phase("start-up", "starting the workers"):
        from raylp.engine.cluster.actors import RayBackend

        try:
            return RayBackend(placement.workers, placement.address, placement.wait)
        except ClusterError as error:
            if placement.asks_for_ray:
                raise
            logging.getLogger("raylp").warning("%s; solving in this process", error)
            return None
        finally:
            context.deadline += perf_counter() - began


def keep_ray(workers: int | None, address: str | None) -> AbstractContextManager[object]:
    """Start Ray once for several solves, if they ask for it."""
    if not (workers or address):
        return nullcontext()
    from raylp.engine.cluster.session import ray_session

    return ray_session(address, workers)


def _ray_at_hand() -> bool:
    """Inside a task or an actor it is not: the caller's own workers may hold every CPU. A URL is
    for Ray Jobs or Ray Client, and every round would cross its link."""
    ray = sys.modules.get("ray")
    if ray is None or not ray.is_initialized():
        return "://" not in (os.environ.get("RAY_ADDRESS") or "://")
    if ray.util.client.ray.is_connected():
        return False
    return bool(ray.get_runtime_context().worker.mode != ray.WORKER_MODE)

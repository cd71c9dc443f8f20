"""Choosing the backend."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext
from typing import NamedTuple

from raylp.engine.backend import Backend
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


def open_ray(placement: Placement, A: Matrix) -> Backend | None:
    """Ray, when it is asked for, or at hand and worth it for this matrix."""
    large = stored_entries(A) >= (_DENSE_FROM if is_dense(A) else _SPARSE_FROM)
    if not (placement.asks_for_ray or (placement.backend == "auto" and large and _ray_at_hand())):
        return None
    from raylp.engine.cluster.actors import RayBackend

    return RayBackend(placement.workers, placement.address, placement.wait)


def keep_ray(workers: int | None, address: str | None) -> AbstractContextManager[object]:
    """Start Ray once for several solves, if they ask for it."""
    if not (workers or address):
        return nullcontext()
    from raylp.engine.cluster.session import ray_session

    return ray_session(address, workers)


def _ray_at_hand() -> bool:
    """Inside a task or an actor it is not: the caller's own workers may hold every CPU."""
    ray = sys.modules.get("ray")
    if ray is None or not ray.is_initialized():
        return not (os.environ.get("RAY_ADDRESS") or "http").startswith("http")  # a URL is for jobs
    return bool(ray.get_runtime_context().worker.mode != ray.WORKER_MODE)

"""Choosing the backend."""

import os
import sys
from contextlib import AbstractContextManager, nullcontext

from raylp.engine.backend import Backend
from raylp.engine.local import LocalBackend


def open_backend(workers: int | None, address: str | None, threads: int | None) -> Backend:
    """Ray when it is asked for or already runs in this process; otherwise threads."""
    if not _wants_ray(workers, address):
        return LocalBackend(threads)
    from raylp.engine.cluster.actors import RayBackend

    return RayBackend(workers, _cluster(address))


def keep_ray(workers: int | None, address: str | None) -> AbstractContextManager[None]:
    """Start Ray once for several solves, if they will use it."""
    if not _wants_ray(workers, address):
        return nullcontext()
    from raylp.engine.cluster.session import ray_session

    return ray_session(_cluster(address), workers)


def _wants_ray(workers: int | None, address: str | None) -> bool:
    running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
    return bool(workers or address or os.environ.get("RAY_ADDRESS") or running)


def _cluster(address: str | None) -> str | None:
    address = address or os.environ.get("RAY_ADDRESS") or None
    return None if address == "local" else address

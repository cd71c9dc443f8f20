"""Choosing the backend."""

import os
import sys

from raylp.engine.backend import Backend
from raylp.engine.local import LocalBackend


def open_backend(workers: int | None, address: str | None, threads: int | None) -> Backend:
    """Ray when it is asked for or already runs in this process; otherwise threads."""
    address = address or os.environ.get("RAY_ADDRESS") or None
    running = "ray" in sys.modules and sys.modules["ray"].is_initialized()
    if not (workers or address or running):
        return LocalBackend(threads)
    from raylp.engine.cluster.actors import RayBackend

    return RayBackend(workers, None if address == "local" else address)

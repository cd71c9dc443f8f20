"""What runs in each Ray actor."""

import os
import sys
import threading
import zlib
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path
from time import monotonic
from typing import Any, NamedTuple

import numpy as np
import ray
from ray.exceptions import RayError, RayTaskError

from raylp.engine import machine
from raylp.engine.cluster.envelopes import Envelope
from raylp.engine.cluster.links import Address, Broken, Link, listen
from raylp.engine.cluster.tree import Branches, Invitation, Outcome, combined, packed, unpacked
from raylp.engine.context import Context, StageContext, Stop
from raylp.engine.messages import Message
from raylp.engine.worker import Request, Worker, plugin_failure
from raylp.kernels import COMPILED
from raylp.model import ClusterError

_LOOK_SECONDS = 0.02  # between a stage's looks at its link, whose end cancels it


class Build(NamedTuple):
    version: str
    is_compiled: bool


@cache
def this_build() -> Build:
    """Builds between releases share their number, so a checksum of the source is added."""
    source = sorted(Path(machine.__file__).parents[1].rglob("*.py"))
    checksum = zlib.crc32(b"".join(path.read_bytes().replace(b"\r", b"") for path in source))
    return Build(f"{sys.modules['raylp'].__version__} (source {checksum:08x})", COMPILED)


class Identity(NamedTuple):
    """Ray's name for an actor's node, that node's address, the raylp there, and the actor's
    process."""

    node: str
    host: str
    build: Build
    process: int


class WorkerActor:
    """Ray's calls arrive on the main thread, and rounds over links on another. Whenever the driver
    abandons a round it begins a new *generation*, and no stage of an older one runs any more."""

    def __init__(self, folder: str = "") -> None:
        """``folder`` is the driver's. Where this node has it too, relative paths mean the same."""
        if os.path.isdir(folder) and not ray.get_runtime_context().runtime_env.get("working_dir"):
            os.chdir(folder)
            sys.path.append(folder)
        self._worker, self._stages = Worker(), dict[int, Any]()
        self._at_work, self._generation = threading.Lock(), 0
        self._settings = ExitStack()
        self._settings.enter_context(machine.single_threaded_blas())

    def ping(self) -> Identity:
        node = str(ray.get_runtime_context().get_node_id())
        return Identity(node, str(ray.util.get_node_ip_address()), this_build(), os.getpid())

    def share_node(self, actors: int) -> None:
        """So many divide the memory of this node."""
        machine.processes = actors

    def listen(self, key: bytes, ports: range) -> Address | str:
        """Where it takes links, or why it cannot."""
        host = self.ping().host
        try:
            return listen(host, ports, key, lambda link: self._serve(link, key))
        except OSError as error:
            return f"{host} has no free port from {ports.start} to {ports[-1]}: {error.strerror}"

    def settle(self, generation: int) -> bool:
        """Cancel all that is older, and wait for its end. Returns whether any block has scratch."""
        self._generation = max(self._generation, generation)
        with self._at_work:
            return any(block.scratch for table in self._worker.tables.values() for block in table)

    def load(self, generation: int, request: Request) -> Message:
        """Blocks go through Ray's own serialiser, and so arrive as views of shared memory."""
        self._generation = max(self._generation, generation)
        with self._at_work:
            return packed(request, self._worker.handle(request, Context()))

    def run(
        self, generation: int, common: Message, own: list[Message], code: bytes | None
    ) -> Message:
        envelope, is_cancelled = (
            Envelope(1, common, own, code),
            ray.get_runtime_context().is_canceled,
        )
        request, outcome = self._work(envelope, generation, is_cancelled)
        if request and request.action == "change":  # the rounds' thread could not use that memory
            machine.release_free_memory()
        return packed(request, outcome)

    def _serve(self, link: Link, key: bytes) -> None:
        """Lead a branch of the tree. On any trouble the link is closed, which is how the driver
        learns of it."""
        invitation: Invitation = link.receive()
        next_look = 0.0

        def is_cancelled() -> bool:
            nonlocal next_look
            if (now := monotonic()) < next_look:
                return False
            next_look = now + _LOOK_SECONDS
            return link.has_input()

        def poll() -> None:
            if link.has_input():
                raise Broken("the round was cancelled")

        with ExitStack() as stack:
            try:
                below = stack.enter_context(closing(Branches(invitation, key)))
                below.await_readiness(poll)
            except Broken as error:
                link.send(str(error))
                raise
            link.send("")
            while True:
                envelope = Envelope._make(link.receive())
                below.send(envelope)
                next_look = monotonic() + _LOOK_SECONDS
                request, own = self._work(envelope, invitation.generation, is_cancelled)
                others = below.outcomes(poll)
                link.send(packed(request, combined(request, [own, *others]) if request else own))
                del envelope, request, own, others  # or they would stay while it is idle

    def _work(
        self, envelope: Envelope, generation: int, is_cancelled: Callable[[], bool]
    ) -> tuple[Request | None, Outcome]:
        self._generation = max(self._generation, generation)
        context = StageContext(lambda: generation < self._generation or is_cancelled())
        try:
            with self._at_work, np.errstate(all="ignore"):
                context.poll()
                request = envelope.opened(self._stages)
                return request, self._worker.handle(request, context)
        except Stop:
            return None, ClusterError("the round was cancelled")
        except Exception as error:
            return None, plugin_failure("moving a stage or its data to an actor", error)


def outcome_of(reference: Any) -> Outcome | None:
    """Of a call that has ended; ``None`` if its actor was lost, and another could do better."""
    try:
        return unpacked(ray.get(reference))
    except RayError as error:
        cause = error.cause if isinstance(error, RayTaskError) else error
        if isinstance(error, ray.exceptions.OutOfMemoryError):
            return None
        if shortage := lack_of_room(cause):
            return shortage
        if isinstance(error, RayTaskError):
            return ClusterError(f"a worker could not take its request: {cause!r}")
        return None


def lack_of_room(error: BaseException) -> ClusterError | None:
    if isinstance(error, ray.exceptions.OutOfMemoryError):
        return ClusterError(
            "Ray ended a worker because its node ran out of memory; "
            "use more nodes, or fewer workers on each"
        )
    if isinstance(error, ray.exceptions.OutOfDiskError | ray.exceptions.ObjectStoreFullError):
        return ClusterError(
            "Ray's object store and the disk behind it are full; give `ray start` a larger "
            "--object-store-memory, or convert the problem to .shards, which workers read alone"
        )
    return None

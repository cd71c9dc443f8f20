"""What runs in each Ray actor."""

import pickle
import sys
import zlib
from contextlib import ExitStack
from functools import cache, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import ray
from ray.exceptions import RayError, RayTaskError

from raylp.engine import machine
from raylp.engine.cluster.wire import dumps
from raylp.engine.context import Context, StageContext, Stop
from raylp.engine.worker import Absorbed, Reply, Request, Worker, plugin_failure
from raylp.kernels import COMPILED
from raylp.model import ClusterError, RaylpError

Outcome = Reply | RaylpError | None
"""``None`` stands for a lost worker."""


class Build(NamedTuple):
    version: str
    is_compiled: bool


@cache
def this_build() -> Build:
    """Builds between releases share their number, so a checksum of the source is added."""
    source = sorted(Path(machine.__file__).parents[1].rglob("*.py"))
    checksum = zlib.crc32(b"".join(path.read_bytes().replace(b"\r", b"") for path in source))
    return Build(f"{sys.modules['raylp'].__version__} (source {checksum:08x})", COMPILED)


class WorkerActor:
    """Rounds travel as ready-made bytes, which Ray passes on without serialising them."""

    def __init__(self) -> None:
        self.worker = Worker()
        self.stages: dict[int, Any] = {}
        self.peers: list[Any] = []
        self.settings = ExitStack()
        self.settings.enter_context(machine.single_threaded_blas())

    def ping(self) -> tuple[str, str, Build]:
        """The node that it runs on, that node's address, and the raylp there."""
        node = str(ray.get_runtime_context().get_node_id())
        return node, str(ray.util.get_node_ip_address()), this_build()

    def meet(self, peers: list[Any]) -> None:
        self.peers = peers

    def load(self, request: Request, actors_on_node: int) -> bytes:
        """Blocks go through Ray's own serialiser, and so arrive as views of shared memory."""
        machine.processes = actors_on_node
        return dumps(self.worker.handle(request, Context()))

    def run(self, message: bytes, code: bytes | None = None) -> bytes:
        return _packed(self._outcome(message, code)[1])

    def lead(self, messages: list[Any], code: bytes | None = None) -> bytes:
        """Run a round on this node: pass each peer its message, do the first here, and reduce all
        in their order. One message stands for the same to everyone."""
        messages = messages * (1 + len(self.peers)) if len(messages) == 1 else messages
        peers = zip(self.peers, messages[1:], strict=False)
        pending = [peer.run.remote(message, code) for peer, message in peers]
        own = messages[0] if isinstance(messages[0], bytes) else ray.get(messages[0])
        stage, first = self._outcome(own, code)
        outcomes = [first, *map(outcome_of, pending)]
        replies = [outcome for outcome in outcomes if isinstance(outcome, Reply)]
        if len(replies) < len(outcomes):
            return _packed(outcomes)
        try:
            total = reduce(stage.reduce, (reply.result for reply in replies))
        except Exception as error:
            return _packed(
                [plugin_failure(f"the reducer of stage {stage.name!r}", error)] * len(replies)
            )
        return _packed(
            [reply._replace(result=Absorbed() if k else total) for k, reply in enumerate(replies)]
        )

    def _outcome(self, message: bytes, code: bytes | None) -> tuple[Any, Outcome]:
        try:
            action, table, number, args = pickle.loads(message)
            if code is not None:
                self.stages[number] = pickle.loads(code)
            stage = self.stages.get(number)
            context = StageContext(ray.get_runtime_context().is_canceled)
            with np.errstate(all="ignore"):
                return stage, self.worker.handle(Request(action, table, stage, args), context)
        except Stop:
            return None, ClusterError("the round was cancelled")
        except Exception as error:
            return None, plugin_failure("moving a stage or its data to an actor", error)


def _packed(outcome: Outcome | list[Any]) -> bytes:
    try:
        return dumps(outcome)
    except Exception as error:
        failure = plugin_failure("moving a stage's result from an actor", error)
        return dumps([failure] * len(outcome) if isinstance(outcome, list) else failure)


def outcome_of(reference: Any, timeout: float | None = None) -> Any:
    """What a call returned; or ``None`` if its actor was lost, and another could do better."""
    try:
        return pickle.loads(ray.get(reference, timeout=timeout))
    except ray.exceptions.GetTimeoutError:
        raise
    except RayError as error:
        cause = error.cause if isinstance(error, RayTaskError) else error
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

"""The Ray backend: one long-lived actor a worker, with those of a node numbered together."""

import logging
import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import groupby
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import GetTimeoutError, RayError

from raylp.engine.backend import Backend
from raylp.engine.cluster.actor import Outcome, WorkerActor, lack_of_room, outcome_of, this_build
from raylp.engine.cluster.session import ray_session
from raylp.engine.cluster.shipping import Shipper
from raylp.engine.cluster.wire import dumps
from raylp.engine.context import Context, Stop
from raylp.engine.stages import Stage
from raylp.engine.worker import Absorbed, Reply, Request, plugin_failure
from raylp.model import ClusterError

START_SECONDS = 60
AUTOSCALER_SECONDS = 600
"""On a cluster that `ray up` made, where a new machine must boot and install first."""
REPLACE_SECONDS = 10
"""After this, the survivors take over a lost worker's blocks."""
_START_ATTEMPTS = 5
_POLL_SECONDS = 0.2
_INLINE_BYTES = 100_000  # Ray would store a larger argument once for each actor
_LED_FROM = 3  # actors on a node: for two, the extra hop costs more than the driver saves


@dataclass(eq=False)
class _Actor:
    handle: Any
    node: str = ""
    died: bool = False
    knows: set[int] = field(default_factory=set)
    peers: list["_Actor"] = field(default_factory=list)


class RayBackend(Backend):
    name, can_lose_workers = "ray", True

    def __init__(self, workers: int | None, address: str | None, wait: float | None) -> None:
        self._actors: list[_Actor] = []
        self._code: dict[Stage[Any], tuple[int, bytes]] = {}
        self._shipper, self._cause = Shipper(), ""
        launched = (Path.home() / "ray_bootstrap_config.yaml").exists()
        self._wait = wait or (AUTOSCALER_SECONDS if launched else START_SECONDS)
        with ExitStack() as stack:
            self._cluster = stack.enter_context(ray_session(address, workers))
            stack.callback(self._shipper.close)
            stack.callback(self._stop)
            self._actor_class = _actor_class(is_private=self._cluster.is_private)
            self._start(workers)
            self._cleanup = stack.pop_all()

    @property
    def actors(self) -> list[Any]:
        return [actor.handle for actor in self._actors]

    def call(self, requests: dict[int, Request], context: Context) -> list[Outcome]:
        messages: dict[int, Any] = {}
        try:
            groups = list(self._groups(requests))
            pending = [self._send(group, requests, messages) for group in groups]
        except RayError as error:
            raise lack_of_room(error) or ClusterError(f"Ray failed: {error}") from error
        try:
            gathered = self._gather(pending, context)
        except (Stop, KeyboardInterrupt):
            self._cancel(pending)
            raise
        outcomes: list[Outcome] = []
        for group, found in zip(groups, gathered, strict=True):
            if len(group) > 1 and not isinstance(found, list):
                found = [found, *self._after_their_leader(group[1:])]
            outcomes += found if len(group) > 1 else [found]
        return outcomes

    def submit(self, worker: int, request: Request) -> Any:
        """Send one request without waiting for it. Returns what ``finished`` takes."""
        return self._send([worker], {worker: request}, {})

    def finished(self, pending: list[Any]) -> list[tuple[Any, Outcome]]:
        """After a short wait, those that have ended."""
        self._cluster.require_head()
        ready = ray.wait(pending, timeout=_POLL_SECONDS)[0]
        return [(call, outcome_of(call)) for call in ready]

    def replace(self, lost: list[int]) -> bool:
        self._cluster.require_head(at_once=True)
        self._restart(lost)
        self._cause = ""
        missing = self._not_started(lost, REPLACE_SECONDS, patient=False)
        if len(missing) == self.size:  # with no survivor, a slow start is worth the whole wait
            missing = self._not_started(missing, self._wait, patient=False)
        if len(missing) == self.size and _cores(ray.cluster_resources):
            raise ClusterError(
                f"every worker was lost, and no other started within {self._wait:g} s: "
                + (self._cause or "the cluster's CPUs are busy; raise --wait")
            )
        for worker in sorted(missing, reverse=True):
            ray.kill(self._actors.pop(worker).handle)
        self.size = len(self._actors)
        if not self._actors:
            raise ClusterError("every worker was lost, and the cluster has no room for another")
        return not missing

    def close(self) -> None:
        self._cleanup.close()

    def _gather(self, pending: list[Any], context: Context) -> list[Any]:
        self._cluster.require_head()
        try:
            return [pickle.loads(raw) for raw in ray.get(pending, timeout=_POLL_SECONDS)]
        except RayError:
            outcomes: list[Any] = []
        while len(outcomes) < len(pending):
            try:
                outcomes.append(outcome_of(pending[len(outcomes)], _POLL_SECONDS))
            except GetTimeoutError:
                self._cluster.require_head()
                context.poll()
        return outcomes

    def _cancel(self, pending: list[Any]) -> None:
        for call in pending:
            ray.cancel(call)
        for actor in self._actors:  # a call that never ran did not bring its stage's code
            actor.knows.clear()

    def _groups(self, requests: dict[int, Request]) -> Iterator[list[int]]:
        """The workers that one call reaches: a node's, if their results are to be reduced."""
        reduced = next(iter(requests.values())).action in ("map_blocks", "map_items")
        for _, run in groupby(requests, lambda worker: self._actors[worker].node):
            workers = list(run)
            yield from (
                [workers] if reduced and len(workers) >= _LED_FROM else ([w] for w in workers)
            )

    def _after_their_leader(self, workers: list[int]) -> list[Outcome]:
        """The round will be run again. Those that went down with their leader are lost too."""
        for worker in workers:
            self._actors[worker].knows.clear()
        lost = self._absent(workers, REPLACE_SECONDS, patient=True)
        return [
            None if worker in lost else Reply(Absorbed(), 0.0, has_scratch=False)
            for worker in workers
        ]

    def _send(
        self, group: list[int], requests: dict[int, Request], messages: dict[int, Any]
    ) -> Any:
        actors, (action, table, stage, _) = [self._actors[w] for w in group], requests[group[0]]
        first = actors[0]
        if action == "load":
            neighbours = sum(actor.node == first.node for actor in self._actors)
            return first.handle.load.remote(requests[group[0]], neighbours)
        try:
            if stage is not None and stage not in self._code:
                self._code[stage] = len(self._code) + 1, self._shipper.pack(stage)
            number, code = self._code.get(stage, (0, b""))
            for request in (requests[worker] for worker in group):
                if id(request) not in messages:
                    message = dumps((action, table, number, request.args))
                    messages[id(request)] = (
                        ray.put(message) if len(message) > _INLINE_BYTES else message
                    )
        except (TypeError, pickle.PicklingError) as error:
            raise plugin_failure(f"pickling stage {stage.name!r}", error) from error
        new = () if stage is None or all(number in actor.knows for actor in actors) else (code,)
        for actor in actors:
            actor.knows.add(number)
        keys = [id(requests[worker]) for worker in group]
        if len(group) == 1:
            return first.handle.run.remote(messages[keys[0]], *new)
        if first.peers != actors[1:]:
            first.peers = actors[1:]
            first.handle.meet.remote([actor.handle for actor in first.peers])
        return first.handle.lead.remote(
            [messages[key] for key in (keys if len(set(keys)) > 1 else keys[:1])], *new
        )

    def _start(self, workers: int | None) -> None:
        cores = _cores(ray.cluster_resources)
        self.size = workers or (cores if self._cluster.is_private else _free_cores(cores))
        # Actors that wait for a CPU are the demand that an autoscaler sees.
        self._actors = [_Actor(self._actor_class.remote()) for _ in range(self.size)]
        if self.size > cores and not self._cluster.is_private:
            message = "the cluster has %d CPUs; waiting up to %g s for %d (--wait changes that)"
            logging.getLogger("raylp").warning(message, cores, self._wait, self.size)
        if missing := self._not_started(list(range(self.size)), self._wait, patient=True):
            cores = _cores(ray.cluster_resources)
            cause = f"the cluster has {cores} CPUs" + (
                ", which are busy" if cores >= self.size else ""
            )
            raise ClusterError(
                f"{len(missing)} of {self.size} workers did not start within {self._wait:g} s: "
                f"{self._cause or f'{cause}; lower --workers, or raise --wait'}"
            )
        nodes = list(dict.fromkeys(actor.node for actor in self._actors))
        self._actors.sort(key=lambda actor: nodes.index(actor.node))

    def _restart(self, workers: list[int]) -> None:
        for worker in workers:
            ray.kill(self._actors[worker].handle)
            self._actors[worker] = _Actor(self._actor_class.remote())

    def _not_started(self, workers: list[int], seconds: float, *, patient: bool) -> list[int]:
        """Wait for new actors. One that dies is tried again: its node may have just been lost."""
        deadline = time.monotonic() + seconds
        for _ in range(_START_ATTEMPTS):
            workers = self._absent(workers, deadline - time.monotonic(), patient=patient)
            dead = [worker for worker in workers if self._actors[worker].died]
            if not dead or time.monotonic() > deadline:
                break
            time.sleep(1)
            self._restart(dead)
        return workers

    def _absent(self, workers: list[int], seconds: float, *, patient: bool) -> list[int]:
        """Those that do not answer in time. Unless ``patient``, it waits for no more actors than
        the cluster has CPUs for."""
        pings = {self._actors[worker].handle.ping.remote(): worker for worker in workers}
        deadline = time.monotonic() + seconds
        while True:
            ready, waiting = ray.wait(list(pings), num_returns=len(pings), timeout=_POLL_SECONDS)
            self._cluster.require_head()
            needs_cpus = waiting and not (patient or self._cluster.is_private)
            no_room = self.size - _cores(ray.cluster_resources) if needs_cpus else 0
            if len(waiting) <= max(no_room, 0) or time.monotonic() > deadline:
                failed = [ping for ping in ready if not self._answered(pings[ping], ping)]
                return [pings[ping] for ping in (*waiting, *failed)]

    def _answered(self, worker: int, ping: Any) -> bool:
        try:
            self._actors[worker].node, address, build = ray.get(ping)
        except RayError as error:
            last = str(error).strip().splitlines()[-1]
            self._cause = str(lack_of_room(error) or f"{last} Is raylp installed on every node?")
            self._actors[worker].died = True
            return False
        if build.version != (own := this_build()).version:
            raise ClusterError(
                f"node {address} has raylp {build.version}, and this process {own.version}; "
                "install the same on every node"
            )
        if own.is_compiled and not build.is_compiled:
            raise ClusterError(
                f"raylp's kernels are not compiled on node {address}, which would hold up all the "
                "others; install a C compiler there, and then raylp again"
            )
        return True

    def _stop(self) -> None:
        if ray.is_initialized() and not self._cluster.head_is_lost:
            for actor in self._actors:
                ray.kill(actor.handle)
        self._actors.clear()


def _actor_class(*, is_private: bool) -> Any:
    """Ray must not restart an actor, which would answer as if it still had its blocks. A private
    Ray has nobody to share CPUs with, and a tracker's actors must not keep a solve's waiting."""
    # Ray's default keeps to the caller's placement group.
    placement = None if _placement_group() else "SPREAD"
    options = {"max_restarts": 0, "enable_task_events": False, "scheduling_strategy": placement}
    return ray.remote(num_cpus=0 if is_private else 1, **options)(WorkerActor)


def _placement_group() -> Any:
    """The caller's, if its children are to run in it."""
    context = ray.get_runtime_context()
    is_inherited = (
        context.worker.mode == ray.WORKER_MODE
        and context.should_capture_child_tasks_in_placement_group
    )
    return ray.util.get_current_placement_group() if is_inherited else None


def _cores(resources: Callable[[], dict[str, float]]) -> int:
    return int(resources().get("CPU", 0))


def _free_cores(total: int) -> int:
    """The CPUs of actors that have just ended take a moment to show as free."""
    if group := _placement_group():
        own = ray.get_runtime_context().get_assigned_resources().get("CPU", 0)
        return max(int(sum(bundle.get("CPU", 0) for bundle in group.bundle_specs) - own), 1)
    for _ in range(8):
        if (free := _cores(ray.available_resources)) == total:
            break
        time.sleep(_POLL_SECONDS)
    return max(free, 1)

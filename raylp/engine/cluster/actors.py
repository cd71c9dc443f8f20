"""The Ray backend: one long-lived actor a worker, with those of a node numbered together."""

import logging
import os
import time
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy

from raylp.engine.backend import Backend
from raylp.engine.cluster.actor import WorkerActor, lack_of_room, this_build
from raylp.engine.cluster.rounds import Member, Rounds
from raylp.engine.cluster.session import ray_session
from raylp.engine.context import Context
from raylp.engine.worker import Lost, Reply, Request
from raylp.model import ClusterError, RaylpError

START_SECONDS = 60
AUTOSCALER_SECONDS = 600
"""Where a new machine must boot, or an environment be installed, first."""
REPLACE_SECONDS = 10
"""After this, the survivors take over a lost worker's blocks, until its replacement has come."""
_START_ATTEMPTS = 5
_POLL_SECONDS = 0.2
_GATHERING_SECONDS = 30  # for which late replacements wait for each other, as each costs a rebuild


class RayBackend(Backend):
    name, can_lose_workers = "ray", True

    def __init__(self, workers: int | None, address: str | None, wait: float | None) -> None:
        self._actors: list[Member] = []
        self._awaited: dict[Any, Member] = {}
        """Replacements that have not started, by their pings. They are an autoscaler's demand."""
        self._cause, self._first_came, self._next_look = "", float("inf"), 0.0
        with ExitStack() as stack:
            self._cluster = stack.enter_context(ray_session(address, workers))
            self._wait = wait or (AUTOSCALER_SECONDS if _starts_slowly() else START_SECONDS)
            stack.callback(self._stop)
            self.rounds = Rounds(self._cluster, self._actors)
            stack.callback(self.rounds.close)
            self._group = _placement_group(workers or 1)
            self._actor_class = _actor_class(self._group, is_private=self._cluster.is_private)
            self._start(workers)
            self._cleanup = stack.pop_all()

    @property
    def actors(self) -> list[Any]:
        return [actor.handle for actor in self._actors]

    def call(
        self, requests: dict[int, Request], context: Context
    ) -> list[Reply | RaylpError] | Lost:
        try:
            return self.rounds.run(requests, context)
        except RayError as error:
            raise lack_of_room(error) or ClusterError(f"Ray failed: {error}") from error
        finally:
            self.notes = self.rounds.notes

    def replace(self, lost: list[int], context: Context) -> bool:
        self._cluster.require_head(at_once=True)
        self._restart(lost)
        self._cause, size = "", self.size
        missing = self._not_started(lost, REPLACE_SECONDS, patient=False)
        if len(missing) == self.size:
            self._await_any(context)
            missing = self._not_started(list(range(self.size)), 0, patient=False)
        for worker in sorted(missing, reverse=True):
            self._await(self._actors.pop(worker))
        self._take_stock()
        return not missing and self.size == size

    def grow(self) -> bool:
        if not self._awaited or (now := time.monotonic()) < self._next_look:
            return False
        self._next_look, pings = now + _POLL_SECONDS, list(self._awaited)
        ready = ray.wait(pings, num_returns=len(pings), timeout=0)[0]
        self._first_came = min(self._first_came, now) if ready else float("inf")
        if len(ready) < len(pings) and now < self._first_came + _GATHERING_SECONDS:
            return False
        for ping in ready:
            if self._answered(actor := self._awaited.pop(ping), ping):
                self._actors.append(actor)
            else:
                self._await(actor)
        if has_grown := len(self._actors) > self.size:
            self._sort_by_node()
        return has_grown

    def close(self) -> None:
        self._cleanup.close()

    def _start(self, workers: int | None) -> None:
        cores, is_private = _cores(ray.cluster_resources), self._cluster.is_private
        self._add(workers or (cores if is_private else _free_cores(cores, self._group)))
        if not (workers or cores):  # the first actor has brought a machine, with more CPUs
            self._add(max(_cores(ray.cluster_resources), 1))
        self._sort_by_node()

    def _new_actor(self) -> Member:
        return Member(self._actor_class.remote(os.getcwd()))

    def _add(self, size: int) -> None:
        """Actors that wait for a CPU are the demand that an autoscaler sees."""
        new, self.size = list(range(len(self._actors), size)), size
        self._actors += [self._new_actor() for _ in new]
        if size > (cores := _cores(ray.cluster_resources)) and not self._cluster.is_private:
            message = (
                "the cluster has %d CPUs; waiting up to %g s for %d (see --wait and --workers)"
            )
            logging.getLogger("raylp").warning(message, cores, self._wait, size)
        if missing := self._not_started(new, self._wait, patient=True):
            cores = _cores(ray.cluster_resources)
            cause = f"the cluster has {cores} CPUs" + (", which are busy" if cores >= size else "")
            raise ClusterError(
                f"{len(missing)} of {size} workers did not start within {self._wait:g} s: "
                f"{self._cause or f'{cause}; lower --workers, or raise --wait'}"
            )

    def _sort_by_node(self) -> None:
        """So that most links of the tree stay within a node."""
        nodes = list(dict.fromkeys(actor.node for actor in self._actors))
        self._actors.sort(key=lambda actor: nodes.index(actor.node))
        self._take_stock()

    def _take_stock(self) -> None:
        self.size, counts = len(self._actors), Counter(actor.node for actor in self._actors)
        for actor in self._actors:
            actor.handle.share_node.remote(counts[actor.node])
        self.rounds.unlink()

    def _await(self, actor: Member) -> None:
        if actor.died:
            ray.kill(actor.handle)
            actor = self._new_actor()
        self._awaited[actor.handle.ping.remote()] = actor

    def _await_any(self, context: Context) -> None:
        """With no survivor, a slow start is worth the whole wait."""
        self._actors += self._awaited.values()
        self._awaited.clear()
        workers, deadline = list(range(len(self._actors))), time.monotonic() + self._wait
        self.size = 0  # should the wait be cut short
        while self._not_started(workers, _POLL_SECONDS, patient=True) == workers:
            context.poll()
            if time.monotonic() > deadline:
                has_cpus = _cores(ray.cluster_resources)
                cause = "the cluster's CPUs are busy" if has_cpus else "the cluster has no CPUs"
                raise ClusterError(
                    f"every worker was lost, and no other started within {self._wait:g} s: "
                    + (self._cause or f"{cause}; raise --wait")
                )
            self._restart([worker for worker in workers if self._actors[worker].died])
        self.size = len(self._actors)

    def _restart(self, workers: list[int]) -> None:
        for worker in workers:
            ray.kill(self._actors[worker].handle)
            self._actors[worker] = self._new_actor()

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
        if not workers:
            return []
        pings = {self._actors[worker].handle.ping.remote(): worker for worker in workers}
        deadline = time.monotonic() + seconds
        while True:
            ready, waiting = ray.wait(list(pings), num_returns=len(pings), timeout=_POLL_SECONDS)
            self._cluster.require_head()
            needs_cpus = waiting and not (patient or self._cluster.is_private)
            no_room = self.size - _cores(ray.cluster_resources) if needs_cpus else 0
            if len(waiting) <= max(no_room, 0) or time.monotonic() > deadline:
                failed = [
                    ping for ping in ready if not self._answered(self._actors[pings[ping]], ping)
                ]
                return sorted(pings[ping] for ping in (*waiting, *failed))

    def _answered(self, actor: Member, ping: Any) -> bool:
        try:
            actor.node, address, build, actor.process = ray.get(ping)
        except RayError as error:
            last = str(error).strip().splitlines()[-1]
            self._cause = str(lack_of_room(error) or f"{last} Is raylp installed on every node?")
            actor.died = True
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
            for actor in (*self._actors, *self._awaited.values()):
                ray.kill(actor.handle)
        self._actors.clear()


def _starts_slowly() -> bool:
    installs = {"pip", "uv", "conda"} & set(ray.get_runtime_context().runtime_env)
    is_launched = (Path.home() / "ray_bootstrap_config.yaml").exists()
    return bool(is_launched or installs or "KUBERNETES_SERVICE_HOST" in os.environ)


def _actor_class(group: Any, *, is_private: bool) -> Any:
    """Ray must not restart an actor, which would answer as if it still had its blocks. A private
    Ray has nobody to share CPUs with, and a tracker's actors must not keep a solve's waiting."""
    placement = PlacementGroupSchedulingStrategy(group) if group else "SPREAD"
    options = {"max_restarts": 0, "enable_task_events": False, "scheduling_strategy": placement}
    return ray.remote(num_cpus=0 if is_private else 1, **options)(WorkerActor)


def _placement_group(workers: int) -> Any:
    """The caller's, if it captures child tasks or has room for so many."""
    context = ray.get_runtime_context()
    group = context.worker.mode == ray.WORKER_MODE and ray.util.get_current_placement_group()
    if not group:
        return None
    is_bound = context.should_capture_child_tasks_in_placement_group
    return group if is_bound or _spare_cores(group) >= workers else None


def _spare_cores(group: Any) -> int:
    own = ray.get_runtime_context().get_assigned_resources().get("CPU", 0)
    return int(sum(bundle.get("CPU", 0) for bundle in group.bundle_specs) - own)


def _cores(resources: Callable[[], dict[str, float]]) -> int:
    return int(resources().get("CPU", 0))


def _free_cores(total: int, group: Any) -> int:
    """The CPUs of actors that have just ended take a moment to show as free."""
    if group:
        return max(_spare_cores(group), 1)
    for _ in range(8):
        if (free := _cores(ray.available_resources)) == total:
            break
        time.sleep(_POLL_SECONDS)
    return max(free, 1)

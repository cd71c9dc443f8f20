"""Watching over a long round: for limits, the head, and actors that will never answer."""

import time
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from raylp.engine.cluster.links import Broken
from raylp.engine.cluster.session import Cluster
from raylp.engine.context import Context

PING_SECONDS = 2.0
INSPECT_SECONDS = 10.0
"""A look at the actors' processes costs each node a task, so only a long round gets one."""
_STOPPED_SECONDS = 1.0


class Watch:
    """Of one round. A stage that holds the GIL is as silent as a process that has been stopped, so
    silence alone proves nothing."""

    def __init__(self, cluster: Cluster, actors: Sequence[Any], context: Context) -> None:
        self._cluster, self._actors, self._context = cluster, actors, context
        self._pinged = self._inspected = time.monotonic()
        self._pings: list[Any] = []

    def over_calls(self) -> None:
        self._cluster.require_head()
        self._context.poll()
        if time.monotonic() > self._inspected + INSPECT_SECONDS:
            self._inspected = time.monotonic()
            self._end_stopped_actors()

    def over_links(self) -> None:
        """A node that falls silent closes no link, but Ray notices it."""
        self.over_calls()
        if time.monotonic() < self._pinged + PING_SECONDS:
            return
        pings = self._pings or [actor.handle.ping.remote() for actor in self._actors]
        answered, self._pings = ray.wait(pings, num_returns=len(pings), timeout=0)
        self._pinged = time.monotonic()
        try:
            ray.get(answered)
        except RayError as error:
            raise Broken("an actor was lost") from error

    def _end_stopped_actors(self) -> None:
        processes = defaultdict(list)
        for actor in self._actors:
            processes[actor.node].append(actor.process)
        for node, own in processes.items():
            there = NodeAffinitySchedulingStrategy(node, soft=False)
            _end_if_stopped.options(scheduling_strategy=there).remote(own)


@ray.remote(num_cpus=0, max_retries=0)  # type: ignore[untyped-decorator]
def _end_if_stopped(actors: list[int]) -> None:
    """Ray takes a stopped process for alive. Once it has ended, it is replaced like any other."""
    import psutil  # Ray brings it

    stopped = []
    for number in actors:
        with suppress(psutil.Error):
            process = psutil.Process(number)
            stopped += [process] if process.status() == psutil.STATUS_STOPPED else []
    time.sleep(_STOPPED_SECONDS if stopped else 0)
    for process in stopped:
        with suppress(psutil.Error):
            if process.status() == psutil.STATUS_STOPPED:
                process.kill()

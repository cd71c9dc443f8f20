"""Clusters of several nodes on loopback, and attacks on their actors."""

import shutil
import tempfile
import time
from contextlib import contextmanager, suppress
from itertools import count

import psutil
import pytest
import ray
from ray._private import node, ray_constants
from ray.cluster_utils import Cluster

from raylp.engine.cluster import actors as ray_backend
from raylp.engine.cluster.session import _ensure_token
from raylp.engine.registry import find
from raylp.engine.sharded import scheduler_of

QUICK_TO_NOTICE = {
    "health_check_initial_delay_ms": 0,
    "health_check_period_ms": 300,
    "health_check_timeout_ms": 8000,
    "health_check_failure_threshold": 4,
}


@contextmanager
def loopback_cluster(*cpus, connect=True):
    """A head without CPUs and a worker node for each number of them. It calls nothing outside."""
    _ensure_token()  # older versions of Ray make none for a test cluster
    folder = tempfile.mkdtemp(prefix="rt", dir="/tmp")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_TMPDIR", folder)
        patch.setenv("RAY_AUTH_MODE", "token")
        patch.setenv("RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER", "0")
        patch.setattr(ray_constants, "ENABLE_RAY_CLUSTER", False)
        patch.setattr(node.Node, "start_api_server", lambda *_, **__: None)
        # How many workers a solve keeps must not depend on how busy the machine is.
        patch.setattr(ray_backend, "REPLACE_SECONDS", ray_backend.START_SECONDS)
        head = {"num_cpus": 0, "_system_config": QUICK_TO_NOTICE}
        head |= {"no_monitor": True, "include_log_monitor": False}  # unused, and slow to start
        cluster = Cluster(initialize_head=True, head_node_args=head)
        try:
            for each in cpus:
                cluster.add_node(num_cpus=each)
            if connect:
                ray.init(cluster.address, logging_level="ERROR", log_to_driver=False)
            yield cluster
        finally:
            ray.shutdown()
            cluster.shutdown()
            shutil.rmtree(folder, ignore_errors=True)


def sabotaged(name, attacks):
    """The method, with ``attacks[k](actors)`` carried out after its k-th point."""
    points = count()

    class Sabotaged(find(name)):
        def iterate(self, lp, start):
            for point in super().iterate(lp, start):
                yield point
                if attack := attacks.get(next(points)):
                    attack(scheduler_of(lp).backend.actors)

    return Sabotaged


def kill_one(actors):
    with losing_one_of(actors[-1:]):
        ray.kill(actors[-1])


@contextmanager
def losing_one_of(actors):
    """On leaving, one of them is dead. Ray says so some milliseconds before the process has ended,
    and meanwhile it answers over its links, which is time enough for a small solve to end."""
    pings = [actor.ping.remote() for actor in actors]
    processes = [psutil.Process(identity.process) for identity in ray.get(pings)]
    yield
    with pytest.raises(ray.exceptions.RayActorError):
        while True:
            ray.get([actor.ping.remote() for actor in actors])
    with suppress(psutil.NoSuchProcess):
        while all(process.status() != psutil.STATUS_ZOMBIE for process in processes):
            time.sleep(0.001)

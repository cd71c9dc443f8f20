"""A driver that is stopped, or whose cluster goes, still writes its best point."""

import json
import os
import signal
import subprocess
import time

import psutil
import pytest
import ray
from support.clusters import loopback_cluster
from support.data import EXAMPLE

from raylp.engine.cluster.actor import lack_of_room

pytestmark = pytest.mark.ci  # each test starts or kills actors, which takes seconds

ENDLESS = """
import pathlib, time
import raylp
from raylp.toolkit import times

class Endless(raylp.Method):
    gives_duals = True

    def iterate(self, lp, start):
        while True:
            lp.run(times, start.x)
            yield raylp.Point(start.x + 1)
            pathlib.Path("running").touch()
            time.sleep(0.05)
"""


def start_endless(folder, *flags, **environment):
    (folder / "endless.py").write_text(ENDLESS)
    command = ["raylp", "solve", EXAMPLE, "--plugin", "endless.py", "-q", "-o", "best.json", *flags]
    return subprocess.Popen(
        command, cwd=folder, stderr=subprocess.PIPE, text=True, env=os.environ | environment
    )


def await_(condition, process):
    while not condition():
        assert process.poll() is None, process.stderr.read()
        time.sleep(0.05)


def assert_all_end(family):
    assert [
        p for p in psutil.wait_procs(family, timeout=30)[1] if p.status() != psutil.STATUS_ZOMBIE
    ] == []


def test_sigterm_writes_the_best_point_whatever_url_ray_jobs_use(tmp_path):
    with start_endless(tmp_path, "--workers", "2", RAY_ADDRESS="http://127.0.0.1:8265") as process:
        await_((tmp_path / "running").exists, process)
        family = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        assert (process.communicate()[1], process.returncode) == ("", 130)
    assert json.loads((tmp_path / "best.json").read_text())["status"] == "interrupted"
    assert_all_end(family)


def test_ctrl_c_while_ray_starts_leaves_nothing_behind(tmp_path):
    with start_endless(tmp_path, "--workers", "1") as process:
        own = psutil.Process(process.pid)
        await_(lambda: any(child.name() == "raylet" for child in own.children()), process)
        process.send_signal(signal.SIGINT)
        family = set()
        while process.poll() is None:
            family.update(own.children(recursive=True))
            time.sleep(0.05)
    assert process.returncode == 130
    assert_all_end(family)


def test_when_the_head_dies_the_best_point_is_written(tmp_path):
    with (
        loopback_cluster(1, connect=False) as cluster,
        start_endless(tmp_path, "--address", cluster.address) as process,
    ):
        await_((tmp_path / "running").exists, process)
        cluster.head_node.kill_gcs_server()
        assert "no longer answers" in process.communicate(timeout=50)[1]
    assert any(json.loads((tmp_path / "best.json").read_text())["x"])


@pytest.mark.parametrize(
    ("error", "advice"),
    [
        (ray.exceptions.OutOfMemoryError(""), "out of memory"),
        (ray.exceptions.OutOfDiskError(), "object store"),
    ],
)
def test_a_lack_of_room_is_named(error, advice):
    assert advice in str(lack_of_room(error))

"""A cluster of several nodes on loopback, whose actors, nodes and drivers are killed."""

import json
import os
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path
from queue import SimpleQueue

import pytest
import ray
from support.block_models import generated
from support.clusters import kill_one, loopback_cluster, losing_one_of, sabotaged
from support.data import EXAMPLE, ROOT, with_sweep
from support.oracle import assert_optimal, close, highs_solve
from support.random_lps import METHODS

import raylp
from raylp.engine.cluster.actors import RayBackend
from raylp.engine.context import Context
from raylp.engine.registry import find
from raylp.engine.sharded import scheduler_of

pytestmark = pytest.mark.ci  # each test starts or kills actors, which takes seconds

PROBLEM = raylp.generate("tall", 80, 8, seed=1)
# From its usual height, apex would be done before the fifth point.
OPTIONS = {"apex": {"eta": 1e-5}}


@ray.remote(num_cpus=1)
class Occupant:
    """Another program's actor, which holds a CPU."""

    def stay(self, seconds):
        time.sleep(seconds)


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(1) as started:
        yield started


@pytest.fixture
def spare(cluster):
    """A second worker node, which a test may kill."""
    added = cluster.add_node(num_cpus=1)
    yield added
    if added in cluster.worker_nodes:
        cluster.remove_node(added)


@pytest.mark.parametrize("method", with_sweep(METHODS, quick=["ipm"]))
def test_every_method_goes_on_after_a_lost_actor(cluster, method):
    settings = {"workers": 1, "options": OPTIONS.get(method), "callback": lambda _: None}
    result = raylp.solve(PROBLEM, sabotaged(method, {4: kill_one}), **settings)
    assert_optimal(PROBLEM, result)
    assert "recovered from 1 loss of workers" in result.notes


# One method that keeps its state on the driver, and one that keeps it on the workers.
@pytest.mark.parametrize("method", with_sweep(["alfamove", "pdhg"], quick=["pdhg"]))
def test_a_lost_actor_and_then_a_lost_node(cluster, spare, method):
    def kill_a_node(actors):
        with losing_one_of(actors):
            cluster.remove_node(spare, allow_graceful=False)

    attacks = {0: kill_one, 4: kill_a_node}
    result = raylp.solve(PROBLEM, sabotaged(method, attacks), workers=2, callback=lambda _: None)
    assert_optimal(PROBLEM, result)
    assert result.workers == 1 and any("recovered" in note for note in result.notes)


def test_losses_with_no_progress_between_end_the_solve_with_the_best_point(cluster):
    class Doomed(find("pdhg")):
        has_begun = False

        def iterate(self, lp, start):
            if not Doomed.has_begun:
                Doomed.has_begun = True
                yield next(super().iterate(lp, start))
            while True:
                kill_one(scheduler_of(lp).backend.actors)
                lp.run(raylp.toolkit.row_norms)

    with pytest.raises(raylp.ClusterError, match="6 times with no progress") as caught:
        raylp.solve(PROBLEM, Doomed, workers=1)
    assert caught.value.result.iterations > 0 and caught.value.result.x.any()


def test_the_only_worker_is_waited_for_when_its_replacement_is_slow(cluster, monkeypatch):
    monkeypatch.setattr("raylp.engine.cluster.actors.REPLACE_SECONDS", 0)

    def kill_and_occupy_its_cpu(actors):
        kill_one(actors)
        occupant = Occupant.remote()
        ray.get(occupant.stay.remote(0))
        occupant.stay.remote(2)  # it ends after this, as nothing holds its handle

    result = raylp.solve(PROBLEM, sabotaged("ipm", {0: kill_and_occupy_its_cpu}), workers=1)
    assert_optimal(PROBLEM, result)
    assert any("recovered" in note for note in result.notes)


def test_a_replacement_that_dies_as_it_starts_is_tried_again(cluster, monkeypatch):
    restart, lives = RayBackend._restart, iter([False, True])

    def restart_badly_once(backend, workers):
        restart(backend, workers)
        if not next(lives):
            kill_one(backend.actors)

    monkeypatch.setattr(RayBackend, "_restart", restart_badly_once)
    assert_optimal(PROBLEM, raylp.solve(PROBLEM, sabotaged("ipm", {0: kill_one}), workers=1))
    assert not list(lives)


def test_a_busy_cluster_is_named_when_no_replacement_starts(cluster, monkeypatch):
    monkeypatch.setattr("raylp.engine.cluster.actors.REPLACE_SECONDS", 0)
    with closing(RayBackend(1, None, None)) as backend:
        kill_one(backend.actors)
        occupant = Occupant.remote()
        ray.get(occupant.stay.remote(0))
        backend._wait = 0.5
        with pytest.raises(raylp.ClusterError, match=r"within 0\.5 s: the cluster's CPUs are busy"):
            backend.replace([0], Context())
    ray.kill(occupant)


def test_an_exception_in_a_stage_is_not_retried(cluster, tmp_path):
    @raylp.stage(reduce=raylp.first)
    def faulty(block, log):
        with open(log, "a") as file:
            file.write("ran\n")
        raise KeyError("oops")

    class Faulty(raylp.Method):
        def iterate(self, lp, start):
            yield lp.run(faulty, tmp_path / "log")

    with pytest.raises(raylp.PluginError, match="stage 'faulty' raised KeyError"):
        raylp.solve(PROBLEM, Faulty, workers=1)
    assert (tmp_path / "log").read_text() == "ran\n"


@pytest.mark.parametrize("method", METHODS)
def test_a_killed_driver_resumes_from_its_checkpoint(cluster, method, tmp_path):
    raylp.write(PROBLEM, tmp_path / "p.mps")
    (tmp_path / "doomed.py").write_text(f"""
import os, signal
from raylp.engine.registry import find

class Doomed(find({method!r})):
    def iterate(self, lp, start):
        for count, point in enumerate(super().iterate(lp, start)):
            if count == 4 and not os.path.exists("died"):
                open("died", "w").close()
                os.kill(os.getpid(), signal.SIGKILL)
            yield point
""")
    command = "raylp solve p.mps --plugin doomed.py --checkpoint c.json --checkpoint-interval 0"
    command = [*command.split(), "--json"]
    if method == "ipm":  # the driver alone writes checkpoints, so one method on actors is enough
        command += ["--address", cluster.address, "--workers", "1"]
    command += [f"--set={key}={value}" for key, value in OPTIONS.get(method, {}).items()]
    assert subprocess.run(command, cwd=tmp_path).returncode == -signal.SIGKILL
    answer = json.loads(subprocess.check_output(command, cwd=tmp_path))
    assert answer["status"] == "optimal" and close(answer["objective"], highs_solve(PROBLEM)[1])
    assert "resumed from" in answer["notes"][-1]


def test_a_solve_spreads_over_all_nodes(cluster, spare):
    @raylp.stage(reduce=raylp.add)
    def nodes(block):
        return [ray.get_runtime_context().get_node_id()]

    seen = []

    class Spy(find("ipm")):
        def iterate(self, lp, start):
            seen.extend(lp.run(nodes))
            return super().iterate(lp, start)

    while ray.available_resources().get("CPU") != 2:
        time.sleep(0.1)
    assert raylp.solve(PROBLEM, Spy, backend="ray").workers == len(set(seen)) == 2


def test_a_cluster_that_grows_is_waited_for(cluster, caplog):
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(raylp.solve, PROBLEM, workers=2, wait=60)
        while "waiting" not in caplog.text and not solving.done():
            time.sleep(0.05)
        node = cluster.add_node(num_cpus=1)
        try:
            assert solving.result().workers == 2
        finally:
            cluster.remove_node(node)
    assert "waiting up to 60 s" in caplog.text
    with pytest.raises(raylp.ClusterError, match=r"within 1 s: the cluster has \d CPUs"):
        raylp.solve(PROBLEM, workers=3, wait=1)


def test_a_node_that_comes_back_is_used_again(cluster, spare):
    sizes, nodes = [], [spare]

    def lose_and_regain(step):
        backend = seen[0]
        sizes.append(backend.size)
        if step.iteration == 1:
            with losing_one_of(backend.actors):
                cluster.remove_node(nodes.pop(), allow_graceful=False)
        elif backend.size == 1 and not nodes:
            nodes.append(cluster.add_node(num_cpus=1))  # as an autoscaler would, for the demand
            ray.get(list(backend._awaited), timeout=60)

    class Spy(find("ipm")):
        def iterate(self, lp, start):
            seen.append(scheduler_of(lp).backend)
            return super().iterate(lp, start)

    (problem, whole), seen = generated("two-stage", 30, 4), []
    try:
        result = raylp.solve(problem, Spy, workers=2, callback=lose_and_regain)
    finally:
        cluster.remove_node(nodes[0])
    assert_optimal(whole, result)
    assert 1 in sizes and sizes[-1] == result.workers == 2


def test_small_solves_stay_local_even_inside_a_task(cluster):
    @ray.remote(num_cpus=1)
    def sweep():
        return raylp.solve(raylp.generate("tall", 20, 2)).backend

    assert ray.get(sweep.remote()) == raylp.solve(PROBLEM).backend == "local"


def test_another_address_is_refused_while_ray_runs(cluster):
    assert raylp.solve(PROBLEM, address=cluster.address).backend == "ray"
    with pytest.raises(raylp.ClusterError, match="already uses Ray"):
        raylp.solve(PROBLEM, address="127.0.0.1:1")


def test_a_plugin_reaches_nodes_that_cannot_see_its_files(cluster, tmp_path):
    """The files delete themselves once imported, so no shared folder can hide a miss."""
    (tmp_path / "helper.py").write_text("def transposed(block, y):\n    return block.AT @ y\n")
    source = (ROOT / "examples" / "seesaw.py").read_text()
    source = source.replace("y, block.AT @ y", "y, helper.transposed(block, y)")
    source += "\nimport helper, os\nos.remove(helper.__file__)\nos.remove(__file__)\n"
    (tmp_path / "own.py").write_text(source)
    command = [
        "raylp",
        "solve",
        EXAMPLE,
        "--plugin",
        "own.py",
        "--address",
        cluster.address,
        "--json",
    ]
    environment = {**os.environ, "PYTHONDONTWRITEBYTECODE": "1"}
    answer = json.loads(subprocess.check_output(command, cwd=tmp_path, env=environment))
    assert (answer["status"], answer["backend"]) == ("optimal", "ray")
    assert not list(tmp_path.iterdir())


def test_a_wrong_token_is_named(cluster):
    command = ["raylp", "solve", EXAMPLE, "--address", cluster.address]
    environment = {**os.environ, "RAY_AUTH_TOKEN": "0" * 64}
    run = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=90)
    assert run.returncode == 1 and "token is missing or wrong" in run.stderr


def test_a_version_mismatch_is_named(cluster):
    code = "import ray; ray.__version__ = '2.0.0'; from raylp.cli.main import main; exit(main())"
    command = ["python", "-c", code, "solve", EXAMPLE, "--address", cluster.address]
    run = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert run.returncode == 1 and "Install the cluster's Ray and Python versions" in run.stderr


def test_with_no_worker_left_the_best_point_is_written(cluster, cli):
    """Near the end, since it leaves the cluster without workers."""
    cluster.add_node(num_cpus=1)
    Path("last.py").write_text("""
import os, signal
from raylp import first, stage
from raylp_plugins.ipm import InteriorPoint

@stage(reduce=first)
def end_the_node(block):
    os.kill(os.getppid(), signal.SIGKILL)
    os._exit(1)

class Last(InteriorPoint):
    def iterate(self, lp, start):
        yield next(super().iterate(lp, start))
        lp.run(end_the_node)
""")
    flags = "--no-presolve", "--plugin", "last.py", "--workers", 2, "--wait", 20
    run = cli("solve", EXAMPLE, *flags, "-o", "best.json")
    assert run.code == 1 and "every worker was lost" in run.err
    assert any(json.loads(Path("best.json").read_text())["x"])


def test_an_empty_cluster_is_waited_for_at_the_start_and_after_a_loss(cluster, caplog):
    def add_a_node():
        nodes.append(cluster.add_node(num_cpus=2))

    def lose_all(actors):
        with losing_one_of(actors):
            cluster.remove_node(nodes.pop(), allow_graceful=False)
        requests.put(True)

    for node in list(cluster.worker_nodes):
        cluster.remove_node(node)
    while ray.cluster_resources().get("CPU"):
        time.sleep(0.1)
    nodes, requests = [], SimpleQueue()
    with ThreadPoolExecutor(1) as thread:
        solving = thread.submit(
            raylp.solve, PROBLEM, sabotaged("ipm", {2: lose_all}), backend="ray"
        )
        while "waiting" not in caplog.text and not solving.done():
            time.sleep(0.05)
        add_a_node()
        requests.get(timeout=90)
        while ray.cluster_resources().get("CPU"):
            time.sleep(0.1)
        add_a_node()
        result = solving.result()
    assert_optimal(PROBLEM, result)
    assert "recovered" in str(result.notes) and len(nodes) == 1

"""Real Ray on this machine: first started by raylp itself, then already running."""

import json
import os
import socket
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
import ray
import yaml
from raylp_plugins.alfamove import AlFaMove
from support.data import EXAMPLE, ROOT, with_sweep
from support.oracle import assert_optimal
from support.random_lps import METHODS

import raylp
from raylp import testing
from raylp.engine.launch import keep_ray
from raylp.engine.registry import find
from raylp.engine.sharded import scheduler_of
from raylp.families.drift import Drift, drifting


def test_a_private_ray_is_quiet_on_loopback_and_gone_afterwards():
    command = ["raylp", "track", EXAMPLE, "--updates", "-", "--workers", "2", "--method", "nslp"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, **pipes) as process:
        answer = json.loads(process.stdout.readline())
        family = psutil.Process(process.pid).children(recursive=True)
        sockets = [connection for child in family for connection in child.net_connections()]
        assert process.communicate() == (b"", b"")
    assert (answer["status"], answer["backend"], answer["workers"]) == ("optimal", "ray", 2)
    addresses = {end.ip for each in sockets for end in (each.laddr, each.raddr) if end}
    assert addresses and addresses <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}
    alive = psutil.wait_procs(family, timeout=30)[1]
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []


def test_address_auto_follows_the_environment(cli, monkeypatch):
    monkeypatch.setenv("RAY_ADDRESS", "127.0.0.1:1")
    assert "cannot use Ray at 127.0.0.1:1" in cli("solve", EXAMPLE, "--address", "auto").err


def test_an_unreachable_address_is_an_error(cli):
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        run = cli("solve", EXAMPLE, "--address", f"127.0.0.1:{unused.getsockname()[1]}")
    assert run.code == 1 and "is the head up" in run.err


@pytest.mark.parametrize(
    "path", [ROOT / "cluster.yaml", *ROOT.glob("configs/cluster-*.yaml")], ids=lambda p: p.name
)
@pytest.mark.skipif(not ray.__version__.startswith("2.61."), reason="the configs install Ray 2.61")
def test_cluster_configs_fit_rays_schema(path):
    from ray.autoscaler._private.util import prepare_config, validate_config

    config = prepare_config(yaml.safe_load(path.read_text()))
    validate_config(config)
    starts = " ".join(config["head_start_ray_commands"] + config["worker_start_ray_commands"])
    assert config["auth_mode"] == "token"
    assert starts.count("--max-worker-port=18999") == 2  # the rest are for the direct links
    assert "0.0.0.0" not in starts and starts.count("--disable-usage-stats") == 2
    for role in ("head", "worker"):
        setup = " ".join(config["setup_commands"] + config[f"{role}_setup_commands"])
        assert "ray[default]==2.61." in setup and "http" not in setup


class TestOnARunningRay:
    @pytest.fixture(scope="class", autouse=True)
    @staticmethod
    def running():
        with keep_ray(2, None):
            yield

    def test_stages_run_in_two_other_processes_on_a_matrix_sent_once(self):
        @raylp.stage(reduce=raylp.add)
        def where(block):
            return [(os.getpid(), block.rows)]

        seen = {}

        class Spy(AlFaMove):
            def iterate(self, lp, start):
                seen.update(blocks=lp.run(where), costs=scheduler_of(lp).costs)
                return super().iterate(lp, start)

        problem = raylp.generate("tall", 400, 10)
        result = raylp.solve(problem, Spy, backend="ray")
        assert_optimal(problem, result)
        assert (result.backend, result.workers, seen["costs"].matrix_loads) == ("ray", 2, 1)
        assert len({pid for pid, _ in seen["blocks"]} - {os.getpid()}) == 2
        assert [rows for _, rows in seen["blocks"]] == [200, 200]
        assert ray.is_initialized()
        assert not psutil.wait_procs(
            [psutil.Process(pid) for pid, _ in seen["blocks"] if psutil.pid_exists(pid)], 30
        )[1]

    @pytest.mark.parametrize("method", METHODS)
    def test_every_method_on_shards_and_through_updates(self, method, tmp_path):
        problem = raylp.generate("equalities", 60, 5)
        raylp.write(problem, tmp_path / "p.shards")
        with raylp.Tracker(raylp.read(tmp_path / "p.shards"), method, workers=2) as tracker:
            assert_optimal(problem, tracker.solve(), vertex=False)
            update = next(drifting(problem, Drift()))
            assert_optimal(problem.replace(**update), tracker.update(**update), vertex=False)
            tight = np.where(np.isinf(problem.row_lower), -50, problem.row_upper)
            result = tracker.update(row_lower=problem.row_lower, row_upper=tight)
            assert (result.status, result.backend) == ("infeasible", "ray")

    @pytest.mark.parametrize("method", with_sweep(METHODS, quick=["ipm"]))
    def test_the_kit_finds_local_and_ray_agree(self, method):
        testing.check_ray_agrees(find(method)())

    def test_the_kit_catches_a_stage_that_needs_the_drivers_process(self):
        driver = os.getpid()

        @raylp.stage(reduce=raylp.first)
        def homesick(block):
            return float(os.getpid() == driver)

        class Faulty(raylp.Method):
            def iterate(self, lp, start):
                yield raylp.Point(start.x + lp.run(homesick))

        with pytest.raises(AssertionError, match="another process"):
            testing.check_ray_agrees(Faulty())

    def test_changed_rows_reach_the_actors(self):
        problem = raylp.generate("tall", 2000, 4)
        with raylp.Tracker(problem, backend="ray") as tracker:
            rows = np.flatnonzero(tracker.solve().row_duals).tolist()
            result = tracker.update(rows={row: 2 * problem.A[row] for row in rows})
            assert_optimal(tracker.problem, result)

    def test_paper_alfamove_on_the_cube_from_the_papers_start(self):
        n, paper = 16, {"variant": "paper"}
        problem, start = raylp.generate("cube", None, n), 200.0 * (np.arange(n) >= n // 2)
        result = raylp.solve(
            problem, "alfamove", start=start, options=paper, scale=False, workers=2
        )
        assert (result.status, result.backend) == ("optimal", "ray")
        assert result.objective == pytest.approx(100 * (n * n + n - 1), rel=1e-12)

    def test_scale_takes_the_config_of_the_papers_experiment(self, cli):
        cli("generate", "cube", "--columns", 6, "-o", "cube.lp")
        Path("start.txt").write_text("0\n0\n0\n200\n200\n200\n")
        config = ROOT / "configs" / "alfamove-speedup.yaml"
        run = cli("scale", "--config", config, "--time-limit", 0, "--workers", 1, "--json")
        assert run.json["measured"][0]["status"] == "time_limit"
        words = "cube.lp", "--config", config, "--start", "start.txt", "--workers", 1, "--json"
        assert cli("scale", *words).json["measured"][0]["status"] == "optimal"

    def test_scale_measures_and_predicts(self, cli):
        cli("generate", "tall", "--rows", 4000, "--columns", 30, "-o", "t.shards")
        report = cli("scale", "t.shards", "--workers", "1,2", "--json", "--plot", "s.svg").json
        assert [run["workers"] for run in report["measured"]] == [1, 2]
        for run in report["measured"]:
            parts = sum(run[part] for part in ("map", "reduce", "transfer", "driver"))
            assert parts * run["rounds"] == pytest.approx(run["seconds"])
        assert report["predicted"]["best_workers"] >= 1
        assert "predicted" in Path("s.svg").read_text()


@pytest.mark.parametrize("address", ["127.0.0.1:1", "ray://127.0.0.1:10001"])
def test_an_address_that_nobody_asked_for_is_no_error(monkeypatch, address):
    monkeypatch.setenv("RAY_ADDRESS", address)
    problem = raylp.Problem.from_blocks(raylp.Problem([1]), lambda k: raylp.Block([1], lower=k), 3)
    result = raylp.solve(problem)
    assert (result.objective, result.backend) == (3, "local")


@pytest.mark.ci
def test_a_tracker_does_not_keep_a_private_ray_to_itself():
    problem = raylp.generate("tall", 50, 3)
    with raylp.Tracker(problem, "simplex", workers=1) as tracker:
        other = raylp.solve(problem, "ipm", workers=2, wait=30)
        assert other.workers == 2 and other.objective == pytest.approx(tracker.solve().objective)

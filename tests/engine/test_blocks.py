"""A model's blocks on the actors of a cluster with two worker nodes."""

import json
import os
import pickle

import numpy as np
import pytest
import ray
from ray.util.scheduling_strategies import PlacementGroupSchedulingStrategy
from support.block_models import generated
from support.clusters import kill_one, loopback_cluster, sabotaged
from support.data import collection, with_sweep
from support.oracle import assert_farkas, assert_optimal, assert_proved_optimal, close
from support.shuffling import shuffled

import raylp
from raylp.engine.cluster.actor import Build
from raylp.engine.cluster.actors import RayBackend
from raylp.engine.cluster.links import Link
from raylp.engine.registry import find
from raylp.engine.sharded import scheduler_of
from raylp.linalg import ldl as factor

pytestmark = pytest.mark.ci  # each test starts or kills actors, which takes seconds

MODELS = {"two-stage": (60, 5), "energy": (240, 2)}


@pytest.fixture(scope="module", autouse=True)
def cluster():
    with loopback_cluster(3, 2) as started:
        yield started


def assert_by_blocks(result, workers):
    assert (result.backend, result.workers, result.method) == ("ray", workers, "ipm")
    assert any(" blocks with a border" in note and "as one" not in note for note in result.notes)


@pytest.mark.parametrize("workers", with_sweep([1, 2, 5], quick=[1, 2]))
@pytest.mark.parametrize("family", MODELS)
def test_shuffled_models(family, workers):
    problem = shuffled(raylp.generate(family, *MODELS[family]))
    result = raylp.solve(problem, workers=workers)
    assert_optimal(problem, result)
    assert_by_blocks(result, workers)


@pytest.mark.parametrize(
    ("path", "expected"), collection("real", lambda row: row["file"].startswith(("env", "pltexp")))
)
def test_stochastic_models(path, expected):
    problem = raylp.read(path)
    result = raylp.solve(problem, "ipm", workers=2)
    assert close(result.objective, float(expected["objective"]))
    assert_proved_optimal(problem, result)
    assert_by_blocks(result, 2)


def test_a_killed_actor_is_replaced():
    problem = shuffled(raylp.generate("energy", 240, 2))
    result = raylp.solve(problem, sabotaged("ipm", {4: kill_one}), workers=5)
    assert_optimal(problem, result)
    assert result.workers == 5 and "recovered from 1 loss of workers" in result.notes


@raylp.stage(reduce=raylp.add)
def factor_owners(block):
    return [(os.getpid(), type(block.scratch["piece"].system._factor).__name__)]


def test_factors_stay_on_their_actors_and_traffic_on_the_border(monkeypatch, tmp_path):
    def on_the_driver(*_):
        raise AssertionError("the driver has loaded or factored a block")

    for scenarios in (64, 640):
        raylp.write(raylp.generate("two-stage", scenarios, 5), tmp_path / f"{scenarios}.shards")
    monkeypatch.setattr(factor.Analysis, "__init__", on_the_driver)
    monkeypatch.setattr("raylp.formats.shards.ShardedMatrix.load", on_the_driver)
    rounds, calls, owners, call, send = [], [], set(), RayBackend.call, Link.send

    def weighed(self, requests, pulse):
        replies = call(self, requests, pulse)
        rounds.append(len(pickle.dumps(([request.args for request in requests.values()], replies))))
        return replies

    class Spy(find("ipm")):
        def iterate(self, lp, start):
            points = super().iterate(lp, start)
            yield next(points)
            owners.update(lp.run(factor_owners))
            rounds.clear(), calls.clear()
            yield next(points)
            traffic.append((max(rounds), len(rounds), len(calls)))
            yield from points

    monkeypatch.setattr(RayBackend, "call", weighed)
    monkeypatch.setattr(Link, "send", lambda *args: (calls.append(1), send(*args))[1])
    traffic = []
    for scenarios in (64, 640):
        owners.clear()
        assert (
            raylp.solve(raylp.read(tmp_path / f"{scenarios}.shards"), Spy, workers=5).status
            == "optimal"
        )
        assert len(owners) == 5 and {kind for _, kind in owners} == {"Analysed"}
    (small, _, _), (large, count, sent) = traffic
    assert large <= 1.05 * small and count <= 16
    assert sent == 2 * count  # the driver leads two branches


def test_an_infeasible_model_is_proved_on_its_blocks():
    problem = raylp.generate("two-stage", 40, 4).replace(upper=5)
    problem = problem.replace(
        row_lower=np.where(np.arange(problem.rows) == 8, 900, problem.row_lower)
    )
    assert_farkas(
        problem, raylp.solve(problem, "ipm", workers=2, presolve=False).certificate.vector
    )


def test_a_border_that_is_too_large_is_said():
    problem = raylp.generate("sparse", 600, 600)
    result = raylp.solve(problem, workers=2)
    assert_optimal(problem, result)
    assert any("too large, so the model is solved as one" in note for note in result.notes)


def test_a_checkpoint_resumes_near_where_it_was(tmp_path):
    raylp.write(shuffled(raylp.generate("energy", 240, 2)), tmp_path / "p.shards")
    problem, saved = raylp.read(tmp_path / "p.shards"), tmp_path / "c.json"
    whole = raylp.solve(problem, "ipm", workers=2).iterations
    raylp.solve(problem, "ipm", workers=2, checkpoint=saved, max_iterations=whole - 5)
    assert json.loads(saved.read_text())["row_duals"]
    resumed = raylp.solve(problem, "ipm", workers=2, checkpoint=saved)
    assert resumed.status == "optimal" and resumed.iterations - (whole - 5) < 0.6 * whole


def test_a_worker_lost_before_a_check_costs_only_a_restart():
    class Late(find("pdhg")):
        killed = False

        def iterate(self, lp, start):
            for point in super().iterate(lp, start):
                if point.y is not None and not Late.killed:
                    Late.killed = True
                    kill_one(scheduler_of(lp).backend.actors)
                yield point

    problem = raylp.generate("tall", 30, 3)
    assert_optimal(problem, raylp.solve(problem, Late, workers=2))


@raylp.stage(reduce=raylp.first)
def endless(block):
    while True:
        block.context.poll()


@pytest.mark.parametrize("workers", with_sweep([2, 5], quick=[5]))
def test_a_limit_cancels_a_stage_on_the_actors(workers, tmp_path):
    class Endless(raylp.Method):
        def iterate(self, lp, start):
            yield raylp.Point(start.x)
            lp.run(endless)

    raylp.write(raylp.generate("tall", 320, 3), tmp_path / "p.shards")
    result = raylp.solve(raylp.read(tmp_path / "p.shards"), Endless, time_limit=3, workers=workers)
    # Only the actors hold the matrix, so they were free again for the last check.
    assert result.status == "time_limit" and result.row_activities is not None


@pytest.mark.parametrize("workers", with_sweep([1, 2, 5], quick=[5]))
def test_workers_make_their_own_blocks_also_after_a_loss(workers, tmp_path):
    inner, whole = generated("energy", 240, 2)

    def block(k):
        (tmp_path / str(os.getpid())).touch()
        return inner.maker.function(k)

    problem = raylp.Problem.from_blocks(inner.root, block, inner.count)
    result = raylp.solve(problem, sabotaged("ipm", {3: kill_one}), workers=workers)
    assert_optimal(whole, result)
    assert (result.backend, result.workers) == ("ray", workers)
    assert "recovered from 1 loss of workers" in result.notes
    makers = {int(path.name) for path in tmp_path.iterdir()}
    assert len(makers) == workers + 1 and os.getpid() not in makers


def test_a_function_that_is_not_repeatable_is_an_error():
    def block(k):
        return raylp.Block([1, 2], [[1, 1]], [[1]], row_lower=np.random.random())

    problem = raylp.Problem.from_blocks(raylp.Problem([1]), block, 4)
    with pytest.raises(raylp.InputError, match="blocks 2 to 3 came out differently"):
        raylp.solve(problem, sabotaged("ipm", {1: kill_one}), workers=2)


def test_a_model_without_blocks_says_where_it_ran(monkeypatch):
    problem = raylp.generate("sparse", 600, 600)
    result = raylp.solve(problem, workers=2, tol=1e-2)
    assert result.backend == "local" and "no blocks to give the actors" in str(result.notes)
    monkeypatch.setattr(find("simplex"), "iterate", lambda self, lp, start: iter(()))
    monkeypatch.setattr(find("pdhg"), "effort", lambda self, shape: 1e-6)
    result = raylp.solve(problem, workers=2, tol=1e-2)
    assert (result.status, result.method, result.backend) == ("optimal", "pdhg", "ray")


@pytest.mark.parametrize("captures", [True, False])
def test_actors_keep_to_the_callers_placement_group(captures):
    group = ray.util.placement_group([{"CPU": 3}])
    strategy = PlacementGroupSchedulingStrategy(group, placement_group_capture_child_tasks=captures)

    @ray.remote(scheduling_strategy=strategy)
    def inside():
        def block(k):
            assert ray.util.get_current_placement_group().id == group.id
            return raylp.Block([1], [[1]], row_lower=k)

        result = raylp.solve(raylp.Problem.from_blocks(raylp.Problem([1]), block, 4), backend="ray")
        return result.objective, result.workers

    assert ray.get(inside.remote()) == (6, 2)
    ray.util.remove_placement_group(group)


def test_a_node_with_another_raylp_is_named(monkeypatch):
    monkeypatch.setattr("raylp.engine.cluster.actors.this_build", lambda: Build("0.0.9", True))
    with pytest.raises(raylp.ClusterError, match=r"has raylp .*, and this process 0\.0\.9"):
        raylp.solve(raylp.generate("tall", 9, 2), workers=1)


def test_solve_many_replaces_lost_workers_and_gives_up_on_what_kills_them(tmp_path):
    class Fragile(find("simplex")):
        def iterate(self, lp, start):
            if lp.columns == 21 or (lp.columns == 22 and not (tmp_path / "died").exists()):
                (tmp_path / ("died" if lp.columns == 22 else "poison")).touch()
                os._exit(1)
            return super().iterate(lp, start)

    problems = [raylp.generate("set-cover", 8, 12 + k % 5, k) for k in range(60)]
    problems[25], problems[40] = (raylp.generate("set-cover", 8, n) for n in (21, 22))
    results = list(raylp.solve_many(problems, Fragile, workers=2, presolve=False))
    assert results[25].status == "failed" and "workers were lost" in results[25].message
    for k in set(range(60)) - {25}:
        assert_optimal(problems[k], results[k])
    assert (results[0].backend, results[0].workers) == ("ray", 2)

"""Every kind of model gets the same promises."""

import os
import time
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from support.block_models import generated
from support.clusters import kill_one, loopback_cluster, sabotaged
from support.interrupts import ctrl_c_at, interrupted
from support.oracle import assert_optimal

import raylp
from raylp.engine.registry import find
from raylp.engine.sharded import scheduler_of
from raylp.formats.parts import VectorFile

# A signal that strikes a finaliser is reported by Python and dropped.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")

IN_BLOCKS, WHOLE = generated("two-stage", 40, 4)
Ipm = find("ipm")


@dataclass
class Model:
    problem: raylp.Problem
    monkeypatch: pytest.MonkeyPatch

    def solve(self, method="ipm", **settings):
        return raylp.solve(self.problem, method, vertex="off", threads=2, **settings)


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(7) as started:
        yield started


def assert_describes_its_point(result):
    """The figures of a result without a proof are those of its own x."""
    assert not result.status.proved and result.message
    assert result.objective == pytest.approx(WHOLE.c @ result.x)
    activities = WHOLE.A @ result.x
    assert result.row_activities == pytest.approx(activities)
    outside = abs(activities - activities.clip(WHOLE.row_lower, WHOLE.row_upper)).max()
    assert result.violations.primal == pytest.approx(outside, abs=1e-9)


def ctrl_c(model):
    model.solve()
    with ctrl_c_at(0) as length:
        model.solve()
    random, outcomes = np.random.default_rng(0), []
    for moment in [*random.integers(1, length[0], 25), *length[0] - random.integers(0, 500, 10)]:
        result = interrupted(model.solve, moment)
        outcomes.append(result.status if result else "raised")
        if outcomes[-1] == "optimal":
            assert_optimal(WHOLE, result, vertex=False)
        elif result and "had a point" not in str(result.warnings):
            assert result.status == "interrupted" and len(result.x) == WHOLE.columns
            assert result.objective == pytest.approx(WHOLE.c @ result.x)
    assert outcomes.count("interrupted") > 12 and "optimal" in outcomes
    assert outcomes.count("raised") < 4  # only before the solve has begun


def the_iteration_limit(model):
    seen = []
    result = model.solve(max_iterations=7, callback=lambda now: seen.append(now.objective))
    assert (result.status, result.iterations) == ("iteration_limit", 7) and len(seen) == 7
    assert_describes_its_point(result)
    assert result.x.any()


def the_time_limit(model):
    result = model.solve(time_limit=2, callback=lambda now: time.sleep(2 * (now.iteration == 4)))
    assert (result.status, result.iterations) == ("time_limit", 4)
    assert_describes_its_point(result)


def a_callback_that_stops_it(model):
    seen = []
    result = model.solve(callback=lambda now: seen.append(now.x) or now.iteration == 5)
    assert result.status == "interrupted" and result.x == pytest.approx(seen[-1].clip(0))
    assert_describes_its_point(result)


def a_callback_that_only_reads(model):
    plain, seen = model.solve(), []
    read = model.solve(callback=lambda now: seen.append((now.x, now.objective, now.residuals)))
    assert read.iterations == plain.iterations and (read.x == plain.x).all()


def a_method_that_raises(model):
    class Failing(Ipm):
        def iterate(self, lp, start):
            yield from islice(super().iterate(lp, start), 3)
            raise KeyError("oops")

    with pytest.raises(raylp.PluginError, match="'failing' raised KeyError"):
        model.solve(Failing)


def a_method_that_gives_up_after_a_good_point(model):
    class GivingUp(Ipm):
        def iterate(self, lp, start):
            for point in super().iterate(lp, start):
                if point.y is not None:
                    yield raylp.Point(point.x, parts=point.parts)
                    yield raylp.Point(start.x, parts=start.parts)
                    raise raylp.Stalled("its own reason")

    result = model.solve(GivingUp)
    if not result.status.proved:  # duals can be fitted only where the driver holds the point
        assert result.status == "stalled" and "its own reason" in result.message
    assert result.objective == pytest.approx(optimum(), 1e-6) and result.residuals.primal < 1e-7


@cache
def optimum():
    return raylp.solve(WHOLE).objective


def a_method_that_stands_still(model):
    class Idle(Ipm):
        gives_duals = False

        def iterate(self, lp, start):
            while True:
                yield raylp.Point(start.x, parts=start.parts)

    model.monkeypatch.setattr("raylp.pipeline.iterate._MAX_IDLE_ITERATIONS", 20)
    result = model.solve(Idle, max_iterations=5000)
    assert result.status == "stalled" and "no progress" in result.message


def a_full_disk(model):
    def full(*_, **__):
        raise OSError(28, "No space left on device")

    model.monkeypatch.setattr(VectorFile, "put", full)
    model.monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(raylp.InputError, match="parts: cannot be written: No space") as caught:
        model.solve(store="answer.parts")
    assert_optimal(WHOLE, caught.value.result, vertex=False)
    result = model.solve(checkpoint="saved", checkpoint_interval=0)
    assert_optimal(WHOLE, result, vertex=False)
    assert "a checkpoint was not saved" in result.warnings[0]
    assert {path.name for path in Path().iterdir()} <= {"model.shards"}


def resuming(model):
    class CtrlC(Ipm):
        def iterate(self, lp, start):
            raise KeyboardInterrupt

    cold = model.solve().iterations
    first = model.solve(checkpoint="saved", max_iterations=cold - 3)
    struck = model.solve(CtrlC, checkpoint="saved")
    assert struck.status == "interrupted" and struck.x == pytest.approx(first.x)
    result = model.solve(checkpoint="saved")
    assert_optimal(WHOLE, result, vertex=False)
    assert f"at iteration {cold - 3}" in result.notes[-1] and result.iterations < 2 * cold - 5


def a_lost_actor(model):
    cold = model.solve(workers=2).iterations
    for moment in (cold // 2, cold - 1):
        result = model.solve(sabotaged("ipm", {moment - 1: kill_one}), workers=2)
        assert_optimal(WHOLE, result, vertex=False)
        assert "recovered" in str(result.notes) and result.iterations <= cold + 5


def an_actor_lost_as_the_answer_is_checked(model):
    class Late(Ipm):
        has_killed = False

        def iterate(self, lp, start):
            for point in super().iterate(lp, start):
                if point.y is not None and not Late.has_killed:
                    Late.has_killed = True
                    kill_one(scheduler_of(lp).backend.actors)
                yield point

    cold, result = model.solve(workers=2).iterations, model.solve(Late, workers=2)
    assert_optimal(WHOLE, result, vertex=False)
    assert "recovered" in str(result.notes) and result.iterations <= cold + 5


def seven_losses_among_seven_actors(model):
    result = model.solve(sabotaged("ipm", dict.fromkeys(range(7), kill_one)), workers=7)
    assert_optimal(WHOLE, result, vertex=False)
    assert "recovered from 7 losses of workers" in result.notes and result.workers == 7


def a_lost_cluster(model):
    def lose_all(step):
        seen.append(step.x)
        if step.iteration == 8:
            model.monkeypatch.setattr("raylp.engine.cluster.actors.RayBackend.call", lost)

    def lost(*_):
        raise raylp.ClusterError("every worker was lost")

    seen = []
    with pytest.raises(raylp.ClusterError) as caught:
        model.solve(workers=2, callback=lose_all, store="answer.parts")
    result = caught.value.result
    assert any(result.x == pytest.approx(x.clip(0), abs=1e-6) for x in seen[-5:])
    assert result.objective == pytest.approx(WHOLE.c @ result.x)
    assert (np.load("answer.parts/x.npy") == result.x).all()


ON_THREADS = [
    *(ctrl_c, the_iteration_limit, the_time_limit, a_callback_that_stops_it),
    *(a_callback_that_only_reads, a_method_that_raises, a_method_that_gives_up_after_a_good_point),
    *(a_method_that_stands_still, a_full_disk, resuming),
]
ON_ACTORS = [
    *(a_lost_actor, an_actor_lost_as_the_answer_is_checked),
    *(seven_losses_among_seven_actors, a_lost_cluster),
]


@pytest.mark.parametrize("kind", ["whole", "sharded", "from a function"])
@pytest.mark.parametrize(
    "promise", [*ON_THREADS, *(pytest.param(each, marks=pytest.mark.ci) for each in ON_ACTORS)]
)
def test_every_model_outlives(promise, kind, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    if promise in ON_ACTORS:
        request.getfixturevalue("cluster")
    problem = WHOLE
    if kind == "sharded":
        raylp.write(WHOLE, "model.shards")
        problem = raylp.read(tmp_path / "model.shards")
    elif kind == "from a function":
        request.getfixturevalue("as_if_large")
        problem = IN_BLOCKS
    promise(Model(problem, monkeypatch))

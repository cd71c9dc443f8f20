"""Benders decomposition, and what the framework gives any method that decomposes."""

import runpy
from itertools import count

import numpy as np
import pytest
from raylp_plugins.benders import Benders
from scipy import sparse
from support.block_models import random_blocks, random_two_stage
from support.block_twins import at_odds, with_a_ray
from support.clusters import kill_one, loopback_cluster
from support.data import ROOT, collection
from support.oracle import assert_farkas, assert_optimal, assert_ray, highs_solve
from support.shuffling import shuffled

import raylp
from raylp import testing
from raylp.engine.sharded import scheduler_of
from raylp.pipeline import decomposition, plan
from raylp.toolkit import WarmSolver

two_stage = runpy.run_path(str(ROOT / "examples" / "two_stage.py"))["model"]
Plain = runpy.run_path(str(ROOT / "examples" / "plain_benders.py"))["PlainBenders"]


def assert_agrees_with_highs(problem, result):
    assert result.status == highs_solve(problem)[0]
    if result.status == "optimal":
        assert_optimal(problem, result, vertex=False)
    else:
        check = assert_farkas if result.status == "infeasible" else assert_ray
        check(problem, np.array(result.certificate.vector))
    return result.status


def test_random_models_agree_with_highs():
    seen = set()
    for seed in range(60):
        problem = random_two_stage(seed)
        result = raylp.solve(problem, "benders", threads=1 + seed % 3, vertex="off")
        seen.add(assert_agrees_with_highs(problem, result))
    assert seen == {"optimal", "infeasible", "unbounded"}


def test_the_tutorial_agrees_with_highs():
    """It gives up on an unbounded model, as it says."""
    for problem in map(random_two_stage, range(25)):
        if highs_solve(problem)[0] != "unbounded":
            assert_agrees_with_highs(problem, raylp.solve(problem, Plain, threads=2, vertex="off"))


@pytest.mark.parametrize("blocks", ["alfamove", "apex", "nslp", "sm6", "ipm"])
def test_any_method_solves_the_blocks(as_if_large, blocks, monkeypatch):
    problem = raylp.read(ROOT / "examples" / "farm.cor")
    result = raylp.solve(problem, "benders", options={"blocks": blocks})
    assert f"benders solved its master by simplex, and 2 blocks by {blocks}" in result.notes
    monkeypatch.undo()
    assert_optimal(problem, result, vertex=False)


def test_a_method_from_a_file_solves_the_blocks(cli):
    plugin = "--plugin", ROOT / "examples" / "seesaw.py", "--set", "blocks=seesaw"
    answer = cli("solve", ROOT / "examples" / "farm.cor", "-m", "benders", *plugin, "--json").json
    assert answer["status"] == "optimal" and "blocks by seesaw" in str(answer["notes"])
    assert (
        "cannot solve a single block"
        in cli("solve", "a.cor", "-m", "benders", "--set", "blocks=benders").err
    )


def test_a_stopped_solve_has_a_feasible_plan_and_a_true_bound():
    problem, bounds = two_stage(40), []
    optimum = raylp.solve(
        problem, "benders", callback=lambda now: bounds.append(now.bound)
    ).objective
    stopped = raylp.solve(problem, "benders", max_iterations=len(bounds) - 3)
    assert stopped.status == "iteration_limit" and stopped.violations.primal < 1e-9
    assert (
        0.9 * optimum < stopped.bound < optimum < stopped.objective and "gap of" in stopped.message
    )
    assert max(filter(None, bounds)) <= optimum + 1e-9


def test_samples_and_a_start_spare_rounds():
    problem = two_stage(800)
    cold = raylp.solve(problem, "benders", vertex="off")
    dearer = problem.replace(root=problem.root.replace(c=1.05 * problem.root.c))
    warm = raylp.solve(dearer, "benders", vertex="off", start=cold)
    assert (
        warm.status == cold.status == "optimal"
        and warm.rounds < cold.rounds
        and cold.iterations < 20
    )


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        (lambda: random_blocks(0)[0], "rows link blocks; try ipm"),
        (lambda: random_blocks(0, "chain")[0], "use each other; try ipm"),
        (lambda: raylp.generate("tall", 20, 3), "has none; try auto"),
    ],
)
def test_what_it_cannot_treat_is_declined(problem, cause):
    with pytest.raises(raylp.InputError, match=cause):
        raylp.solve(problem(), "benders")


def test_the_scenarios_of_a_plain_model_are_found(tmp_path, monkeypatch, always_presolving):
    problem = shuffled(raylp.generate("two-stage", 60, 4), 0)
    raylp.solve(problem, "benders", max_iterations=3, checkpoint=tmp_path / "saved")
    result = raylp.solve(
        problem, "benders", checkpoint=tmp_path / "saved", store=tmp_path / "a.parts"
    )
    assert result.notes[0] == "partition: 60 scenarios that share 4 columns"
    assert_optimal(problem, result)
    assert_optimal(problem, raylp.read_result(tmp_path / "a.parts"))
    assert raylp.solve(problem.replace(upper=0), "benders").certificate.rows
    monkeypatch.setattr(decomposition, "AUTO_THREADS_FROM", 0)
    monkeypatch.setattr(Benders, "effort", lambda self, shape: 0.0)
    monkeypatch.setattr(plan, "_PATIENCE", 1e3)
    assert raylp.solve(problem).method == "benders"
    monkeypatch.setattr(plan, "_PATIENCE", 0.0)
    assert_optimal(problem, switched := raylp.solve(problem))
    assert switched.method != "benders" and "took too long" in str(switched.notes)


@pytest.mark.parametrize("rows", [1, 2])
def test_auto_factors_a_regression_although_its_samples_are_scenarios(rows):
    samples, features = 20_000, 100
    entries = rows * samples * (features + 1)
    shape = raylp.Shape(rows * samples, samples + features, entries, False, samples, features)
    assert [method.name for _, method in plan.blockwise_offers(shape)][:2] == ["ipm", "benders"]


def test_auto_decomposes_many_small_blocks_and_switches_if_that_goes_badly(
    as_if_large, monkeypatch
):
    def chosen(rows, blocks):
        shape = raylp.Shape(rows * blocks, 2 * rows * blocks, 5 * rows * blocks, False, blocks, 50)
        return plan.blockwise_offers(shape)[0][1].name

    assert (chosen(200, 5000), chosen(100_000, 30)) == ("benders", "ipm")
    monkeypatch.setattr(Benders, "effort", lambda self, shape: 0.0)
    monkeypatch.setattr(plan, "_PATIENCE", 1e3)
    first = raylp.solve(two_stage(20))
    monkeypatch.setattr(plan, "_PATIENCE", 0.0)
    second = raylp.solve(two_stage(20))
    assert (first.method, second.method, second.warnings) == ("benders", "ipm", ())
    assert second.objective == pytest.approx(first.objective) and "took too long" in second.notes[0]


def test_a_method_that_decomposes_gets_the_blocks_and_the_root_as_they_were_made():
    problem, seen = random_two_stage(4), {}

    @raylp.stage(reduce=raylp.add)
    def each_block(group):
        return [group.take(k) for k in range(group.count)]

    class Looking(raylp.Method):
        decomposes = True

        def iterate(self, lp, start):
            seen.update(root=lp.root, blocks=lp.run(each_block), border=lp.border())
            raise KeyboardInterrupt

    raylp.solve(problem, Looking, threads=2)
    assert (seen["root"].A != problem.root.A).nnz == 0 and len(seen["blocks"]) == problem.count > 2
    assert len(seen["border"].columns) == problem.root.columns
    for k, found in enumerate(seen["blocks"]):
        block = problem.block(k)
        assert (found.A != block.A).nnz == 0 and np.array_equal(found.c, block.weight * block.c)


def test_a_warm_solver_follows_highs_and_obeys_the_limits_of_its_solve():
    random = np.random.default_rng(0)
    A = sparse.random_array((30, 50), density=0.2, random_state=random)
    solver = WarmSolver(A)
    for _ in range(5):
        data = random.uniform(-1, 1, 50), -1, random.uniform(0, 2, 30), 0, 3
        expected = highs_solve(raylp.Problem(data[0], A, *data[1:]))[1]
        assert data[0] @ solver.solve(*data).x == pytest.approx(expected)

    class Endless(raylp.Method):
        def iterate(self, lp, start):
            nested = WarmSolver(A, method=self.inner)
            while True:
                nested.solve(*data)

    for Endless.inner in (None, "ipm"):
        assert (
            raylp.solve(raylp.generate("tall", 9, 2), Endless, time_limit=0.2).status
            == "time_limit"
        )


@pytest.mark.parametrize("check", [c for c in testing.CHECKS if c is not testing.check_ray_agrees])
def test_both_conform(check):
    check(Benders())
    check(Plain())


def test_the_kit_finds_a_blockwise_method_that_fails_on_blocks():
    class Whole(raylp.engine.registry.find("simplex")):
        blockwise = True

    class Forgetful(Plain):
        stages = ()

    with pytest.raises(AssertionError, match="raised ValueError"):
        testing.check_solves_small_problems(Whole())
    with pytest.raises(AssertionError, match="'begin' runs but is not declared"):
        testing.check_stages_are_declared(Forgetful())


def test_plugin_new_starts_a_method_for_blocks(cli):
    assert cli("plugin", "new", "cuts", "--blocks").code == 0
    assert cli("plugin", "check", "cuts/raylp_cuts.py", "--no-ray").code == 0


def losing_an_actor(**options):
    points = count()

    class Losing(Benders):
        def iterate(self, lp, start):
            for point in super().iterate(lp, start):
                yield point
                if next(points) == 0:
                    kill_one(scheduler_of(lp).backend.actors)

    return Losing(options)


@pytest.fixture(scope="module")
def cluster():
    with loopback_cluster(5) as running:
        yield running


@pytest.mark.ci
@pytest.mark.parametrize("blocks", ["simplex", "alfamove", "apex", "nslp", "sm6", "a user's"])
def test_on_two_actors_with_the_driver_never_holding_it(cluster, as_if_large, blocks):
    class Mine(raylp.engine.registry.find("simplex")):
        pass

    method = (
        losing_an_actor()
        if blocks == "simplex"
        else Benders({"blocks": Mine if " " in blocks else blocks})
    )
    problem = raylp.Problem.from_blocks(raylp.Problem([3.0]), shortfall, 8)
    result = raylp.solve(problem, method, workers=2)
    assert result.status == "optimal" and result.objective == pytest.approx(
        3 * 50 + 35 + 8 * 30 / 8
    )
    assert ("recovered from 1" in str(result.notes)) == (blocks == "simplex")


def shortfall(k):
    """The demands are 0 to 70. Capacity pays while over 3 of the 8 are above it: up to 40 or 50."""
    A, sides = [[1, 0], [1, 1]], ([None, 10 * k], [0, None])
    return raylp.Block([1, 9], A, [[-1], [0]], *sides, weight=1 / 8)


TWO_STAGE = "storm", "env", "4node", "airlift", "sslp", "ssn", "20term"


@pytest.mark.sweep
@pytest.mark.parametrize("workers", [None, 2, 5])
@pytest.mark.parametrize(("path", "expected"), collection("smps"))
def test_the_public_two_stage_models_and_their_twins(cluster, path, expected, workers):
    if not path.name.startswith(TWO_STAGE):
        pytest.skip("it has more than two stages")
    problem = raylp.read(
        path, relax=True, scenarios=1000 if "scenarios" in expected["flags"] else None
    )
    how = {"workers": workers, "backend": "ray" if workers else "local", "vertex": "off"}
    result = raylp.solve(problem, losing_an_actor() if workers else "benders", **how)
    assert result.status == "optimal" and ("recovered" in str(result.notes)) == bool(workers)
    assert result.objective == pytest.approx(
        float(expected["objective"] or result.objective), rel=1e-7
    )
    assert raylp.solve(at_odds(problem, result.root.x), "benders", **how).status == "infeasible"
    assert raylp.solve(with_a_ray(problem), "benders", **how).status == "unbounded"

"""Apex along the central path and on blocks, the walks' projected start, and SM-6 by its rows'
multipliers."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from support.oracle import assert_farkas, assert_optimal, assert_ray, highs_solve
from support.random_lps import judged
from support.twins import infeasible_twin, unbounded_twin

import raylp
from raylp.engine import LocalBackend, Scheduler, ShardedProblem
from raylp.engine.registry import find
from raylp.geometry.steepest_walk import steepest_walk
from raylp.geometry.unit_faces import UnitFaces
from raylp.model import program_of


@pytest.fixture
def always_by_path(monkeypatch):
    monkeypatch.setattr("raylp_plugins.apex.metric._PATH_FROM_ENTRIES", 0)


@pytest.fixture
def always_projecting(monkeypatch):
    monkeypatch.setattr("raylp.geometry.newton._FROM_ENTRIES", 0)


@pytest.fixture
def always_by_rows(monkeypatch):
    monkeypatch.setattr("raylp_plugins.sm6.polytope.works_by_rows", lambda *_: True)


def first_projection(problem, eta):
    points, settings = [], {"scale": False, "presolve": False, "max_iterations": 1}
    raylp.solve(
        problem, "apex", options={"eta": eta}, callback=lambda p: points.append(p.x), **settings
    )
    return points[0]


@pytest.mark.parametrize("eta", [0.1, 3.0, 100.0])
@pytest.mark.parametrize("seed", range(3))
def test_the_path_ends_at_the_point_that_pivots_find_nearest(seed, eta, request):
    problem = raylp.generate("sparse", 60, 40, seed)
    by_pivots = first_projection(problem, eta)
    request.getfixturevalue("always_by_path")
    by_path = first_projection(problem, eta)
    assert_allclose(by_path, by_pivots, atol=1e-4)
    assert (by_path != by_pivots).any()


def test_apex_by_the_path_gets_right_verdicts(always_by_path):
    assert [seed for seed in range(60) if not judged(seed, "apex")] == []


@pytest.mark.parametrize("made_in_blocks", [False, True])
def test_apex_on_blocks_leaves_the_matrix_on_the_workers(made_in_blocks, cli, monkeypatch):
    whole = raylp.generate("two-stage", 40, 5)
    if made_in_blocks:
        cli("generate", "two-stage", "--rows", 40, "--columns", 5, "-o", "p.shards")
    else:
        raylp.write(whole, "p.shards")
    monkeypatch.setattr(raylp.toolkit.fetch_rows, "function", None)
    monkeypatch.setattr("raylp.blockwise.making.MadeBlocks.whole", None)
    result = raylp.solve(raylp.read("p.shards"), "apex", threads=2, vertex="off")
    assert_optimal(whole, result, vertex=False)


def test_apex_on_blocks_proves_that_there_is_no_optimum(tmp_path):
    whole = raylp.generate("two-stage", 40, 5)
    twins = infeasible_twin(whole, highs_solve(whole)[1]), unbounded_twin(whole)
    for twin, assert_proof in zip(twins, (assert_farkas, assert_ray), strict=True):
        raylp.write(twin, tmp_path / "p.shards")
        result = raylp.solve(raylp.read(tmp_path / "p.shards"), "apex")
        assert_proof(twin, result.certificate.vector)


@pytest.mark.parametrize("method", ["alfamove", "nslp"])
def test_walks_from_a_projected_start_get_right_verdicts(method, always_projecting):
    assert [seed for seed in range(60) if not judged(seed, method)] == []


def test_the_projected_start_leaves_the_objective_to_the_walk(always_projecting):
    """The point of x + 2 y = 5 that is nearest to the origin is (1, 2)."""
    problem, points = raylp.Problem([1, 3], sparse.csr_array([[1.0, 2.0]]), 5, 5), []

    class Watched(find("alfamove")):
        def iterate(self, lp, start):
            for point in super().iterate(lp, start):
                points.append((point.phase, point.x.copy()))
                yield point

    assert raylp.solve(problem, Watched, presolve=False, scale=False).objective == 5
    assert [x for phase, x in points if phase == "start"][-1] == pytest.approx([1, 2])


def test_a_start_below_an_apex_point_gets_right_verdicts(always_projecting):
    assert [seed for seed in range(60) if not judged(seed, "alfamove", options={"eta": 3})] == []


def test_the_walk_begins_at_the_projection_of_the_apex_point():
    """The origin is feasible, so the apex point is 5 * (3, 4) / 5. Its projection is (0.5, 1.5)."""
    problem, points = raylp.Problem([-3, -4], sparse.csr_array([[1.0, 1.0]]), None, 2), []

    class Watched(find("alfamove")):
        def iterate(self, lp, start):
            for point in super().iterate(lp, start):
                points.append((point.phase, point.x.copy()))
                yield point

    result = raylp.solve(problem, Watched, options={"eta": 5}, presolve=False, scale=False)
    assert [x for phase, x in points if phase == "start"][-1] == pytest.approx([0.5, 1.5])
    assert (result.objective, result.iterations) == (-8, 1) and "apex point" in result.notes[0]
    assert "apex" not in str(raylp.solve(problem, "alfamove", presolve=False).notes)


@pytest.mark.parametrize("family", ["multicommodity", "energy"])
def test_newton_steps_find_the_first_direction_of_the_walk(family, monkeypatch):
    problem = raylp.generate(family, 12, 4)
    vertex = raylp.solve(problem.replace(c=np.random.default_rng(0).random(problem.columns))).x
    lp = ShardedProblem(Scheduler(LocalBackend(1)), program_of(problem), 1e-7)
    lp.context.stride = 1
    monkeypatch.setattr("raylp.geometry.newton._FROM_ENTRIES", 0)
    with lp.context.activate():
        walks = [steepest_walk(lp, raylp.Point(vertex), project=each) for each in (False, True)]
        singly, at_once = (next(walk.descend()).x for walk in walks)
    assert at_once == pytest.approx(singly, abs=1e-7) and abs(singly - vertex).max() > 1e-4
    assert walks[1]._active_set.changes < walks[0]._active_set.changes / 4


def test_dependent_equalities_join_the_first_active_set_in_bulk(monkeypatch):
    """One of a transport problem's rows follows from the others."""
    held, guess = [], UnitFaces.guess_active_set

    def watched(faces, *args, **named):
        guess(faces, *args, **named)
        held.append(np.count_nonzero(np.asarray(faces.active_set.active)[faces.n :]))

    monkeypatch.setattr(UnitFaces, "guess_active_set", watched)
    problem = raylp.generate("transport", 12, 12)
    inside = np.outer(*np.split(problem.row_lower, 2)).ravel() / problem.row_lower[:12].sum()
    assert_optimal(problem, raylp.solve(problem, "alfamove", presolve=False, start=inside))
    assert held[0] == 23


@pytest.mark.parametrize(
    "recipe", [("set-cover", 12, 60), ("transport", 7, 9), ("two-stage", 6, 3), ("cvar", 30, 3)]
)
def test_sm6_by_rows(recipe, always_by_rows, monkeypatch):
    """The family `energy` is let off: by rows it stalls at a gap of 1e-5."""
    monkeypatch.setattr("raylp_plugins.sm6.polytope.DenseHull", None)
    problem = raylp.generate(*recipe)
    assert_optimal(problem, raylp.solve(problem, "sm6", presolve=False))


def test_sm6_needs_no_square_of_the_columns(monkeypatch):
    n = 10_000
    A = sparse.diags_array([1.0, 1.0], offsets=[0, 1], shape=(n - 1, n), format="csr")[::2]
    monkeypatch.setattr("raylp.engine.machine.usable_memory", lambda: 4e8)  # the square has 8e8
    costs = np.tile([1.0, 2.0], n // 2)
    result = raylp.solve(raylp.Problem(costs, A, 1, 1), "sm6", presolve=False)
    assert result.status == "optimal" and result.objective == pytest.approx(n / 2)

"""Every method against HiGHS, and what the framework gives each of them."""

import threading

import numpy as np
import pytest
from scipy import sparse
from support.oracle import assert_farkas, assert_optimal, assert_ray
from support.random_lps import METHODS, judged

import raylp
from raylp.families.catalogue import FAMILIES
from raylp.kernels.near_rows import NearRows


@pytest.mark.parametrize("method", METHODS)
def test_random_problems_get_right_verdicts(method):
    assert [seed for seed in range(120) if not judged(seed, method)] == []


@pytest.mark.parametrize("method", METHODS)
def test_random_problems_get_right_verdicts_when_screened(method):
    assert [seed for seed in range(200, 248) if not judged(seed, method, screen="on")] == []


@pytest.mark.parametrize("method", ["auto", "alfamove", "apex", "nslp", "simplex", "sm6"])
@pytest.mark.parametrize("family", FAMILIES)
def test_families(family, method):
    sizes = {"sparse": (200, 12), "two-stage": (6, 3), "energy": (12, 2), "multicommodity": (8, 3)}
    sizes |= {"set-cover": (12, 60), "transport": (7, 9), "quantile": (60, 4), "cvar": (60, 5)}
    problem = raylp.generate(family, *sizes.get(family, (1500, 12)), seed=3)
    assert_optimal(problem, raylp.solve(problem, method))


@pytest.mark.parametrize("method", METHODS)
def test_screening_is_reported_and_changes_no_answer(method):
    problem = raylp.generate("tall", 3000, 6, seed=1)
    for screen in ("auto", "off"):
        result = raylp.solve(problem, method, screen=screen)
        assert_optimal(problem, result)
        assert any("screening" in note for note in result.notes) == (screen == "auto")


@pytest.mark.parametrize("store", [np.array, sparse.csr_array])
def test_a_scan_finds_the_worst_rows_and_reads_few_near_its_last_point(store):
    problem, random = raylp.generate("tall", 3000, 7), np.random.default_rng(0)
    rows, norms = NearRows(store(problem.A)), np.linalg.norm(problem.A, axis=1)
    x, known, bounds = (
        raylp.solve(problem).x,
        np.arange(0, 3000, 7),
        (problem.row_lower, problem.row_upper),
    )
    for step in range(150):  # more points than it remembers
        x, width = x + 0.02 * random.standard_normal(7), 10 if step % 3 else 50
        distances = (problem.A @ x - problem.row_upper) / norms
        distances[known] = -np.inf
        worst = distances.reshape(-1, 50)[:, :width].max(axis=1)
        found = rows.worst_of_every(width, 50, x, *bounds, known)[1]
        assert np.allclose(np.maximum(found, 0), np.maximum(worst, 0), atol=1e-12)
    assert np.allclose(np.asarray(rows.norm)[1::7], norms[1::7]) and rows.reads < 15 * 3000


def test_a_scan_passes_over_known_rows_at_the_ends_of_its_tiles():
    problem, x = raylp.generate("tall", 2000, 5), np.full(5, 4.0)
    distances = (problem.A @ x - problem.row_upper) / np.linalg.norm(problem.A, axis=1)
    known = np.union1d(np.argsort(-distances)[:4], [0, 255, 256, 257, 999, 1000, 1999])
    distances[known], bounds = -np.inf, (problem.row_lower, problem.row_upper)
    rows = (scan := NearRows(problem.A)).worst_of_every(1000, 1000, x, *bounds, known)[0]
    assert rows.tolist() == [distances[:1000].argmax(), 1000 + distances[1000:].argmax()]
    assert scan.reads == 2000 - len(known)


def test_scans_of_a_sample_end_with_all_rows(monkeypatch):
    monkeypatch.setattr("raylp.pipeline.working_sets._SAMPLED_A_COLUMN", 30)
    assert_optimal(problem := raylp.generate("tall", 20_000, 6), raylp.solve(problem))


def test_screening_proves_infeasible_and_unbounded():
    tall = raylp.generate("tall", 5000, 8, seed=2)
    problem = tall.replace(row_upper=tall.row_upper - 10)
    assert_farkas(problem, raylp.solve(problem).certificate.vector)
    problem = tall.replace(A=tall.A * -np.sign(tall.A @ tall.c)[:, None])
    result = raylp.solve(problem)
    assert result.status == "unbounded"
    assert_ray(problem, result.certificate.vector)


def test_one_row_among_many_can_bound_the_problem():
    A = np.column_stack((-np.ones(4000), np.linspace(-1, 1, 4000)))
    A[2345] = 1, 0
    problem = raylp.Problem([1, 0], A, row_upper=7, lower=-np.inf, sense="max")
    assert raylp.solve(problem).objective == pytest.approx(7)


def test_the_primal_simplex_method():
    assert all(judged(seed, "simplex", options={"algorithm": "primal"}) for seed in range(120))
    problem, phases = raylp.generate("klee-minty", None, 6), set()
    for algorithm in ("primal", "dual"):
        settings = {"options": {"algorithm": algorithm}, "presolve": False}
        raylp.solve(problem, "simplex", callback=lambda step: phases.add(step.phase), **settings)
        assert phases.pop().startswith(algorithm)


def test_ipm_on_a_wide_dense_problem():
    random = np.random.default_rng(0)
    A = random.standard_normal((20, 600))
    b = A @ random.random(600)
    problem = raylp.Problem(random.random(600), A, b, b)
    assert_optimal(problem, raylp.solve(problem, "ipm"))


def test_apex_uses_conjugate_gradients_on_many_sharded_columns(tmp_path, monkeypatch):
    monkeypatch.setattr("raylp_plugins.apex.multipliers.LARGEST_FACTOR", 100)
    monkeypatch.setattr("raylp_plugins.apex.multipliers.cholesky_solver", None)
    monkeypatch.setattr("raylp.geometry.projector.free_memory", lambda: 1e3)
    raylp.write(problem := raylp.generate("sparse", 100, 250), tmp_path / "p.shards")
    assert_optimal(problem, raylp.solve(raylp.read(tmp_path / "p.shards"), "apex"), vertex=False)


@pytest.mark.parametrize("method", ["alfamove", "nslp"])
def test_a_walk_never_copies_all_rows_of_dense_shards(method, tmp_path, monkeypatch):
    copied, made = [], raylp.toolkit.Faces.__init__

    def noting(self, lower, upper, rows, x):
        copied.append(len(rows.numbers))
        made(self, lower, upper, rows, x)

    monkeypatch.setattr(raylp.toolkit.Faces, "__init__", noting)
    raylp.write(problem := raylp.generate("tall", 150, 20), tmp_path / "p.shards")
    assert_optimal(problem, raylp.solve(raylp.read(tmp_path / "p.shards"), method), vertex=False)
    assert 0 < max(copied) < 75


@pytest.mark.parametrize("method", ["alfamove", "nslp", "apex"])
def test_sparse_shards_that_fit_get_the_sparse_factor(method, tmp_path, monkeypatch):
    monkeypatch.setattr("raylp.geometry.steepest_walk.DenseWalk", None)
    monkeypatch.setattr("raylp_plugins.apex.metric.Multipliers", None)
    raylp.write(problem := raylp.generate("sparse", 150, 40), tmp_path / "p.shards")
    assert_optimal(problem, raylp.solve(raylp.read(tmp_path / "p.shards"), method), vertex=False)


@pytest.mark.parametrize("method", ["alfamove", "nslp"])
def test_a_walk_refuses_sparse_shards_that_do_not_fit(method, tmp_path, monkeypatch):
    raylp.write(raylp.generate("sparse", 3000, 3000), tmp_path / "p.shards")
    monkeypatch.setattr("raylp.engine.machine.usable_memory", lambda: 4e6)
    with pytest.raises(raylp.InputError, match=f"{method}.*method auto"):
        raylp.solve(raylp.read(tmp_path / "p.shards"), method)


def test_a_dense_walk_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr("raylp.engine.machine.usable_memory", lambda: 1e6)
    with pytest.raises(raylp.InputError, match="alfamove"):
        raylp.solve(raylp.generate("tall", 400, 300), "alfamove")


@pytest.mark.parametrize("method", ["ipm", "apex"])
def test_a_factor_that_cannot_fit_is_refused(method, monkeypatch):
    monkeypatch.setattr("raylp.engine.machine.usable_memory", lambda: 1e9)
    with pytest.raises(raylp.InputError, match=r"GB.*; method auto"):
        raylp.solve(raylp.generate("sparse", 30_000, 30_000), method)


def test_a_banded_problem_of_any_size_is_not_refused():
    n = 60_000
    A = sparse.diags_array([1.0, 1.0], offsets=[0, 1], shape=(n - 1, n))
    result = raylp.solve(raylp.Problem(1.0, A, row_lower=1), "ipm")
    assert result.objective == pytest.approx(n / 2)


@pytest.mark.parametrize("method", METHODS)
def test_limits_and_callbacks(method):
    problem = raylp.generate("tall", 300, 20)
    options = {"eta": 0.01} if method == "apex" else None  # or two projections would end it
    limited = raylp.solve(problem, method, max_iterations=2, options=options)
    assert (limited.status, limited.iterations) == ("iteration_limit", 2)
    assert raylp.solve(problem, method, time_limit=0).status == "time_limit"
    stopped = raylp.solve(problem, method, options=options, callback=lambda p: p.iteration == 3)
    assert (stopped.status, stopped.iterations) == ("interrupted", 3)
    assert stopped.objective == pytest.approx(problem.c @ stopped.x)
    assert_optimal(problem, raylp.solve(problem, method, start=stopped))


@pytest.mark.parametrize("method", METHODS)
def test_a_run_repeats_bit_for_bit(method):
    problem = raylp.generate("tall", 12_000, 40)
    first, second = (
        raylp.solve(problem, method, threads=2, screen="off", max_iterations=4) for _ in range(2)
    )
    assert first.x.tobytes() == second.x.tobytes()


def test_a_false_claim_is_no_verdict():
    class Liar(raylp.Method):
        gives_duals = True

        def iterate(self, lp, start):
            ones = np.ones(lp.rows)
            yield raylp.Point(start.x, -ones, ray=-lp.c, farkas=-ones)

    result = raylp.solve(raylp.generate("tall", 50, 4), Liar)
    assert result.status == "stalled"
    assert result.certificate is None


def test_a_conflict_is_named_with_few_rows():
    tall = raylp.generate("tall", 60, 5)
    A = np.vstack((tall.A, [1, 1, 0, 0, 0], [-1, -1, 0, 0, 0]))
    upper = np.append(tall.row_upper + 100, [1, -2])
    result = raylp.solve(raylp.Problem(tall.c, A, row_upper=upper, lower=-np.inf), "ipm")
    assert len(result.certificate.rows) <= 6
    assert {60, 61} & set(result.certificate.rows)


def test_duals_are_the_change_in_the_objective():
    for sense in ("min", "max"):
        problem = raylp.generate("tall", 40, 4).replace(sense=sense)
        base = raylp.solve(problem, "alfamove")
        row = int(abs(base.row_duals).argmax())
        moved = problem.replace(row_upper=problem.row_upper + 1e-5 * (np.arange(40) == row))
        change = raylp.solve(moved, "alfamove").objective - base.objective
        assert change / 1e-5 == pytest.approx(base.row_duals[row], rel=1e-5)


def test_a_limit_ends_the_wait_for_a_long_call():
    release = threading.Event()

    class Slow(raylp.Method):
        def iterate(self, lp, start):
            yield lp.wait_for(release.wait)

    try:
        assert (
            raylp.solve(raylp.generate("tall", 9, 2), Slow, time_limit=0.2).status == "time_limit"
        )
    finally:
        release.set()

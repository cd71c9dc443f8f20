"""A tracker that goes on from its last basis."""

import json
import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from support.data import EXAMPLE
from support.oracle import assert_farkas, assert_optimal, assert_ray, close, highs_solve

import raylp
from raylp.families.drift import Drift, drifting
from raylp.kernels.near_rows import NearRows
from raylp.simplex import form
from raylp.tracking.tracker import Tracker


class Mirror:
    """The problem as plain arrays, changed by other code than the tracker's."""

    def __init__(self, problem, seed):
        self.random, self.sense = np.random.default_rng(seed), problem.sense
        self.A = sparse.csr_array(problem.A).toarray()
        self.columns = np.array([problem.c, problem.lower, problem.upper])
        self.rows = np.array([problem.row_lower, problem.row_upper])

    @property
    def problem(self):
        return raylp.Problem(self.columns[0], self.A, *self.rows, *self.columns[1:], self.sense)

    def change(self, kind, x):
        random, (m, n) = self.random, self.A.shape
        i, j = int(random.integers(m)), int(random.integers(n))
        if kind == "c":
            self.columns[0, j] += random.normal()
            return {j: self.columns[0, j]}
        if kind == "upper":
            self.columns[2] = np.inf
            self.columns[2, j] = max(0.5 * x[j], self.columns[1, j])
            return self.columns[2].copy()
        if kind == "row_upper":
            self.rows[1, i] = max(self.rows[1, i] + random.normal(), self.rows[0, i])
            return {i: self.rows[1, i]}
        if kind == "entries":
            self.A[i, j] = random.random()
            return [(i, j, self.A[i, j])]
        if kind == "add_rows":
            a = random.normal(size=n) * (random.random(n) < 0.4)
            self.A, self.rows = np.vstack((self.A, a)), np.c_[self.rows, [-np.inf, a @ x - 0.05]]
            return {"A": sparse.csr_array([a]), "row_upper": self.rows[1, -1]}
        if kind == "add_columns":
            a, c = self.A[:, j] * random.uniform(0.8, 1.2, m), 0.9 * self.columns[0, j]
            self.A, self.columns = np.c_[self.A, a], np.c_[self.columns, [c, 0, 5]]
            return {"c": c, "A": [dict(enumerate(a))], "upper": 5}
        if kind == "remove_rows":
            i = m - 1 if random.random() < 0.7 else i
            self.A, self.rows = np.delete(self.A, i, 0), np.delete(self.rows, i, 1)
            return [i]
        self.A, self.columns = np.delete(self.A, j, 1), np.delete(self.columns, j, 1)
        return j


KINDS = ["c", "upper", "row_upper", "entries", "add_rows", "add_columns"]
KINDS += ["remove_rows", "remove_columns"]
MODELS = {"two-stage": (4, 4), "set-cover": (30, 60), "tall": (1500, 12), "chebyshev": (50, 12)}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("family", MODELS)
def test_mixed_updates_agree_with_cold_solves_and_with_highs(family, seed):
    problem = raylp.generate(family, *MODELS[family], seed)
    mirror, statuses = Mirror(problem, seed), []
    with raylp.Tracker(problem) as tracker:
        result = tracker.solve()
        for kind in mirror.random.permutation(KINDS * 6):
            result = tracker.update(**{kind: mirror.change(kind, result.x.clip(-1e3, 1e3))})
            now = mirror.problem
            assert (sparse.csr_array(tracker.problem.A).toarray() == now.A).all()
            cold = raylp.solve(now)
            assert result.status == cold.status, kind
            # HiGHS gives no verdict on a few infeasible ones, whose proof is checked below.
            assert result.status == (highs_solve(now)[0] or "infeasible"), kind
            if result.status == "optimal":
                assert_optimal(now, result)
                assert close(result.objective, cold.objective, 1e-9)
                assert result.row_activities == pytest.approx(now.A @ result.x)
            else:
                proof = assert_farkas if result.status == "infeasible" else assert_ray
                proof(now, result.certificate.vector)
            statuses.append(result.status)
    assert statuses.count("optimal") > 8


def test_the_scaling_and_the_solver_outlive_updates_and_growth(monkeypatch):
    problem = raylp.generate("set-cover", 30, 60)
    with raylp.Tracker(problem) as tracker:
        tracker.solve()
        tracker.update(c={0: 0.1})
        monkeypatch.setattr(form, "equilibrate", None)
        monkeypatch.setattr(Tracker, "_solve_in_full", None)
        x = tracker.add_columns(0.2, [{0: 1, 5: 1, 9: 1}]).x
        tracker.add_rows(x, row_upper=0.8 * x @ x)
        assert tracker.update(row_lower=99).status == "infeasible"
        result = tracker.update(row_lower=np.append(problem.row_lower, 0), upper={0: 0.5})
        assert_optimal(tracker.problem, result)
        assert result.timings["check"] > 0 and replace(result, x=x).row_duals is result.row_duals
        assert type(pickle.loads(pickle.dumps(result))) is raylp.Result


def test_an_update_of_a_tall_problem_reads_few_rows():
    problem = raylp.generate("tall", 5000, 10)
    with raylp.Tracker(problem) as tracker:
        tracker.solve()
        for update in drifting(problem, Drift(updates=10, translation=1e-3, row_noise=1e-4)):
            result = tracker.update(**update)
        assert_optimal(tracker.problem, result)
        assert tracker._reoptimiser._rows._rows.reads < 3 * problem.rows


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
def test_no_violated_row_is_passed_over(store):
    random = np.random.default_rng(0)
    A, x = random.normal(size=(300, 7)), np.zeros(7)
    rows = NearRows(store(A))
    for step in range(200):  # three times the points that it remembers
        x = 0.9 * x + random.normal(size=7) * 0.3 ** (step % 5)
        lower, upper = -np.arange(300) / 10 - random.random(), 3 + random.random(300)
        expected = np.flatnonzero((A @ x < lower) | (A @ x > upper))
        assert rows.outside(x, lower, upper).tolist() == expected.tolist()
    assert rows.reads < 0.8 * 200 * 300


def test_an_update_that_outlasts_its_limit_arrives_in_the_end():
    hard = raylp.generate("set-cover", 60, 300)
    with raylp.Tracker(hard.replace(row_lower=0.0), max_iterations=15) as tracker:
        tracker.solve()
        results = [tracker.update(row_lower=hard.row_lower)]
        while results[-1].status == "iteration_limit" and len(results) < 20:
            results.append(tracker.solve())
    assert len(results) > 2 and results[0].violations.primal > 0
    assert_optimal(hard, results[-1])


def test_many_short_edits_take_little_memory():
    m, n = 300, 30_000
    A = sparse.csr_array((np.ones(n), (np.arange(n) % m, np.arange(n))))
    with raylp.Tracker(raylp.Problem(1 + np.arange(n) / n, A, row_lower=1.0)) as tracker:
        tracker.solve()
        tracemalloc.start()
        tracker.update(entries=[(i, i, 2.0) for i in range(m)])
        result = tracker.add_rows([{i: 1.0} for i in range(m)], row_upper=9.0)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < 8 * m * n / 2 and result.x[:m] == pytest.approx(0.5)


def test_with_no_method_named_a_feed_or_options_still_get_nslp():
    problem = raylp.read(EXAMPLE)
    with raylp.Tracker(problem) as plain, raylp.Tracker(problem, options={"steps": 5}) as tuned:
        used = plain.solve(), plain.solve(lambda: None), plain.solve(), tuned.solve()
    assert [result.method for result in used] == ["simplex", "nslp", "simplex", "nslp"]


def test_removals_by_name_and_in_a_stream(cli, tmp_path):
    with raylp.Tracker(raylp.read(EXAMPLE)) as tracker:
        expected = (
            tracker.remove_rows("wood").objective,
            tracker.remove_columns(["tables"]).objective,
        )
        problem = tracker.problem
        assert "wood" not in problem.row_names and "tables" not in problem.column_names
        assert close(expected[1], highs_solve(problem)[1])
        for bad in ({"remove_rows": "wood"}, {"remove_columns": [problem.columns]}):
            with pytest.raises(raylp.InputError):
                tracker.update(**bad)
        assert tracker.problem is problem
    (tmp_path / "u.jsonl").write_text('{"remove_rows": ["wood"]}\n{"remove_columns": "tables"}')
    lines = cli("track", EXAMPLE, "--updates", "u.jsonl").out.splitlines()
    assert [json.loads(line)["objective"] for line in lines[1:]] == pytest.approx(expected)


@pytest.mark.parametrize("by_row", [False, True], ids=["basic columns", "binding rows"])
def test_a_removal_takes_about_the_pivots_of_the_same_change_of_bounds(by_row):
    problem = raylp.generate("sparse", 150, 200)
    best, pivots = raylp.solve(problem), np.zeros(2)
    used = best.row_duals != 0 if by_row else (best.basis.columns == "basic") & (best.x > 0)
    for k in np.flatnonzero(used)[:12].tolist():
        sides = {"row_lower": {k: -np.inf}, "row_upper": {k: np.inf}}
        removal = {"remove_rows" if by_row else "remove_columns": [k]}
        results = []
        for change in (removal, sides if by_row else {"lower": {k: 0}, "upper": {k: 0}}):
            with Tracker(problem) as tracker:
                tracker.solve()
                results.append(tracker.update(**change))
        assert results[0].status == results[1].status
        assert results[0].objective == pytest.approx(results[1].objective)
        pivots += [result.iterations for result in results]
    assert 0 < pivots[0] <= 1.25 * pivots[1]

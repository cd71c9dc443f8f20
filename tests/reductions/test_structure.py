"""Partitions, sifting and the dual form."""

import json

import numpy as np
import pytest
from scipy import sparse
from support.data import DATA
from support.oracle import (
    assert_farkas,
    assert_optimal,
    assert_proved_optimal,
    assert_ray,
    highs_solve,
)
from support.random_lps import random_lp
from support.shuffling import shuffled

import raylp
from raylp.formats.shards import in_memory
from raylp.linalg.partitioning import find_blocks
from raylp.model.program import program_of
from raylp.reductions.dual_form import DualForm


@pytest.mark.parametrize("count", [2, 7])
@pytest.mark.parametrize(
    ("family", "size", "most"), [("two-stage", (70, 6), 6), ("energy", (280, 3), 18 + 1 + 7 * 32)]
)
def test_blocks_are_found_in_any_order(family, size, most, count):
    A = shuffled(raylp.generate(family, *size)).A
    blocks = find_blocks(A, count, lambda: None, thorough=True)
    assert len(blocks.cuts) == count + 1 and blocks.border <= most
    ends = [*blocks.cuts[:-1], A.shape[0] - blocks.linking_rows]
    uses = sum(abs(A[blocks.order[a:b]]).sum(axis=0) > 0 for a, b in zip(ends, ends[1:]))  # noqa: B905, RUF007
    assert np.count_nonzero(uses != 1) == blocks.linking_columns


def test_partitioned_shards_keep_the_users_order(cli, tmp_path):
    problem = shuffled(raylp.generate("energy", 200, 2))
    raylp.write(problem, "p.mps")
    assert cli("convert", "p.mps", "p.shards").code == 0
    assert json.loads((tmp_path / "p.shards" / "manifest.json").read_text())["format_version"] == 2
    partition = cli("info", "p.shards", "--json").json["partition"]
    assert (
        partition == cli("info", "p.mps", "--json").json["partition"] and partition["border_rows"]
    )
    stored = raylp.read("p.shards")
    assert (in_memory(stored).A != problem.A).nnz == 0 and (
        stored.row_upper == problem.row_upper
    ).all()
    for vertex in ("auto", "on"):
        result = raylp.solve(stored, vertex=vertex)
        assert_optimal(problem, result, vertex=vertex == "on")
        assert result.row_activities == pytest.approx(problem.A @ result.x, abs=1e-6)
    assert raylp.solve(stored, start=result.basis, method="simplex", vertex="on").iterations == 0
    cli("solve", "p.mps", "-o", "a.json")
    assert cli("verify", "p.shards", "a.json").code == 0
    with raylp.Tracker(stored, "ipm") as tracker:
        upper = np.where(problem.row_upper == problem.row_upper.max(), 0.5, 1) * problem.row_upper
        result = tracker.update(row_upper=upper)
        assert_optimal(problem.replace(row_upper=upper), result, vertex=False)
        assert_farkas(
            tracker.problem.replace(A=problem.A, upper=1),
            tracker.update(upper=1).certificate.vector,
        )


def test_stored_version_2(cli):
    answer = cli("solve", DATA / "v2" / "energy.shards", "--json").json
    assert answer["objective"] == pytest.approx(
        highs_solve(in_memory(raylp.read(DATA / "v2" / "energy.shards")))[1]
    )
    assert cli("verify", DATA / "v2" / "energy.shards", DATA / "v2" / "energy.json").code == 0


def test_threads_get_blocks_too():
    problem = raylp.generate("two-stage", 400, 15)
    result = raylp.solve(problem, "ipm", threads=2, vertex="off")
    assert (
        result.status == "optimal"
        and "partition: 2 blocks with a border of 15 columns and 0 rows" in result.notes
    )


@pytest.mark.parametrize("method", ["simplex", "ipm", "alfamove"])
@pytest.mark.parametrize("family", ["set-cover", "transport"])
def test_sifting(family, method):
    problem = raylp.generate(family, *{"set-cover": (25, 6000), "transport": (70, 80)}[family])
    result = raylp.solve(problem, method, screen="on", presolve=False, max_iterations=20_000)
    assert_optimal(problem, result)
    assert int(next(n for n in result.notes if n.startswith("sifting")).split()[-2]) < 2500


def test_sifting_proves_infeasible_and_unbounded():
    cover = raylp.generate("set-cover", 25, 6000)
    problem = cover.replace(upper=1e-5)
    assert_farkas(problem, raylp.solve(problem, "simplex", presolve=False).certificate.vector)
    problem = cover.replace(c=np.where(np.arange(6000) == 4321, -1, cover.c))
    assert_ray(problem, raylp.solve(problem, "simplex", presolve=False).certificate.vector)


def test_the_duals_vertex_is_the_problems_own():
    optimal = 0
    for seed in range(150):
        problem = random_lp(seed)[1].replace(sense="min", offset=0)
        problem = problem.replace(A=sparse.csr_array(problem.A))
        form, (status, objective) = DualForm.of(program_of(problem)), highs_solve(problem)
        p = form.program
        if not len(p.c) or (p.row_lower > p.row_upper).any():
            continue
        dual = raylp.solve(raylp.Problem(p.c, p.A, p.row_lower, p.row_upper, p.lower, p.upper))
        assert (dual.status == "optimal") == (status == "optimal")
        if status == "optimal":
            optimal += 1
            point = form.undo(raylp.Point(dual.x, dual.row_duals, basis=dual.basis))
            assert problem.c @ point.x == pytest.approx(objective, abs=1e-9)
            assert raylp.solve(problem, start=point.basis).iterations <= 1
        elif dual.status == "unbounded":
            assert_farkas(
                problem, form.undo(raylp.Point(dual.x, ray=dual.certificate.vector)).farkas
            )
    assert optimal > 40


@pytest.mark.parametrize("method", ["auto", "ipm"])
@pytest.mark.parametrize("family", ["quantile", "cvar"])
def test_dense_data_stored_as_sparse(family, method):
    problem = raylp.generate(family, 1500, 8)
    assert_optimal(problem, raylp.solve(problem, method))


@pytest.mark.parametrize("samples", [("quantile", 2100, 50), ("cvar", 2100, 100)])
def test_much_dense_data_goes_to_ipm_without_a_race(samples):
    problem = raylp.generate(*samples)
    result = raylp.solve(problem)
    assert_proved_optimal(problem, result)
    assert "auto chose ipm: the matrix is dense but for its slack columns" in result.notes


def test_nearly_as_many_features_as_samples_need_no_sparse_factor(monkeypatch):
    def refuse(*args):
        raise AssertionError("the slacks were not divided out")

    monkeypatch.setattr("raylp.interior.systems.Sparse", refuse)
    monkeypatch.setattr("raylp.interior.systems.Wide", refuse)
    problem = raylp.generate("quantile", 120, 50)
    assert_optimal(problem, raylp.solve(problem, "ipm"))


@pytest.mark.parametrize("seed", range(3))
def test_equalities_without_a_slack_do_not_slow_the_dense_path(seed):
    random = np.random.default_rng(seed)
    A, x = random.standard_normal((150, 100)), random.random(100)
    equal = np.arange(150) < 20
    upper = A @ x + random.random(150) * ~equal
    lower = np.where(equal, upper, -np.inf)
    problem = raylp.Problem(random.standard_normal(100), A, lower, upper, 0, 10)
    assert_optimal(problem, raylp.solve(problem, "ipm", max_iterations=18))


def test_a_blocks_own_long_rows_do_not_hide_it():
    random, count = np.random.default_rng(0), 40
    short = sparse.hstack(
        (sparse.random_array((30, 20), density=0.2, random_state=random), np.zeros((30, 200)))
    )
    block = sparse.vstack((short, np.ones((1, 220))))
    A = sparse.hstack((np.ones((31 * count, 2)), sparse.block_diag([block] * count)), "csr")
    A = sparse.csr_array(A)[:, random.permutation(A.shape[1])]
    A.eliminate_zeros()
    blocks = find_blocks(A, 4, lambda: None, thorough=False)
    assert (blocks.linking_columns, blocks.linking_rows) == (2, 0)


def test_without_metis_a_solve_says_what_it_loses(monkeypatch):
    monkeypatch.setattr("raylp.linalg.metis.is_installed", lambda: False)
    monkeypatch.setattr("raylp.linalg.metis._metis", None)
    problem = raylp.generate("multicommodity", 30, 8)
    result = raylp.solve(problem, "ipm", threads=2)
    assert_optimal(problem, result)
    assert "pymetis is not installed" in str(result.notes)

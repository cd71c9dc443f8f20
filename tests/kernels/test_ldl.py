"""Minimum degree and the supernodal LDL', against dense algebra."""

import pickle
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from support.data import ROOT

from raylp.engine import Context
from raylp.kernels.ldl.minimum_degree import MinimumDegree
from raylp.kernels.ldl.symbolic import EliminationTree
from raylp.linalg import factor_tasks, metis
from raylp.toolkit import QuasiDefinite


def system(seed, m, n, density):
    random = np.random.default_rng(seed)
    A = random.standard_normal((m, n)) * (random.random((m, n)) < density)
    A[0], A[:, 0] = 1.0, 1.0  # a dense row and a dense column
    diagonal = 10 ** random.uniform(-2, 2, m + n)
    K = np.block([[-np.diag(diagonal[:n]), A.T], [A, np.diag(diagonal[n:])]])
    return sparse.csr_array(A), diagonal, K, random.standard_normal(m + n)


def grid(k):
    path = sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(k, k))
    return sparse.csr_array(sparse.kronsum(path, path))


@pytest.mark.parametrize("shape", [(1, 1, 1), (40, 90, 0.05), (300, 60, 0.03), (450, 700, 0.02)])
@pytest.mark.parametrize("soft", [True, False])
def test_solves(shape, soft):
    A, diagonal, K, right = system(0, *shape)
    ldl = QuasiDefinite(A, np.full(len(K), soft))
    for scale in (1, 3):
        ldl.factor(scale * diagonal)
        matrix = K + (scale - 1) * np.diag(K.diagonal())
        assert ldl.solve(right) == pytest.approx(np.linalg.solve(matrix, right), abs=1e-8)


@pytest.mark.parametrize("rows", range(20, 33))
def test_tiles_with_every_number_of_spare_rows_and_columns(rows):
    A, diagonal, K, right = system(rows, 2 * rows + 1, 3 * rows, 0.06)
    ldl = QuasiDefinite(A, np.zeros(len(K), bool))
    ldl.factor(diagonal)
    assert ldl.solve(right) == pytest.approx(np.linalg.solve(K, right), abs=1e-8)


def test_the_updates_by_blas_that_other_processors_take(tmp_path):
    """Interpreted kernels have no microkernel."""
    shutil.copytree(ROOT / "raylp", tmp_path / "raylp", ignore=shutil.ignore_patterns("*.so"))
    A, diagonal, K, right = system(0, 90, 120, 0.04)
    script = """if True:
        import pickle, sys
        from raylp.toolkit import COMPILED, QuasiDefinite
        A, diagonal, right = pickle.load(sys.stdin.buffer)
        (ldl := QuasiDefinite(A)).factor(diagonal)
        pickle.dump((COMPILED, ldl.solve(right)), sys.stdout.buffer)"""
    given = pickle.dumps((A, diagonal, right))
    found = subprocess.check_output([sys.executable, "-c", script], input=given, cwd=tmp_path)
    assert pickle.loads(found) == (False, pytest.approx(np.linalg.solve(K, right), abs=1e-8))


@pytest.mark.parametrize("width", [5, 230])
def test_the_border_gets_its_schur_complement(width):
    A, diagonal, K, right = system(1, 300, 400, 0.01)
    border = np.isin(np.arange(700), np.random.default_rng(0).choice(700, width, replace=False))
    ldl = QuasiDefinite(A, border=border)
    schur = ldl.factor(diagonal)
    assert np.linalg.inv(schur) == pytest.approx(np.linalg.inv(K)[border][:, border], abs=1e-8)
    solution = ldl.backward(np.linalg.solve(schur, ldl.forward(right)))
    assert solution == pytest.approx(np.linalg.solve(K, right), abs=1e-8)


@pytest.mark.parametrize("width", [0, 40])
def test_small_tasks_give_the_same_bits_on_any_number_of_threads(width, monkeypatch):
    for name, value in {"_MIN_TASK_FLOPS": 1e4, "_TILE_ROWS": 30, "_MIN_PART_ENTRIES": 50}.items():
        monkeypatch.setattr(factor_tasks, name, value)
    A, diagonal, K, right = system(2, 700, 900, 0.003)
    solutions = []
    for threads in (1, 2, 5):
        with Context(threads=threads).activate():
            ldl = QuasiDefinite(A, border=np.arange(1600) >= 1600 - width)
            schur = ldl.factor(diagonal)
            solutions.append(ldl.backward(np.linalg.solve(schur, ldl.forward(right))))
    assert len(ldl._tasks.tasks) > 100 and ldl._substitution.parts > 3
    assert solutions[0] == pytest.approx(np.linalg.solve(K, right), abs=1e-8)
    assert (solutions[0] == solutions[1:]).all()


@pytest.mark.parametrize("order", ["degree", "metis", "metis apart"])
def test_orders_cut_the_fill_and_the_counts_are_right(order, monkeypatch):
    graph = grid(25)
    monkeypatch.setattr(metis, "_OWN_PROCESS_FROM", 0 if order == "metis apart" else 1e9)
    find = (
        MinimumDegree(graph).order
        if order == "degree"
        else lambda pulse: metis.nested_dissection(graph, pulse)
    )
    tree = EliminationTree(graph, find(lambda: None), 625)
    places = np.asarray(tree.order)
    L = np.linalg.cholesky((5 * np.eye(625) - graph.toarray())[places][:, places])
    assert np.count_nonzero(L, axis=0).tolist() == list(tree.count)
    assert tree.entries < 0.55 * EliminationTree(graph, np.arange(625), 625).entries


def test_an_order_that_repeats_a_node_is_refused():
    with pytest.raises(ValueError, match="order of all its nodes"):
        EliminationTree(grid(2), [0, 1, 1, 3], 4)

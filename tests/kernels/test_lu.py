"""The sparse LU and its updates, against dense algebra."""

import numpy as np
import pytest
from scipy import sparse

from raylp.kernels.arrays import checked_rows
from raylp.kernels.codes import BASIC, LOWER
from raylp.kernels.simplex.dual import Dual
from raylp.kernels.simplex.tableau import Tableau


def tableau_of(A, basic=None):
    m, n = A.shape
    t = Tableau(*checked_rows(A), n)
    if basic is not None:
        t.set_basis(np.where(np.isin(np.arange(n + m), basic), BASIC, LOWER))
    t.set_bounds(np.zeros(n + m), np.ones(n + m))
    return t


def assert_solves(t, A):
    B = np.hstack((A.toarray(), -np.eye(t.m)))[:, np.asarray(t.basic)]
    for right in (np.eye(t.m)[t.m // 2], np.cos(np.arange(t.m))):
        for transposed, matrix in ((False, B), (True, B.T)):
            x = t.factor.solve(right, transposed)
            assert abs(matrix @ x - right).max() <= 1e-10 * (1 + abs(x).max())


@pytest.mark.parametrize("density", [0.01, 0.04, 0.2, 1.0])
@pytest.mark.parametrize("seed", range(5))
def test_any_columns_become_a_basis_that_solves(seed, density):
    random = np.random.default_rng(seed)
    A = sparse.csr_array(random.standard_normal((130, 200)) * (random.random((130, 200)) < density))
    basic = random.choice(230, 130, replace=False)
    t = tableau_of(A, basic)
    rank = np.linalg.matrix_rank(np.hstack((A.toarray(), -np.eye(130)))[:, basic])
    assert t.refactor(lambda: None) == 130 - rank
    assert_solves(t, A)


@pytest.mark.parametrize("size", [8, 90])
def test_independent_columns_are_picked_from_too_many(size):
    random = np.random.default_rng(size)
    A = sparse.csr_array(
        random.standard_normal((size, size - 3)) @ random.standard_normal((size - 3, 2 * size))
    )
    basic = tableau_of(A).independent(np.arange(2 * size), 1e-7, np.inf, lambda: None)
    assert np.count_nonzero(basic < 2 * size) == size - 3
    assert tableau_of(A, basic).refactor(lambda: None) == 0


@pytest.mark.parametrize("density", [0.02, 0.3])
def test_updated_factors_solve_with_the_new_basis(density):
    random = np.random.default_rng(0)
    A = sparse.csr_array(random.random((200, 300)) * (random.random((200, 300)) < density))
    t = tableau_of(A)
    t.set_bounds(np.append(np.zeros(300), random.random(200)), np.full(500, np.inf))
    np.asarray(t.cost)[:300] = random.random(300)
    t.refactor(lambda: None)
    t.compute_primal(), t.compute_dual()
    dual = Dual(t)
    dual.compute_merits()
    dual.iterate(12, np.inf)
    assert t.factor.updates == 12
    assert_solves(t, A)
    inverse = np.linalg.inv(np.hstack((A.toarray(), -np.eye(200)))[:, np.asarray(t.basic)])
    assert np.asarray(dual.weight) == pytest.approx((inverse**2).sum(axis=1))


def test_bad_arrays_are_refused_at_the_door():
    A = sparse.csr_array(np.eye(3))
    t = tableau_of(A)
    for misuse in (
        lambda: t.set_basis(np.full(6, BASIC)),
        lambda: t.set_basis(np.full(6, 7)),
        lambda: t.set_bounds(np.zeros(5), np.zeros(6)),
        lambda: t.independent([6], 1e-7, np.inf, lambda: None),
        lambda: t.factor.solve(np.zeros(4)),
    ):
        with pytest.raises(ValueError, match="expected"):
            misuse()
    A.indices[0] = 3
    with pytest.raises(ValueError, match="from 0 to 2"):
        checked_rows(A)


def test_factors_that_outgrow_their_room_are_refused():
    A = sparse.csr_array(np.random.default_rng(0).standard_normal((60, 60)))
    t = tableau_of(A, np.arange(60))
    t.factor.elimination.max_entries = 100
    with pytest.raises(MemoryError):
        t.refactor(lambda: None)


@pytest.mark.parametrize("twins", [0, 2])
def test_long_columns_are_set_aside_and_come_back(twins):
    random, m = np.random.default_rng(0), 900
    ring = sparse.eye_array(m, m - 5) + 0.5 * sparse.eye_array(m, m - 5, k=-3)
    long = random.standard_normal((m, 5))
    long[:, :twins] = long[:, -1:]
    A = sparse.csr_array(sparse.hstack((ring + 0.2 * sparse.eye_array(m, m - 5, k=-1), long)))
    t = tableau_of(A, np.arange(m))
    assert t.refactor(lambda: None) == twins
    assert_solves(t, A)
    assert t.factor.elimination.work < m * m  # updating them at each pivot takes ten times that

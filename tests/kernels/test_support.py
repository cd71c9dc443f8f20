"""The sparse projection and the compiled walk, against dense algebra and the dense walk."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, sparse
from support.oracle import assert_optimal

import raylp
from raylp.kernels.arrays import checked_rows
from raylp.kernels.codes import DONE, NO_PIVOT
from raylp.kernels.projection.active_set import ActiveSet
from raylp.kernels.projection.surface import Projection


def unit_rows(random, m, n, density):
    A = random.standard_normal((m, n)) * (random.random((m, n)) < density)
    A[np.arange(m), random.integers(n, size=m)] += 1.0
    return A / np.linalg.norm(A, axis=1, keepdims=True)


def support_of(A):
    active_set = ActiveSet(*checked_rows(sparse.csr_array(A)), A.shape[1], lambda: None)
    assert active_set.reset([], 0.0, 0.0)
    return active_set


def aim(active_set, target):
    np.asarray(active_set.target)[:] = target
    active_set.refine(True)
    active_set.drop_wrong_signs()


@pytest.mark.parametrize("density", [0.03, 0.2, 1.0])
@pytest.mark.parametrize("seed", range(4))
def test_projections_on_a_cone_are_the_least_squares_ones(seed, density):
    random = np.random.default_rng(seed)
    A = unit_rows(random, 70, 90, density)
    A = np.vstack((A, A[:5]))  # dependent faces must do no harm
    bounded = np.append(random.random(90) < 0.4, np.ones(75, bool))
    normals = np.vstack((np.eye(90), A))[bounded]
    active_set = support_of(A)
    projection = Projection(active_set, np.full(165, -np.inf), np.where(bounded, 0.0, np.inf))
    for _ in range(6):  # each starts from the faces of the last, so the factor is updated
        aim(active_set, target := random.standard_normal(90))
        assert projection.run(np.inf) == DONE
        expected = target - optimize.nnls(normals.T, target)[0] @ normals
        assert_allclose(active_set.value[:90], expected, atol=1e-9)


def test_faces_that_conflict_give_the_weights_that_show_it():
    A = np.array([[1.0, 1.0]]) / np.sqrt(2)
    active_set = support_of(A)
    projection = Projection(active_set, [0, 0, 3], [1, 1, np.inf])
    aim(active_set, [0, 0])
    assert projection.run(np.inf) == NO_PIVOT
    weights = -np.array(active_set.column.value) * active_set.active
    weights[projection.blocked] = 1.0
    assert_allclose(weights @ np.vstack((np.eye(2), A)), 0, atol=1e-12)


def test_dependent_faces_are_refused_in_bulk():
    active_set = support_of(np.array([[0.6, 0.8, 0], [0.6, 0.8, 0]]))
    assert not active_set.reset([3, 4], 0.0, 0.0)
    assert active_set.reset([3], 0.0, 0.0)
    with pytest.raises(ValueError, match="numbers from 0 to 4"):
        active_set.reset([5], 0.0, 0.0)


@pytest.mark.parametrize("method", ["alfamove", "nslp"])
@pytest.mark.parametrize("seed", range(6))
def test_the_sparse_walk_takes_the_dense_one_s_path(seed, method):
    random = np.random.default_rng(seed)
    A, c = unit_rows(random, 60, 80, 0.05), random.standard_normal(80)
    upper = random.uniform(1, 2, 60) * (np.arange(60) >= 10)  # ten equalities
    paths = []
    for matrix in (A, sparse.csr_array(A)):
        problem, points = raylp.Problem(c, matrix, -upper, upper, -3, 3), []
        settings = {"scale": False, "presolve": False, "vertex": "off"}
        result = raylp.solve(
            problem, method, callback=lambda p, k=points: k.append(p.x), **settings
        )
        assert_optimal(problem, result, vertex=False)
        moves = abs(np.diff(points, axis=0, prepend=0)).max(axis=1)
        paths.append(np.array(points)[moves > 1e-9])
    if method == "nslp":  # near the end, a face without multiplier may set another spacing
        paths = [path[:25] for path in paths]
    assert len(paths[0]) > 10
    assert_allclose(*paths, atol=1e-7)

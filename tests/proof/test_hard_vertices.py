"""Vertices, ranges and certificates on data that used to defeat them."""

import numpy as np
import pytest
from scipy import sparse
from support.oracle import assert_farkas, assert_optimal, assert_proved_optimal, assert_ray
from support.random_lps import storage_lp, wide_ranged_lp
from support.twins import infeasible_twin, unbounded_twin

import raylp
from raylp.engine import Context
from raylp.interior import path
from raylp.model import program_of
from raylp.proof.polishing import polished
from raylp.simplex.solver import Simplex

# Rounding in their sides leaves these without an exact vertex.
WITHOUT_AN_EXACT_VERTEX = 709, 1155, 4705


@pytest.mark.parametrize("method", ["auto", "ipm"])
def test_storage_and_wide_ranged_problems_get_a_basis(method):
    for seed in (*range(40), *WITHOUT_AN_EXACT_VERTEX):
        problem = (storage_lp, wide_ranged_lp)[seed % 2](seed)
        result = raylp.solve(problem, method)
        assert result.status == "optimal", seed
        assert_proved_optimal(problem, result)


@pytest.mark.parametrize("method", ["auto", "simplex"])
def test_pivots_that_circle_through_a_singular_basis_make_way_for_another_attempt(method):
    problem = storage_lp(4920)
    result = raylp.solve(problem, method, max_iterations=5000)
    assert_proved_optimal(problem, result)
    assert result.objective == pytest.approx(58344.848372)


def test_small_duals_stand_beside_huge_ones():
    """A chain of 120 doublings from zero, whose first dual is 2**119, and one ordinary row."""
    chain = sparse.eye_array(120) - 2 * sparse.eye_array(120, k=-1)
    A = sparse.block_diag((chain, [[1.0, 1.0]]), "csr")
    problem = raylp.Problem([*[0] * 119, -1, -3, -1], A, row_upper=[*[0] * 120, 1])
    result = raylp.solve(problem, "simplex", start=raylp.solve(problem).basis)
    assert (result.status, result.objective, result.row_duals[-1]) == ("optimal", -3, -3)
    assert result.basis


def test_a_large_optimal_face_is_shrunk_by_the_method(monkeypatch):
    monkeypatch.setattr("raylp.pipeline.finish._PUSH_BUDGET", 0)
    monkeypatch.setattr("raylp.pipeline.finish._LEAST_PUSH_BUDGET", 1)
    monkeypatch.setattr("raylp.simplex.phases.SLICE_WORK", 1e3)
    problem = raylp.generate("assignment", 20, 20)
    problem = problem.replace(c=1.0 * (problem.c > np.median(problem.c)))
    result = raylp.solve(problem, "ipm")
    assert_optimal(problem, result)
    assert any("large optimal face" in note for note in result.notes)


@pytest.mark.parametrize("presolve", [True, False])
def test_a_variable_leaves_a_far_bound_for_a_near_one_or_a_row(presolve):
    for upper, row_upper in ((5, 100), (1e15, 7)):
        problem = raylp.Problem(
            [1, 0], [[1, 0], [1, 1]], [1, None], [None, row_upper], [0, -1e15], [9, upper]
        )
        start = None if presolve else raylp.Basis(["basic", "lower"], ["lower", "basic"])
        result = raylp.solve(problem, "simplex", start=start)
        assert "free" not in result.basis.columns and result.x.tolist() in ([1, 5], [1, 6])


def test_ranging_counts_an_entry_of_1e_minus_10_and_none_of_rounding():
    """Each of ten equalities takes a tenth of the variable before, and the last has a bound."""
    A = sparse.eye_array(10, 11, k=1) - 0.1 * sparse.eye_array(10, 11)
    problem = raylp.Problem([1, *[0] * 10], A, 0, 0, [0, *[None] * 10], [*[None] * 10, 1])
    ranges = raylp.ranging(problem, raylp.solve(problem, presolve=False))
    assert ranges.lower[0, 1] == pytest.approx(1e10)

    A = [[0.1, -1, 0], [-0.3, 3, 1]]  # the last variable is 0.3 x - 3 (0.1 x)
    problem = raylp.Problem([1, 0, 0], A, [0, 1], [0, 1], [0, None, 0], [None, None, 2])
    ranges = raylp.ranging(problem, raylp.solve(problem, presolve=False))
    assert ranges.lower[0].tolist() == [-np.inf, np.inf]


def test_a_noisy_ray_is_made_exact():
    random = np.random.default_rng(0)
    ray = random.random(300) * (random.random(300) < 0.5)
    M = sparse.random_array((100, 300), density=0.05, random_state=random).toarray()
    M[:, ray.argmax()] -= M @ ray / ray.max()
    noisy, both = (
        ray * (1 + 1e-7 * random.random(300)) + 1e-9 * random.random(300),
        np.ones(100, bool),
    )
    *_, exact = polished(M, noisy, never_positive=both, never_negative=both)
    assert (abs(M @ exact) <= 1e-13 * (abs(M) @ exact)).all()
    assert exact == pytest.approx(ray, rel=1e-5, abs=0)


@pytest.mark.parametrize("family", [("energy", 150, 3), ("two-stage", 40, 8)])
def test_ipm_proves_twins_without_an_auxiliary_problem(family):
    model = raylp.generate(*family)
    for twin, holds in (
        (infeasible_twin(model, raylp.solve(model).objective), assert_farkas),
        (unbounded_twin(model), assert_ray),
    ):
        phases = set()
        result = raylp.solve(twin, "ipm", callback=lambda step, seen=phases: seen.add(step.phase))
        holds(twin, result.certificate.vector)
        assert phases == {"path"}


@pytest.mark.parametrize("pushed, entering", [((1.0, 2.0), 0), ((2.0, 1.0), 1)])
def test_the_clean_up_follows_the_pushes_duals_and_not_the_basis_own(pushed, entering):
    """Either column can mend the row, and the true costs are the same."""
    simplex = Simplex(program_of(raylp.Problem([1, 1], [[1, 1]], row_lower=1)), Context())
    form, tableau = simplex.form, simplex.tableau
    tableau.set_bounds(form.lower, form.upper)
    simplex.phases.refactor()
    np.asarray(tableau.d)[:2] = pushed
    list(simplex.clean_up())
    assert list(tableau.basic) == [entering] and tableau.pivots == 1


def test_residuals_that_are_rounding_set_no_floor_under_ipms_complementarity(monkeypatch):
    floors, step = [], path._step

    def watched(pieces, progress):
        if progress.now.infeasibility < 1e-12:
            floors.append(progress.least_mu() / progress.now.mu)
        return step(pieces, progress)

    monkeypatch.setattr(path, "_step", watched)
    result = raylp.solve(raylp.generate("set-cover", 30, 90), "ipm", vertex="off")
    assert len(floors) > 3 and max(floors) < 1e-3 and result.residuals.gap < 1e-9

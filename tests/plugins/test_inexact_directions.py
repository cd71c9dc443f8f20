"""The interior-point method by conjugate gradients, and on a Gram matrix of only the heavy rows."""

import numpy as np
import pytest
from scipy import sparse
from support.oracle import assert_farkas, assert_optimal, assert_ray, highs_solve
from support.random_lps import judged
from support.twins import infeasible_twin, unbounded_twin

import raylp
from raylp.interior import iterative_system, systems
from raylp.interior.iterate import Iterate
from raylp.interior.preconditioners import Accuracy, Basic, Diagonal, OverBudget
from raylp.simplex.solver import Simplex

FLOWS = raylp.generate("multicommodity", 12, 4)
BY_DIAGONAL, BY_BASIS = (
    f"conjugate gradients, preconditioned by {name}" for name in ("the diagonal", "a basis")
)


def gives_way_after(monkeypatch, kind, iterations):
    prepare = kind.prepare

    def limited(self, diagonal):
        self.uses = getattr(self, "uses", 0) + 1
        if self.uses > iterations:
            raise OverBudget
        prepare(self, diagonal)

    monkeypatch.setattr(kind, "prepare", limited)


@pytest.fixture
def factors(monkeypatch):
    """Every factor seems dear. The list gets an entry for each one that is made all the same."""
    monkeypatch.setattr(iterative_system, "_SHARE", 1e4)
    made, factor = [], systems.Sparse.factor
    monkeypatch.setattr(systems.Sparse, "factor", lambda *args: made.append(1) or factor(*args))
    return made


def newton_system(rows, columns, spread):
    random = np.random.default_rng(rows)
    A = sparse.csr_array(
        random.standard_normal((rows, columns)) * (random.random((rows, columns)) < 0.2)
    )
    diagonal = 10.0 ** random.uniform(-spread, spread, columns + rows)
    matrix = np.block(
        [[np.diag(-diagonal[:columns]), A.toarray().T], [A.toarray(), np.diag(diagonal[columns:])]]
    )
    return A, diagonal, matrix, random.standard_normal(columns + rows)


@pytest.mark.parametrize(("rows", "columns"), [(30, 50), (90, 20)])
def test_the_diagonal_solves_the_newton_system(rows, columns):
    A, diagonal, matrix, right = newton_system(rows, columns, 1)
    own = Diagonal(A, np.inf, is_tall=rows > columns)
    own.prepare(diagonal)
    assert matrix @ own.solve(right, Accuracy(1.0, 1e-9, 1e-9)).solution == pytest.approx(right)


def test_a_basis_leaves_only_the_error_that_it_names():
    A, diagonal, matrix, right = newton_system(60, 150, 4)
    own = Basic(A, np.inf, np.zeros(210, bool))
    own.prepare(diagonal)
    solution, error = own.solve(right, Accuracy(1e-2, 0.0, 0.0))
    named = np.append(-diagonal[:150] * error[:150], error[150:])
    assert matrix @ solution - right == pytest.approx(named, abs=1e-7) and abs(named).max() > 1e-3


def test_the_pivots_leave_no_large_entry_in_the_scaled_tableau():
    A, diagonal, *_ = newton_system(60, 150, 8)
    own = Basic(A, np.inf, np.zeros(210, bool))
    own.prepare(diagonal)
    scaled = np.hstack((A.toarray(), -np.eye(60))) * np.sqrt(
        np.append(1 / diagonal[:150], diagonal[150:])
    )
    assert abs(np.linalg.solve(scaled[:, np.asarray(own.tableau.basic)], scaled)).max() < 5


def test_a_basis_takes_over_and_is_handed_to_crossover(factors, monkeypatch):
    gives_way_after(monkeypatch, Diagonal, 4)
    monkeypatch.setattr(Simplex, "independent", None)  # crossover's own search for a first basis
    for presolve in (True, False):
        result = raylp.solve(FLOWS, "ipm", presolve=presolve)
        assert_optimal(FLOWS, result)
        assert {BY_DIAGONAL, BY_BASIS} <= set(result.notes) and not factors
        assert result.iterations < 25


@pytest.mark.parametrize("family", ["multicommodity", "tall"])
def test_an_inexact_direction_meets_the_rows_and_the_duals_equations(family, factors, monkeypatch):
    gives_way_after(monkeypatch, Diagonal, 0)
    monkeypatch.setattr(systems, "_REDUCING_FROM", 0)
    errors, measure = [], Iterate.direction_error
    monkeypatch.setattr(
        Iterate, "direction_error", lambda *a: errors.append(measure(*a)) or errors[-1]
    )
    problem = FLOWS if family == "multicommodity" else raylp.generate(family, 300, 30)
    raylp.solve(problem, "ipm", max_iterations=8)
    assert len(errors) >= 8 and np.max(errors) < 1e-7


def test_the_factor_takes_over_from_a_basis(factors, monkeypatch):
    gives_way_after(monkeypatch, Diagonal, 2)
    gives_way_after(monkeypatch, Basic, 3)
    result = raylp.solve(FLOWS, "ipm", vertex="off")
    assert_optimal(FLOWS, result, vertex=False)
    assert BY_BASIS in result.notes and len(factors) == result.iterations - 4


def test_the_forecast_decides():
    assert "conjugate" not in str(raylp.solve(FLOWS, "ipm").notes)
    filling = raylp.generate("sparse", 3000, 3000)
    assert BY_DIAGONAL in raylp.solve(filling, "ipm", max_iterations=3).notes


def test_a_basis_proves_that_there_is_no_optimum(factors, monkeypatch):
    gives_way_after(monkeypatch, Diagonal, 0)
    twins = infeasible_twin(FLOWS, highs_solve(FLOWS)[1]), unbounded_twin(FLOWS)
    for twin, assert_proof in zip(twins, (assert_farkas, assert_ray), strict=True):
        result = raylp.solve(twin, "ipm", presolve=False)
        assert_proof(twin, result.certificate.vector)
        assert BY_BASIS in result.notes


@pytest.mark.parametrize("diagonal_iterations", [0, 100])
def test_random_problems_get_right_verdicts(factors, monkeypatch, diagonal_iterations):
    gives_way_after(monkeypatch, Diagonal, diagonal_iterations)
    monkeypatch.setattr(systems, "_FILLED", 2.0)  # or so small a matrix is factored densely
    assert [seed for seed in range(60) if not judged(seed, "ipm", presolve=False)] == []


@pytest.mark.parametrize("family", ["tall", "chebyshev", "grid", "uneven", "equalities"])
def test_light_rows_are_left_out_at_no_cost_in_iterations(family, monkeypatch):
    problem, kept, factor = raylp.generate(family, 300, 30), [], systems.Tall._factor_rows
    with_all = raylp.solve(problem, "ipm")
    monkeypatch.setattr(systems, "_REDUCING_FROM", 0)
    monkeypatch.setattr(
        systems.Tall, "_factor_rows", lambda s, k: kept.append(k.sum()) or factor(s, k)
    )
    result = raylp.solve(problem, "ipm")
    assert_optimal(problem, result)
    assert min(kept) < 100 and result.iterations <= with_all.iterations + 3


def test_heavy_rows_that_are_too_much_alike_bring_the_others_back(monkeypatch):
    """Copies of one row are the heaviest, and say nothing of the other directions."""
    base = raylp.generate("tall", 100, 10)
    order = np.append(np.arange(100), np.full(20, raylp.solve(base).row_duals.nonzero()[0][0]))
    problem = raylp.Problem(
        base.c, base.A[order], None, base.row_upper[order], None, None, base.sense
    )
    with_all = raylp.solve(problem, "ipm", presolve=False)
    monkeypatch.setattr(systems, "_REDUCING_FROM", 0)
    monkeypatch.setattr(systems, "_NEGLIGIBLE_WEIGHT", 0.5)
    result = raylp.solve(problem, "ipm", presolve=False)
    assert_optimal(problem, result)
    assert result.iterations <= with_all.iterations + 3

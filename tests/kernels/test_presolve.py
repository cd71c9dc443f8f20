"""Presolve and postsolve: the reduced problem's answer must be the whole problem's as it is."""

import numpy as np
import pytest
from scipy import sparse
from support.data import collection, large
from support.oracle import assert_farkas, assert_proved_optimal, assert_ray, close, highs_solve

import raylp
from raylp.model.program import program_of
from raylp.reductions.presolve import presolve

pytestmark = pytest.mark.usefixtures("always_presolving")


def reducible_lp(seed):
    """Short rows and columns, copies of both, and bounds of every kind."""
    random = np.random.default_rng(seed)
    m, n = random.integers(3, 14, 2)
    A = random.integers(-3, 4, (m, n)) * (random.random((m, n)) < random.uniform(0.15, 0.5)) * 1.0
    c = random.integers(-3, 4, n) * (random.random(n) < 0.7) * 1.0
    A[0], A[2] = A[1] * random.choice([-2, 1, 3]), A[-1] + A[-2]
    ratio = random.choice([-1, 2])
    A[:, 0], c[0] = ratio * A[:, 1], ratio * c[1] + random.integers(-1, 2)
    x = random.integers(-2, 3, n)

    def around(values, open_share):
        gaps = random.integers(0, 3, (2, len(values))) * (random.random(len(values)) < 0.7) * 1.0
        gaps[(random.random(gaps.shape) < open_share) & (gaps > 0)] = np.inf
        return values - gaps[0], values + gaps[1]

    values = A @ x + (seed % 5 == 0) * random.integers(-1, 2, m)
    return raylp.Problem(c, sparse.csr_array(A), *around(values, 0.7), *around(x, 0.4))


def solved(step, **settings):
    p = step.program
    if not len(p.c):  # an idle variable, as a problem needs one
        p = raylp.Problem([0], np.zeros((len(p.row_lower), 1)), p.row_lower, p.row_upper)
    problem = raylp.Problem(p.c, p.A, p.row_lower, p.row_upper, p.lower, p.upper)
    return raylp.solve(problem, presolve=False, **settings), len(step.program.c)


def assert_optimum_comes_back(problem, step, method, vertex):
    inner, n = solved(step, method=method, vertex=vertex)
    basis = inner.basis and raylp.Basis(inner.basis.columns[:n], inner.basis.rows)
    point = step.undo(raylp.Point(inner.x[:n], inner.row_duals, basis=basis))
    x, z = point.x.clip(problem.lower, problem.upper), problem.c - problem.A.T @ point.y
    answer = {**vars(inner), "x": x, "row_duals": point.y, "reduced_costs": z, "basis": None}
    assert_proved_optimal(problem, raylp.Result(**answer), vertex=False)
    if basis:
        again = raylp.solve(problem, "simplex", start=point.basis)
        assert again.iterations <= np.count_nonzero(point.basis.columns == "free")
        assert close(again.objective, problem.c @ x)


def test_random_problems_come_back_whole():
    seen = dict.fromkeys(("optimal", "infeasible", "unbounded"), 0)
    for seed in range(500):
        problem = reducible_lp(seed)
        step, status = presolve(program_of(problem), lambda: None), highs_solve(problem)[0]
        if step is None or status is None:
            continue
        inner, n = solved(step, method="simplex")
        assert inner.status == status, seed
        seen[status] += 1
        if status == "optimal":
            assert_optimum_comes_back(problem, step, "simplex", "on")
            if seed % 10 == 1:
                assert_optimum_comes_back(problem, step, "alfamove", "off")
        elif status == "unbounded":
            assert_ray(
                problem, step.undo(raylp.Point(inner.x[:n], ray=inner.certificate.vector)).ray
            )
        else:
            assert_farkas(problem, raylp.solve(problem, "simplex").certificate.vector)
    assert min(seen.values()) > 20


@pytest.mark.parametrize(("path", "expected"), collection("netlib", sweep=large))
def test_netlib_needs_no_second_attempt(path, expected):
    result = raylp.solve(raylp.read(path), "simplex")
    assert result.status == "optimal" and "without presolve" not in " ".join(result.notes)


@pytest.mark.parametrize(
    ("A", "bounds", "rows", "columns"),
    [
        pytest.param(
            [[1, 1, 1], [2, 2, 2], [1, -1, 2]], {"row_lower": [1, 3, 1]}, 2, 3, id="parallel rows"
        ),
        pytest.param(
            [[1, 1, 1], [1, -1, 2], [2, 1, -1]],
            {"row_lower": 1, "row_upper": [9, 1.5, 2], "upper": 2},
            3,
            3,
            id="nothing",
        ),
        pytest.param([[1, 1, 1], [1, -1, 2]], {"row_upper": [0, 5]}, 0, 0, id="forcing"),
    ],
)
def test_what_is_left(A, bounds, rows, columns):
    step = presolve(
        program_of(raylp.Problem([2, 1, 3], sparse.csr_array(A), **bounds)), lambda: None
    )
    assert (step.program.A.shape if step else (3, 3)) == (rows, columns)


def test_a_dependent_equality_goes_only_if_its_right_hand_side_agrees():
    A = np.random.default_rng(0).integers(-4, 5, (6, 14)) * 1.0
    A[5] = A[0] - 2 * A[1] + A[3]
    for error, rows in ((0, 5), (1, 6)):
        b = A.sum(axis=1) + error * (np.arange(6) == 5)
        step = presolve(program_of(raylp.Problem(1.0, sparse.csr_array(A), b, b)), lambda: None)
        assert (step.program.A.shape[0] if step else 6) == rows


def beside_a_core(A, c, row_lower, row_upper, upper):
    """The first three columns also form three rows that no rule can touch."""
    core = np.zeros((3, len(c)))
    core[:, :3] = [[1, 1, 1], [1, -1, 2], [2, 1, -1]]
    sides = [1, 1, 1, *row_lower], [9, 1.5, 2, *row_upper]
    return raylp.Problem(c, sparse.csr_array(np.vstack((core, A))), *sides, 0, upper)


@pytest.mark.parametrize(
    ("parts", "rows", "columns"),
    [
        pytest.param(
            ([[3, 1, 7]], [2, 1, 3], [None], [200], None), [3], [], id="bound propagation"
        ),
        pytest.param(
            (
                [[1, 2, 3, 1, 0, 1], [3, 2, 1, 0, 1, 1]],
                [2, 1, 3, 4, 5, 9],
                [7, 8],
                [7, 8],
                [2, 2, 2, None, None, 3],
            ),
            [],
            [5],
            id="a weakly dominated column",
        ),
        pytest.param(
            ([[1, 2, 3, 1, 1, 1]], [2, 1, 3, -5, -4, -3], [None], [15], [2, 2, 2, 1, 20, 20]),
            [],
            [3, 5],
            id="singleton stuffing",
        ),
        pytest.param(
            (
                [[-1, -2, -3, 1], [3, 1, 2, 1]],
                [2, 1, 3, 1],
                [1, None],
                [None, 9],
                [2, 2, 2, None],
            ),
            [3],
            [3],
            id="dual substitution",
        ),
    ],
)
def test_what_a_rule_removes(parts, rows, columns):
    problem = beside_a_core(*parts)
    step = presolve(program_of(problem), lambda: None)
    assert not set(rows) & set(step.rows) and not set(columns) & set(step.columns)
    assert_optimum_comes_back(problem, step, "simplex", "on")

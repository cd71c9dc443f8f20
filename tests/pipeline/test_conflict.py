import sys

import numpy as np
import pytest
import scipy.optimize
from scipy import sparse

import raylp


def least_violation(problem, rows, columns):
    """By SciPy: the least t by which all of these rows and bounds must give way."""
    normals = np.vstack((problem.A[list(rows)], np.eye(problem.columns)[list(columns)]))
    upper = np.append(problem.row_upper[list(rows)], problem.upper[list(columns)])
    lower = np.append(problem.row_lower[list(rows)], problem.lower[list(columns)])
    G, h = np.vstack((normals, -normals)), np.append(upper, -lower)
    G = np.column_stack((G, -np.ones(len(G))))[np.isfinite(h)]
    bounds = [(None, None)] * problem.columns + [(0, None)]
    return scipy.optimize.linprog(np.eye(G.shape[1])[-1], G, h[np.isfinite(h)], bounds=bounds).fun


@pytest.mark.parametrize("seed", range(12))
def test_the_set_conflicts_and_no_part_of_it_does(seed):
    rng = np.random.default_rng(seed)
    problem = raylp.Problem(np.zeros(4), rng.standard_normal((16, 4)), None, -rng.random(16), -3)
    result = raylp.solve(problem, "ipm", presolve=False)
    found = raylp.conflict(problem, result)
    rows, columns = set(found.rows), set(found.columns)
    assert (
        least_violation(problem, rows, columns) == pytest.approx(found.amount) and found.amount > 0
    )
    assert all(least_violation(problem, rows - {i}, columns) < 1e-9 for i in rows)
    assert all(least_violation(problem, rows, columns - {j}) < 1e-9 for j in columns)


def test_crossed_bounds_and_other_results():
    crossed = raylp.Problem([1], lower=5, upper=2)
    assert raylp.conflict(crossed, raylp.solve(crossed)).amount == 1.5
    with pytest.raises(raylp.InputError, match="optimal"):
        raylp.conflict(crossed, raylp.solve(raylp.Problem([1])))


def test_on_the_command_line(cli):
    raylp.write(
        raylp.Problem([1, 1], [[1, 1], [1, -1], [1, 1]], [4, 0, None], [None, 9, 1]), "p.mps"
    )
    assert "off by 1.5 or more" in cli("solve", "p.mps", "--conflict", "-o", "a.json").out
    assert cli("verify", "p.mps", "a.json").code == 0


def test_a_chain_that_is_irreducible_already_takes_no_pivots(monkeypatch):
    hours = 500
    A = sparse.eye_array(hours, hours + 1, k=1) - 0.999 * sparse.eye_array(hours, hours + 1)
    lower, upper = [*[None] * hours, 1000], [0, *[None] * hours]
    problem = raylp.Problem(0.0, A, row_upper=1, lower=lower, upper=upper)
    result, runs = raylp.solve(problem), []
    spy = lambda *args, **named: runs.append(raylp.solve(*args, **named)) or runs[-1]  # noqa: E731
    monkeypatch.setattr(sys.modules["raylp.analysis.conflict"], "solve", spy)
    found = raylp.conflict(problem, result)
    assert found.irreducible and len(found.rows) == hours and runs[0].iterations == 0
    assert not any("presolve" in note for note in runs[0].notes)

"""HiGHS as an independent oracle, and checks of raylp's proofs that use none of its code."""

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

_STATUSES = {"Optimal": "optimal", "Infeasible": "infeasible", "Unbounded": "unbounded"}


def quiet_highs():
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    return solver


def highs_solve(problem):
    """The status, or None if HiGHS gives no verdict, and the objective."""
    solver, lp, A = quiet_highs(), highspy.HighsLp(), sparse.csc_array(problem.A)
    solver.setOptionValue("presolve", "off")
    solver.setOptionValue("small_matrix_value", 1e-12)
    for kind in ("primal", "dual"):
        solver.setOptionValue(f"{kind}_feasibility_tolerance", 1e-9)
    lp.num_row_, lp.num_col_ = A.shape
    lp.sense_ = highspy.ObjSense.kMaximize if problem.sense == "max" else highspy.ObjSense.kMinimize
    lp.col_cost_, lp.offset_ = problem.c, problem.offset
    lp.col_lower_, lp.col_upper_ = problem.lower, problem.upper
    lp.row_lower_, lp.row_upper_ = problem.row_lower, problem.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_, lp.a_matrix_.value_ = A.indptr, A.indices, A.data
    solver.passModel(lp)
    return outcome(solver)


def outcome(solver):
    solver.run()
    status = solver.modelStatusToString(solver.getModelStatus())
    return _STATUSES.get(status), solver.getObjectiveValue()


def close(found, expected, tol=1e-6):
    return abs(found - expected) <= tol * max(1.0, abs(expected))


def assert_optimal(problem, result, *, vertex=True):
    assert result.status == "optimal", result
    status, objective = highs_solve(problem)
    assert status == "optimal"
    assert close(result.objective, objective), (result.objective, objective)
    assert_proved_optimal(problem, result, vertex=vertex)


def assert_proved_optimal(problem, result, *, vertex=True):
    """Feasibility, dual signs and complementarity, in the problem's own units, and a basis."""
    assert result.basis is not None or not vertex, result.notes
    x, y, sign = result.x, result.row_duals, -1 if problem.sense == "max" else 1
    assert_feasible(problem, x)
    z, terms = problem.c - problem.A.T @ y, abs(problem.c) + abs(problem.A).T @ abs(y)
    assert (
        abs(z - result.reduced_costs)
        <= 1e-6 + 2e-14 * terms + 1e-7 * terms * (result.basis is None)
    ).all()
    for duals, noise, values, sizes, lower, upper in (
        (sign * z, 2e-14 * terms, x, abs(x), problem.lower, problem.upper),
        (
            sign * y,
            0.0,
            problem.A @ x,
            abs(problem.A) @ abs(x),
            problem.row_lower,
            problem.row_upper,
        ),
    ):
        leaning = abs(duals) > 1e-6 + noise
        distance = abs(values - np.where(duals > 0, lower, upper))[leaning]
        negligible = abs(duals[leaning]) * distance <= 1e-6 + 2e-14 * abs(problem.c) @ abs(x)
        assert (negligible | (distance <= 1e-6 + 2e-14 * sizes[leaning])).all()
    if result.basis is not None:
        assert_vertex(problem, result)


def assert_vertex(problem, result):
    columns, rows = result.basis.columns, result.basis.rows
    assert np.count_nonzero(columns == "basic") + np.count_nonzero(rows == "basic") == problem.rows
    square = sparse.csr_array(problem.A)[rows != "basic"][:, columns == "basic"]
    assert not square.shape[0] or splu(square.tocsc()).U.diagonal().all()
    for word, bounds in (
        ("lower", problem.lower),
        ("upper", problem.upper),
        ("free", 0 * result.x),
    ):
        assert (result.x == bounds)[columns == word].all()
    values, sizes = problem.A @ result.x, abs(problem.A) @ abs(result.x)
    for word, bounds in (("lower", problem.row_lower), ("upper", problem.row_upper)):
        assert (abs(values - bounds) <= 1e-6 + 2e-14 * sizes)[rows == word].all()
    assert not result.row_duals[rows == "basic"].any()
    assert not result.reduced_costs[columns == "basic"].any()


def assert_feasible(problem, x):
    values, sizes = problem.A @ x, abs(problem.A) @ abs(x)
    outside = abs(values - values.clip(problem.row_lower, problem.row_upper))
    assert (outside <= 1e-6 + 2e-14 * sizes).all()
    assert (problem.lower <= x).all() and (x <= problem.upper).all()


def assert_farkas(problem, y):
    combined = problem.A.T @ y
    combined[abs(combined) <= 1e-10 * (abs(problem.A).T @ abs(y))] = 0.0
    at_least = y[y > 0] @ problem.row_lower[y > 0] + y[y < 0] @ problem.row_upper[y < 0]
    up, down = combined > 0, combined < 0
    assert at_least > combined[up] @ problem.upper[up] + combined[down] @ problem.lower[down]


def assert_ray(problem, d):
    rates, noise = problem.A @ d, 1e-10 * (abs(problem.A) @ abs(d))
    assert np.isinf(problem.row_upper[rates > noise]).all()
    assert np.isinf(problem.row_lower[rates < -noise]).all()
    assert np.isinf(problem.upper[d > 0]).all() and np.isinf(problem.lower[d < 0]).all()
    assert (1 if problem.sense == "max" else -1) * (problem.c @ d) > 0

"""The public problem collections, and the project's own hard cases."""

import highspy
import numpy as np
import pytest
from scipy import sparse
from support.data import DATA, collection, large, listed
from support.oracle import assert_farkas, assert_proved_optimal, close, quiet_highs
from support.random_lps import METHODS

import raylp


def small(row):
    return int(row["columns"]) <= 1100


def slow_for_sm6(row):
    return int(row["columns"]) > 250


def assert_solves(path, expected, method):
    problem = raylp.read(path, relax=True)
    result = raylp.solve(problem, method)
    assert result.status == "optimal", result
    assert close(result.objective, float(expected["objective"]))
    assert_proved_optimal(problem, result)


@pytest.mark.parametrize("method", ["alfamove", "apex", "nslp"])
@pytest.mark.parametrize(("path", "expected"), collection("authors"))
def test_the_authors_problems(path, expected, method):
    assert_solves(path, expected, method)


@pytest.mark.parametrize(("path", "expected"), collection("authors", sweep=slow_for_sm6))
def test_the_authors_problems_by_sm6(path, expected):
    assert_solves(path, expected, "sm6")


@pytest.mark.parametrize("method", ["alfamove", "apex", "nslp"])
@pytest.mark.parametrize(("path", "expected"), collection("netlib", small))
def test_small_netlib(path, expected, method):
    assert_solves(path, expected, method)


@pytest.mark.parametrize(("path", "expected"), collection("netlib", small, sweep=slow_for_sm6))
def test_small_netlib_by_sm6(path, expected):
    assert_solves(path, expected, "sm6")


def named(*names):
    return collection("netlib", lambda row: row["file"].split(".")[0] in names)


@pytest.mark.parametrize(("path", "expected"), named("adlittle"))
def test_sm6_keeps_its_duals_digits_without_a_vertex(path, expected):
    result = raylp.solve(problem := raylp.read(path), "sm6", vertex="off")
    assert result.status == "optimal" and "refinement" not in str(result.notes)
    assert_proved_optimal(problem, result, vertex=False)


@pytest.mark.ci
@pytest.mark.parametrize("method", ["nslp", "apex"])
@pytest.mark.parametrize(("path", "expected"), named("cycle"))
def test_a_model_whose_postsolve_magnifies_rounding(path, expected, method):
    assert_solves(path, expected, method)


@pytest.mark.parametrize("method", ["auto", "simplex", "ipm"])
@pytest.mark.parametrize(("path", "expected"), collection("netlib", sweep=large))
def test_netlib(path, expected, method):
    assert_solves(path, expected, method)


@pytest.mark.ci
@pytest.mark.parametrize(("path", "expected"), collection("real"))
def test_real_models(path, expected):
    assert_solves(path, expected, "auto")


@pytest.mark.parametrize(("path", "expected"), collection("netlib"))
def test_netlib_is_read_as_highs_reads_it(path, expected):
    problem, solver = raylp.read(path), quiet_highs()
    solver.readModel(str(path))
    lp, matrix = solver.getLp(), solver.getLp().a_matrix_
    A = sparse.csc_array((matrix.value_, matrix.index_, matrix.start_), problem.A.shape)
    assert abs(A - problem.A).max() <= 1e-9  # HiGHS drops smaller entries
    ours = problem.c, problem.lower, problem.upper, problem.row_lower, problem.row_upper
    theirs = lp.col_cost_, lp.col_lower_, lp.col_upper_, lp.row_lower_, lp.row_upper_
    assert all(map(np.array_equal, ours, theirs))
    assert (problem.offset, problem.sense == "min") == (
        lp.offset_,
        lp.sense_ == highspy.ObjSense.kMinimize,
    )


@pytest.mark.parametrize("method", ["auto", "simplex", "ipm"])
@pytest.mark.parametrize(("path", "expected"), collection("infeasible"))
def test_infeasible_netlib(path, expected, method):
    problem = raylp.read(path)
    result = raylp.solve(problem, method)
    assert result.status == "infeasible"
    assert_farkas(problem, result.certificate.vector)


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize(("path", "expected"), listed(DATA / "cases"))
def test_cases(cli, path, expected, method):
    run = cli("solve", path, "--method", method, "--json", "--output", "answer.json")
    assert expected["must_mention"] in run.err.lower()
    assert (
        run.code == {"optimal": 0, "error": 2, "infeasible": 3, "unbounded": 4}[expected["status"]]
    )
    if expected["status"] == "optimal":
        assert close(run.json["objective"], float(expected["objective"]))
    if expected["status"] != "error":
        assert cli("verify", path, "answer.json").code == 0

"""Problems on which tolerances mislead, against exact arithmetic."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from support.data import DATA, listed
from support.delicate_lps import judged, with_truth
from support.oracle import assert_proved_optimal, close, highs_solve
from support.random_lps import METHODS, random_lp
from support.rational import exact_solve

import raylp
from raylp.engine.local import LocalBackend
from raylp.engine.scheduler import Scheduler
from raylp.model.program import program_of
from raylp.proof.residuals import measure

MILLISECONDS = DATA / "delicate" / "epoch-milliseconds-lateness.lp"


@pytest.fixture(scope="module")
def disguised():
    return [with_truth(seed) for seed in range(300)]


def test_the_exact_oracle_agrees_with_highs_on_plain_problems():
    for problem in (random_lp(seed)[1] for seed in range(60)):
        (status, objective), (theirs, value) = exact_solve(problem), highs_solve(problem)
        assert theirs in (None, status)
        assert status != "optimal" or close(value, objective)


def test_the_tests_oracle_refuses_random_duals():
    problem = raylp.generate("tall", 30, 4)
    result = replace(raylp.solve(problem), basis=None)
    for y in (np.random.default_rng(0).random(30), np.linalg.lstsq(problem.A.T, problem.c)[0]):
        with pytest.raises(AssertionError):
            forged = replace(result, row_duals=y, reduced_costs=problem.c - y @ problem.A)
            assert_proved_optimal(problem, forged)


# Without pivots, these methods run out of digits on these files, and must say so.
MAY_STOP = {
    "ipm": {"minimax-quartic-in-years"},
    "pdhg": {
        *("big-m-fixed-charge", "hilbert-moments", "minimax-quartic-in-years"),
        *("nearly-parallel-rows-far-optimum", "transport-marginals-down-to-1e-12"),
    },
    "sm6": {
        *("big-m-fixed-charge", "median-regression-one-second-steps"),
        "transport-marginals-down-to-1e-12",
    },
}


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize(("path", "expected"), listed(DATA / "delicate"))
def test_files(cli, path, expected, method):
    limit = "--max-iterations", 3000
    answer = cli("solve", path, "-m", method, *limit, "--json", "-o", "a.json").json
    if path.stem in MAY_STOP.get(method, ()) and answer["message"]:
        assert answer["status"] in ("stalled", "iteration_limit")
        return
    assert answer["status"] == expected["status"]
    if answer["status"] == "optimal":
        assert answer["objective"] == pytest.approx(float(expected["objective"]), 1e-9, 1e-12)
    assert cli("verify", path, "a.json").code == 0


@pytest.mark.parametrize("method", ["auto", "simplex", "alfamove"])
def test_disguised_problems_are_all_proved(disguised, method):
    assert [k for k, case in enumerate(disguised) if not judged(*case, method)] == []


# ipm loses 23 and 24 among huge bounds. pdhg needs more than its 1,000 steps for the others too.
STOPS = {"ipm": {23, 24}, "pdhg": {2, 4, 16, 23, 24, 26, 28}}
STOPS_WITHOUT_A_VERTEX = STOPS | {"pdhg": STOPS["pdhg"] | {1, 5, 10, 14}}


@pytest.mark.parametrize("vertex", ["on", "off"])
@pytest.mark.parametrize("method", ["apex", "ipm", "nslp", "pdhg", "sm6"])
def test_disguised_problems_get_no_wrong_verdict(disguised, method, vertex):
    stops = {k for k, case in enumerate(disguised[:40]) if not judged(*case, method, vertex=vertex)}
    assert stops <= (STOPS if vertex == "on" else STOPS_WITHOUT_A_VERTEX).get(method, set())


def test_verify_names_a_row_that_is_off_in_its_own_units(cli, tmp_path):
    (tmp_path / "x.txt").write_text("0 0 1760000000000 1760000000000 1760000000000")
    run = cli("verify", MILLISECONDS, "x.txt")
    assert run.code == 5 and "row b is off by 150" in run.out


class Stubborn(raylp.Method):
    """Claims that wherever it starts is optimal, with duals of zero."""

    gives_duals = True

    def iterate(self, lp, start):
        yield raylp.Point(start.x, np.zeros(lp.rows))


def far_problem():
    return raylp.Problem([0, 0], [[1, -1]], row_lower=150, lower=1e12, row_names=["gap"])


def test_a_point_that_cannot_be_finished_is_a_stall_that_names_the_row():
    result = raylp.solve(far_problem(), Stubborn, vertex="off", presolve=False)
    assert result.status == "stalled" and "row gap is off by 150" in result.message
    assert result.violations.primal == 150


def test_crossover_finishes_it():
    result = raylp.solve(far_problem(), Stubborn, presolve=False)
    assert result.status == "optimal" and "crossover: 1 pivots" in result.notes
    assert (result.row_activities, result.violations.primal) == (150, 0)


def test_without_a_basis_the_method_is_run_again_on_what_is_left():
    class Lazy(raylp.Method):
        """Mends a row only if it is off by a fair share of its terms."""

        gives_duals = True

        def iterate(self, lp, start):
            short = lp.row_lower - lp.run(raylp.toolkit.times, start.x)
            mend = short[0] > 1e-6 * abs(start.x).max()
            rate = lp.run(raylp.toolkit.times, np.array([1.0, 0]))[0]
            yield raylp.Point(start.x + mend * np.array([short[0] / rate, 0]), np.zeros(1))

    result = raylp.solve(far_problem(), Lazy, vertex="off", presolve=False)
    assert (result.status, result.basis, result.row_activities) == ("optimal", None, 150)
    assert any(note.startswith("refinement") for note in result.notes)


def test_a_rough_tolerance_is_decided_by_the_first_test_with_a_warning():
    result = raylp.solve(far_problem(), Stubborn, tol=1e-4, presolve=False)
    assert (result.status, result.basis) == ("optimal", None)
    assert "row gap is off by 150" in result.warnings[0]


def test_the_tracker_has_the_same_check():
    with raylp.Tracker(raylp.read(MILLISECONDS), "auto") as tracker:
        assert tracker.solve().objective == 160
        assert tracker.update(row_lower={"b": 151}).objective == 162
        assert tracker.update(upper={"late2": 70}).status == "infeasible"


@pytest.mark.parametrize("wrong", [0, 150_000, 299_999])
def test_the_check_sees_every_piece_of_a_long_point(wrong):
    problem, x = raylp.Problem(np.ones(300_000), upper=2), np.zeros(300_000)
    with closing(LocalBackend(1)) as backend:
        lp = raylp.ShardedProblem(Scheduler(backend), program_of(problem), 1e-7)
        for value, errors in ((0, (0, 0)), (1, (0, 1)), (-3, (3, 1))):
            x[wrong] = value
            seen = found = measure(lp, raylp.Point(x, np.zeros(0)), absolute=True)
            assert (seen.violations.primal, seen.violations.dual) == errors
            assert found.passes_relative_test == (not value) and (
                not value or seen.fault.place == wrong
            )

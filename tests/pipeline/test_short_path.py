"""A small problem goes straight to the pivots, and gets the result of the usual path."""

from dataclasses import fields

import numpy as np
import pytest
from support.delicate_lps import judged as judged_exactly
from support.delicate_lps import with_truth
from support.oracle import assert_optimal
from support.random_lps import judged, random_lp

import raylp
from raylp.pipeline import run, short_path

SMALL = raylp.generate("two-stage", 4, 3)


@pytest.fixture
def usual(monkeypatch):
    """The solves that have taken the usual path."""
    solves, solve = [], run.Solve.run
    monkeypatch.setattr(run.Solve, "run", lambda self: solves.append(self) or solve(self))
    return solves


@pytest.mark.parametrize(
    ("method", "settings"),
    [("auto", {}), ("simplex", {}), ("auto", {"vertex": "off"}), ("auto", {"tol": 1e-3})],
)
def test_watching_a_solve_changes_nothing_in_its_result(method, settings, usual):
    short = 0
    for seed in range(60):
        problem, before = random_lp(seed)[0], len(usual)
        alone = raylp.solve(problem, method, **settings)
        short += len(usual) == before
        watched = raylp.solve(problem, method, callback=lambda _: None, **settings)
        assert type(alone) is raylp.Result and alone.timings.keys() == watched.timings.keys()
        for name in {field.name for field in fields(alone)} - {"seconds", "timings", "certificate"}:
            np.testing.assert_equal(getattr(alone, name), getattr(watched, name), f"{seed} {name}")
    assert short >= 15  # the others have no optimum, or are left to presolve


def test_limits_act_as_on_the_usual_path():
    whole = raylp.solve(SMALL)
    assert whole.notes == ("auto chose simplex: the model is small",) and whole.iterations > 3
    stopped = raylp.solve(SMALL, max_iterations=3)
    assert (stopped.status, stopped.iterations) == ("iteration_limit", 3)
    assert raylp.solve(SMALL, time_limit=0).status == "time_limit"
    assert_optimal(SMALL, raylp.solve(SMALL, max_iterations=whole.iterations))


@pytest.mark.parametrize("method", ["auto", "simplex"])
def test_a_long_run_of_pivots_makes_way_for_the_usual_plan(method, monkeypatch):
    monkeypatch.setattr("raylp.pipeline.plan._PIVOTS", 0.02)
    result = raylp.solve(SMALL, method)
    assert_optimal(SMALL, result)
    assert "is small" not in str(result.notes) and result.method == "simplex"


def test_a_point_that_fails_the_check_is_not_returned(monkeypatch, usual):
    check = short_path.check

    def beside_the_vertex(lp, point, offset):
        return check(lp, raylp.Point(point.x + 1, point.y, basis=point.basis), offset)

    monkeypatch.setattr(short_path, "check", beside_the_vertex)
    assert_optimal(SMALL, raylp.solve(SMALL))
    assert len(usual) == 1


@pytest.mark.parametrize("method", ["auto", "simplex"])
def test_small_problems_are_right_after_presolve_too(method, always_presolving):
    """Other tests' small problems do not reach presolve under these methods."""
    assert [seed for seed in range(60) if not judged(seed, method)] == []
    assert [seed for seed in range(60) if not judged_exactly(*with_truth(seed), method)] == []

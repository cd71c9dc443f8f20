"""Ctrl-C and errors at seeded moments: no false verdict, no proved answer lost, and a tracker that
goes on correctly."""

import itertools
import threading
from functools import cache

import numpy as np
import pytest
from raylp_plugins.ipm import InteriorPoint
from raylp_plugins.simplex import Simplex
from support.interrupts import ctrl_c_at, interrupted
from support.oracle import assert_farkas, assert_optimal, assert_proved_optimal, close, highs_solve
from support.twins import infeasible_twin

import raylp
from raylp.engine.worker import Worker
from raylp.pipeline import attempt
from raylp.simplex.crossover import Crossover

# A signal that strikes a finaliser is reported by Python and dropped.
pytestmark = pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")

RACED = raylp.generate("energy", 100, 4)
SMALL = raylp.generate("two-stage", 4, 3)
TALL = raylp.generate("tall", 1200, 5)
CASES = {
    "race": (RACED, "auto", 12),
    "presolved": (SMALL, "ipm", 60),
    "pivots": (SMALL, "auto", 60),
    "screened": (TALL, "alfamove", 40),
    "infeasible": (infeasible_twin(SMALL, highs_solve(SMALL)[1]), "ipm", 30),
}
truth_of = cache(highs_solve)


@pytest.fixture
def attempts(monkeypatch):
    made, init = [], attempt.Attempt.__init__
    monkeypatch.setattr(
        attempt.Attempt, "__init__", lambda self, *a: (init(self, *a), made.append(self))[0]
    )
    return made


def assert_true_or_unproved(problem, result, attempts):
    status, objective = truth_of(problem)
    if any(each.incumbent.verdict for each in attempts):
        assert result is not None and result.status.proved
    if result and result.status.proved:
        assert result.status == status
        if status == "optimal":
            assert close(result.objective, objective)
            assert_proved_optimal(problem, result, vertex=False)
        else:
            assert_farkas(problem, result.certificate.vector)


@pytest.mark.parametrize("case", CASES)
def test_ctrl_c_in_a_solve(case, attempts):
    (problem, method, count), random = CASES[case], np.random.default_rng(0)
    raylp.solve(problem, method)
    with ctrl_c_at(0) as length:
        raylp.solve(problem, method)
    late = length[0] - random.integers(0, 400, count // 2)  # where a proved answer is at stake
    outcomes = []
    # A race's length depends on its threads' timing, so it may need later moments to reach a proof.
    later = range(length[0], 10 * length[0], 100) if case == "race" else ()
    until_proved = itertools.takewhile(lambda _: truth_of(problem)[0] not in outcomes, later)
    for moment in itertools.chain(random.integers(1, length[0], count), late, until_proved):
        attempts.clear()
        result = interrupted(lambda: raylp.solve(problem, method), moment)
        assert_true_or_unproved(problem, result, attempts)
        outcomes.append(result.status if result else "raised")
    assert outcomes.count("interrupted") > count / 3 and truth_of(problem)[0] in outcomes
    assert outcomes.count("raised") < count / 6  # only before the solve has begun


def random_update(problem, random):
    i, j = int(random.integers(problem.rows)), int(random.integers(problem.columns))
    new_row = {"A": random.random(problem.columns), "row_upper": 1 + random.random()}
    parts = {
        "c": problem.c + 0.3 * random.standard_normal(problem.columns),
        "row_upper": problem.row_upper * random.uniform(0.8, 1.25),
        "entries": [(i, j, 1 + random.random())],
    }
    chosen = {key: value for key, value in parts.items() if random.random() < 0.6}
    return chosen or {"add_rows": new_row}


def data_of(problem):
    return [part.tolist() for part in (problem.c, problem.A, problem.row_upper)]


def after(problem, changes):
    with raylp.Tracker(problem, "auto", max_iterations=0) as other:
        other.update(**changes)
        return other.problem


@pytest.mark.parametrize("method", ["auto", "ipm", "nslp"])
def test_ctrl_c_in_a_tracker(method, attempts):
    random, applied = np.random.default_rng(1), []
    with raylp.Tracker(raylp.generate("tall", 40, 4), method) as tracker:
        tracker.solve()
        with ctrl_c_at(0) as length:
            tracker.update(row_upper=tracker.problem.row_upper * 1.1, entries=[(0, 0, 1.0)])
        for k in range(60):
            before, changes = tracker.problem, random_update(tracker.problem, random)
            whole, moment = after(before, changes), random.integers(1, length[0] if k % 2 else 300)
            attempts.clear()
            result = interrupted(lambda changes=changes: tracker.update(**changes), moment)
            applied.append(tracker.problem is not before)
            assert data_of(tracker.problem) == data_of(whole if applied[-1] else before)
            assert_true_or_unproved(tracker.problem, result, attempts)
            if k % 3:
                assert_optimal(tracker.problem, tracker.solve())
    assert 0 < sum(applied) < len(applied)


def failing_at(patch, owner, name, moment):
    calls, original = itertools.count(1), getattr(owner, name)

    def call(*args, **named):
        if next(calls) == moment:
            raise RuntimeError("injected")
        return original(*args, **named)

    patch.setattr(owner, name, call)


@pytest.mark.parametrize("case", ["race", "presolved", "screened"])
def test_an_error_in_a_stage(case, attempts):
    (problem, method, _), outcomes = CASES[case], set()
    for moment in range(1, 20, 3 if case == "race" else 1):
        attempts.clear()
        with pytest.MonkeyPatch.context() as patch:
            failing_at(patch, Worker, "map_blocks", moment)
            try:
                result = raylp.solve(problem, method)
            except raylp.PluginError as error:
                assert "injected" in str(error)
                result = None
        assert_true_or_unproved(problem, result, attempts)
        outcomes.add(result and result.status)
    assert outcomes == {"optimal"} if method == "auto" else None in outcomes


@pytest.mark.parametrize("method", ["simplex", "alfamove"])
def test_an_error_in_a_trackers_stage(method):
    random, raised = np.random.default_rng(2), 0
    with raylp.Tracker(raylp.generate("tall", 40, 4), method) as tracker:
        for _ in range(30):
            with pytest.MonkeyPatch.context() as patch:
                failing_at(patch, Worker, random.choice(["derive", "load", "map_blocks"]), 1)
                try:
                    tracker.update(**random_update(tracker.problem, random))
                except raylp.PluginError:
                    raised += 1
            assert_optimal(tracker.problem, tracker.solve())
    assert raised == 0 if method == "simplex" else raised > 5  # a kept solver is simply dropped


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(("broken", "other"), [(Simplex, "ipm"), (InteriorPoint, "simplex")])
def test_an_error_in_one_lane_leaves_the_others_answer(monkeypatch, broken, other, threads):
    iterate = broken.iterate

    def fail_later(self, lp, start):
        yield from itertools.islice(iterate(self, lp, start), 1)
        raise RuntimeError("injected")

    monkeypatch.setattr(broken, "iterate", fail_later)
    result = raylp.solve(RACED, threads=threads)
    assert_optimal(RACED, result)
    assert result.method == other and "injected" in result.warnings[0]
    assert [thread for thread in threading.enumerate() if thread.name == "raylp-race"] == []


def test_an_error_in_crossover_leaves_the_proved_point(monkeypatch):
    failing_at(monkeypatch, Crossover, "points", 1)
    result = raylp.solve(SMALL, "ipm")
    assert_optimal(SMALL, result, vertex=False)
    assert result.basis is None and "injected" in result.warnings[0]


def test_ctrl_c_in_presolve_obeys_raise_interrupt(monkeypatch, always_presolving):
    def pressed(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("raylp.pipeline.session.presolve", pressed)
    result = raylp.solve(SMALL)
    assert result.status == "interrupted" and result.row_activities is not None
    with pytest.raises(KeyboardInterrupt):
        raylp.solve(SMALL, raise_interrupt=True)


@pytest.mark.parametrize("method", ["simplex", "ipm"])
def test_a_callbacks_error_is_raised_from_either_lane(method):
    def callback(progress):
        if progress.method == method:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        raylp.solve(RACED, callback=callback)

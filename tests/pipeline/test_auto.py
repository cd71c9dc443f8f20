"""How auto chooses, races and falls back."""

import _thread
import threading
from itertools import islice

import numpy as np
import pytest
from raylp_plugins.ipm import InteriorPoint
from raylp_plugins.simplex import Simplex
from scipy import sparse
from support.data import collection
from support.oracle import assert_optimal
from support.twins import infeasible_twin

import raylp
from raylp.engine import machine

HARD_FOR_SIMPLEX = raylp.generate("energy", 100, 4)


@pytest.mark.parametrize("family", [("energy", 100, 4), ("two-stage", 60, 10)])
def test_a_race_has_the_same_winner_on_every_run(family):
    problem, earlier = raylp.generate(*family), set(threading.enumerate())
    results = [raylp.solve(problem, threads=threads) for threads in (2, 2, 1, 2)]
    assert_optimal(problem, results[0])
    assert len({(r.method, r.iterations, r.x.tobytes()) for r in results}) == 1
    assert results[0].method == {"energy": "ipm", "two-stage": "simplex"}[family[0]]
    assert set(threading.enumerate()) <= earlier


def test_a_factor_that_costs_too_much_is_left_to_pdhg(monkeypatch):
    monkeypatch.setattr("raylp_plugins.pdhg.Pdhg.effort", lambda self, shape: 1e-4)
    result = raylp.solve(raylp.generate("sparse", 800, 800), max_iterations=1)
    assert result.method == "pdhg" and "factor would cost more" in " ".join(result.notes)


@pytest.mark.parametrize("failure", [raylp.Stalled("no luck"), MemoryError()])
def test_auto_falls_back(monkeypatch, failure):
    def fail(self, lp, start):
        raise failure

    problem = raylp.generate("two-stage", 4, 3)
    monkeypatch.setattr(Simplex, "iterate", fail)
    assert raylp.solve(problem).method == "ipm"
    monkeypatch.setattr(InteriorPoint, "iterate", fail)
    assert_optimal(problem, raylp.solve(problem))


def test_limits_and_ctrl_c_end_both_lanes(monkeypatch):
    assert raylp.solve(HARD_FOR_SIMPLEX, time_limit=0).status == "time_limit"
    iterate = InteriorPoint.iterate

    def pressing(self, lp, start):
        _thread.interrupt_main()
        return iterate(self, lp, start)

    monkeypatch.setattr(InteriorPoint, "iterate", pressing)
    assert raylp.solve(raylp.generate("energy", 300, 6)).status == "interrupted"


def test_a_containers_limits_count_at_any_depth(monkeypatch, tmp_path):
    (tmp_path / "outer" / "inner").mkdir(parents=True)
    (tmp_path / "cgroup").write_text("0::/outer/inner\n")
    (tmp_path / "outer" / "cpu.max").write_text("50000 100000\n")
    (tmp_path / "outer" / "memory.max").write_text("123456\n")
    (tmp_path / "outer" / "inner" / "cpu.max").write_text("max 100000\n")
    monkeypatch.setattr(machine, "_CGROUPS", tmp_path)
    monkeypatch.setattr(machine, "_MEMBERSHIP", tmp_path / "cgroup")
    assert (machine._cpu_quota.__wrapped__(), machine._installed_memory.__wrapped__()) == (
        0.5,
        123456,
    )


@pytest.mark.parametrize(("path", "row"), collection("netlib", lambda row: "sctap2" in row["file"]))
def test_the_other_lane_starts_while_a_certificate_is_being_cleaned(path, row):
    twin = infeasible_twin(raylp.read(path), float(row["objective"]))
    assert raylp.solve(twin, time_limit=30).status == "infeasible"


def test_a_lane_that_is_behind_rests_and_goes_on_if_the_other_fails(monkeypatch):
    monkeypatch.setattr("raylp.pipeline.race._LEAST_RACE_WORK", 0)
    problem, answers = raylp.generate("energy", 150, 5), set()
    for threads in (1, 2, 3):
        lines = []
        result = raylp.solve(problem, threads=threads, verbose=lines.append)
        assert any(line.startswith("simplex  rests") for line in lines)
        answers.add((result.method, result.x.tobytes()))
    assert len(answers) == 1 and result.method == "ipm"

    iterate = InteriorPoint.iterate

    def failing_late(self, lp, start):
        yield from islice(iterate(self, lp, start), 20)
        raise MemoryError

    monkeypatch.setattr(InteriorPoint, "iterate", failing_late)
    lines = []
    result = raylp.solve(problem, verbose=lines.append)
    assert any(line.startswith("simplex  rests") for line in lines)
    assert (result.status, result.method) == ("optimal", "simplex")


def test_screening_makes_way_once_it_stops_paying(monkeypatch):
    random = np.random.default_rng(0)
    A = sparse.random_array((3000, 60), density=0.08, random_state=random, format="csr")
    problem = raylp.Problem(-1 - random.random(60), A, row_upper=1 + random.random(3000))
    assert not any("and then all" in note for note in raylp.solve(problem, "ipm").notes)
    monkeypatch.setattr("raylp.pipeline.attempt._SCREENING_PATIENCE", 0.01)
    result = raylp.solve(problem, "ipm")
    assert_optimal(problem, result)
    assert any("1 working sets" in note and "and then all" in note for note in result.notes)

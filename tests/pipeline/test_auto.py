"""How auto chooses, races and falls back."""

import _thread
import threading

import pytest
from raylp_plugins.ipm import InteriorPoint
from raylp_plugins.simplex import Simplex
from support.oracle import assert_optimal

import raylp
from raylp.engine import machine

HARD_FOR_SIMPLEX = raylp.generate("energy", 100, 4)


@pytest.mark.parametrize("family", [("energy", 100, 4), ("two-stage", 60, 10)])
def test_a_race_has_the_same_winner_on_every_run(family):
    problem = raylp.generate(*family)
    results = [raylp.solve(problem, threads=threads) for threads in (2, 2, 1, 2)]
    assert_optimal(problem, results[0])
    assert len({(r.method, r.iterations, r.x.tobytes()) for r in results}) == 1
    assert results[0].method == {"energy": "ipm", "two-stage": "simplex"}[family[0]]
    assert [thread for thread in threading.enumerate() if thread.name.startswith("raylp")] == []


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

import json
import runpy
import threading
from itertools import count, islice

import numpy as np
import pytest
from support.data import EXAMPLE, ROOT
from support.oracle import assert_optimal

import raylp
from raylp.engine import pool


def problems(size):
    return [raylp.generate("set-cover", 8, 12 + seed % 7, seed) for seed in range(size)]


@pytest.fixture(params=["in the caller's thread", "on threads"])
def way(request, monkeypatch):
    monkeypatch.setattr(pool, "_THREADS_FROM_SECONDS", 0 if request.param == "on threads" else 1e9)


def test_results_come_in_order_and_a_bad_problem_costs_only_its_own(way):
    given = problems(40)
    given[7], given[20] = "no problem", raylp.Problem([1], lower=2, upper=1)
    results = list(raylp.solve_many(iter(given), threads=3))
    assert (results[7].status, results[20].status) == ("failed", "infeasible")
    assert "expected a raylp.Problem" in results[7].message and not results[7].status.proved
    for k in set(range(40)) - {7, 20}:
        assert_optimal(given[k], results[k])


def test_each_change_applies_to_the_base_alone(way):
    base = raylp.generate("two-stage", 3, 3)
    changes = [{"upper": {j: 0.0}} for j in range(12)] + [{"remove_rows": [3]}, {"cost": 1}]
    changes += [{"add_rows": {"A": [{0: 1}], "row_lower": 90}}, {"c": {1: 0.5}}, {}]
    results = list(raylp.solve_many(changes * 2, base=base, threads=2))
    for change, result in zip(changes * 2, results, strict=True):
        with raylp.Tracker(base) as fresh:
            if "cost" in change:
                assert "unknown part of a problem 'cost'" in result.message
            else:
                fresh.update(**change)
                assert_optimal(fresh.problem, result)


def test_an_endless_generator_is_read_only_a_little_ahead_and_may_reuse_its_arrays(way):
    read, A, earlier = count(), np.ones((1, 1)), set(threading.enumerate())

    def endless():
        while True:
            A[:] = 1 + next(read)
            yield raylp.Problem([1], A, row_lower=1)

    results = raylp.solve_many(endless(), threads=2)
    assert [r.objective for r in islice(results, 30)] == pytest.approx(1 / np.arange(1, 31))
    results.close()
    assert next(read) < 9000
    assert set(threading.enumerate()) <= earlier


def test_an_error_of_the_generator_comes_after_the_results_before_it():
    def faulty():
        yield from problems(5)
        raise KeyError("mine")

    results = raylp.solve_many(faulty())
    assert len(list(islice(results, 5))) == 5
    with pytest.raises(KeyError, match="mine"):
        next(results)


def test_wrong_settings_are_refused_at_once():
    for bad in ({"tolerance": 1}, {"tol": -1}, {"method": "nothing"}, {"base": 3}):
        with pytest.raises(raylp.InputError):
            raylp.solve_many([], **bad)
    assert list(raylp.solve_many([])) == []


def test_the_progress_bar(capsys):
    list(raylp.solve_many([*problems(3), None], progress=True))
    assert "] 4 of 4 solved" in (shown := capsys.readouterr().err) and "1 not proved" in shown


def test_several_files_get_a_line_each(cli):
    raylp.write(raylp.Problem([1], lower=2, upper=1), "crossed.lp")
    run = cli("solve", EXAMPLE, "crossed.lp")
    assert run.code == 3 and [line.split()[1] for line in run.out.splitlines()] == [
        "optimal,",
        "infeasible",
    ]
    run = cli("solve", "missing.mps", EXAMPLE, "--json")
    assert run.code == 2 and "missing.mps: no such file" in run.err
    assert [json.loads(line)["status"] for line in run.out.splitlines()] == ["failed", "optimal"]
    assert "is for one file" in cli("solve", EXAMPLE, EXAMPLE, "-o", "a.json").err


def test_the_flux_variability_example():
    variability = runpy.run_path(str(ROOT / "examples" / "flux_variability.py"))["variability"]
    model = raylp.Problem([1, 1], [[1, 1]], row_upper=10, upper=[8, 7], sense="max")
    assert np.array(variability(model, 0.1)) == pytest.approx(np.array([[2, 1], [8, 7]]))

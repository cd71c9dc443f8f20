import json
import runpy
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.optimize
from scipy import sparse
from support.data import EXAMPLE, ROOT
from support.oracle import assert_optimal

import raylp


@pytest.mark.parametrize(("method", "store"), [("auto", sparse.csr_array), ("nslp", np.array)])
def test_rows_and_columns_come_and_the_basis_is_kept(method, store):
    rng = np.random.default_rng(0)
    problem = raylp.Problem(rng.random(40), store(rng.random((30, 40))), None, 1, sense="max")
    with raylp.Tracker(problem, method) as tracker:
        cold = tracker.solve()
        assert (
            tracker.add_rows(np.ones(40), None, 1e3).iterations
            <= (method != "auto") * cold.iterations
        )
        for _ in range(4):
            m, n = tracker.problem.A.shape
            assert_optimal(
                *reversed((tracker.add_rows(store(rng.random((2, n))), None, 0.7), tracker.problem))
            )
            result = tracker.add_columns([1, 0.9], store(rng.random((m + 2, 2))), upper=0.1)
            assert_optimal(tracker.problem, result)
        assert tracker.problem.A.shape == (39, 48)


def test_by_name_and_refusals_change_nothing():
    problem = raylp.Problem([3, 2], [[1, 1]], None, 8, sense="max", column_names=["x", "y"])
    with raylp.Tracker(problem, "auto") as tracker:
        assert tracker.add_rows([{"x": 1}], None, 2, names=["cap"]).objective == 18
        assert tracker.add_columns(5, [{"r1": 1, "cap": 1}], names="z").objective == 22
        cut = pd.DataFrame({"z": [1], "y": [0], "x": [0]}, ["few"])
        assert tracker.add_rows(cut, None, 1).row_table().loc["few", "dual"] == 2
        assert (
            tracker.add_columns(9, pd.Series({"few": 1, "r1": 0, "cap": 0}, name="w")).objective
            == 27
        )
        for bad in ({"A": [1, 2]}, {"A": [{"q": 1}]}, {"A": [1, 1, 1, 1], "names": ["cap"]}):
            with pytest.raises(raylp.InputError):
                tracker.add_rows(**bad)
        assert tracker.problem.A.shape == (3, 4) and tracker.problem.column_names[-1] == "w"


def test_in_an_update_stream(cli):
    lines = [
        {
            "add_rows": {
                "A": [{"tables": 1}],
                "row_upper": 0,
                "row_lower": "-inf",
                "names": ["none"],
            }
        },
        {"add_columns": {"A": [{"none": -1}], "upper": 1e6, "colour": 1}},
        {"row_upper": {"none": 1e6}},
    ]
    Path("u.jsonl").write_text("\n".join(map(json.dumps, lines)))
    run = cli("track", EXAMPLE.with_suffix(".lp"), "--updates", "u.jsonl")
    first, less, refused, last = map(json.loads, run.out.splitlines())
    assert (
        less["objective"] < first["objective"] == last["objective"] and "colour" in refused["error"]
    )


def test_the_cutting_stock_example_reaches_the_optimum_over_all_patterns():
    example = runpy.run_path(ROOT / "examples" / "cutting_stock.py")
    widths, roll = example["WIDTHS"], example["ROLL"]
    patterns = np.array(list(product(*(range(roll // width + 1) for width in widths))))
    patterns = patterns[patterns @ widths <= roll]
    best = scipy.optimize.linprog(np.ones(len(patterns)), -patterns.T, -example["ORDERS"]).fun
    assert example["result"].objective == pytest.approx(best)


def test_column_generation_can_start_empty(tmp_path):
    empty = raylp.Problem([], row_lower=[1, 2])
    with raylp.Tracker(empty) as tracker:
        assert tracker.solve().status == "infeasible"
        assert tracker.add_columns([1, 3], [[1, 0], [0, 1]]).objective == 7
        assert tracker.remove_columns([0, 1]).status == "infeasible"
    assert raylp.solve(raylp.Problem([], offset=2)).objective == 2
    with pytest.raises(raylp.InputError, match="no variables"):
        raylp.write(empty, tmp_path / "empty.lp")

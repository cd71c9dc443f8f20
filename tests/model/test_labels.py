import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import raylp

A = pd.DataFrame([[1, 1], [1, -1]], ["wood", "hours"], ["x", "y"])
C, LIMITS = pd.Series({"y": 2, "x": 3}), pd.Series({"hours": 4, "wood": 8})
PROBLEM = raylp.Problem(C, A, row_upper=LIMITS, upper=pd.Series({"y": 9, "x": 7}), sense="max")


def test_labels_line_up_and_come_back():
    result = raylp.solve(PROBLEM)
    assert result.objective == 22 and list(PROBLEM.upper) == [7, 9]
    assert result.column_table()["value"].to_dict() == {"x": 6, "y": 2}
    rows = result.row_table()
    assert rows.loc["wood"].to_dict() == {"activity": 8, "dual": 2.5, "basis": "upper"}
    assert "objective  22" in str(result) and "<th>y</th><td>2</td>" in result._repr_html_()


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_labelled_data_never_matters(seed):
    rng = np.random.default_rng(seed)
    rows, columns = (list("abcd"), list("uvw")) if seed % 2 else (range(4), range(3))
    data = rng.random(3), rng.random((4, 3)), 1 + rng.random(4)

    def shuffled(values, labels):
        return pd.Series(values, labels).iloc[rng.permutation(len(values))]

    c, table, b = (
        shuffled(data[0], columns),
        pd.DataFrame(data[1], rows, columns),
        shuffled(data[2], rows),
    )
    expected = raylp.solve(raylp.Problem(data[0], data[1], None, data[2], sense="max")).objective
    assert raylp.solve(raylp.Problem(c, table, None, b, sense="max")).objective == expected
    assert raylp.linprog(-c, table, b).fun == pytest.approx(-expected)
    with raylp.Tracker(raylp.Problem(0, 0 * table + 1, None, 1, sense="max"), "auto") as tracker:
        found = tracker.update(c=c, A=table.iloc[::-1, ::-1], row_upper=b).objective
    assert found == pytest.approx(expected)


def test_labels_that_disagree_are_refused():
    with pytest.raises(raylp.InputError, match="c has the unknown label 'z'"):
        raylp.Problem(pd.Series({"x": 1, "z": 2}), A)
    with pytest.raises(raylp.InputError, match="row_upper has the unknown label 'oak'"):
        PROBLEM.replace(row_upper=pd.Series({"oak": 1, "hours": 2}))
    with pytest.raises(raylp.InputError, match="labels repeat"):
        raylp.Problem(pd.Series([1, 2, 3], list("yxx")), A)


def test_labels_that_only_count_go_by_position_and_a_short_series_patches():
    assert list(raylp.Problem(pd.Series([3, 2]), A).c) == [3, 2]
    with raylp.Tracker(PROBLEM, "auto") as tracker:
        assert tracker.update(c=pd.Series({"y": 10})).objective == 80


def test_names_stay_text_in_a_notebook():
    result = raylp.solve(raylp.Problem([1], column_names=["<b>\x1b"]))
    assert "<b>" not in result._repr_html_() and "\x1b" not in str(result)


def test_pandas_is_not_imported_unasked():
    script = "import raylp as r, sys; print(r.solve(r.Problem([1]))); exit('pandas' in sys.modules)"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_bad_value_is_named_by_its_label():
    costs = pd.Series({"a": 1.0, "b": 2.0})
    with pytest.raises(raylp.InputError, match=r"upper\[1\], of 'b', is NaN"):
        raylp.Problem(costs, upper=pd.Series({"b": np.nan, "a": 1.0}))
    with pytest.raises(raylp.InputError, match="of 'wood' and 'b', is NaN"):
        raylp.Problem(costs, pd.DataFrame({"a": [1.0], "b": [np.nan]}, index=["wood"]))

"""What the Python API takes and refuses."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse
from support.data import EXAMPLE

import raylp

ROWS = [[1, 2], [3, 1]]
SPARSE = [
    getattr(sparse, f"{kind}_{of}")
    for kind in ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"]
    for of in ("array", "matrix")
]


@pytest.mark.parametrize(
    "A",
    [ROWS, np.asfortranarray(ROWS), *(np.array(ROWS, t) for t in ("i1", "u8", "f2", ">f8", "O"))]
    + [store(np.array(ROWS)) for store in SPARSE],
)
def test_any_kind_of_matrix(A):
    result = raylp.solve(raylp.Problem((1, 1), A, row_upper=[4, 7], sense="max"))
    assert result.x == pytest.approx([2, 1])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"c": [1, np.nan]}, r"c\[1\] is NaN"),
        ({"c": [1, 2, 3]}, "2 columns, but c has 3"),
        ({"A": [[1, 2], [3]]}, "rectangular"),
        ({"A": [[1, 2], [np.inf, 1]]}, r"A\[1, 0\] is infinite"),
        ({"A": [["a", "b"]]}, "real numbers"),
        ({"A": [[1j, 2]]}, "real numbers"),
        ({"row_upper": [1, 2, 3]}, "3 entries, but 2"),
        ({"lower": np.inf}, "no value can meet"),
        ({"sense": "maxx"}, "did you mean 'max'"),
    ],
)
def test_bad_data_is_named(changes, message):
    with pytest.raises(raylp.InputError, match=message):
        raylp.Problem(**{"c": [1, 1], "A": ROWS, **changes})


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "alphamove"}, "did you mean 'alfamove'"),
        ({"method": "apex", "options": {"varient": "paper"}}, "did you mean 'variant'"),
        ({"tol": 0}, "above 0"),
        ({"workers": 1.5}, "whole number"),
        ({"start": [1, 2]}, "2 entries"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(raylp.InputError, match=message):
        raylp.solve(raylp.read(EXAMPLE), **settings)


def test_the_callers_arrays_are_left_alone():
    A = sparse.csr_array(([2.0, 1.0, 0.0, 1.0], [1, 0, 0, 0], [0, 2, 4]), shape=(2, 2))
    arrays = [A.data, A.indices, np.array([1.0, 1.0]), np.array([4.0, 1e30]), np.array([9.0, -9.0])]
    before = [array.copy() for array in arrays]
    raylp.solve(raylp.Problem(arrays[2], A, row_upper=arrays[3], sense="max"), start=arrays[4])
    assert all(map(np.array_equal, arrays, before))
    assert all(array.flags.writeable for array in arrays)


def test_a_local_solve_never_imports_ray():
    code = (
        f"import raylp, sys; raylp.solve(raylp.read({str(EXAMPLE)!r})); print('ray' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"False"


def test_an_exception_in_a_stage_is_named():
    @raylp.stage(reduce=raylp.add)
    def faulty(block):
        return 1 // 0

    class Faulty(raylp.Method):
        def iterate(self, lp, start):
            yield lp.run(faulty)

    with pytest.raises(raylp.PluginError, match="stage 'faulty' raised ZeroDivisionError"):
        raylp.solve(raylp.read(EXAMPLE), Faulty)


def hand_built(kind, spoil):
    A = sparse.random_array((6, 9), density=0.5, format=kind, random_state=0)
    spoil(A)
    return A


@pytest.mark.parametrize(
    "A",
    [
        hand_built("csc", lambda A: np.add(A.indices, 1, out=A.indices)),
        hand_built("csr", lambda A: A.indices.put(-1, 10**8)),
        hand_built("csr", lambda A: A.indices.put(0, -1)),
        hand_built("csr", lambda A: A.indptr.put(2, 10**6)),
        hand_built("coo", lambda A: A.col.put(0, 10**8)),
        hand_built("lil", lambda A: A.rows[0].__setitem__(-1, 10**8)),
    ],
)
def test_indices_out_of_range_are_refused_at_every_door(A):
    good = raylp.Problem(np.ones(9), np.ones((6, 9)), row_upper=1)
    with raylp.Tracker(good, "auto") as tracker:
        for door in (
            lambda: raylp.Problem(np.ones(9), A),
            lambda: setattr(good, "A", A),
            lambda: raylp.linprog(np.ones(9), A, np.ones(6)),
            lambda: raylp.toolkit.QuasiDefinite(A),
            lambda: tracker.update(A=A),
            lambda: tracker.add_rows(A),
            lambda: tracker.add_columns(1.0, A),
        ):
            with pytest.raises(raylp.InputError, match="no valid sparse matrix"):
                door()


def test_a_matrix_that_is_assigned_may_hold_duplicates():
    problem = raylp.Problem([1, 1], [[1, 1]], row_upper=6, sense="max")
    problem.A = sparse.csr_array(([1.0, 2, 4], [0, 0, 1], [0, 3]), shape=(1, 2))
    assert raylp.solve(problem).x.tolist() == [2, 0]
    problem.A = np.ones((3, 2))
    with pytest.raises(raylp.InputError, match="3 rows"):
        raylp.solve(problem)


def test_masked_rows_in_a_list_are_refused():
    rows = [np.ma.array([1.0, 2]), np.ma.array([3.0, 4], mask=[0, 1])]
    with pytest.raises(raylp.InputError, match="masked"):
        raylp.Problem([1, 1], rows)
    assert raylp.Problem([1, 1], rows[:1]).A.tolist() == [[1, 2]]


@pytest.mark.parametrize("method", ["auto", "ipm", "alfamove"])
@pytest.mark.parametrize("size", [1e-320, 1e-310, 1e-300])
def test_tiny_entries_prove_nothing_false(size, method):
    covering = raylp.solve(raylp.Problem([1, 1], [[size, size]], row_lower=size), method)
    # The origin misses the row by far less than the tolerance, so 0 is right as well as 1.
    assert covering.status == "optimal" and covering.objective in (0, pytest.approx(1))
    packing = raylp.Problem([1, 1], [[size, size]], row_upper=size, sense="max")
    assert raylp.solve(packing, method).status != "unbounded"

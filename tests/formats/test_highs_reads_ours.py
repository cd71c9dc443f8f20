"""HiGHS reads our basis and our solution, and has nothing left to do."""

import numpy as np
import pytest
from highspy import HighsStatus
from support.data import DATA, collection, listed
from support.oracle import close, quiet_highs

pytestmark = pytest.mark.ci
# HiGHS reads these as other models, with other optima.
MISREAD = {
    "objsense-maximize-on-header-line.mps",
    "pulp-sense-comment-maximize.mps",
    "negative-up-without-lo.mps",
    "lp-number-on-left-hand-side.lp",
    "scaling-tiny-coefficient-matters.lp",
}
# In most runs it takes the side of a second N row for the objective's constant, but not in all.
UNRELIABLE = {"several-n-rows.mps"}
# For these it refuses even the solution file that it wrote itself.
NO_SOLUTION_FILE = {"fixed-format-names-with-spaces.mps", "gurobi-same-row-name-twice.lp"}


def is_optimal(row):
    return row["status"] == "optimal"


def loaded(path):
    solver = quiet_highs()
    solver.setOptionValue("solve_relaxation", True)
    if solver.readModel(str(path)) == HighsStatus.kError:
        pytest.skip("HiGHS cannot read the model")
    return solver


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        *listed(DATA / "cases", is_optimal),
        *collection("dialects", is_optimal),
        *collection("netlib"),
    ],
)
def test_basis_and_solution(cli, path, expected):
    if path.name in UNRELIABLE:
        pytest.skip("HiGHS does not always read it as the same model")
    solver, optimum = loaded(path), float(expected["objective"])
    if path.name in MISREAD:
        solver.run()
        assert not close(solver.getObjectiveValue(), optimum)
        return
    flags = expected.get("flags", "").split()
    assert cli("solve", path, *flags, "--write-basis", "a.bas", "-o", "a.sol").code == 0
    if path.name in NO_SOLUTION_FILE:
        solver.run()
        solver.writeSolution("own.sol", 0)
        assert loaded(path).readSolution("own.sol", 0) == HighsStatus.kError
    else:
        assert solver.readSolution("a.sol", 0) != HighsStatus.kError
        lp, x = solver.getLp(), solver.getSolution().col_value
        assert close(lp.offset_ + np.dot(lp.col_cost_, x), optimum)
    solver = loaded(path)
    assert solver.readBasis("a.bas") != HighsStatus.kError
    solver.run()
    assert close(solver.getObjectiveValue(), optimum)
    assert solver.getInfo().simplex_iteration_count <= 2

"""What a new author writes, and the mistakes that they make."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import block_diag
from support.data import ROOT
from support.oracle import assert_optimal

import raylp
from raylp.engine.registry import load_file
from raylp.testing import check_reducers_are_associative
from raylp.toolkit import most_violated_row

PROBLEM = raylp.generate("tall", 30, 3)
CONSENSUS = ROOT / "examples" / "consensus.py"


@pytest.mark.ci
def test_consensus_admm_conforms_and_solves_on_blocks(cli):
    assert cli("plugin", "check", CONSENSUS, "--no-ray").code == 0
    rng = np.random.default_rng(0)
    A = np.column_stack((block_diag(*rng.random((10, 8, 8))), rng.random(80)))
    problem = raylp.Problem(1 + rng.random(81), sparse.csr_array(A), None, 1, sense="max")
    result = raylp.solve(problem, load_file(CONSENSUS)[0], workers=2, tol=1e-3, vertex="on")
    assert_optimal(problem, result)
    assert any(note.startswith("partition: 2 blocks") for note in result.notes)


def test_a_forgotten_per_row_is_named(caplog):
    @raylp.stage(reduce=raylp.concatenate)
    def weighed(block, weights):
        return weights * block.norms

    class Forgetful(raylp.Method):
        stages = (weighed,)

        def iterate(self, lp, start):
            lp.run(weighed, np.ones(lp.rows))
            yield raylp.Point(start.x)

    raylp.solve(PROBLEM, Forgetful)
    assert caplog.text.count("PerRow(vector)") == 1
    with pytest.raises(AssertionError, match=r"^argument 1 of stage 'weighed'.*PerRow"):
        check_reducers_are_associative(Forgetful())


@pytest.mark.parametrize(
    ("body", "advice"),
    [(lambda _, lp, start: lp.A, "use block.A"), (lambda _, lp, start: start, "`yield Point")],
)
def test_errors_point_at_the_mistake(body, advice):
    with pytest.raises(raylp.PluginError, match=rf"{advice}.*test_first_plugins\.py, line"):
        raylp.solve(PROBLEM, type("Mine", (raylp.Method,), {"iterate": body}))


def test_the_most_violated_row():
    found = []

    class Probe(raylp.Method):
        def iterate(self, lp, start):
            found.append((lp.blocks, *lp.run(most_violated_row, np.full(3, 9.0))))
            yield raylp.Point(start.x)

    raylp.solve(PROBLEM, Probe, scale=False, presolve=False)
    excess = PROBLEM.A @ np.full(3, 9.0) - PROBLEM.row_upper
    blocks, _, row, by, entries = found[0]
    assert row == (excess / np.linalg.norm(PROBLEM.A, axis=1)).argmax() and blocks == 1
    assert by == pytest.approx(excess[row]) and (entries == PROBLEM.A[row]).all()

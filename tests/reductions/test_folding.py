"""Folding and independent components, with the way back for every kind of answer."""

from collections import Counter

import numpy as np
import pytest
from scipy import sparse
from support.delicate_lps import always_folding, judged, symmetric_lp, with_truth
from support.oracle import assert_farkas, assert_optimal, assert_ray
from support.shuffling import shuffled
from support.twins import infeasible_twin, unbounded_twin

import raylp
from raylp.model import program_of
from raylp.reductions.folding import fold

pytestmark = pytest.mark.usefixtures("always_presolving")


@pytest.mark.parametrize("method", ["auto", "ipm"])
def test_symmetric_problems_agree_with_exact_arithmetic(method):
    folded = Counter()
    for seed in range(0, 200, 5):
        problem, truth = with_truth(seed, symmetric_lp)
        with always_folding():
            assert judged(problem, truth, method), seed
            notes = " ".join(raylp.solve(problem, method).notes)
        folded[truth[0]] += "folding left" in notes and "without presolve" not in notes
    assert min(folded[status] for status in ("optimal", "infeasible", "unbounded")) >= 2


def test_the_classes_are_the_coarsest_equitable_ones():
    """Six paths of nine nodes: a node's class is its distance from the nearer end."""
    path = sparse.diags_array([1.0, 1.0], offsets=[0, 1], shape=(8, 9))
    problem = raylp.Problem(1.0, sparse.block_diag([path] * 6, "csr"), row_lower=1)
    step = fold(program_of(problem), lambda: None)
    assert step.column_class.tolist() == [0, 1, 2, 3, 4, 3, 2, 1, 0] * 6
    assert step.row_class.tolist() == [0, 1, 2, 3, 3, 2, 1, 0] * 6
    small = step.program
    inner = raylp.solve(raylp.Problem(small.c, small.A, small.row_lower, small.row_upper))
    point = step.undo(raylp.Point(inner.x, inner.row_duals))
    assert point.x.sum() == pytest.approx(24) == point.y.sum()
    assert (problem.A @ point.x >= 1).all() and (point.y @ problem.A <= 1 + 1e-12).all()
    assert fold(program_of(problem.replace(c=np.arange(54.0))), lambda: None) is None


def side_by_side(parts):
    vectors = ("row_lower", "row_upper", "lower", "upper")
    bounds = (np.concatenate([getattr(part, name) for part in parts]) for name in vectors)
    A = sparse.block_diag([part.A for part in parts], "csr")
    return shuffled(raylp.Problem(np.concatenate([part.c for part in parts]), A, *bounds))


def test_components_are_solved_apart(monkeypatch):
    monkeypatch.setattr("raylp.reductions.components._GROUP_ENTRIES", 100)
    parts = [raylp.generate("two-stage", 4, 3, seed) for seed in range(4)]
    problem, seen = side_by_side(parts), []
    result = raylp.solve(problem, "simplex", callback=lambda step: seen.append(step.x))
    assert_optimal(problem, result)
    assert seen[-1] == pytest.approx(result.x)  # the last component's point shows the others' too
    assert "independent components: 4 groups" in result.notes
    assert not any("crossover" in note for note in result.notes)

    infeasible = infeasible_twin(parts[2], raylp.solve(parts[2]).objective)
    for others in (parts[:2], [parts[0], unbounded_twin(parts[1])]):
        result = raylp.solve(problem := side_by_side([*others, infeasible]), "simplex")
        assert result.status == "infeasible"
        assert_farkas(problem, result.certificate.vector)
    result = raylp.solve(problem := side_by_side([*parts, unbounded_twin(parts[1])]), "simplex")
    assert result.status == "unbounded"
    assert_ray(problem, result.certificate.vector)

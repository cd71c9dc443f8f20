"""Models from a function, on threads."""

import json
import pickle

import numpy as np
import pytest
from scipy import sparse
from support.block_models import generated, random_blocks
from support.oracle import assert_farkas, assert_feasible, assert_optimal, assert_ray, highs_solve
from support.twins import infeasible_twin, unbounded_twin

import raylp
from raylp.formats.parts import VectorFile

MODELS = {"two-stage": (30, 4), "energy": (192, 2)}


def assert_right(whole, result, *, vertex=False):
    status = highs_solve(whole)[0]
    assert result.status == status, result
    if status == "optimal":
        assert_optimal(whole, result, vertex=vertex)
        assert result.row_activities == pytest.approx(whole.A @ result.x)
    elif status == "infeasible":
        assert_farkas(whole, np.array(result.certificate.vector))
    else:
        assert_feasible(whole, result.x)
        assert_ray(whole, result.certificate.vector)


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_random_models_agree_with_highs(as_if_large, first):
    seen = set()
    for seed in range(first, first + 40):
        problem, whole = random_blocks(seed)
        result = raylp.solve(problem, threads=1 + seed % 3)
        assert_right(whole, result)
        seen |= {result.status, *(note.split()[0] for note in result.notes)}
    assert seen >= {"optimal", "infeasible", "unbounded", "blocks:", "presolve"}


@pytest.mark.parametrize("family", MODELS)
@pytest.mark.parametrize("method", ["auto", "ipm", "simplex", "alfamove"])
def test_a_model_that_fits_gets_its_vertex(family, method):
    problem, whole = generated(family, *{"energy": (48, 2)}.get(family, MODELS[family]))
    result = raylp.solve(problem, method)
    assert_optimal(whole, result)
    parts = [result.root, *map(result.block, range(problem.count))]
    for name in ("x", "row_duals", "reduced_costs"):
        assert (np.concatenate([getattr(p, name) for p in parts]) == getattr(result, name)).all()
    assert len(result.root.x) == problem.root.columns
    assert (problem.A != whole.A).nnz == 0 and (problem.c == whole.c).all()


@pytest.mark.parametrize("family", MODELS)
@pytest.mark.parametrize("twin", ["optimal", "infeasible", "unbounded"])
def test_large_models_are_stored_and_verified_in_parts(as_if_large, cli, family, twin):
    def change(problem):
        if twin == "infeasible":
            return infeasible_twin(problem, highs_solve(problem)[1])
        return unbounded_twin(problem) if twin == "unbounded" else problem

    problem, whole = generated(family, *MODELS[family], change=change)
    result = raylp.solve(problem, threads=3, store="answer.parts")
    assert result.status == twin and isinstance(result.x, np.memmap)
    assert_right(whole, result)
    raylp.write(problem, "plan.shards")
    assert cli("verify", "plan.shards", "answer.parts").code == 0
    raylp.write(whole, "plan.mps")
    assert cli("verify", "plan.mps", "answer.parts").code == 0
    name = {"optimal": "x", "infeasible": "farkas", "unbounded": "ray"}[twin]
    stored = np.load(f"answer.parts/{name}.npy", mmap_mode="r+")
    stored[abs(stored).argmax()] *= -1
    stored.flush()
    assert cli("verify", "plan.shards", "answer.parts").code == 5


@pytest.mark.parametrize("shared", [True, False])
def test_workers_write_the_answer_where_they_reach_its_folder(
    as_if_large, monkeypatch, tmp_path, shared
):
    (problem, whole), through_driver = generated("energy", 48, 2), []
    put = VectorFile.put

    def watched(file, start, values, *, locked=False):
        if locked and not shared:
            raise OSError("read-only on this node")
        through_driver.extend([start] * (not locked))
        put(file, start, values, locked=locked)

    monkeypatch.setattr(VectorFile, "put", watched)
    assert_optimal(
        whole, raylp.solve(problem, threads=3, store=tmp_path / "answer.parts"), vertex=False
    )
    assert any(through_driver) != shared  # the root's part begins at 0


def test_a_root_may_have_linking_rows_alone(as_if_large):
    def plant(k):
        return raylp.Block(c=[k + 1.0], A=[[1.0]], row_upper=2, linking=[[1.0]])

    problem = raylp.Problem.from_blocks(raylp.Problem([], row_lower=[5]), plant, 6)
    assert raylp.solve(problem, "ipm", threads=3).objective == pytest.approx(2 + 4 + 3)


def test_hours_that_one_group_holds_need_no_border(as_if_large):
    problem, _ = generated("energy", 480, 2)
    assert problem.root.rows == 41
    assert (
        "blocks: 2 groups with a border of 12 columns and 5 rows"
        in raylp.solve(problem, threads=2).notes
    )


def demand_model(demands, capacity=9.0):
    def block(k):
        return raylp.Block([1.0, 2], [[1, 1], [1, 1]], [[-1], [0]], [None, demands[k]], [0, None])

    return raylp.Problem.from_blocks(raylp.Problem([1], upper=capacity), block, len(demands))


@pytest.mark.parametrize("large", [False, True])
def test_the_blocks_in_conflict_are_named(request, large):
    if large:
        request.getfixturevalue("as_if_large")
    result = raylp.solve(demand_model([1, 2, 3, 4, 10, 5, 6, 7] + [3] * 50))
    assert (result.status, result.certificate.blocks) == ("infeasible", (4,))
    assert (result.certificate.rows, result.certificate.columns[0]) == ((8, 9), 0)


def test_crossed_bounds_name_their_block(as_if_large):
    problem = raylp.Problem.from_blocks(
        raylp.Problem([1]), lambda k: raylp.Block([1, 1], lower=[0, k], upper=2.5), 4
    )
    proof = raylp.solve(problem).certificate
    assert (proof.kind, proof.columns, proof.blocks) == ("bounds", (8,), (3,))


@pytest.mark.parametrize("method", ["pdhg", "apex"])
def test_other_methods_get_the_vectors_and_not_the_matrix(as_if_large, method):
    problem, whole = generated("energy", 48, 1)
    result = raylp.solve(problem, method, tol=1e-5)
    assert result.objective == pytest.approx(highs_solve(whole)[1], rel=1e-3)
    assert result.row_activities == pytest.approx(whole.A @ result.x)
    assert len(result.block(1).x) == 24 * 7


def test_a_blockwise_plugin_can_still_read_the_vectors(as_if_large):
    seen = []

    class Reading(raylp.engine.registry.find("ipm")):
        def iterate(self, lp, start):
            seen.append(lp.c)
            return super().iterate(lp, start)

    problem, whole = generated("two-stage", 6, 3)
    assert raylp.solve(problem, Reading, scale=False).status == "optimal"
    assert (seen[0] == whole.c).all()


def test_a_border_too_dear_to_factor_is_said(as_if_large, monkeypatch):
    monkeypatch.setattr("raylp.interior.border_system._MOST_FLOPS", 5)
    problem, whole = generated("two-stage", 6, 3)
    result = raylp.solve(problem, threads=2)
    assert_optimal(whole, result, vertex=False)
    assert "did not fit on the blocks: a border of 3 columns and rows" in result.notes[0]
    with pytest.raises(
        raylp.InputError, match=r"3 of them coupled, would take 9\.0e\+00 operations"
    ):
        raylp.solve(problem, "ipm", threads=2)


def test_a_checkpoint_in_parts_resumes_on_other_workers(as_if_large, tmp_path):
    (problem, whole), path = generated("two-stage", 30, 4), tmp_path / "saved"
    cold = raylp.solve(problem).iterations
    first = raylp.solve(problem, max_iterations=cold - 3, checkpoint=path, threads=3)
    assert first.status == "iteration_limit" and len(first.x) == whole.columns
    assert json.loads((path / "parts.json").read_text())["iterations"] == cold - 3
    second = raylp.solve(problem, checkpoint=path, threads=1)
    assert_optimal(whole, second, vertex=False)
    assert second.iterations < 2 * cold - 3
    with pytest.raises(raylp.InputError, match="the checkpoint of another problem"):
        raylp.solve(generated("two-stage", 30, 4, seed=1)[0], checkpoint=path)


def test_a_callback_sees_the_users_own_values(as_if_large):
    (problem, whole), seen = generated("energy", 48, 2), []
    result = raylp.solve(problem, callback=lambda now: seen.append((now.objective, now.x)))
    assert len(seen) == result.iterations
    assert all(value == pytest.approx(whole.c @ x) for value, x in seen)
    assert raylp.solve(problem, callback=lambda now: True).status == "interrupted"
    assert raylp.solve(problem, start=result).iterations < result.iterations
    assert (pickle.loads(pickle.dumps(result)).block(1).x == result.block(1).x).all()


def test_a_limit_acts_while_the_blocks_are_made():
    problem = raylp.Problem.from_blocks(raylp.Problem([1]), lambda k: raylp.Block([1]), 10**7)
    result = raylp.solve(problem, time_limit=0.05)
    assert result.status == "time_limit"
    with pytest.raises(raylp.InputError, match="no block 0"):
        result.block(0)


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: raylp.Block([1, 2], [[1]]), "A has 1 columns, but c has 2"),
        (lambda: raylp.Block([1], [[1]], [[1, 2]]), "shared has 2 columns, but the root has 1"),
        (lambda: raylp.Block([1], [[1]], [[1], [2]]), "shared has 2 rows, but A has 1"),
        (lambda: raylp.Block([1], linking=[[1]]), "linking has 1 rows, but the root has 0"),
        (lambda: raylp.Block([1], [[1]], row_lower=[1, 2]), "row_lower has 2 entries"),
        (lambda: raylp.Block([1], sparse.csr_array([[np.nan]])), r"A\[0, 0\] is nan"),
        (lambda: raylp.Block([1], sparse.csr_array(([1.0], [5], [0, 1]), (1, 1))), "A is no valid"),
        (lambda: None, "the function returned NoneType"),
        (lambda: 1 / 0, r"the function raised ZeroDivisionError.*test_from_blocks.py, line"),
    ],
)
def test_a_bad_block_is_named_with_its_cause(make, cause, tmp_path):
    problem = raylp.Problem.from_blocks(
        raylp.Problem([1]), lambda k: make() if k == 7 else raylp.Block([1]), 10
    )
    for use in (raylp.solve, lambda p: raylp.write(p, tmp_path / "a.shards"), lambda p: p.A):
        with pytest.raises(raylp.InputError, match=f"block 7: {cause}"):
            use(problem)
    assert not list(tmp_path.iterdir())


def test_a_function_may_change_and_reuse_its_arrays():
    A, demand = sparse.csr_array([[1.0]]), np.zeros(1)

    def block(k):
        A.data[:], demand[:] = k + 1, 2 * (k + 1) ** 2
        return raylp.Block([1], A, row_lower=demand)

    result = raylp.solve(raylp.Problem.from_blocks(raylp.Problem([1]), block, 40), "ipm")
    assert result.x[1:] == pytest.approx(2 * np.arange(1, 41))


def test_changing_a_problem_in_blocks():
    problem = demand_model([1, 2])
    assert raylp.solve(problem.replace(sense="max", offset=1), "ipm").objective == pytest.approx(46)
    assert raylp.solve(problem.replace(c=-problem.c)).objective == pytest.approx(-45)
    with pytest.raises(raylp.InputError, match="comes from the blocks"):
        problem.c = np.zeros(5)


def test_a_store_never_replaces_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(raylp.InputError):
        raylp.solve(demand_model([1]), store=tmp_path)
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_generated_shards_are_the_same_model_and_damage_is_named(cli, tmp_path):
    cli("generate", "two-stage", "--rows", 20, "--columns", 4, "-o", "a.shards")
    read, whole = raylp.read("a.shards"), raylp.generate("two-stage", 20, 4)
    assert (read.A != whole.A).nnz == 0 and (read.row_lower == whole.row_lower).all()
    assert cli("info", "a.shards", "--json").json["nonzeros"] == whole.A.nnz
    assert "and 20 blocks" in cli("solve", "a.shards").out
    (tmp_path / "a.shards" / "block-00000.npz").write_bytes(b"PK")
    assert "block-00000.npz: block 0: is damaged" in cli("solve", "a.shards").err

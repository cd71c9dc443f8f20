"""What a modeller does with a model in blocks: names, weights, changes and stored answers."""

import runpy
import shutil

import numpy as np
import pandas as pd
import pytest
from support.data import DATA, ROOT
from support.oracle import assert_optimal
from support.smps_trees import write_tree

import raylp

FARM = ROOT / "examples" / "farm.cor"
DEMANDS, WEIGHTS = [40.0, 70.0, 100.0, 60.0], [0.5, 0.25, 0.25, 0.0]


def plant(calls=None, demands=DEMANDS, short=np.inf):
    """Up to 70, a unit of capacity saves 8 with probability 1/2, and costs 3."""

    def scenario(k):
        if calls is not None:
            calls.append(k)
        names = {"column_names": ["made", "short"], "row_names": ["limit", "demand"]}
        sides = [None, demands[k]], [0, None], 0, [None, short]
        return raylp.Block(
            [1, 9], [[1, 0], [1, 1]], [[-1], [0]], *sides, weight=WEIGHTS[k], **names
        )

    root = raylp.Problem([3.0], upper=80, offset=5, column_names=["capacity"])
    return raylp.Problem.from_blocks(root, scenario, 4)


def assert_is_the_plants(result):
    assert result.objective == pytest.approx(215 + 20 + 17.5 + 85)
    assert result.root.objective == pytest.approx(215)
    assert [result.block(k).objective for k in range(3)] == pytest.approx([40, 70, 340])
    assert result.block(3).objective == pytest.approx(result.block(3).x @ [1, 9])
    assert [result.block(k).weight for k in range(4)] == WEIGHTS
    assert result.block(2).column_table().value["short"] == pytest.approx(30)
    assert result.block(2).row_table().dual["demand"] == pytest.approx(9 * 0.25)
    assert list(result.root.column_table().index) == ["capacity"]
    assert list(result.row_table().index[:3]) == ["b0_limit", "b0_demand", "b1_limit"]


@pytest.mark.parametrize("way", ["whole", "groups", "large", "shards"])
def test_names_and_weights_reach_the_result_and_the_stored_answer(way, request, cli):
    if way == "large":
        request.getfixturevalue("as_if_large")
    raylp.write(problem := plant(), "a.shards")
    problem = raylp.read("a.shards") if way == "shards" else problem
    assert problem.block(3).c.tolist() == [1, 9] and problem.block(-3).weight == 0.25
    result = raylp.solve(
        problem, "simplex" if way == "whole" else "ipm", threads=2, store="a.parts"
    )
    assert_is_the_plants(result)
    assert_is_the_plants(stored := raylp.read_result("a.parts"))
    assert (stored.basis, stored.notes, stored.residuals) == (
        result.basis,
        result.notes,
        result.residuals,
    )
    assert len(result.block(0)) == 4  # it is still a tuple of the four vectors
    assert cli("solve", "a.shards", "-o", "a.json").code == 0
    assert_is_the_plants(raylp.read_result("a.json"))


@pytest.mark.parametrize("name", ["solution.json", "solution.csv", "solution.sol"])
def test_any_solution_file_opens_and_is_a_start(name):
    problem, stored = raylp.read(DATA / "v1" / "problem.mps"), raylp.read_result(DATA / "v1" / name)
    assert_optimal(problem, stored, vertex=False)
    assert list(stored.column_table().index) == list(problem.column_names)
    assert raylp.solve(problem, start=DATA / "v1" / name, max_iterations=0).x == pytest.approx(
        stored.x
    )


def test_stored_versions_open_whole():
    old = raylp.read_result(DATA / "v1" / "farm.parts")
    assert old.status == "optimal" and list(old.block(1).column_table().index[:1]) == ["x1"]
    assert_is_the_plants(raylp.read_result(DATA / "v2" / "plant.parts"))
    assert_is_the_plants(raylp.solve(raylp.read(DATA / "v5" / "plant.shards")))


@pytest.mark.parametrize("file", ["blocks.npz", "names.json", "layout.npy"])
def test_a_damaged_answer_is_a_clear_error(file, tmp_path):
    folder = shutil.copytree(DATA / "v2" / "plant.parts", tmp_path / "a.parts")
    (folder / file).write_bytes((folder / file).read_bytes()[:20])
    with pytest.raises(raylp.InputError, match="is damaged"):
        raylp.read_result(folder)


def test_a_stored_answer_starts_a_large_model(as_if_large, tmp_path):
    problem = runpy.run_path(str(ROOT / "examples" / "storage_ring.py"))["model"](6, 3)
    cold = raylp.solve(problem, "ipm", store=tmp_path / "a.parts")
    assert raylp.solve(problem, "ipm", start=tmp_path / "a.parts").iterations < cold.iterations / 2


def test_a_change_makes_no_block_and_stays_in_blocks():
    problem = plant(calls := [])
    fixed = problem.replace(root=problem.root.replace(lower=50, upper=50))
    capped = problem.replace(upper=65)
    assert calls == [] and (fixed.count, capped.count, problem.root.lower[0]) == (4, 4, 0)
    assert raylp.solve(fixed).objective == pytest.approx(155 + 20 + 230 / 4 + 500 / 4)
    assert raylp.solve(capped).root.x == pytest.approx([65])
    assert raylp.solve(problem).root.x == pytest.approx([70])
    dearer = problem.replace(c=2 * problem.c, offset=0)
    assert dearer.count == 4 and raylp.solve(dearer).objective == pytest.approx(2 * 332.5)
    with pytest.raises(raylp.InputError, match=r"replace\(root=problem.root.replace\(lower"):
        problem.replace(lower=[50])
    with pytest.raises(raylp.InputError, match="0 rows and 2 columns, not 0 rows and 1"):
        problem.replace(root=raylp.Problem([1, 2]))
    with pytest.raises(raylp.InputError, match="no block 4"):
        problem.block(4)


def test_a_conflict_has_names_and_makes_only_its_own_blocks():
    problem = plant(calls := [], short=0)
    result = raylp.solve(problem)
    assert "b2_demand" in str(result) and "raylp.conflict" in str(result)
    calls.clear()
    found = raylp.conflict(problem, result)
    assert [problem.row_name(row) for row in found.rows] == ["b2_limit", "b2_demand"]
    assert set(calls) == {2} and found.irreducible


def test_errors_have_the_names():
    with pytest.raises(raylp.InputError, match=r"block 1: row_lower\[1\], of 'demand', is NaN"):
        raylp.solve(plant(demands=[1, np.nan, 1, 1]))
    for weight in (-1, np.nan, np.inf, "1"):
        with pytest.raises(raylp.InputError, match="weight must be"):
            raylp.Block([1], weight=weight)


@pytest.mark.parametrize("seed", range(10))
def test_labels_may_come_in_any_order(seed):
    random = np.random.default_rng(seed)
    columns, rows, shared, linking = (list(names) for names in ("abc", "pq", "uv", "lm"))
    root = raylp.Problem([1, 2], np.eye(2), 1, column_names=shared, row_names=linking)
    shapes = {"A": (rows, columns), "shared": (rows, shared), "linking": (linking, columns)}
    shapes |= {"P": (rows, columns), "c": (columns,), "upper": (columns,), "row_lower": (rows,)}
    data = {key: random.uniform(1, 2, [*map(len, sides)]) for key, sides in shapes.items()}

    def shuffled(key):
        table = (pd.DataFrame if shapes[key][1:] else pd.Series)(data[key], *shapes[key])
        for axis in range(table.ndim * (key != "A")):
            table = table.sample(frac=1, axis=axis, random_state=seed + len(key) + axis)
        return table

    def problem(get):
        def block(k):
            return raylp.Block(
                **{key: get(key) for key in data if key != "P"}, uses={1 - k: get("P")}
            )

        return raylp.Problem.from_blocks(root, block, 2)

    plain, labelled = problem(data.get), problem(shuffled)
    assert (plain.A != labelled.A).nnz == 0 and labelled.column_names[2:5] == (
        "b0_a",
        "b0_b",
        "b0_c",
    )
    for name in ("c", "upper", "row_lower"):
        assert np.array_equal(getattr(plain, name), getattr(labelled, name))


def test_a_block_may_name_only_the_shared_columns_that_it_uses():
    def problem(labels):
        shared = pd.DataFrame([[1.0] * len(labels)], columns=labels)
        root = raylp.Problem([1, 2, 3], column_names=list("uvw"))
        return raylp.Problem.from_blocks(root, lambda k: raylp.Block([9], [[1]], shared, 1), 1)

    assert raylp.solve(problem(["w", "v"])).root.x.tolist() == [0, 1, 0]
    with pytest.raises(raylp.InputError, match="block 0: shared has the unknown label 'z'"):
        raylp.solve(problem(["w", "z"]))


def test_smps_gives_names_probabilities_and_its_sample(cli, tmp_path):
    problem = raylp.read(FARM, scenarios=8, seed=3)
    assert sum(8 * problem.block(k).weight for k in range(problem.count)) == 8
    assert all(name.partition("#")[0] in FARM.read_text() for name in problem.block(1).row_names)
    answer = cli("solve", FARM, "--scenarios", 8, "--seed", 3, "--json").json
    assert answer["sample"] == {"scenarios": 8, "seed": 3}
    tree = raylp.read(write_tree(tmp_path, 4, 2))
    result = raylp.solve(tree, "ipm", threads=4)  # it cuts the tree deeper than these blocks
    part, block = result.block(1), tree.block(1)
    assert tuple(part.column_table().index) == block.column_names and part.weight == 0.5
    assert part.objective == pytest.approx(block.c @ part.x)

"""Blocks that use each other's columns, and borders of any size."""

import re
import runpy
import shutil

import numpy as np
import pytest
from scipy import sparse
from support.block_models import SHAPES, random_blocks
from support.data import DATA, ROOT
from support.oracle import assert_farkas, assert_optimal, assert_ray, highs_solve
from support.smps_trees import write_tree

import raylp
from raylp.engine import Context
from raylp.interior.border_system import BorderSystem, leaves_of
from raylp.interior.fronts import Element, Share

ring = runpy.run_path(str(ROOT / "examples" / "storage_ring.py"))["model"]


@pytest.mark.parametrize("shape", ["chain", "ring", "tree"])
def test_random_models_agree_with_highs(as_if_large, shape):
    seen = set()
    for seed in range(30):
        problem, whole = random_blocks(seed, shape)
        result = raylp.solve(problem, threads=1 + seed % 3)
        seen.add(status := highs_solve(whole)[0])
        assert result.status == status, seed
        if status == "optimal":
            assert_optimal(whole, result, vertex=False)
        else:
            check = assert_farkas if status == "infeasible" else assert_ray
            check(whole, np.array(result.certificate.vector))
    assert seen == {"optimal", "infeasible", "unbounded"}


@pytest.mark.parametrize("shape", SHAPES)
def test_the_whole_model_and_its_shards_are_the_same(shape, cli):
    for seed in range(5):
        problem, whole = random_blocks(seed, shape)
        raylp.write(problem, "a.shards")
        for same in (problem, raylp.read("a.shards")):
            assert (same.A != whole.A).nnz == 0
        assert cli("info", "a.shards", "--json").json["nonzeros"] == whole.A.nnz


@pytest.mark.parametrize("method", ["ipm", "apex", "pdhg"])
def test_a_large_ring_is_stored_and_verified(as_if_large, cli, method, monkeypatch):
    problem = ring(6, 3)
    result = raylp.solve(problem, method, threads=3, store="a.parts")
    raylp.write(problem, "a.shards")
    assert result.status == "optimal" and cli("verify", "a.shards", "a.parts").code == 0
    monkeypatch.undo()
    assert_optimal(problem, result, vertex=False)


def test_shards_of_version_4(cli):
    assert cli("verify", DATA / "v4" / "ring.shards", DATA / "v4" / "ring.json").code == 0


@pytest.mark.parametrize(
    ("uses", "cause"),
    [
        ({9: [[1]]}, "block 2: it uses block 9, but the blocks are 0 to 3"),
        ({-1: [[1]]}, "block 2: it uses block -1"),
        ({0: [[1, 1]]}, "block 2: its matrix on block 0 has 2 columns, but that block has 1"),
        ({3: [[1, 1]]}, "block 2: its matrix on block 3 has 2 columns"),
        ({1: [[1], [1]]}, "block 2: its matrix on block 1 has 2 rows, not 1"),
        ([[1]], "block 2: uses must map the numbers of blocks to matrices"),
    ],
)
def test_a_bad_use_names_both_blocks(uses, cause, tmp_path):
    problem = raylp.Problem.from_blocks(
        raylp.Problem([1]), lambda k: raylp.Block([1], [[1]], uses=uses if k == 2 else None), 4
    )
    for use in (raylp.solve, lambda p: raylp.write(p, tmp_path / "a.shards"), lambda p: p.A):
        with pytest.raises(raylp.InputError, match=cause):
            use(problem)


@pytest.mark.parametrize("seed", range(20))
def test_the_borders_factor_solves_its_system(seed):
    random = np.random.default_rng(seed)
    n, m = random.integers(0, 12, 2) + np.array([1, 0])
    corner = sparse.random_array((m, n), density=0.1, random_state=random)
    K, elements = sparse.block_array([[None, corner.T], [corner, None]]).toarray(), []
    for _ in range(random.integers(1, 9)):
        nodes = np.flatnonzero(random.random(n + m) < random.choice([0, 0.2, 0.9]))
        is_row, M = nodes >= n, random.normal(size=(len(nodes),) * 2)
        S = np.where(is_row[:, None] == is_row, np.where(is_row, 1, -1) * (M @ M.T), M + M.T)
        K[np.ix_(nodes, nodes)] += S
        elements.append(Element.of(nodes, S))

    def total(fronts):
        cut = random.integers(1, max(len(fronts), 2))
        return total(fronts[:cut]) + total(fronts[cut:]) if fronts[1:] else fronts[0]

    leaves, right = leaves_of(corner, [element.nodes for element in elements]), random.random(n + m)
    system = BorderSystem(corner, total([leaf.front() for leaf in leaves]), Context())
    pairs = zip(leaves, elements, strict=True)
    system.shares = total([leaf.front(element, np.ones(n + m)) for leaf, element in pairs])
    system.factor(np.ones(n + m))
    system.shares = Share(np.arange(0), np.zeros(0))
    system.forward(right)
    K += np.diag(np.where(np.arange(n + m) < n, -1.0, 1.0))
    assert K @ system.solution == pytest.approx(right)


def test_neighbours_eliminate_what_they_alone_share_before_the_driver_sees_it(monkeypatch):
    left, factor = [], BorderSystem.factor

    def noting(system, diagonal):
        left.append((len(system.shares.element.nodes), len(diagonal)))
        return factor(system, diagonal)

    monkeypatch.setattr(BorderSystem, "factor", noting)
    result = raylp.solve(ring(8, 5), "ipm", threads=8, vertex="off", presolve=False)
    assert result.status == "optimal" and set(left) == {(10, 40)}


@pytest.mark.parametrize("parent", [lambda k: (k - 1) % 255, lambda k: max(k - 1, 0) // 2])
def test_groups_follow_the_graph_however_the_blocks_are_numbered(
    as_if_large, cli, monkeypatch, parent
):
    place = np.random.default_rng(0).permutation(255)
    number = np.argsort(place)

    def block(k):
        uses = {number[parent(place[k])]: [[0, 0.9]]}
        return raylp.Block([1 + k % 7, 0.1], [[1, -1]], None, 2, 2, linking=[[k % 2, 1]], uses=uses)

    problem = raylp.Problem.from_blocks(raylp.Problem([], None, row_upper=[900]), block, 255)
    result = raylp.solve(problem, "ipm", threads=3, store="a.parts")
    assert int(re.search(r"3 groups with a border of (\d+) columns", result.notes[0])[1]) <= 2 * 8
    raylp.write(problem, "a.shards")
    assert cli("verify", "a.shards", "a.parts").code == 0
    monkeypatch.undo()
    assert_optimal(problem, result, vertex=False)


def test_more_workers_keep_a_chain_in_blocks_and_resume_its_checkpoint(tmp_path):
    problem, how = ring(4, 800), {"vertex": "off", "checkpoint": tmp_path / "saved", "tol": 1e-3}
    raylp.solve(problem, "ipm", threads=1, max_iterations=2, **how)
    result = raylp.solve(problem, "ipm", threads=4, **how)
    assert result.status == "optimal" and "at iteration 2" in result.notes[-1]
    assert result.notes[0] == "blocks: 4 groups with a border of 3200 columns and 0 rows"


def groups_of(size_of, count, threads):
    def block(k):
        return raylp.Block(np.ones(size_of(k)), sparse.eye_array(size_of(k)), row_lower=1)

    sizes = []

    class Looking(raylp.Method):
        blockwise = True

        def iterate(self, lp, start):
            sizes.extend(lp.run(raylp.stage(reduce=raylp.add)(lambda block: [block.rows])))
            raise KeyboardInterrupt

    problem = raylp.Problem.from_blocks(raylp.Problem([1]), block, count)
    raylp.solve(problem, Looking, threads=threads, presolve=False, vertex="off")
    return sizes


def test_groups_follow_the_blocks_measured_sizes():
    assert len(groups_of(lambda k: 40_000 if k == 0 else 5, 500, 2)) == 2
    heavy_start = groups_of(lambda k: 4000 if 0 < k <= 40 else 10, 400, 2)
    assert len(heavy_start) == 2 and max(heavy_start) < 1.2 * min(heavy_start)


def test_a_binary_tree_is_cut_for_every_worker_and_keeps_its_blocks(tmp_path):
    problem = raylp.read(write_tree(tmp_path, 10, 2))
    result = raylp.solve(problem, "ipm", threads=8)
    assert result.notes[0].startswith("blocks: 8 groups")
    assert_optimal(raylp.read(tmp_path / "m.cor"), result)
    assert (problem.count, len(result.block(1).x)) == (2, 2**10 - 1)


def test_a_checkpoint_from_before_trees_were_cut_resumes(cli, tmp_path):
    shutil.copytree(DATA / "v1" / "tree-checkpoint", "saved")
    answer = cli("solve", write_tree(tmp_path, 4, 2), "--checkpoint", "saved", "--json").json
    assert answer["status"] == "optimal" and "at iteration 3" in str(answer["notes"])


def test_a_thousand_periods(tmp_path):
    path = write_tree(tmp_path, 1000, 1)
    stoch = "STOCH b\nINDEP DISCRETE\n RHS N0 1 T0 0.5\n RHS N0 3 T0 0.5\nENDATA\n"
    (tmp_path / "m.sto").write_text(stoch)
    assert raylp.solve(raylp.read(path)).objective == pytest.approx(2 * (1 + 3) / 2)


def write_bet(folder, stoch):
    """The second period sees much noise, and then bets on a fair coin of the third."""
    ks = range(20)
    rows, columns = "".join(f" L N{k}\n" for k in ks), "".join(f" Z{k} N{k} 1\n" for k in ks)
    (folder / "bet.cor").write_text(
        f"NAME bet\nROWS\n N OBJ\n L R1\n{rows} E R3\nCOLUMNS\n X R1 1\n BET R3 1\n{columns}"
        " GAIN OBJ -1 R3 -1\nRHS\n RHS R1 1\nBOUNDS\n LO B BET -1\n UP B BET 1\n FR B GAIN\n"
        "ENDATA\n"
    )
    periods = "TIME bet\nPERIODS\n X R1 T1\n BET N0 T2\n GAIN R3 T3\nENDATA\n"
    (folder / "bet.tim").write_text(periods)
    (folder / "bet.sto").write_text(f"STOCH bet\n{stoch}ENDATA\n")
    return folder / "bet.cor"


INDEPENDENT = "INDEP DISCRETE\n" + "".join(
    f" RHS N{k} {value} T2 0.5\n" for k in range(20) for value in (1, 2)
) + " BET R3 1 T3 0.5\n BET R3 -1 T3 0.5\n"  # fmt: skip
LISTED = "SCENARIOS DISCRETE\n" + "".join(
    f" SC H{k} ROOT 0.001 T2\n RHS N0 {k}\n SC L{k} H{k} 0.001 T3\n BET R3 -1\n" for k in range(500)
)


@pytest.mark.parametrize("stoch", [INDEPENDENT, LISTED], ids=["independent", "listed"])
def test_a_sampled_bet_on_a_fair_coin_is_worth_nothing(stoch, tmp_path):
    path = write_bet(tmp_path, stoch)
    first, again, other = (raylp.read(path, scenarios=200, seed=seed) for seed in (1, 1, 2))
    assert raylp.solve(first).objective == pytest.approx(0, abs=1e-9) and not first.warnings
    assert first.c.sum() == pytest.approx(-1) and 150 <= np.count_nonzero(first.c) <= 200
    assert np.array_equal(first.row_upper, again.row_upper)
    assert not np.array_equal(first.row_upper, other.row_upper)
    assert "know their future" in raylp.read(path, scenarios=2).warnings[0]

"""Rounding in the user's data proves nothing, and a stored answer is verified whole."""

import json

import numpy as np
import pytest
from support.block_models import by_columns
from support.data import EXAMPLE, collection
from support.oracle import assert_ray, close
from support.rolling import with_columns_fixed, with_rows_priced

import raylp

NOISE = 0.3 - (0.1 + 0.2)


@pytest.mark.parametrize("method", ["auto", "simplex", "ipm", "alfamove"])
@pytest.mark.parametrize(
    "data",
    [
        {"c": [1], "row_upper": NOISE},
        {"c": [1], "upper": NOISE},
        {"c": [1], "row_lower": 0.1 + 0.2, "row_upper": 0.3},
        {"c": [NOISE], "row_lower": 1},
    ],
)
def test_noise_is_no_proof(data, method):
    in_blocks = raylp.Problem.from_blocks(
        raylp.Problem([1]), lambda k: raylp.Block(A=[[1]], **data), 2
    )
    for problem in (raylp.Problem(A=[[1]], **data), in_blocks):
        assert raylp.solve(problem, method).status == "optimal"


@pytest.mark.parametrize("unit", [1e-6, 1e-9, 1e-13])
def test_tiny_data_are_judged_in_their_own_scale(unit):
    sides = {"row_lower": [2 * unit, None], "row_upper": [None, unit]}
    tiny_sides = raylp.Problem([1], [[1], [1]], **sides)
    tiny_rows = raylp.Problem([1], [[unit], [unit]], **sides, upper=100)
    for problem in (tiny_sides, tiny_rows, raylp.Problem([1], lower=2 * unit, upper=unit)):
        assert raylp.solve(problem).status == "infeasible"
    assert raylp.solve(raylp.Problem([-unit], [[1]], row_lower=1)).status == "unbounded"


def solvable_model(random):
    """Of six blocks, with inexact data of all sizes, and an optimum at a degenerate vertex."""
    blocks = np.append([-1] * 3, np.arange(6).repeat(6))
    touched = (blocks == np.arange(6).repeat(5)[:, None]) | (blocks < 0)
    A = random.normal(size=touched.shape) * touched * (random.random(touched.shape) < 0.5)
    x = random.random(39) * (random.random(39) < 0.6) * 10.0 ** random.integers(0, 6)
    y = random.normal(size=30) * 10.0 ** random.integers(0, 5)
    c = y @ A + (x == 0) * random.random(39)
    return raylp.Problem(c, A, A @ x, A @ x), blocks


@pytest.mark.parametrize("seed", range(40))
def test_a_solved_model_keeps_its_optimum_when_parts_are_fixed_or_priced(seed):
    random = np.random.default_rng(seed)
    problem, blocks = solvable_model(random)
    result, fixed = raylp.solve(problem), (random.random(39) < 0.5) & (blocks >= 0)
    for changed, columns in (
        (with_columns_fixed(problem, result, fixed), blocks[~fixed]),
        (with_rows_priced(problem, result, random.random(30) < 0.5), blocks),
    ):
        for again in (raylp.solve(changed), raylp.solve(by_columns(changed, columns)[0], "ipm")):
            assert again.status == "optimal" and close(again.objective, result.objective)


@pytest.mark.parametrize(
    ("path", "expected"), collection("netlib", lambda row: int(row["columns"]) <= 1100)
)
def test_so_does_small_netlib(path, expected):
    problem, random = raylp.read(path), np.random.default_rng(0)
    result = raylp.solve(problem)
    for changed in (
        with_columns_fixed(problem, result, random.random(problem.columns) < 0.5),
        with_rows_priced(problem, result, random.random(problem.rows) < 0.5),
    ):
        again = raylp.solve(changed)
        assert again.status == "optimal" and close(again.objective, float(expected["objective"]))


@pytest.mark.parametrize("name", ["reduced_costs", "row_activities"])
@pytest.mark.parametrize("model", [EXAMPLE, EXAMPLE.with_name("farm.cor")])
def test_verify_works_out_the_other_vectors_again(cli, model, name):
    assert cli("solve", model, "-o", "a.parts").code == cli("verify", model, "a.parts").code == 0
    np.load(f"a.parts/{name}.npy", mmap_mode="r+")[-1] += 1
    run = cli("verify", model, "a.parts")
    assert run.code == 5 and f"the stated {name.replace('_', ' ')} differ" in run.out


def test_the_oracle_refuses_a_ray_of_zeros():
    with pytest.raises(AssertionError):
        assert_ray(raylp.Problem([-1], [[1]]), np.zeros(1))


@pytest.mark.parametrize("name", ["reduced_costs", "row_activities"])
@pytest.mark.parametrize(
    ("damage", "cause"),
    [(lambda v: v[1:], "entries, but the problem needs"), (lambda v: v * np.nan, "is nan")],
)
def test_verify_reads_every_stored_vector(cli, tmp_path, name, damage, cause):
    for output in ("a.json", "a.parts"):
        assert cli("solve", EXAMPLE, "-o", output).code == cli("verify", EXAMPLE, output).code == 0
    stored, damaged = json.loads((tmp_path / "a.json").read_text()), f"a.parts/{name}.npy"
    np.save(damaged, damage(np.load(damaged)))
    stored[name] = [None if np.isnan(value) else value for value in np.load(damaged).tolist()]
    (tmp_path / "a.json").write_text(json.dumps(stored))
    for output in ("a.json", "a.parts"):
        run = cli("verify", EXAMPLE, output)
        assert run.code == 2 and name in run.err and cause in run.err

"""What an earlier release stored must open whole. The samples are never written again."""

import json
import shutil

import pytest
from support.data import DATA

V1 = DATA / "v1"
PROBLEM = V1 / "problem.lp"


@pytest.mark.parametrize("name", ["solution.json", "solution.csv", "solution.sol"])
@pytest.mark.parametrize("problem", ["problem.lp", "problem.shards", "problem.mtx", "problem.mps"])
def test_solutions_and_problems(cli, problem, name):
    run = cli("verify", V1 / problem, V1 / name)
    assert run.code == 0 and "objective 23" in run.out


def test_dense_shards(cli):
    assert cli("verify", V1 / "dense.shards", V1 / "dense.json").code == 0


def test_checkpoint(cli):
    shutil.copy(V1 / "checkpoint.json", ".")
    answer = cli("solve", PROBLEM, "--checkpoint", "checkpoint.json", "--json").json
    assert answer["objective"] == pytest.approx(23) and "resumed" in answer["notes"][-1]


def test_checkpoint_of_version_2(cli):
    shutil.copy(DATA / "v2" / "checkpoint.json", ".")
    before = json.loads((DATA / "v2" / "checkpoint.json").read_text())["iterations"]
    answer = cli("solve", PROBLEM, "--checkpoint", "checkpoint.json", "--json").json
    assert (answer["objective"], answer["iterations"]) == (23, before)
    assert "auto chose simplex: the start has a basis" in answer["notes"]


def test_config(cli):
    answer = cli("solve", "--config", V1 / "config.yaml", "--json").json
    assert (answer["method"], answer["objective"]) == ("alfamove", pytest.approx(23))


@pytest.mark.parametrize(
    ("flag", "name", "last"), [("--updates", "updates.jsonl", 13), ("--drift", "drift.yaml", 33)]
)
def test_updates(cli, flag, name, last):
    run = cli("track", PROBLEM, flag, V1 / name)
    assert json.loads(run.out.splitlines()[-1])["objective"] == pytest.approx(last)


def test_a_newer_version_is_refused_by_name(cli, tmp_path):
    newer = {**json.loads((V1 / "solution.json").read_text()), "format_version": 99}
    (tmp_path / "a.json").write_text(json.dumps(newer))
    assert "format version 99" in cli("verify", PROBLEM, "a.json").err


def test_shards_of_version_3_with_an_answer_and_a_checkpoint_in_parts(cli):
    shards = DATA / "v3" / "farm.shards"
    assert cli("verify", shards, V1 / "farm.parts").code == 0
    shutil.copytree(V1 / "farm-checkpoint", "saved")
    answer = cli("solve", shards, "--checkpoint", "saved", "--json").json
    assert answer["status"] == "optimal" and "at iteration 3" in str(answer["notes"])

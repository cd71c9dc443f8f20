import csv
import json
import os
import pty
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support.data import EXAMPLE
from support.oracle import highs_solve, quiet_highs

import raylp

OPTIMUM = highs_solve(raylp.read(EXAMPLE))[1]
KEYS = """format_version status objective method iterations seconds backend workers rounds residuals
    x row_duals reduced_costs certificate warnings"""


def test_the_summary_names_variables_and_prices(cli):
    run = cli("solve", EXAMPLE, "--duals")
    assert run.code == 0 and run.out.startswith("optimal")
    assert all(word in run.out for word in ("tables", "reduced cost", "wood", "shadow price"))
    assert "iteration" in run.err and "\x1b" not in run.out + run.err


def test_json_has_the_promised_keys(cli):
    answer = cli("solve", EXAMPLE.with_suffix(".mtx"), "--method", "alfamove", "--json").json
    assert answer.keys() >= set(KEYS.split())
    assert (answer["objective"], answer["backend"]) == (pytest.approx(-OPTIMUM), "local")


def test_flags_beat_the_config_which_beats_the_defaults(cli):
    Path("c.yaml").write_text(f"problem: {EXAMPLE}\nmethod: apex\nmax-iterations: 1\ntol: 1e-5")
    assert cli("solve", "--config", "c.yaml").code == 5
    answer = cli("solve", "--config", "c.yaml", "--max-iterations", 99, "--json").json
    assert (answer["status"], answer["method"]) == ("optimal", "apex")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tol: 1e-5\nmetod: apex", "line 2: unknown key 'metod'; did you mean 'method'?"),
        ("tol: 0,001", "line 1: tol must be a number"),
        ("tol: 1e-5\ntol: 1e-6", "line 2: tol is given twice"),
        ("method: !!python/object/apply:os.getcwd []", "line 1: method takes one value"),
        ("method: [", "line 1: is not valid YAML"),
        ("- apex", "line 1: expected lines of 'key: value'"),
        ("format_version: 2", "line 1: has config format version 2"),
    ],
)
def test_a_bad_config_is_refused(cli, text, message):
    Path("c.yaml").write_text(text)
    run = cli("solve", EXAMPLE, "--config", "c.yaml")
    assert run.code == 2 and f"c.yaml, {message}" in run.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["slove"], "did you mean 'solve'"),
        (["solve", EXAMPLE, "--metod", "apex"], "did you mean '--method'"),
        (["solve", EXAMPLE, "--set", "variant"], "KEY=VALUE"),
        (["solve", "none.mps"], "none.mps: no such file"),
        (["solve", EXAMPLE, "-o", "nowhere/a.json"], "there is no folder"),
        (["solve", EXAMPLE, "-o", "a.xlsx"], "unknown extension"),
        (["solve", EXAMPLE, "--plot", "a.gif"], ".png or .svg"),
        (["generate", "tal", "--rows", 5, "--columns", 2, "-o", "a.lp"], "did you mean 'tall'"),
    ],
)
def test_bad_usage_exits_2(cli, words, message):
    run = cli(*words)
    assert (run.code, run.out) == (2, "") and message in run.err


def test_no_input_is_overwritten(cli):
    for path in EXAMPLE.parent.glob("workshop*"):
        shutil.copy(path, ".")
    Path("link.csv").symlink_to("workshop_b.mtx")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert cli("solve", "workshop.mtx", "--trace", "link.csv").code == 2
    assert cli("convert", "workshop.lp", "./workshop.lp").code == 2
    assert cli("convert", "workshop.mtx", "workshop_c.mtx").code == 2
    assert before == {path: path.read_bytes() for path in Path().iterdir()}


@pytest.mark.parametrize("name", ["a.json", "a.csv", "a.sol", "a.json.gz"])
def test_a_solution_verifies_and_restarts(cli, name):
    assert cli("solve", EXAMPLE, "-o", name).code == 0
    assert cli("verify", EXAMPLE, name).code == 0
    assert (
        cli("solve", EXAMPLE, "--start", name, "-m", "alfamove", "--json").json["iterations"] <= 1
    )


def test_highs_reads_our_solution(cli):
    cli("solve", EXAMPLE, "-o", "a.sol")
    solver = quiet_highs()
    solver.readModel(str(EXAMPLE))
    solver.readSolution("a.sol", 0)
    assert raylp.read(EXAMPLE).c @ solver.getSolution().col_value == pytest.approx(OPTIMUM)


@pytest.mark.parametrize(
    "forgery",
    [
        {"objective": 1e6},
        {"x": [45, 32, 30], "objective": None},
        {"x": [0, 0, 0], "objective": 0},
        {"row_duals": [0, 0, 0, 0]},
        {"status": "infeasible", "certificate": {"vector": [-1, -1, -1, -1]}},
        {"status": "unbounded", "certificate": {"vector": [1, 0, 0]}},
    ],
    ids=str,
)
def test_verify_refuses_a_forgery(cli, forgery):
    Path("a.json").write_text(json.dumps({**cli("solve", EXAMPLE, "--json").json, **forgery}))
    run = cli("verify", EXAMPLE, "a.json")
    assert run.code == 5 and run.out.startswith("not verified")


def test_conflicts_and_runaways_are_named(cli):
    Path("i.lp").write_text("min\n x\nst\n low: x + y >= 5\n high: x + y <= 2\n idle: x <= 9\nend")
    run = cli("solve", "i.lp")
    assert run.code == 3 and "low" in run.out and "high" in run.out and "idle" not in run.out
    Path("u.lp").write_text(
        "max\n runner + capped\nst\n r: capped - runner <= 1\nbounds\n capped <= 1\nend"
    )
    run = cli("solve", "u.lp")
    assert run.code == 4 and "runner" in run.out and "capped" not in run.out


def test_names_stay_text(cli):
    names = ["=SUM(A1)", "[bold]$x$", "\x1b[31m"]
    raylp.write(raylp.Problem([1, 2, 3], [[1, 1, 1]], 1, 2, column_names=names), "n.shards")
    run = cli("solve", "n.shards", "-o", "a.csv", "--trace", "t.csv")
    assert "[bold]$x$" in run.out and "\x1b" not in run.out
    assert "'=SUM(A1)" in Path("a.csv").read_text() and "'=SUM(A1)" in Path("t.csv").read_text()


def test_the_trace_has_every_step(cli):
    cli("generate", "klee-minty", "--columns", 5, "-o", "k.mps")
    cli("solve", "k.mps", "-m", "alfamove", "--no-scale", "--trace", "t.csv")
    steps = list(csv.DictReader(Path("t.csv").read_text().splitlines()))
    assert [int(step["iteration"]) for step in steps] == list(range(1, 10))
    assert float(steps[-1]["x5"]) == pytest.approx(3125)


@pytest.mark.parametrize("method", ["sm6", "nslp"])
@pytest.mark.parametrize("columns", [2, 3, 5])
def test_plots(cli, method, columns):
    cli("generate", "tall", "--rows", 30, "--columns", columns, "-o", "t.mps")
    assert cli("solve", "t.mps", "-m", method, "--plot", "p.svg").code == 0
    assert ("<!-- path -->" in Path("p.svg").read_text()) == (columns <= 3)


def test_compare(cli):
    rows = cli("compare", EXAMPLE, "--json", "--plot", "c.png").json["results"]
    assert [row["method"] for row in rows if row["status"] == "refused"] == ["benders"]
    assert [row["objective"] for row in rows if row["objective"]] == pytest.approx([OPTIMUM] * 7)
    plugin = "--plugin", EXAMPLE.with_name("seesaw.py")
    rows = cli("compare", EXAMPLE, "--methods", "ipm", *plugin, "--json").json["results"]
    assert [row["method"] for row in rows] == ["ipm", "seesaw"]
    assert Path("c.png").read_bytes().startswith(b"\x89PNG")


def test_info_and_methods(cli):
    facts = cli("info", EXAMPLE, "--json").json
    assert (facts["rows"], facts["nonzeros"], facts["row_kinds"]) == (4, 12, {"at most": 4})
    assert "default | paper" in cli("methods", "apex").out


def test_a_missing_extra_gives_the_command(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    assert 'pip install ".[plot]"' in cli("solve", EXAMPLE, "--plot", "p.png").err


def test_ctrl_c_writes_the_best_point(cli):
    cli("generate", "sparse", "--rows", 5000, "--columns", 5000, "-o", "s.shards")
    command = ["raylp", "solve", "s.shards", "-m", "pdhg", "--tol", "1e-13", "-o", "a.json"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL) as process:
        process.stderr.readline()
        process.send_signal(signal.SIGINT)
        assert b"Traceback" not in process.stderr.read()
        assert process.wait() == 130
    answer = json.loads(Path("a.json").read_text())
    assert (answer["status"], len(answer["x"])) == ("interrupted", 5000)


def test_a_terminal_gets_the_live_display():
    ours, theirs = pty.openpty()
    environment = {**os.environ, "TERM": "xterm", "COLUMNS": "80"}
    command = ["raylp", "solve", EXAMPLE]
    subprocess.run(command, stdout=theirs, stderr=theirs, env=environment, check=True)
    os.close(theirs)
    shown = b""
    while b"shelves" not in shown:
        shown += os.read(ours, 4096)
    os.close(ours)
    assert b"\x1b[" in shown and b"iteration" in shown and b"optimal" in shown


def test_a_checkpoint_resumes_its_own_problem_only(cli):
    cli("generate", "tall", "--rows", 200, "--columns", 20, "-o", "t.mps")
    command = "solve", "t.mps", "-m", "alfamove", "--checkpoint", "c.json", "--json"
    assert cli(*command, "--max-iterations", 5).code == 5
    assert "at iteration 5" in cli(*command).json["notes"][-1]
    run = cli("solve", EXAMPLE, "--checkpoint", "c.json")
    assert run.code == 2 and "another problem" in run.err

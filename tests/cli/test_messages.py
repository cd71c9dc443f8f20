"""What people see when things are slow, odd or wrong."""

import logging
import re
import subprocess
import sys
from pathlib import Path

import pytest
from support.data import EXAMPLE

import raylp

LP = EXAMPLE.with_suffix(".lp")


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["solve", LP, "--tol", "-1e-3"], "tol must be above 0"),
        (["solve", LP, "--start", LP], "is not a number"),
        (["track", LP, "--updates", "-", "--budget", "-1"], "--budget must not be negative"),
        (["solve", LP, "--start", "a.json", "-o", "a.json"], "--checkpoint"),
    ],
)
def test_errors_name_the_mistake(cli, words, said):
    run = cli(*words)
    assert run.code == 2 and said in run.err


def test_auto_is_explained(cli):
    assert "races simplex against ipm" in cli("methods", "auto").out


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs /dev/full")
def test_a_full_disk_on_standard_output():
    with Path("/dev/full").open("w") as full:
        command = [sys.executable, "-m", "raylp", "solve", LP, "-q"]
        run = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True, check=False)
    assert (run.returncode, run.stderr) == (1, "error: standard output: No space left on device\n")


def test_a_narrow_terminal_breaks_no_number(cli, monkeypatch):
    raylp.write(raylp.generate("tall", 30, 3), name := "a-model-with-a-rather-long-name.mps")
    value = f"{raylp.solve(raylp.read(name)).objective:.10g}"
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(type(sys.stdout), "isatty", lambda _: True, raising=False)
    out = cli("compare", name, LP, "--methods", "simplex").out
    assert name in out and value in out
    assert "{" not in cli("track", LP, "--updates", LP.with_name("updates.jsonl")).out


def test_the_log_reaches_the_logger(caplog):
    with caplog.at_level(logging.INFO, "raylp"):
        raylp.solve(raylp.read(LP))
    assert "4 rows, 3 columns" in caplog.messages[0] and "objective 2590" in "".join(
        caplog.messages
    )


def test_a_terminal_breaks_no_word_of_a_warning(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    monkeypatch.setattr(type(sys.stderr), "isatty", lambda _: True, raising=False)
    lines = cli("solve", LP, "-q", "--ranging", "--time-limit", 0).err.splitlines()
    assert len(lines) > 1 and "there is no optimal basis" in re.sub(
        r"\x1b\[\d+m", "", " ".join(lines)
    )

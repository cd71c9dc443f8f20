"""An installed plugin gets all that a bundled method does."""

import ast
import json
import re
import shutil
import subprocess
import sys

import pytest
from support.data import ROOT
from support.oracle import assert_optimal, highs_solve

import raylp
from raylp.engine.registry import find


def test_it_wins_a_race_takes_warm_starts_and_is_kept_by_a_tracker(tmp_path):
    shutil.copy(ROOT / "tests" / "support" / "outside.py", tmp_path)
    (info := tmp_path / "outside-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: outside\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[raylp.methods]\nstranger = outside:Stranger\n")
    report = json.loads(subprocess.check_output([sys.executable, tmp_path / "outside.py"]))
    objectives, notes, timed = zip(*report["answers"], strict=True)

    assert "auto races stranger against ipm" in "".join(report["log"])
    assert "auto chose stranger: it ended first" in notes[0] and all(timed)
    assert all("auto chose stranger: the start has a basis" in each for each in notes[1:])
    # A race's solvers end with it. Then one serves three updates, until the matrix changes.
    assert re.findall(r"run (\d) of", "".join(report["log"])) == list("111231")
    problem = raylp.generate("two-stage", 6, 3)
    dearer = problem.replace(c=problem.c + 0.5)
    solved = problem, dearer, dearer, dearer.replace(upper=500), problem.replace(upper=500)
    assert objectives[:5] == pytest.approx([highs_solve(each)[1] for each in solved])


def test_an_older_plugins_own_prepare_is_left_alone():
    class Older(find("alfamove")):
        def prepare(self, lp, something_else):
            raise AssertionError("only the plugin itself may call this")

    problem = raylp.generate("tall", 30, 3)
    with raylp.Tracker(problem, Older) as tracker:
        assert_optimal(problem, tracker.solve())


def test_the_framework_names_a_bundled_method_only_in_defaults_and_help():
    names = re.compile(r"\b(simplex|ipm|pdhg|nslp|alfamove|apex|sm6)\b")
    found = set()
    for path in (ROOT / "raylp").rglob("*.py"):
        tree = ast.parse(path.read_text())
        docs = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        texts = (n for n in ast.walk(tree) if isinstance(n, ast.Constant) and id(n) not in docs)
        if any(isinstance(text.value, str) and names.search(text.value) for text in texts):
            found.add(path.relative_to(ROOT / "raylp").as_posix())
    # The tracker's default, twice; the help on auto; and SciPy's own method names.
    assert found == {"tracking/tracker.py", "cli/track.py", "cli/methods.py", "interop/scipy.py"}

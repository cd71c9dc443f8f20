"""Every ``sh`` and ``python`` block of the docs runs, page by page and in order.

``bash`` blocks need a cluster, the network or a long time; the benchmarks get a short run here.
"""

import re
import shutil
import subprocess
import sys

import pytest
from support.data import EXAMPLE, ROOT

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def blocks(page, languages):
    return re.findall(rf"^```({languages})\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


# They start Ray several times, or heavy libraries.
SLOW = "cluster.md", "layers.md", "stochastic.md", "usage.md"
WITH_CODE = [
    pytest.param(page, id=page.name, marks=pytest.mark.ci if page.name in SLOW else ())
    for page in PAGES
    if blocks(page, "sh|python")
]


@pytest.mark.parametrize("page", WITH_CODE)
def test_the_blocks_run(page, tmp_path):
    for name in ("examples", "configs"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for language, code in blocks(page, "sh|python"):
        shell = ["bash", "-euo", "pipefail"] if language == "sh" else [sys.executable]
        run = subprocess.run([*shell, "-c", code], cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, f"{code}\n{run.stdout}\n{run.stderr}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists() and (not anchor or anchor in anchors(target)), (name, anchor)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]


def test_the_readmes_first_command_solves_the_example():
    last_part = (
        blocks(ROOT / "README.md", "bash")[0][1].rpartition("&&")[2].replace(".venv/bin/", "")
    )
    assert subprocess.check_output(last_part.split(), cwd=ROOT).startswith(b"optimal")


def test_the_first_page_shows_the_model_and_its_answer_as_they_are(cli):
    model, _, tables, _ = (text for _, text in blocks(ROOT / "docs" / "first-solve.md", "text"))
    assert model == EXAMPLE.read_text() and tables in cli("solve", EXAMPLE, "--duals").out


def test_the_tutorial_shows_the_example_as_it_is():
    shown = [code for _, code in blocks(ROOT / "docs" / "plugins.md", "python")]
    for name in ("seesaw.py", "plain_benders.py"):
        assert (ROOT / "examples" / name).read_text() in shown


@pytest.mark.ci
def test_the_benchmarks_run():
    suites = "growth", "tracking", "reading", "klee-minty"
    command = [sys.executable, "-m", "benchmarks", *suites, "--size", "0.02", "--repeats", "1"]
    command += ["--limit", "0.3"]
    assert "100 of 100" in subprocess.check_output(command, cwd=ROOT, text=True)

"""The log, the timings, and callbacks that leave the solve as it is."""

import csv
import re
import subprocess
import threading

import pytest

import raylp

RACED = raylp.generate("energy", 100, 4)


def test_the_log_tells_the_whole_solve_in_80_columns():
    lines = []
    result = raylp.solve(RACED, verbose=lines.append)
    story = (
        rf"model: {RACED.rows:,} rows.*presolved: [\d,]+ rows.*auto races simplex against ipm.*"
        r"\nsimplex +dual.*\nipm +factor: [\d,]+ nonzeros.*\nipm +path +1 .*"
        rf"optimal, objective {result.objective:.12g}.*seconds: read"
    )
    assert re.search(story, "\n".join(lines), re.DOTALL), lines
    assert max(map(len, lines)) == 80


def test_long_work_is_named_with_its_progress(monkeypatch):
    monkeypatch.setattr("raylp.engine.context._SILENCE_SECONDS", -1e9)
    monkeypatch.setattr("raylp.simplex.phases.SLICE_WORK", 1e5)
    lines = []
    raylp.solve(RACED, "ipm", verbose=lines.append)
    for activity in ("presolve", "ordering a factor of", r"crossover: \d+ pivots, [1-9][\d,]* var"):
        assert any(re.search(activity, line) for line in lines), activity


def test_timings_add_up(tmp_path):
    raylp.write(RACED, tmp_path / "p.mps")
    for method in ("auto", "ipm"):
        result = raylp.solve(raylp.read(tmp_path / "p.mps"), method)
        phases = "read start-up presolve order method crossover check"
        assert list(result.timings) == phases.split() and min(result.timings.values()) > 0
        assert sum(result.timings.values()) == pytest.approx(
            result.seconds + result.timings["read"]
        )


@pytest.mark.parametrize("threads", [1, 2])
def test_a_callback_changes_nothing_and_stays_in_the_callers_thread(threads):
    seen = set()

    def callback(step):
        seen.add((step.method, threading.get_ident()))
        assert step.iteration % 50 or step.residuals.primal >= 0

    plain, watched = raylp.solve(RACED), raylp.solve(RACED, callback=callback, threads=threads)
    assert (watched.method, watched.iterations) == (plain.method, plain.iterations)
    assert (watched.x == plain.x).all()
    assert seen == {(method, threading.get_ident()) for method in ("simplex", "ipm")}


def test_a_trace_and_a_plot_show_the_same_solve(cli, tmp_path):
    raylp.write(RACED, "p.mps")
    plain = cli("solve", "p.mps", "--json").json
    shown = cli("solve", "p.mps", "--json", "--trace", "t.csv", "--plot", "p.svg").json
    assert (shown["method"], shown["x"]) == ("ipm", plain["x"])
    steps = list(csv.DictReader((tmp_path / "t.csv").read_text().splitlines()))
    assert [int(step["iteration"]) for step in steps] == list(range(1, plain["iterations"] + 1))
    picture = (tmp_path / "p.svg").read_text()
    assert all(f"<!-- {word}" in picture for word in ("seconds", "gap", "path", "simplex: error"))


def test_a_plot_is_written_though_nobody_reads_the_report(tmp_path):
    raylp.write(RACED, tmp_path / "p.mps")
    subprocess.run("raylp solve p.mps --all --plot p.png 2>&1 | true", shell=True, cwd=tmp_path)
    assert (tmp_path / "p.png").exists()


def test_a_stopped_race_claims_no_winner_and_keeps_the_gap():
    result = raylp.solve(RACED, callback=lambda step: step.method == "ipm" and step.iteration == 12)
    assert result.status == "interrupted" and result.residuals.gap > 0
    assert "ended first" not in " ".join(result.notes) and "no method ended" in result.notes[-1]


def test_a_model_that_presolve_empties_needs_no_choice():
    result = raylp.solve(raylp.Problem([1, 2], [[1, 0], [0, 1]], row_lower=1))
    assert (result.objective, result.notes) == (3, ("presolve left 0 rows and 0 columns",))

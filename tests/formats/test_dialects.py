"""Files as other tools write them, and ours as other tools read them."""

import gzip
import io
import json
import re
import shutil
import subprocess
import sys
import tarfile
import tracemalloc
from pathlib import Path

import highspy
import numpy as np
import pytest
from support.data import EXAMPLE, collection

import raylp

MPS = """NAME
ROWS
 N  cost
 L  a
{rows}COLUMNS
    x         cost      -2             a         1
{columns}RHS
{rhs}
{more}ENDATA
"""


def mps(rows="", columns="", rhs="    rhs       a         6", more=""):
    return MPS.format(rows=rows, columns=columns, rhs=rhs, more=more)


def lp(objective="2 x", rows=" a: x <= 6", more=""):
    return f"Maximize\n gain: {objective}\nSubject To\n{rows}\n{more}End\n"


MARKED = "    m  'MARKER'  'INTORG'\n    y  cost  -5\n    z  cost  -1\n    m  'MARKER'  'INTEND'\n"


@pytest.mark.parametrize(("path", "row"), collection("dialects"))
def test_the_collected_dialects(cli, path, row):
    run = cli("solve", path, *row["flags"].split(), "--json")
    assert row["must_mention"] in run.err
    if row["status"] == "optimal":
        assert run.json["objective"] == pytest.approx(float(row["objective"]))
    assert (run.code == 2) == (row["status"] == "error")


@pytest.mark.parametrize(
    ("text", "optimum", "warning"),
    [
        (mps(rhs="    *B*       a         6"), -12, ""),
        (mps(rhs="    rhs a 6\n  * a 9\n  *see table 3\n*B* a 1"), -12, ""),
        (mps(rows=" L  b $ spare\n", columns="    x  b  1 $note\n", rhs="    rhs a 6 b 4"), -8, ""),
        (
            mps(
                rows=" L  $b\n",
                columns="    y  a  1  $b  1\n    y cost -3\n",
                rhs="    rhs a 6 $b 2",
            ),
            -14,
            "",
        ),
        (mps(rows=" L  b\n", columns="              b         1\n"), 0, ""),
        (mps(rows="LAZYCONS\n L  b\n", columns="    x  b  2\n", rhs="    rhs a 6 b 4"), -4, ""),
        (mps(more="BOUNDS\n FR bnd spare\nSOS\n"), -12, "'spare' appears only in BOUNDS"),
        (mps(columns=MARKED, more="BOUNDS\n UP bnd z 3\n"), -20, "'y' is marked integer"),
        (lp("2d+3y", " a: d+y<=6"), 18, ""),
        (lp("2 x-ray", " a: x-ray <= 6"), 12, "'x-ray' is read as a difference"),
        (lp("x + y", " a: x-y <= 1\n b: y <= 2"), 5, ""),
        (lp("2_x", " a: _x <= 6"), 12, "'2_x' is read as 2 times"),
        (lp("2 v[[1,2]]+w[1]", " a: v[[1,2]]+w[1] <= 6"), 12, ""),
        (lp(rows=" a: x <= 6\n a: x <= 5"), 10, "row 'a' repeats"),
        (lp(rows=" x<=6: x <= 6\nLazy Constraints\n b: x <= 4", more="sos\n"), 8, ""),
        (lp("-x", "first:\n x <= 6\nbounds:\n x >= -4"), 0, ""),
        (lp("-x", more="Bounds:\n x >= -4\n"), 4, ""),
    ],
)
def test_each_kind_of_dialect(tmp_path, text, optimum, warning):
    (tmp_path / "p").write_text(text)
    problem = raylp.read(tmp_path / "p", relax=True)
    assert warning in " ".join(problem.warnings) and bool(warning) == bool(problem.warnings)
    assert raylp.solve(problem).objective == (None if "x-ray" in text else optimum)


def test_lp_solve_is_refused_by_name(cli):
    Path("p.lp").write_text("min: 3 x;\nc: x >= 1;\n")
    assert "lp_solve" in cli("solve", "p.lp").err


def test_a_suitesparse_download_and_standard_input(cli, monkeypatch):
    Path("set").mkdir()
    for path in EXAMPLE.parent.glob("workshop*.mtx"):
        shutil.copy(path, "set")
    with tarfile.open("set.tar.gz", "w:gz") as archive:
        archive.add("set")
    packed = io.BytesIO(gzip.compress(EXAMPLE.with_suffix(".lp").read_bytes()))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(packed))
    found = [
        abs(cli("solve", name, "--json").json["objective"]) for name in ("set", "set.tar.gz", "-")
    ]
    assert found == [2590] * 3
    assert "name workshop.mtx" in cli("solve", "set/workshop_b.mtx").err
    Path("cut.tar").write_bytes(gzip.decompress(Path("set.tar.gz").read_bytes())[:3700])
    assert cli("solve", "cut.tar").code == 2


def test_matrix_market_duplicates_add_up_and_sizes_are_checked_first(tmp_path):
    for name, text in {"": "1 1 2\n1 1 1\n1 1 3", "_b": "1 1\n8", "_c": "1 1\n1"}.items():
        (tmp_path / f"p{name}.mtx").write_text(text)
    problem = raylp.read(tmp_path / "p.mtx")
    assert raylp.solve(problem).objective == 2 and "add up" in problem.warnings[0]
    (tmp_path / "p.mtx").write_text("199999999 1 1\n1 1 1")
    tracemalloc.start()
    with pytest.raises(raylp.InputError, match="size mismatch"):
        raylp.read(tmp_path / "p.mtx")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1e7


def highs_on(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(path))
    solver.run()
    return solver


@pytest.mark.parametrize("name", ["a.json", "a.csv", "a.sol", "sparse.sol"])
def test_solutions_are_matched_by_name(cli, name):
    Path("p.lp").write_text(lp("3 x + 2 y + 0 z", " a: x + y + z <= 8\n b: x - y <= 4"))
    Path("q.lp").write_text(lp("0 z + 2 y + 3 x", " b: x - y <= 4\n a: x + y + z <= 8"))
    if name == "sparse.sol":
        highs_on("p.lp").writeSolution(name, 4)
    else:
        cli("solve", "p.lp", "-o", name)
    assert cli("verify", "q.lp", name).code == 0


@pytest.mark.parametrize("line_end", [" \n", "\t\r\n", "\n  "])
def test_blanks_around_the_lines_of_a_highs_solution_change_nothing(cli, line_end):
    cli("solve", EXAMPLE, "-o", "a.sol")
    Path("b.sol").write_bytes(Path("a.sol").read_bytes().replace(b"\n", line_end.encode()))
    assert cli("verify", EXAMPLE, "b.sol").out.startswith("verified: optimal, with objective 2590")
    assert cli("solve", EXAMPLE, "--start", "b.sol", "--json").json["iterations"] == 0


def test_a_legacy_update_stream_is_warned_of(cli):
    Path("u.jsonl").write_bytes('{"id": "café", "c": {"0": 1}}'.encode("cp1252"))
    run = cli("track", EXAMPLE.with_suffix(".lp"), "--updates", "u.jsonl")
    assert "Windows-1252" in run.err and json.loads(run.out.splitlines()[1])["id"] == "café"


AWKWARD = raylp.Problem(
    [3, 2, -1],
    [[1, 1, 1], [1, -1, 0]],
    [2, -np.inf],
    [8, 4],
    [0, 0, -2],
    sense="max",
    offset=7,
    row_names=["e2", "a <= b"],
    column_names=["E11", "two words", "constant"],
)


def other_solvers_optimum(solver, path):
    if solver == "highs":
        return highs_on(path).getObjectiveValue()
    if not shutil.which(solver):
        pytest.skip(f"{solver} is not installed")
    out = path.with_name("out")
    kind = "--lp" if path.suffix == ".lp" else "--freemps"
    words = [kind, path, "-o", out] if solver == "glpsol" else [path, "solve", "solution", out]
    subprocess.run([solver, *words], capture_output=True, check=False)
    found = out.exists() and re.search(r"(?:obj =|objective value) (\S+)", out.read_text())
    return float(found[1]) if found else None


@pytest.mark.parametrize(
    ("solver", "name"), [("highs", "HiGHS"), ("glpsol", "GLPK"), ("cbc", "CBC")]
)
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(("sense", "offset"), [("max", 7), ("min", 7), ("min", 0)])
def test_others_read_what_we_write_or_we_warn(tmp_path, solver, name, suffix, sense, offset):
    problem, path = AWKWARD.replace(sense=sense, offset=offset), tmp_path / f"p{suffix}"
    warned, optimum = name in " ".join(raylp.write(problem, path)), raylp.solve(problem).objective
    back = raylp.read(path)
    assert (back.columns, back.offset, raylp.solve(back).objective) == (3, offset, optimum)
    assert warned != (other_solvers_optimum(solver, path) == pytest.approx(optimum))
    assert suffix == ".mps" or not re.search(r"\s[eE]\d", path.read_text())


def test_control_characters_in_names_reach_no_file(cli):
    Path("p.lp").write_text(lp("2 x\x1b\x9b", " a\x07: x\x1b\x9b <= 6"))
    for name in ("a.csv", "a.sol", "a.json"):
        cli("solve", "p.lp", "--no-presolve", "-o", name, "--trace", "t.csv")
        assert not re.search("[\x1b\x07\x9b]", Path(name).read_text() + Path("t.csv").read_text())
        assert cli("verify", "p.lp", name).code == 0


@pytest.mark.parametrize(
    "resave",
    [
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace(",", "\t"),
        lambda text: text.replace(",", ", ").replace("kind", "KIND").replace("row,", "Row ,"),
        lambda text: "\n".join(",".join(line.split(",")[::-1]) for line in text.splitlines()),
        lambda text: text.replace("version,,1", "version,,1.0") + ",,,,\n",
    ],
)
def test_a_csv_solution_is_read_as_a_spreadsheet_saves_it(cli, resave):
    cli("solve", EXAMPLE, "-o", "s.csv")
    Path("again.csv").write_text(resave(Path("s.csv").read_text()))
    assert cli("verify", EXAMPLE, "again.csv").code == 0


def test_a_bad_cell_of_a_csv_solution_is_named_with_its_line(cli):
    cli("solve", EXAMPLE, "-o", "s.csv")
    Path("bad.csv").write_text(Path("s.csv").read_text().replace("20.0", "#N/A", 1))
    assert "bad.csv, line 5: '#N/A' is not a number" in cli("verify", EXAMPLE, "bad.csv").err


@pytest.mark.parametrize("label", ["", "same:"])
def test_highs_reads_our_files_for_rows_without_a_name_of_their_own(cli, label):
    Path("p.lp").write_text(lp("3 x + 2 y", f" {label} x + y <= 8\n {label} x - y <= 4"))
    cli("solve", "p.lp", "--write-basis", "a.bas", "-o", "a.sol")
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel("p.lp")
    assert cli("verify", "p.lp", "a.sol").code == 0
    if not label:  # HiGHS refuses its own solution files where a name repeats
        assert solver.readSolution("a.sol", 0) == highspy.HighsStatus.kOk
    assert solver.readBasis("a.bas") != highspy.HighsStatus.kError
    solver.run()
    assert solver.getInfo().simplex_iteration_count == 0
    assert cli("solve", "p.lp", "--start", "a.bas", "--json").json["iterations"] == 0


def test_an_answer_is_kept_beside_a_file_that_cannot_be_replaced(cli, monkeypatch):
    def refuse(self, target):
        raise PermissionError("in use")

    Path("a.csv").write_text("open in a spreadsheet")
    monkeypatch.setattr(Path, "replace", refuse)
    run = cli("solve", EXAMPLE, "-o", "a.csv")
    (spare,) = Path().glob("*-a.csv")
    assert run.code == 2 and spare.name in run.err and cli("verify", EXAMPLE, spare).code == 0


def test_an_mps_basis_is_a_start(cli):
    Path("p.lp").write_text(lp("3 x + 2 y", " a: x + y <= 8\n b: x - y <= 4\n c: x <= 9"))
    Path("a.bas").write_text("* by Clp\nNAME  p  VALUES\n XU x a 6.0\n XU y b 2.0\nENDATA\n")
    answer = cli("solve", "p.lp", "--start", "a.bas", "--json").json
    assert (answer["objective"], answer["iterations"]) == (22, 0)
    Path("a.bas").write_text("NAME\n XU x d\nENDATA\n")
    assert "names the row 'd'" in cli("solve", "p.lp", "--start", "a.bas").err
    Path("a.bas").write_text("NAME\n XU x\nENDATA\n")
    assert "line 2: XU needs a column and a row" in cli("solve", "p.lp", "--start", "a.bas").err


@pytest.mark.parametrize("above", ["sep=,\n", "Plan for May,,,,\n,,,,\n"])
def test_a_solution_table_may_have_lines_above_it(cli, above):
    cli("solve", EXAMPLE, "-o", "a.csv")
    Path("a.csv").write_text(above + Path("a.csv").read_text())
    assert cli("verify", EXAMPLE, "a.csv").code == 0


def test_a_sparse_solution_of_zeros(cli):
    Path("p.lp").write_text(lp("- 3 x - 2 y", " a: x + y <= 8"))
    highs_on("p.lp").writeSolution("a.sol", 4)
    assert cli("solve", "p.lp", "--start", "a.sol", "--json").json["objective"] == 0
    assert cli("verify", "p.lp", "a.sol").code == 0

import bz2
import gzip
import lzma
import shutil
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from scipy import sparse
from support.data import DATA, EXAMPLE
from support.fuzzing import fuzz
from support.oracle import close, highs_solve, outcome, quiet_highs
from support.random_lps import random_lp

import raylp
from raylp.formats.basis import order_by_name
from raylp.formats.shards import in_memory
from raylp.model.arrays import to_dense

MPS = """NAME demo
ROWS
 N cost
 L cap
COLUMNS
 x cost -1 cap 2.5
 y cost -2 cap 1
RHS
 rhs cap 10
BOUNDS
 UP bnd y 4
ENDATA
"""


def assert_same(left, right):
    assert (left.sense, left.offset) == (right.sense, right.offset)
    for part in ("c", "row_lower", "row_upper", "lower", "upper"):
        assert np.array_equal(getattr(left, part), getattr(right, part)), part
    assert np.array_equal(to_dense(in_memory(left).A), to_dense(in_memory(right).A))


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".mtx", ".shards", ".mps.gz", ".lp.xz"])
def test_round_trips_lose_nothing(tmp_path, suffix):
    for seed in range(40):
        problem = random_lp(seed)[0]
        problem = problem.replace(c=problem.c / 3, A=problem.A / 7)
        raylp.write(problem, tmp_path / f"p{seed}{suffix}")
        assert_same(raylp.read(tmp_path / f"p{seed}{suffix}"), problem)


@pytest.mark.parametrize("suffix", [".mps", ".lp"])
def test_highs_reads_our_files_to_the_same_optimum(tmp_path, suffix):
    for seed in range(60):
        problem, solver = random_lp(seed)[1], quiet_highs()
        raylp.write(problem, tmp_path / f"p{suffix}")
        solver.readModel(str(tmp_path / f"p{suffix}"))
        solver.setOptionValue("presolve", "off")
        found, expected = outcome(solver), highs_solve(problem)
        assert found[0] == expected[0]
        assert found[0] != "optimal" or close(found[1], expected[1])


SAVED = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "no-break spaces": lambda text: text.replace(" ", "\u00a0").encode(),
    "lower case": lambda text: text.lower().encode(),
    "upper case": lambda text: text.upper().encode(),
    "blank lines": lambda text: text.replace("\n", "\n\n").encode(),
    "gz": lambda text: gzip.compress(text.encode()),
    "bz2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("how", SAVED)
@pytest.mark.parametrize("text", [MPS, EXAMPLE.read_text()], ids=["mps", "lp"])
def test_files_as_people_save_them(tmp_path, text, how):
    (tmp_path / "plain").write_text(text)
    (tmp_path / "SAVED.TXT").write_bytes(SAVED[how](text))
    assert_same(raylp.read(tmp_path / "SAVED.TXT"), raylp.read(tmp_path / "plain"))


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("µ", "utf-8"),
        ("数", "utf-16-le"),
        ("Größe", "utf-32"),
        ("€œ", "cp1252"),
        ("é\x81", "latin-1"),
    ],
)
def test_names_are_read_in_each_encoding(tmp_path, name, encoding):
    (tmp_path / "p.mps").write_bytes(MPS.replace(" x ", f" {name} ").encode(encoding))
    problem = raylp.read(tmp_path / "p.mps")
    assert problem.column_names == (name, "y")
    line = 1 + MPS.partition(" x ")[0].count("\n")
    assert (f"line {line}" in str(problem.warnings)) == ("utf" not in encoding)


def test_wide_text_that_is_cut_short_says_so(tmp_path):
    (tmp_path / "p.mps").write_bytes(MPS.encode("utf-16")[:-1])
    with pytest.raises(raylp.InputError, match="UTF-16 that is cut short"):
        raylp.read(tmp_path / "p.mps")


def test_a_legacy_code_page_is_read_with_a_warning(tmp_path):
    (tmp_path / "p.mps").write_bytes(MPS.replace(" x ", " café ").encode("cp1252"))
    problem = raylp.read(tmp_path / "p.mps")
    assert problem.column_names == ("café", "y") and "Windows-1252" in problem.warnings[0]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("2.5", "2,5", 6, "comma"),
        ("2.5", "NaN", 6, "nan"),
        ("y cost -2 cap", "y cost -2 cup", 7, "cup"),
        (" UP bnd y 4", " BV bnd y", 11, "integer"),
        ("ENDATA\n", "", 11, "endata"),
        ("ENDATA", "QUADOBJ\n x x 1\nENDATA", 12, "quadobj"),
        ("ENDATA", "SOS\n S1 s\nENDATA", 12, "sos"),
    ],
)
def test_bad_mps_names_the_line_and_cause(cli, old, new, line, cause):
    Path("p.mps").write_text(MPS.replace(old, new))
    run = cli("solve", "p.mps")
    assert run.code == 2 and f"p.mps, line {line}: " in run.err and cause in run.err.lower()


def test_relax_drops_integrality_with_a_word(cli):
    run = cli("solve", DATA / "cases" / "marker-section-intorg.mps", "--relax", "--json")
    assert run.code == 0 and "integer" in run.json["warnings"][0]


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("workshop_b.mtx", None, "missing"),
        ("workshop_b.mtx", lambda text: text.replace("4 1\n200", "3 1"), "size mismatch"),
        ("workshop.mtx", lambda text: text[:-20], "line"),
        ("workshop.mtx", lambda text: text.replace("4 7 16", "4 7 16000000000"), "promised"),
        ("workshop_c.mtx", lambda text: text.replace("-50", "nan"), "line 4"),
    ],
)
def test_a_bad_matrix_market_set_names_the_file(cli, name, damage, cause):
    for path in EXAMPLE.parent.glob("workshop*.mtx"):
        shutil.copy(path, ".")
    if damage:
        Path(name).write_text(damage(Path(name).read_text()))
    else:
        Path(name).unlink()
    run = cli("solve", "workshop.mtx")
    assert run.code == 2 and name in run.err and cause in run.err


@pytest.mark.parametrize("store", [np.asarray, sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
def test_every_matrix_market_storage(tmp_path, store, symmetry):
    A = np.arange(9.0).reshape(3, 3)
    A = {"general": A, "symmetric": A + A.T, "skew-symmetric": A - A.T}[symmetry]
    scipy.io.mmwrite(tmp_path / "p.mtx", store(A), symmetry=symmetry)
    for part in "bc":
        scipy.io.mmwrite(tmp_path / f"p_{part}.mtx", store(np.ones((3, 1))))
    problem = raylp.read(tmp_path / "p.mtx", row_sense="le")
    assert np.array_equal(to_dense(problem.A), A) and np.isinf(problem.row_lower).all()


@pytest.mark.parametrize("limit", ["FILE_BYTES", "DECOMPRESSED_BYTES", "LINE_BYTES"])
def test_limits_are_adjustable(tmp_path, monkeypatch, limit):
    (tmp_path / "p.mps.gz").write_bytes(gzip.compress(MPS.encode()))
    monkeypatch.setenv(f"RAYLP_MAX_{limit}", "10")
    with pytest.raises(raylp.InputError, match=f"set RAYLP_MAX_{limit}"):
        raylp.read(tmp_path / "p.mps.gz")


@pytest.mark.parametrize("damage", ["missing", "flipped", "pickled"])
def test_a_damaged_block_is_named(cli, damage):
    cli("generate", "tall", "--rows", 200, "--columns", 4, "-o", "t.shards")
    block = Path("t.shards/block-00003.npy")
    if damage == "missing":
        block.unlink()
    elif damage == "flipped":
        block.write_bytes(block.read_bytes()[:-1] + b"!")
    else:
        np.save(block, np.array([{}], dtype=object))
    run = cli("solve", "t.shards")
    assert run.code == 2 and "block-00003.npy" in run.err


@pytest.mark.parametrize("family", ["tall", "sparse", "chebyshev"])
def test_generating_block_by_block_gives_the_same_problem(cli, family):
    cli("generate", family, "--rows", 200, "--columns", 9, "--seed", 5, "-o", "t.shards")
    assert_same(raylp.read("t.shards"), raylp.generate(family, 200, 9, seed=5))


@pytest.mark.parametrize("suffix", [".mps", ".lp", ".mtx", ".bas", ".sol", ".csv", ".json"])
def test_damaged_files_never_crash_a_reader(tmp_path, suffix):
    assert set(fuzz(suffix, range(600), tmp_path)) == {True, False}


@pytest.mark.parametrize(
    ("stored", "own", "order"),
    [("ba", "ab", [1, 0]), ("bba", "ab", [0, 1]), ("bb", "ab", [0, 1]), ("ba", "aa", [0, 1])],
)
def test_names_set_the_order_only_if_they_match_one_to_one(stored, own, order):
    assert order_by_name(list(stored), 2, own.__getitem__).tolist() == order


@pytest.mark.parametrize("length", [0, 4, 5, 12, 28, 29, 40])
def test_names_that_share_a_long_start_are_told_apart(length, tmp_path):
    problem, path = raylp.generate("sparse", 900, 30, seed=length), tmp_path / "named.mps"
    names = [f"{'n' * length}r{row}" for row in range(problem.rows)]
    named = raylp.Problem(problem.c, problem.A, row_upper=problem.row_upper, row_names=names)
    raylp.write(named, path)
    assert_same(raylp.read(path), named)
    head, columns, tail = path.read_text().partition("COLUMNS")
    for wrong in (f"{names[500]}x", f"{names[500]}{'0' * 40}"):
        path.write_text(head + columns + tail.replace(f" {names[500]} ", f" {wrong} ", 1))
        with pytest.raises(raylp.InputError, match="unknown row"):
            raylp.read(path)


def test_a_worker_reads_its_own_row_bounds_and_notices_other_ones(tmp_path):
    raylp.write(whole := raylp.generate("tall", 64, 2), tmp_path / "a.shards")
    problem = raylp.read(tmp_path / "a.shards")
    looser = problem.replace(row_upper=problem.row_upper + 1)
    np.save(tmp_path / "a.shards" / "row_upper.npy", whole.row_upper + 2)
    with pytest.raises(raylp.InputError, match=r"row_upper\.npy: is damaged"):
        raylp.solve(problem)
    expected = raylp.solve(whole.replace(row_upper=whole.row_upper + 1)).objective
    assert raylp.solve(looser).objective == pytest.approx(expected)


def test_long_activities_are_joined_in_their_order(tmp_path, monkeypatch):
    monkeypatch.setattr("raylp.engine.sums._HELD_ONCE_FROM", 0)
    raylp.write(whole := raylp.generate("tall", 70, 2), tmp_path / "a.shards")
    result = raylp.solve(raylp.read(tmp_path / "a.shards"))
    assert result.row_activities == pytest.approx(whole.A @ result.x)

import gzip
import shutil
from itertools import product

import pytest
from support.data import ROOT, collection
from support.fuzzing import fuzz
from support.oracle import assert_proved_optimal, close, highs_solve
from support.smps_trees import write_tree

import raylp

QUICK = ("airlift", "lands", "sslp", "pltexpa-4", "env")
HARVESTS = [(0.25, 2.0, 16.0), (0.75, 3.0, 24.0)]
WINTERS = [(0.5 * p, feed, price) for feed, (p, price) in product((40, 90), ((0.4, 20), (0.6, 45)))]


@pytest.fixture
def farm(tmp_path):
    """Reads the example, with some of its text replaced."""

    def read(*replacements, **settings):
        for path in (ROOT / "examples").glob("farm.*"):
            text = path.read_text()
            for old, new in replacements:
                text = new if old == path.suffix else text.replace(old, new)
            (tmp_path / path.name).write_text(text)
        return raylp.read(tmp_path / "farm.cor", **settings)

    return read


def written_out(harvests=HARVESTS, winters=WINTERS):
    """The farm's deterministic equivalent."""
    n = 2 + len(harvests) * (3 + len(winters))
    c, upper, rows = [15, 26], [None, None], [({0: 1, 1: 1}, None, 100)]
    for p, wheat, beet in harvests:
        buy, sell, store = range(len(c), len(c) + 3)
        c, upper = [*c, 24 * p, -3 * p, p], [*upper, None, 1000, None]
        rows += [({0: wheat, buy: 1, store: -1}, 80, None), ({1: -beet, sell: 1}, None, 0)]
        for q, feed, price in winters:
            rows.append(({store: 0.9, len(c): 1}, feed, None))
            c, upper = [*c, p * q * price], [*upper, None]
    A, row_lower, row_upper = zip(*rows, strict=True)
    A = [[row.get(j, 0) for j in range(n)] for row in A]
    return raylp.Problem(c, A, row_lower, row_upper, upper=upper)


def assert_same(problem, expected):
    assert problem.A.toarray() == pytest.approx(expected.A)
    for name in ("c", "row_lower", "row_upper", "lower", "upper"):
        assert getattr(problem, name) == pytest.approx(getattr(expected, name))


def test_random_entries_costs_bounds_and_sides_in_three_periods(farm):
    problem = farm()
    assert_same(problem, written_out())
    assert (problem.count, problem.root.column_names) == (2, ("WHEAT", "BEET"))
    assert close(raylp.solve(problem).objective, highs_solve(written_out())[1])


def test_scenarios_branch_from_their_parents(farm):
    lines = ["STOCH", "SCENARIOS DISCRETE"]
    for k, (p, wheat, beet) in enumerate(HARVESTS):
        for at, (q, feed, price) in enumerate(WINTERS):
            parent = f"S{k}{at - 1} {p * q} WINTER" if at else f"'ROOT' {p * q} AUTUMN"
            lines += [f" SC S{k}{at} {parent}", f"  BUY2 COST {price}"]
            lines += [f"  RHS FEED2 {feed}"] * (at % 2 == 0)
            if not at:
                lines += [f"  WHEAT FEED1 {wheat}", f"  BEET MARKET1 {-beet}", " UP B SELL1 1000"]
    text = "\n".join([*lines, "ENDATA"])
    assert_same(farm((".sto", text)), written_out())
    sample = raylp.solve(farm((".sto", text), scenarios=10**6)).objective
    assert sample == pytest.approx(highs_solve(written_out())[1], rel=0.02)


def test_other_spellings_of_the_same_model(farm):
    listed = ["TIME", "PERIODS EXPLICIT", " SPRING", " AUTUMN", " WINTER", "ROWS", " COST SPRING"]
    listed += [" LAND SPRING", " FEED1 AUTUMN", " MARKET1 AUTUMN", " FEED2 WINTER", "COLUMNS"]
    listed += [" WHEAT SPRING", " BEET SPRING", " BUY2 WINTER"]
    listed += [f" {name}1 AUTUMN" for name in ("BUY", "SELL", "STORE")]
    for replacements in (
        [(".tim", "\n".join([*listed, "ENDATA"]))],
        [("WINTER    0.", "0.")],
        [("WHEAT     LAND  ", "WHEAT     COST  ")],
        [
            ("INDEP         DISCRETE", "INDEP DISCRETE MULTIPLY"),
            ("40.0  ", f"{40 / 60} "),
            ("90.0  ", "1.5 "),
            ("COST      20.0", f"COST {2 / 3}"),
            ("45.0", "1.5"),
        ],
        [("    WHEAT     FEED1     2.5\n", "")],
        [("\n", "\r\n")],
    ):
        assert_same(farm(*replacements), written_out())


def test_any_file_of_a_set_names_it(farm, tmp_path):
    farm()
    with gzip.open(tmp_path / "farm.STOCH.gz", "wb") as file:
        file.write((tmp_path / "farm.sto").read_bytes())
    (tmp_path / "farm.sto").unlink()
    assert_same(raylp.read(tmp_path / "farm.tim"), written_out())
    (tmp_path / "farm.tim").unlink()
    with pytest.raises(raylp.InputError, match=r"time file farm\.tim is missing"):
        raylp.read(tmp_path / "farm.cor")
    shutil.copy(tmp_path / "farm.cor", tmp_path / "alone.cor")
    assert raylp.read(tmp_path / "alone.cor").rows == 4


def test_a_sample_with_room_for_every_scenario_is_the_whole_tree(farm):
    problem = farm(scenarios=2000, seed=1)
    assert raylp.solve(problem).objective == pytest.approx(highs_solve(written_out())[1])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("INDEP         DISCRETE", "INDEP NORMAL", "sto, line 10: the distribution 'NORMAL'"),
        ("BLOCKS        DISCRETE", "BLOCKS LINTR", "line 2: the distribution 'LINTR'"),
        ("INDEP         DISCRETE", "CHANCE", "line 10: section CHANCE is not read"),
        ("INDEP         DISCRETE", "MYSTERY", "line 10: section 'MYSTERY'"),
        ("INDEP         DISCRETE", "SCENARIOS\n SC A ROOT 1 AUTUMN", "SCENARIOS together with"),
        ("BUY2      COST      20", "BYU2      COST      20", "line 13: .* no column or set 'BYU2'"),
        ("RHS       FEED2     40", "RHS       COST      40", "line 11: a random constant"),
        ("AUTUMN    0.25", "AUTUMN    0.5", "line 3: .* add up to 1.25"),
        ("HARVEST   AUTUMN", "HARVEST   WINTER", "line 3: these data belong to an earlier period"),
        ("HARVEST   AUTUMN", "HARVEST   SPRING", "line 3: the first period cannot be random"),
        ("HARVEST   AUTUMN", "HARVEST   SUMMER", "line 3: the time file has no period 'SUMMER'"),
        ("30.0       FEED2", "30.0       FEED1", "row 'FEED1' uses column 'BUY2' of a later"),
        ("0.6\nENDATA\n", "0.6", "sto, line 14: is truncated"),
        ("BUY2      FEED2      ", "BEET      FEED2      ", "tim, line 5: .* not in the order"),
    ],
)
def test_what_is_not_read_is_refused_by_name(farm, old, new, cause):
    with pytest.raises(raylp.InputError, match=cause):
        farm((old, new))


def test_damaged_sets_are_read_or_refused(tmp_path):
    assert set(fuzz(".smps", range(300), tmp_path)) == {True, False}


@pytest.mark.parametrize(
    ("path", "expected"), collection("smps", sweep=lambda row: not row["file"].startswith(QUICK))
)
def test_published_models(path, expected):
    problem = raylp.read(path, relax=True, scenarios=1000 if "scen" in expected["flags"] else None)
    result = raylp.solve(problem, "ipm")
    assert result.status == "optimal" and "stalled" not in str(result.notes)
    assert_proved_optimal(problem, result, vertex=problem.A.nnz < 5e6)
    if expected["objective"]:
        assert close(result.objective, float(expected["objective"]), 1e-7)
    elif "scen" in expected["flags"]:
        assert result.objective == pytest.approx(
            {"ssn": 9.8, "20term": 254_300}[path.stem], rel=0.1
        )
    else:
        assert close(result.objective, highs_solve(problem)[1])


@pytest.mark.parametrize(("path", "_"), collection("smps", lambda row: "scen" in row["flags"]))
def test_a_tree_too_large_to_list_points_to_a_sample(cli, path, _):
    assert "too many to list; --scenarios N" in cli("solve", path).err
    cli("convert", path, "sample.mps", "--scenarios", 5, "--seed", 3)
    answer = cli("solve", path, "--scenarios", 5, "--seed", 3, "--json").json
    assert close(answer["objective"], highs_solve(raylp.read("sample.mps"))[1])


PLANT = (
    "NAME P\nROWS\n N COST\n L SITE\n L CAP\n G NEED\nCOLUMNS\n BUILD COST 2 SITE 1\n"
    " BUILD CAP -1\n MAKE COST 1 CAP 1\n MAKE NEED 1\n BUY COST 6 NEED 1\n"
    "RHS\n RHS SITE 20 NEED 4\nENDATA\n"
)
PERIODS = "TIME P\nPERIODS\n BUILD SITE ONE\n MAKE CAP TWO\nENDATA\n"
DEMAND = (
    "STOCH P\nSCENARIOS DISCRETE\n SC LOW ROOT 0.5 TWO\n RHS NEED 4\n"
    " SC HIGH ROOT 0.5 TWO\n RHS NEED 10\nENDATA\n"
)
OUTCOMES = "".join(f" BL B PERIOD2 0.5\n RHS NEED {need}\n" for need in (4, 10))
DIALECTS = {  # the first file is the one that is named
    "PySP's periods": {"p.sto": f"STOCH P\nBLOCKS DISCRETE REPLACE\n{OUTCOMES}ENDATA\n"},
    "SCIP's list": {
        "q.smps": "p.cor\r\n\r\np.tim\r\nother.sto\r\n",
        "other.sto": DEMAND,
        "p.sto": "",
    },
    "SCIP's sixth field": {"p.sto": DEMAND.replace("TWO", "TWO -1e20")},
    "one core for many": {"p-2.sto": DEMAND, "p.sto": "", "p-22.cor": ""},
    "no ENDATA": {"p.sto": DEMAND.removesuffix("ENDATA\n")},
    "Smi's open bound": {
        "p.cor": PLANT.replace("ENDATA", "BOUNDS\n UP B MAKE 6\nENDATA"),
        "p.sto": DEMAND.replace("ENDATA", " PL B MAKE\nENDATA"),
    },
}


def write_plant(folder, files):
    for name, text in ({"p.cor": PLANT, "p.tim": PERIODS, "p.sto": DEMAND} | files).items():
        (folder / name).write_text(text)


@pytest.mark.parametrize("dialect", DIALECTS)
def test_the_dialects_give_one_model(dialect, tmp_path):
    """Each unit above 4 costs 2 and saves 2.5, so 10 are built: 20 + (4 + 10) / 2."""
    write_plant(tmp_path, DIALECTS[dialect])
    problem = raylp.read(tmp_path / next(iter(DIALECTS[dialect])))
    assert raylp.solve(problem).objective == pytest.approx(27)
    assert bool(problem.warnings) == (dialect == "no ENDATA")


def test_the_three_files_can_be_named_and_a_core_alone_is_noticed(cli, tmp_path):
    write_plant(tmp_path, {"p.mps": PLANT, "a.txt": PLANT, "b.txt": PERIODS, "c.txt": DEMAND})
    answer = cli("solve", "a.txt", "--time-file", "b.txt", "--stoch-file", "c.txt", "--json")
    assert answer.json["objective"] == pytest.approx(27)
    alone = cli("solve", "p.mps", "--json")
    assert alone.json["objective"] == pytest.approx(12) and "name p.sto" in alone.err


def test_info_describes_a_tree_that_is_too_large_to_list(cli, tmp_path):
    facts = cli("info", write_tree(tmp_path, 60, 2), "--json").json
    assert facts["scenarios"].startswith("about 10^18")

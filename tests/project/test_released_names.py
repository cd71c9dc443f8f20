"""A program written against a release keeps working. The records are never written again."""

import json

import pytest
from support.data import DATA
from support.surface import surface

import raylp

RELEASES = sorted((DATA / "releases").glob("*.json"))
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(scope="module")
def now():
    return surface()


@pytest.fixture(params=RELEASES, ids=lambda path: path.stem)
def released(request):
    return json.loads(request.param.read_text())


def test_names_and_arguments_stay(released, now):
    assert [name for name in released["names"] if name not in now["names"]] == []
    for name, before in released["names"].items():
        after = now["names"][name]
        if name == "raylp.Tracker" and before[1][2] == "'nslp'":
            # With no method named, a feed or options still get nslp.
            after = [[*a[:2], "'nslp'"] if a[0] == "method" else a for a in after]
        ordered = [argument for argument in before if argument[1] in POSITIONAL]
        assert after[: len(ordered)] == ordered, name
        assert [argument for argument in before if argument not in after] == [], name
        required = [new for new in after if new not in before and new[2] is None]
        assert [new for new in required if not new[1].startswith("VAR_")] == [], name


@pytest.mark.parametrize("part", ["flags", "options"])
def test_flags_and_options_stay(released, now, part):
    for owner, words in released[part].items():
        assert set(words) <= set(now[part][owner]), owner


def test_attributes_set_by_constructors_stay():
    seen = {}

    @raylp.stage(reduce=raylp.first)
    def look(block):
        return set(dir(block))

    class Looker(raylp.Method):
        def iterate(self, lp, start):
            seen.update(lp=set(dir(lp)), block=lp.run(look))
            yield start

    problem = raylp.generate("tall", 9, 2)
    raylp.solve(problem, Looker)
    vectors = {"c", "row_lower", "row_upper", "lower", "upper", "rows", "columns"}
    assert vectors | {"shape", "tol"} <= seen["lp"]
    assert {"A", "dense", "row_lower", "row_upper", "start", "rows", "scratch"} <= seen["block"]
    described = {"A", "sense", "offset", "name", "row_names", "column_names", "warnings"}
    assert vectors | described <= set(dir(problem))

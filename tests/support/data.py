"""Where test problems are."""

import csv
import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
DATA = ROOT / "tests" / "data"
EXAMPLE = ROOT / "examples" / "workshop.lp"


def listed(folder, keep=lambda row: True):
    with (folder / "expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return [pytest.param(folder / row["file"], row, id=row["file"]) for row in rows if keep(row)]


def collection(name, keep=lambda row: True):
    """Other people's problems, which are not part of this project."""
    if folder := os.environ.get("RAYLP_TEST_DATA"):
        return listed(Path(folder) / name, keep)
    reason = "RAYLP_TEST_DATA is not set, so the public problem collections are not here"
    return [pytest.param(None, None, marks=pytest.mark.skip(reason=reason))]

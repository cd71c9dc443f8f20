"""The MPS basis format of CPLEX and Clp, which lists what differs from the basis of all slacks."""

from typing import NamedTuple

import numpy as np

from raylp.formats.basis import spaceless
from raylp.formats.table import quoted
from raylp.formats.text import Text
from raylp.kernels.codes import BASIC, LOWER, UPPER
from raylp.model import Basis, InputError, Problem

# The status of the column, and of the row that it replaces.
_KINDS = {"XU": (BASIC, UPPER), "XL": (BASIC, LOWER), "UL": (UPPER, None), "LL": (LOWER, None)}


class Exceptions(NamedTuple):
    """Statuses by name. Other columns are at their lower bounds, and other rows basic."""

    columns: dict[str, int]
    rows: dict[str, int]

    def basis_for(self, problem: Problem) -> Basis:
        statuses = np.full(problem.columns, LOWER), np.full(problem.rows, BASIC)
        namers = problem.column_name, problem.row_name
        for kind, given, status, name in zip(
            ("column", "row"), self, statuses, namers, strict=True
        ):
            places = {spaceless(name(k)): k for k in range(len(status))}
            for stranger in sorted(given.keys() - places.keys()):
                raise InputError(
                    f"the basis names the {kind} {quoted(stranger)}, which the problem lacks"
                )
            status[[places[name] for name in given]] = list(given.values())
        return Basis(*statuses)


def read_mps_basis(text: Text) -> Exceptions:
    found = Exceptions({}, {})
    for number, line in enumerate(text.content.decode().split("\n"), 1):
        kind, *names = line.split() or ["*"]
        if kind == "ENDATA":
            return found
        if kind == "NAME" or kind.startswith("*"):
            continue
        if kind not in _KINDS:
            raise text.error(f"expected XU, XL, UL or LL, found {quoted(kind)}", number)
        column, row = _KINDS[kind]
        if len(names) < 1 + (row is not None):
            needed = "a column" if row is None else "a column and a row"
            raise text.error(f"{kind} needs {needed}", number)
        found.columns[names[0]] = column
        if row is not None:
            found.rows[names[1]] = row
    raise text.error("is truncated: it ends without ENDATA", text.content.count(b"\n") + 1)

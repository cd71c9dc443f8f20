"""Reading solutions and start points back. What a file says is only a claim."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from raylp.formats.basis import (
    SIGNATURE,
    Statuses,
    StoredBasis,
    basis_for,
    order_by_name,
    read_basis,
    spaceless,
)
from raylp.formats.files import plain_suffix
from raylp.formats.mps_basis import Exceptions, read_mps_basis
from raylp.formats.mtx import read_vector
from raylp.formats.parts import read_parts
from raylp.formats.solutions import CSV_HEADER, HIGHS_STATUS, VERSION
from raylp.formats.table import quoted
from raylp.formats.text import Text, read_text
from raylp.formats.versioned import parse_document, require_version
from raylp.model import Basis, InputError, Problem, codes, unknown
from raylp.model.arrays import Indices, Vector, as_vector

_CSV_KINDS = "format_version", "status", "variable", "row"
_TITLES = "|".join(CSV_HEADER).encode()
_CSV_START = re.compile(rb'(?im)^ *"?(%b)"? *[,;\t] *"?(%b)\b' % (_TITLES, _TITLES))
_LONGEST_PREAMBLE = 2000  # bytes of titles, or of Excel's sep= line, above a table
_MPS_BASIS_START = re.compile(rb"(?:[ \t]*(?:\*[^\n]*)?\r?\n){0,99}NAME(?![,;\t]\S)\s")


@dataclass(frozen=True, eq=False)
class Claim:
    x: Vector | None
    status: str = ""
    objective: float | None = None
    row_duals: Vector | None = None
    certificate: Vector | None = None
    sense: str | None = None
    basis: StoredBasis | Exceptions | None = None
    column_names: Sequence[str] = ()
    row_names: Sequence[str] = ()
    places: Indices | None = None
    """The columns that ``x`` lists, if it leaves out the zeros."""
    reduced_costs: Vector | None = None
    row_activities: Vector | None = None
    """These two follow from the others, but whoever reads the file will use them as they are."""
    facts: Mapping[str, Any] = field(default_factory=dict)
    """All that a JSON file or a manifest holds."""


def in_order_of(problem: Problem, claim: Claim) -> Claim:
    """Values are matched by name where the names are the problem's, and else by position."""
    if claim.places is not None:
        return replace(claim, x=_with_zeros(problem, claim), places=None, column_names=())
    if not (claim.column_names or claim.row_names):
        return claim
    columns = order_by_name(claim.column_names, problem.columns, problem.column_name)
    rows = order_by_name(claim.row_names, problem.rows, problem.row_name)

    def ordered(vector: Vector | None, order: Indices) -> Vector | None:
        return vector[order] if vector is not None and len(vector) == len(order) else vector

    return replace(
        claim,
        x=ordered(claim.x, columns),
        row_duals=ordered(claim.row_duals, rows),
        reduced_costs=ordered(claim.reduced_costs, columns),
        row_activities=ordered(claim.row_activities, rows),
        certificate=ordered(claim.certificate, rows if claim.status == "infeasible" else columns),
    )


def basis_of(problem: Problem, claim: Claim) -> Basis | None:
    if isinstance(stored := claim.basis, Exceptions):
        return stored.basis_for(problem)
    return basis_for(problem, stored) if stored else None


def _with_zeros(problem: Problem, claim: Claim) -> Vector:
    known = {spaceless(problem.column_name(j)): j for j in range(problem.columns)}
    named = np.array([known.get(name, -1) for name in claim.column_names], dtype=np.intp)
    places = named if (named >= 0).all() else np.asarray(claim.places)
    if ((places < 0) | (places >= problem.columns)).any():
        raise InputError(f"lists a variable beyond the problem's {problem.columns}")
    x = np.zeros(problem.columns)
    x[places] = 0.0 if claim.x is None else claim.x
    return x


def read_claim(path: Path) -> Claim:
    """A solution in any format that raylp writes, a basis, a Matrix Market vector, or numbers."""
    if path.is_dir():
        return _from_parts(path)
    text = read_text(path)
    head = text.content[:100].lstrip()
    try:
        if head.startswith(b"{"):
            return _from_json(parse_document(text, "solution", VERSION))
        if head.startswith(b"Model status"):
            return _from_highs(text)
        if _MPS_BASIS_START.match(text.content):
            return Claim(None, basis=read_mps_basis(text))
        if SIGNATURE.match(head) or plain_suffix(path) == ".bas":
            return Claim(None, basis=read_basis(text))
        if header := _CSV_START.search(text.content, 0, _LONGEST_PREAMBLE):
            return _from_csv(text, header.start())
        if head.startswith(b"%") or plain_suffix(path) == ".mtx":
            return Claim(read_vector(text))
        return Claim(_numbers("the point", _words(text)))
    except InputError as error:
        raise InputError(error.cause, path, error.line) from None
    except KeyError as error:
        raise InputError(f"is not a whole solution: it lacks {error}", path) from None
    except (LookupError, TypeError, ValueError, OverflowError, AttributeError, csv.Error):
        raise InputError("is not a whole solution: it is cut short or malformed", path) from None


def _from_parts(folder: Path) -> Claim:
    facts, vectors = read_parts(folder)
    objective, proof = facts.get("objective"), vectors.get("farkas", vectors.get("ray"))
    if not isinstance(objective, int | float | None):
        raise InputError("is damaged: its objective is no number", folder)
    status, duals = str(facts.get("status", "")), vectors.get("row_duals")
    return Claim(
        *(vectors.get("x"), status, objective, duals, proof, facts.get("sense")),
        reduced_costs=vectors.get("reduced_costs"),
        row_activities=vectors.get("row_activities"),
        facts=facts,
    )


def _words(text: Text) -> list[str]:
    content = text.content.decode().strip()
    if not content.startswith("[") and (comma := re.search(r"\d,\d+[\s;]", content)):
        cause = "a comma here may be a decimal comma; write 1.5, and one number a line"
        raise text.error(cause, content.count("\n", 0, comma.start()) + 1)
    return re.findall(r"[^\s,;\[\]]+", content)


def _numbers(name: str, words: list[str]) -> Vector | None:
    if not any(words):
        return None
    values = []
    for word in words:
        try:
            values.append(float(word))
        except ValueError:
            raise InputError(f"is no solution or point: {quoted(word)} is not a number") from None
    return as_vector(name, values, None)


def _derived(cells: Sequence[Any] | None) -> Vector | None:
    """An empty cell among numbers is NaN, which is no error here: a start does not use them."""
    if not cells or all(cell == "" for cell in cells):
        return None
    return np.array([np.nan if cell in ("", None) else float(cell) for cell in cells])


def _from_json(document: dict[str, Any]) -> Claim:
    def vector(name: str, values: object) -> Vector | None:
        return None if values is None else as_vector(name, values, None)

    objective = document.get("objective")
    return Claim(
        vector("x", document["x"]),
        str(document["status"]),
        None if objective is None else float(objective),
        vector("row_duals", document.get("row_duals")),
        vector("certificate", (document.get("certificate") or {}).get("vector")),
        document.get("sense"),
        _stored_basis(document),
        list(map(str, document.get("column_names") or ())),
        list(map(str, document.get("row_names") or ())),
        reduced_costs=_derived(document.get("reduced_costs")),
        row_activities=_derived(document.get("row_activities")),
        facts=document,
    )


def _stored_basis(document: dict[str, Any]) -> StoredBasis | None:
    if not (words := document.get("basis")):
        return None
    columns, rows = (part.astype(np.intp) for part in codes(Basis(words["columns"], words["rows"])))
    names = (list(map(str, document.get(key) or ())) for key in ("column_names", "row_names"))
    return Statuses(columns, next(names)), Statuses(rows, next(names))


def _records(text: Text, start: int) -> list[dict[str, str]]:
    """A solution's table as a spreadsheet may save it again."""
    content, above = text.content[start:].decode(), text.content.count(b"\n", 0, start)
    separator = max(",;\t", key=content.partition("\n")[0].count)
    lines = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
    titles, records = [title.strip().lower() for title in next(lines)], []
    if missing := [title for title in CSV_HEADER if title not in titles]:
        raise text.error(f"is not a whole solution: it lacks the column {missing[0]!r}", above + 1)
    for cells in lines:
        record = dict(zip_longest(titles, cells, fillvalue=""))
        record["kind"] = record["kind"].strip().lower()
        if record["kind"] not in ("", *_CSV_KINDS):
            raise text.error(unknown("kind", record["kind"], _CSV_KINDS), above + lines.line_num)
        for title in ("value", "dual", "certificate") if record["kind"] else ():
            word = record[title].strip()
            record[title] = word.replace(",", ".") if separator == ";" else word
            try:
                float(record[title] or 0)
            except ValueError:
                raise text.error(
                    f"{quoted(word)} is not a number", above + lines.line_num
                ) from None
        records.append(record)
    return records


def _from_csv(text: Text, start: int) -> Claim:
    records = _records(text, start)

    def cells(kind: str, column: str) -> list[str]:
        return [record[column] for record in records if record["kind"] == kind]

    version = float(cells("format_version", "value")[0])
    require_version(
        int(version) if version.is_integer() else version, text.path, "solution", VERSION
    )
    status, objective = cells("status", "name")[0], cells("status", "value")[0]
    proof = cells("row" if status == "infeasible" else "variable", "certificate")
    return Claim(
        _numbers("x", cells("variable", "value")),
        status,
        float(objective) if objective else None,
        _numbers("the duals", cells("row", "dual")),
        _numbers("the certificate", proof),
        column_names=[name.removeprefix("'") for name in cells("variable", "name")],
        row_names=[name.removeprefix("'") for name in cells("row", "name")],
        reduced_costs=_derived(cells("variable", "dual")),
        row_activities=_derived(cells("row", "value")),
    )


def _from_highs(text: Text) -> Claim:
    content = "\n".join(line.strip() for line in text.content.decode().split("\n"))
    basis = re.search(rb"^[ \t]*# Basis\s*\n", text.content, re.MULTILINE)

    def fields(part: str, title: str) -> list[list[str]]:
        found = re.search(rf"^# {title} -?(\d+)(?: sparse)?\n", part, re.MULTILINE)
        lines = part[found.end() :].split("\n")[: int(found[1])] if found else []
        return [line.split() for line in lines]

    primal, _, dual = content.partition("# Dual solution values")
    words = {word: status.value for status, word in HIGHS_STATUS.items()}
    status = words.get(content.strip().split("\n")[1].strip(), "")
    objective = re.search(r"^Objective (\S+)", primal, re.MULTILINE)
    dual = dual.partition("\n# Basis")[0]
    columns, rows = fields(primal, "Columns"), fields(dual, "Rows")
    # In the sparse layout, each line ends with its column's number.
    sparse = re.search(r"\n# Columns (-|0\b)", primal)
    places = np.array([int(line.pop()) for line in columns], dtype=np.intp) if sparse else None
    return Claim(
        _numbers("x", [line[-1] for line in columns]),
        status,
        float(objective[1]) if objective else None,
        _numbers("the duals", [line[-1] for line in rows]),
        basis=read_basis(text, basis.end()) if basis else None,
        column_names=[line[0] for line in columns],
        row_names=[line[0] for line in rows],
        places=places,
        reduced_costs=None if sparse else _derived([line[-1] for line in fields(dual, "Columns")]),
        row_activities=None if sparse else _derived([line[-1] for line in fields(primal, "Rows")]),
    )

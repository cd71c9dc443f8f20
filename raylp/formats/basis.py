"""Basis files, in the layout that HiGHS reads and writes."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from raylp.formats.files import write_lines
from raylp.formats.text import Text
from raylp.kernels.codes import LOWER
from raylp.model import Basis, InputError, Problem, codes
from raylp.model.arrays import Indices

CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")
SIGNATURE = re.compile(rb"\s*HiGHS(_basis_file)? v(\d{1,9})\b")
_NEWEST = 2
_STATUSES = {"0": 0, "1": 1, "2": 2, "3": 3, "4": LOWER}  # HiGHS's 4 is "nonbasic", at either end


class Statuses(NamedTuple):
    """Those of the columns or of the rows. Version 1 of the file has no names."""

    codes: Indices
    names: list[str]


StoredBasis = tuple[Statuses, Statuses]


def spaceless(name: str) -> str:
    return CONTROL.sub("_", "_".join(name.split()))


def highs_row_name(problem: Problem, row: int) -> str:
    """HiGHS has a name of its own for a row that its file leaves unnamed."""
    name = problem.row_name(row)
    return f"HiGHS_R{row}" if (problem._names_in_file or {}).get(name) == "" else name


def basis_lines(problem: Problem, basis: Basis | None) -> Iterator[str]:
    """Version 1, which has no names, where HiGHS could not match them: if one has a space, or
    repeats in the file."""
    names = [*(problem.column_names or ()), *(problem.row_names or ())]
    repeats = any((problem._names_in_file or {}).values())
    named = not repeats and all(name == spaceless(name) for name in names)
    yield f"HiGHS_basis_file v{_NEWEST}" if named else "HiGHS v1"
    yield "None" if basis is None else "Valid"
    if basis is not None:
        spellings: tuple[Callable[[int], str], ...] = (
            problem.column_name,
            partial(highs_row_name, problem),
        )
        sections = ("Columns", "Rows"), spellings, codes(basis)
        for title, name, statuses in zip(*sections, strict=True):
            yield f"# {title} {len(statuses)}"
            if named:
                yield from (f"{name(k)} {status}" for k, status in enumerate(statuses.tolist()))
            else:
                yield " ".join(map(str, statuses.tolist()))


def write_basis(path: Path, problem: Problem, basis: Basis) -> None:
    write_lines(path, basis_lines(problem, basis))


def read_basis(text: Text, start: int = 0) -> StoredBasis | None:
    """The basis that begins at byte ``start``, or ``None`` if the file says that it has none."""
    found = SIGNATURE.match(text.content, start)
    first = text.content.count(b"\n", 0, found.end() if found else start) + 1
    if found is None:
        raise text.error("is not a basis file: it should begin with HiGHS_basis_file", first)
    if not 1 <= int(found[2]) <= _NEWEST:
        raise text.error(f"has basis format version {int(found[2])}; raylp reads 1 and 2", first)
    numbered = enumerate(text.content[found.end() :].decode().split("\n"), first)
    lines = [(number, words) for number, line in numbered if (words := line.split())]
    if not lines or lines[0][1] not in (["Valid"], ["None"]):
        raise text.error("expected Valid or None", lines[0][0] if lines else first)
    if lines[0][1] == ["None"]:
        return None
    rest, named = iter([*lines[1:], (lines[-1][0], [])]), int(found[2]) > 1
    columns, rows = (_section(text, rest, title, named) for title in ("Columns", "Rows"))
    if (extra := next(rest))[1]:
        raise text.error("there is more than the headings announce", extra[0])
    return columns, rows


def _section(
    text: Text, lines: Iterator[tuple[int, list[str]]], title: str, named: bool
) -> Statuses:
    number, words = next(lines)
    if words[:2] != ["#", title] or not re.fullmatch(r"[0-9]{1,10}", " ".join(words[2:])):
        raise text.error(f"expected '# {title}' and their number", number)
    count, names = int(words[2]), []
    statuses: list[int] = []
    while len(statuses) < count:
        number, words = next(lines)
        if not words:
            raise text.error(f"it ends after {len(statuses)} of {count} {title.lower()}", number)
        if named:
            names.append("_".join(words[:-1]))
        for word in words[-1:] if named else words:
            if word not in _STATUSES:
                raise text.error(f"a status is a number from 0 to 4, not {word[:40]!r}", number)
            statuses.append(_STATUSES[word])
    return Statuses(np.array(statuses, dtype=np.intp), names)


def basis_for(problem: Problem, stored: StoredBasis) -> Basis:
    """By name, or by position if the names are not the problem's."""
    columns = _arranged(stored[0], problem.columns, problem.column_name, "columns")
    return Basis(columns, _arranged(stored[1], problem.rows, problem.row_name, "rows"))


def _arranged(stored: Statuses, size: int, name: Callable[[int], str], kind: str) -> Indices:
    if len(stored.codes) != size:
        raise InputError(f"the basis has {len(stored.codes)} {kind}, but the problem has {size}")
    return stored.codes[order_by_name(stored.names, size, name)]


def order_by_name(names: Sequence[str], size: int, name: Callable[[int], str]) -> Indices:
    """Where each of the problem's names stands among ``names``; in order, if they are others."""
    places = {spaceless(given): at for at, given in enumerate(names)}
    found = [places.get(spaceless(name(k)), -1) for k in range(size if len(names) == size else 0)]
    one_to_one = len(set(found) - {-1}) == size
    return np.array(found, dtype=np.intp) if one_to_one else np.arange(size)

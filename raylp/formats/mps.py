"""Reading MPS, free or fixed. A column's entries may come in several separate runs."""

import re
from collections import defaultdict
from functools import cached_property
from itertools import count

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from raylp.formats.assembly import assemble, first_repeat, refuse_integers
from raylp.formats.mps_sections import Section, find_sections, section_tables, without_remarks
from raylp.formats.names import NameIndex
from raylp.formats.table import Table, Words, numbers, quoted
from raylp.formats.text import Text
from raylp.model import InputError, Problem
from raylp.model.arrays import INFINITE, Indices, Mask, Vector

_WITH_VALUE = {b"UP", b"LO", b"FX", b"LI", b"UI", b"SC", b"SI"}
_WITHOUT_VALUE = {b"FR", b"MI", b"PL", b"BV"}
_SENSE_COMMENT = re.compile(rb"^\*\s*SENSE\s*:\s*(max|min)", re.IGNORECASE | re.MULTILINE)


def read_mps(text: Text, *, relax: bool = False) -> Problem:
    return mps_reader(text, relax=relax).problem


def mps_reader(text: Text, *, relax: bool) -> "MpsReader":
    """One that has read the whole file."""
    sections, warnings = find_sections(text), list(text.warnings)
    try:
        return MpsReader(text, relax, fixed=False).read(sections)
    except InputError as error:
        free_error = error
    text.warnings[:] = warnings
    try:  # names with spaces need the fixed columns
        return MpsReader(text, relax, fixed=True).read(sections)
    except InputError as error:
        # Whichever reading got further has found the real fault.
        raise (error if (error.line or 0) > (free_error.line or np.inf) else free_error) from None


class MpsReader:
    problem: Problem
    sides: tuple[Words, Vector, Vector]
    """The type, right-hand side and range of each of the problem's rows."""
    objective: bytes | None

    def __init__(self, text: Text, relax: bool, *, fixed: bool) -> None:
        self.text, self.relax, self.fixed = text, relax, fixed
        self.name, self.sense, self.objective_name = "", "min", b""
        self.rows: dict[bytes, int] = {}
        self.kinds: list[bytes] = []
        self.columns: dict[bytes, int] = defaultdict(count().__next__)
        self.entries: list[tuple[NDArray[np.int32], NDArray[np.int32], Vector, Indices]] = []
        self.values: dict[str, list[tuple[Indices, Vector, Indices]]] = {"RHS": [], "RANGES": []}
        self.bounds: list[tuple[Words, Indices, Vector, Indices]] = []
        self.first_set: dict[str, bytes] = {}
        self.integer_line: int | None = None
        self.marked: list[Indices] = []
        self.within_markers = False

    def read(self, sections: list[Section]) -> "MpsReader":
        if comment := _SENSE_COMMENT.search(self.text.content, 0, sections[0].stop + 200):
            self.sense = comment[1].decode().lower()
        readers = {"ROWS": self._rows, "COLUMNS": self._columns, "BOUNDS": self._bounds}
        readers |= dict.fromkeys(("LAZYCONS", "DELAYEDROWS"), self._lazy_rows)
        content = self.text.content
        for section in sections:
            if section.name in readers or section.name in self.values:
                marks = (content.find(mark, section.start, section.stop) for mark in (b"*", b"$"))
                may_have_remarks = max(marks) >= 0
                known = self.columns if section.name == "BOUNDS" else self.rows
                for table in section_tables(self.text, section, fixed=self.fixed):
                    if may_have_remarks:
                        table = without_remarks(table, known.__contains__)
                    if section.name in readers:
                        readers[section.name](table)
                    else:
                        self._row_values(table, section.name)
            else:
                self._short_section(section)
        self.problem = self._problem()
        return self

    def _short_section(self, section: Section) -> None:
        body = self.text.content[section.start : section.stop].decode().split("\n")
        lines = [(section.line, section.argument), *enumerate(body, section.line + 1)]
        lines = [(at, line.strip()) for at, line in lines if line.strip()[:1] not in ("", "*")]
        if lines and section.name not in ("", "ENDATA"):
            at, word = lines.pop(0)
            if section.name == "NAME":
                self.name = word
            elif section.name == "OBJNAME":
                self.objective_name = word.encode()
            elif re.fullmatch(r"(max|min)(imi[sz]e|imum)?", word.lower()):
                self.sense = word[:3].lower()
            else:
                raise self.text.error(f"expected MAX or MIN, found {quoted(word)}", at)
        if lines and section.name not in ("", "ENDATA"):
            raise self.text.error(f"unknown section {quoted(lines[0][1])}", lines[0][0])
        if lines:
            place = "after ENDATA" if section.name else "before the first section"
            self.text.warn(f"text {place} is ignored: {quoted(lines[0][1])}", lines[0][0])

    def _rows(self, table: Table) -> None:
        table.require(table.counts == 2, "a row's type and name")
        kinds = list(map(bytes.upper, table.field(0)))
        known = np.fromiter(map({b"N", b"L", b"G", b"E"}.__contains__, kinds), bool, len(kinds))
        table.require(known, "a row of type N, L, G or E")
        names, before = table.field(1), len(self.rows)
        places = np.fromiter(map(self.rows.setdefault, names, count(before)), np.intp, len(names))
        if len(self.rows) < before + len(names):
            twice = int((places != before + np.arange(len(names))).argmax())
            raise self.text.error(f"duplicate row {quoted(names[twice])}", table.lines[twice])
        self.kinds += kinds

    def _lazy_rows(self, table: Table) -> None:
        """To a linear program they are ordinary rows. A level may follow the type."""
        table.require((table.counts == 2) | (table.counts == 3), "a row's type and name")
        table.words[table.starts + 1] = table.field(table.counts - 1)
        table.words[table.starts] = [kind.rstrip(b"123") for kind in table.field(0)]
        table.counts[:] = 2
        self._rows(table)

    def _columns(self, table: Table) -> None:
        shaped = (table.counts == 3) | (table.counts == 5)
        table.require(shaped, "a column, then one or two pairs of a row and a value")
        table, marked = self._without_markers(table)
        names = table.field(0)
        columns = np.fromiter(map(self.columns.__getitem__, names), np.intp, len(names))
        self.marked.append(columns[marked])
        source, rows, values = self._pairs(table, np.ones_like(table.counts), finite=True)
        places = rows.astype(np.int32), columns[source].astype(np.int32)
        self.entries.append((*places, values, table.lines[source]))

    def _without_markers(self, table: Table) -> tuple[Table, Mask]:
        """Also which of the lines that are left lie between markers."""
        tails = table.field(table.counts - 1)
        words = set(tails[np.isin(tails.astype("S1").view(np.uint8), list(b"'\"IiSs"))])
        spellings = {word for word in words if word.strip(b"'\"")[:3].upper() in (b"INT", b"SOS")}
        if not spellings:
            return table, np.full(len(tails), self.within_markers)
        marker = np.fromiter(map(spellings.__contains__, tails), bool, len(tails))
        states = [self.within_markers]
        for word, line in zip(tails[marker], table.lines[marker], strict=True):
            kind = word.strip(b"'\"").upper()
            if kind not in (b"INTORG", b"INTEND"):
                cause = f"marker {quoted(word)} is not read: raylp takes no SOS sets"
                raise self.text.error(cause, line)
            self._note_integer(line)
            states.append(kind == b"INTORG")
        self.within_markers = states[-1]
        return table.where(~marker), np.array(states)[np.cumsum(marker)[~marker]]

    def _pairs(
        self, table: Table, first: Indices, *, finite: bool
    ) -> tuple[Indices, Indices, Vector]:
        """For each row-and-value pair, in file order: its line's position, its row, its value."""
        source = np.arange(len(first)).repeat((table.counts - first) // 2)
        second = np.diff(source, prepend=-1) == 0
        at = (table.starts + first)[source] + 2 * second
        lines = table.lines[source]
        values = numbers(self.text, table.words[at + 1], lines, finite=finite)
        return source, self._rows_named(table.words[at], lines), values

    def _row_values(self, table: Table, section: str) -> None:
        shaped = (table.counts >= 2) & (table.counts <= 5)
        table.require(shaped, "a set's name, then one or two pairs of a row and a value")
        table = self._first_set_only(
            table, np.where(table.counts % 2, table.field(0), b""), section
        )
        source, rows, values = self._pairs(table, table.counts % 2, finite=False)
        self.values[section].append((rows, values, table.lines[source]))

    def _bounds(self, table: Table) -> None:
        kinds = np.array(list(map(bytes.upper, table.field(0))), dtype=object)
        valued = np.fromiter(map(_WITH_VALUE.__contains__, kinds), bool, len(kinds))
        plain = np.fromiter(map(_WITHOUT_VALUE.__contains__, kinds), bool, len(kinds))
        shaped = (valued | plain) & (table.counts >= 2 + valued) & (table.counts <= 4)
        table.require(shaped, "a bound's type (UP, LO, FX, FR, MI, PL), set, column and value")
        for kind, line in zip(*_of_kinds(kinds, table.lines, b"SC", b"SI"), strict=True):
            raise self.text.error(
                f"{kind.decode()} makes a variable semi-continuous, not linear", line
            )
        for line in _of_kinds(kinds, table.lines, b"BV", b"LI", b"UI")[1][:1]:
            self._note_integer(line)
        # Of three fields, the last is either a needless value or the column after a set's name.
        last, second = (
            np.fromiter(map(self.columns.__contains__, table.field(at)), bool, len(kinds))
            for at in (table.counts - 1, 1)
        )
        ends_in_column = plain & (last | ~second)
        named = (table.counts == 4) | ((table.counts == 3) & ends_in_column)
        sets = np.where(named, table.field(1), b"")
        keep = np.isin(table.lines, self._first_set_only(table, sets, "BOUNDS").lines)
        table, kinds, valued, named = table.where(keep), kinds[keep], valued[keep], named[keep]
        names = table.field(1 + named)
        columns = self._column_index.find(names)
        if (new := columns < 0).any():
            columns[new] = np.fromiter(map(self.columns.__getitem__, names[new]), np.intp)
            cause = f"column {quoted(names[new][0])} appears only in BOUNDS; is it misspelt?"
            self.text.warn(cause, table.lines[new][0])
        values = np.zeros(len(kinds))
        words = table.field(table.counts - 1)[valued]
        values[valued] = numbers(self.text, words, table.lines[valued], finite=False)
        self.bounds.append((kinds, columns, values, table.lines))

    def _first_set_only(self, table: Table, sets: Words, section: str) -> Table:
        named = sets[sets != b""]
        if not len(named):
            return table
        first = self.first_set.setdefault(section, named[0])
        other = (sets != first) & (sets != b"")
        if other.any():
            cause = f"only the first {section} set, {quoted(first)}, is used"
            self.text.warn(f"{cause}; {quoted(sets[other][0])} is ignored", table.lines[other][0])
        return table.where(~other)

    @cached_property
    def _row_index(self) -> NameIndex:
        return NameIndex(self.rows)

    @cached_property
    def _column_index(self) -> NameIndex:
        return NameIndex(self.columns)

    def _rows_named(self, names: Words, lines: Indices) -> Indices:
        found = self._row_index.find(names)
        if len(found) and found.min() < 0:
            at = int(found.argmin())
            raise self.text.error(f"unknown row {quoted(names[at])}", lines[at])
        return found

    def _note_integer(self, line: int) -> None:
        if self.integer_line is None:
            self.integer_line = line
            refuse_integers(self.text, line, self.relax)

    def _problem(self) -> Problem:
        if not self.columns or not self.entries:
            raise self.text.error("has no columns")
        row_names = [name.decode() for name in self.rows]
        column_names = [name.decode() for name in self.columns]
        rows, columns, values, lines = map(np.concatenate, zip(*self.entries, strict=True))
        self.entries.clear()
        shape = len(row_names), len(column_names)
        A = sparse.csr_array((values, (rows, columns)), shape=shape)
        if A.nnz < len(values):
            at = first_repeat(rows.astype(np.intp) * shape[1] + columns)
            entry = f"column {column_names[columns[at]]!r}, row {row_names[rows[at]]!r}"
            raise self.text.error(f"duplicate entry for {entry}", lines[at])
        kinds = np.array(self.kinds, dtype="S1")
        rhs, ranges = (self._by_row(section, row_names) for section in self.values)
        rhs = np.nan_to_num(rhs, nan=0.0, posinf=np.inf, neginf=-np.inf)
        objective = self._objective_row(kinds, row_names)
        kept = np.flatnonzero(kinds != b"N")
        if not np.isnan(ranges[kinds == b"N"]).all():
            self.text.warn("RANGES on an N row mean nothing, and are ignored")
        self.sides = kinds[kept], rhs[kept], ranges[kept]
        self.objective = None if objective is None else row_names[objective].encode()
        return assemble(
            self.text,
            np.zeros(shape[1]) if objective is None else A[[objective]].toarray()[0],
            A[kept],
            *row_bounds(*self.sides),
            *self._column_bounds(column_names),
            sense=self.sense,
            offset=0.0 if objective is None else 0.0 - rhs[objective],
            name=self.name,
            row_names=[row_names[row] for row in kept.tolist()],
            column_names=column_names,
        )

    def _objective_row(self, kinds: Words, names: list[str]) -> int | None:
        free = np.flatnonzero(kinds == b"N").tolist()
        if not free and not self.objective_name:
            self.text.warn("has no N row, so the objective is zero")
            return None
        objective: int = self.rows.get(self.objective_name, -1) if self.objective_name else free[0]
        if objective not in free:
            raise self.text.error(f"OBJNAME {quoted(self.objective_name)} is not an N row")
        if others := [names[row] for row in free if row != objective]:
            listed = ", ".join(others[:5]) + (", ..." if len(others) > 5 else "")
            cause = f"the objective is {names[objective]}; the other N rows constrain nothing"
            self.text.warn(f"{cause} and are left out: {listed}")
        return objective

    def _by_row(self, section: str, names: list[str]) -> Vector:
        """NaN where the file gives no value."""
        result = np.full(len(names), np.nan)
        if self.values[section]:
            rows, values, lines = map(np.concatenate, zip(*self.values[section], strict=True))
            result[rows[::-1]] = values[::-1]
            if len(np.unique(rows)) < len(rows):
                differs = result[rows] != values
                at = int(differs.argmax()) if differs.any() else first_repeat(rows)
                cause = f"duplicate {section} for row {names[rows[at]]!r}"
                if differs.any():
                    raise self.text.error(cause, lines[at])
                self.text.warn(f"{cause}, with the same value", lines[at])
        return result

    def _column_bounds(self, names: list[str]) -> tuple[Vector, Vector]:
        lower, upper = np.full(len(names), np.nan), np.full(len(names), np.inf)
        bounded = np.concatenate([np.zeros(0, np.intp), *(part[1] for part in self.bounds)])
        if len(binary := np.setdiff1d(np.concatenate(self.marked), bounded)):
            upper[binary] = 1.0
            self.text.warn(
                f"{names[binary[0]]!r} is marked integer and has no bounds, so it lies in [0, 1], "
                f"as for other solvers ({len(binary)} such in all)"
            )
        if self.bounds:
            kinds, columns, values, lines = map(np.concatenate, zip(*self.bounds, strict=True))
            kinds = kinds.astype("S2")
            values[kinds == b"BV"] = 1.0
            sides = (
                (lower, "lower", (b"LO", b"LI", b"FX"), {b"FR": -np.inf, b"MI": -np.inf, b"BV": 0}),
                (upper, "upper", (b"UP", b"UI", b"FX", b"BV"), {b"FR": np.inf, b"PL": np.inf}),
            )
            for side, word, given, implied in sides:
                value = np.where(np.isin(kinds, given), values, np.nan)
                for kind, level in implied.items():
                    value[kinds == kind] = level
                used = np.flatnonzero(~np.isnan(value))
                side[columns[used]] = value[used]
                if len(replaced := used[side[columns[used]] != value[used]]):
                    cause = f"a later line replaces this {word} bound"
                    self.text.warn(
                        f"{cause} of {names[columns[replaced[0]]]!r}", lines[replaced[0]]
                    )
            if len(freed := np.flatnonzero(np.isnan(lower) & (upper < 0))):
                lower[freed] = -np.inf
                self.text.warn(
                    f"{names[freed[0]]!r} has a negative upper bound and no lower bound, so its "
                    f"lower bound is taken as -infinity, not 0 ({len(freed)} such in all)",
                    lines[columns == freed[0]][0],
                )
        return np.where(np.isnan(lower), 0.0, lower), upper


def _of_kinds(kinds: Words, lines: Indices, *wanted: bytes) -> tuple[Words, Indices]:
    chosen = np.isin(kinds.astype("S2"), wanted)
    return kinds[chosen], lines[chosen]


def row_bounds(kinds: Words, rhs: Vector, ranges: Vector) -> tuple[Vector, Vector]:
    equal, given = kinds == b"E", ~np.isnan(ranges)
    width = np.where(given, abs(ranges), np.where(equal, 0.0, np.inf))
    down, up = (kinds == b"L") | (equal & (ranges < 0)), (kinds == b"G") | (equal & (ranges > 0))
    endless = width >= INFINITE
    width[endless] = 0.0
    lower = np.where(down, np.where(endless, -np.inf, rhs - width), rhs)
    return lower, np.where(up, np.where(endless, np.inf, rhs + width), rhs)

"""The layout of an MPS file: its sections, and their lines in free or fixed format."""

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from raylp.formats.table import Table, quoted, table_of, tables
from raylp.formats.text import Text

_KNOWN = "NAME OBJSENSE OBJSENS OBJNAME ROWS LAZYCONS DELAYEDROWS COLUMNS RHS RANGES BOUNDS ENDATA"
_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION"), "a quadratic objective"),
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets (SOS)"),
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
    **dict.fromkeys(("USERCUTS", "MODELCUTS"), "cuts for an integer model"),
}
_WORDS = "|".join([*_KNOWN.split(), *_REFUSED]).encode()
_HEADER = re.compile(rb"\n(?=\w)(" + _WORDS + rb")(?![^\s:])([^\n]*)", re.IGNORECASE)
_INDENTED_HEADER = re.compile(rb"\n[ \t]*(" + _WORDS + rb")(?![^\s:])([^\n]*)", re.IGNORECASE)
_DATA_LINE = re.compile(rb"^[ \t]*[^\s*]", re.MULTILINE)
_STARRED_NAME = re.compile(r" {4}\*+[^\s*].{18,}[\d.]\s*$")
_FIXED_FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 61))


class Section(NamedTuple):
    name: str
    argument: str
    line: int
    start: int
    stop: int


def find_sections(text: Text) -> list[Section]:
    sections = _split(text, _HEADER)
    if not {"ROWS", "COLUMNS", "ENDATA"} <= {section.name for section in sections}:
        sections = _split(text, _INDENTED_HEADER)
    for section in sections:
        if section.name in _REFUSED and _DATA_LINE.search(
            text.content, section.start, section.stop
        ):
            cause = f"section {section.name} holds {_REFUSED[section.name]}"
            raise text.error(f"{cause}, and raylp solves linear programs only", section.line)
    sections = [section for section in sections if section.name not in _REFUSED]
    names = [section.name for section in sections]
    if "ROWS" not in names:
        raise text.error("is not an MPS file: it has no ROWS section")
    if "ENDATA" not in names:
        raise text.error("is truncated: it ends without ENDATA", text.last_line)
    if names[-1] != "ENDATA" or names.count("ENDATA") > 1:
        raise text.error("has more sections after ENDATA", sections[names.index("ENDATA") + 1].line)
    return sections


def _split(text: Text, header: re.Pattern[bytes]) -> list[Section]:
    """The text before the first header counts as a section without a name."""
    content = text.content
    first_line = content[: content.find(b"\n") + 1 or None]
    matches = [(match, -1) for match in header.finditer(b"\n" + first_line)]
    matches += [(match, 0) for match in header.finditer(content)]
    sections = [Section("", "", 0, 0, len(content))]
    for match, shift in matches:
        name, argument = match[1].decode().upper(), match[2].decode().lstrip(": \t").strip()
        started = sections[-1].name in ("ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS")
        if started and len(argument.split()) > 1 and not argument.startswith("*"):
            continue  # a data line that is not indented, of a column or set named like a section
        begin, end = match.start() + 1 + shift, min(match.end() + 1 + shift, len(content))
        last = sections[-1]
        line = last.line + 1 + content.count(b"\n", last.start, begin)
        sections[-1] = last._replace(stop=begin)
        sections.append(Section(name, argument, line, end, len(content)))
    return sections


def section_tables(text: Text, section: Section, *, fixed: bool) -> Iterator[Table]:
    if not fixed:
        return tables(text, section.start, section.stop, section.line + 1, b"*", indented=False)
    rows: list[tuple[int, list[bytes]]] = []
    lines = text.content[section.start : section.stop].decode().split("\n")
    for number, line in enumerate(lines, section.line + 1):
        if line.strip() and (not line.lstrip().startswith("*") or _STARRED_NAME.match(line)):
            fields = fixed_fields(text, line, number)
            if section.name == "COLUMNS" and rows and not line[:14].strip():
                fields.insert(0, rows[-1][1][0])  # a blank name repeats the one above
            rows.append((number, fields))
    return iter([table_of(text, rows)])


def fixed_fields(text: Text, line: str, number: int) -> list[bytes]:
    fields = [line[start:stop].strip() for start, stop in _FIXED_FIELDS]
    if comment := next((at for at in (2, 4) if fields[at].startswith("$")), None):
        fields, line = fields[:comment], line[: _FIXED_FIELDS[comment][0]]
    if "".join("".join(fields).split()) != "".join(line[:72].split()):
        raise text.error(f"{quoted(line.strip())} does not keep to MPS's fixed columns", number)
    return [field.encode() for field in fields if field]


def without_remarks(table: Table, is_name: Callable[[bytes], bool]) -> Table:
    """Names may start with ``*`` or ``$``, and so may remarks. The names known so far tell
    which."""
    initials = table.words.astype("S1")
    dollars = np.flatnonzero(initials == b"$")
    dollars = dollars[~np.fromiter(map(is_name, table.words[dollars]), bool, len(dollars))]
    if len(dollars) and len(table.starts):
        rows = np.maximum(table.starts.searchsorted(dollars, side="right") - 1, 0)
        position = dollars - table.starts[rows]
        np.minimum.at(table.counts, rows[position >= 2], position[position >= 2])
    keep = initials[table.starts] != b"*"
    starred = np.flatnonzero(~keep & ((table.counts == 3) | (table.counts == 5)))
    firsts, seconds = table.words[table.starts[starred]], table.words[table.starts[starred] + 1]
    keep[starred] = np.fromiter(map(is_name, seconds), bool, len(starred)) & (firsts != b"*")
    return table.where(keep)

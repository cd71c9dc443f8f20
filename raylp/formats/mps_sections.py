"""The layout of an MPS file: its sections, and their lines in free or fixed format."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from raylp.formats.table import Table, quoted, table_of, tables
from raylp.formats.text import Text

_KNOWN = "NAME OBJSENSE OBJSENS OBJNAME ROWS COLUMNS RHS RANGES BOUNDS ENDATA"
_REFUSED = {
    **dict.fromkeys(("QUADOBJ", "QMATRIX", "QSECTION"), "a quadratic objective"),
    "QCMATRIX": "quadratic constraints",
    "CSECTION": "conic constraints",
    **dict.fromkeys(("SOS", "SETS"), "special ordered sets (SOS)"),
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "a piecewise-linear objective",
    **dict.fromkeys(("LAZYCONS", "USERCUTS", "DELAYEDROWS", "MODELCUTS"), "lazy rows or cuts"),
}
_WORDS = "|".join([*_KNOWN.split(), *_REFUSED]).encode()
_HEADER = re.compile(rb"\n(?=\w)(" + _WORDS + rb")(?![^\s:])([^\n]*)", re.IGNORECASE)
_INDENTED_HEADER = re.compile(rb"\n[ \t]*(" + _WORDS + rb")(?![^\s:])([^\n]*)", re.IGNORECASE)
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
    names = [section.name for section in sections]
    for section in sections:
        if section.name in _REFUSED:
            cause = f"section {section.name} holds {_REFUSED[section.name]}"
            raise text.error(f"{cause}, and raylp solves linear programs only", section.line)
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
        return tables(text, section.start, section.stop, section.line + 1, b"*")
    rows = []
    lines = text.content[section.start : section.stop].decode().split("\n")
    for number, line in enumerate(lines, section.line + 1):
        if line.strip() and not line.lstrip().startswith("*"):
            rows.append((number, _fixed_fields(text, line, number)))
    return iter([table_of(text, rows)])


def _fixed_fields(text: Text, line: str, number: int) -> list[bytes]:
    fields = [line[start:stop].strip() for start, stop in _FIXED_FIELDS]
    if comment := next((at for at in (2, 4) if fields[at].startswith("$")), None):
        fields, line = fields[:comment], line[: _FIXED_FIELDS[comment][0]]
    if "".join("".join(fields).split()) != "".join(line[:72].split()):
        raise text.error(f"{quoted(line.strip())} does not keep to MPS's fixed columns", number)
    return [field.encode() for field in fields if field]

"""The sections and lines of a time or a stoch file."""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from raylp.formats.mps_sections import fixed_fields
from raylp.formats.table import number, quoted
from raylp.formats.text import Text
from raylp.model import InputError


class Line(NamedTuple):
    """``section`` has the words of the header above it, in upper case. A header has no
    ``words``."""

    text: Text
    number: int
    section: list[str]
    words: list[str]

    def error(self, cause: str) -> InputError:
        return self.text.error(cause, self.number)

    def expected(self, what: str) -> InputError:
        return self.error(f"expected {what}, found {quoted(' '.join(self.words))}")

    def value(self, position: int, *, finite: bool = True) -> float:
        value = number(self.text, self.words[position], self.number)
        if finite and not math.isfinite(value):
            raise self.error(f"{quoted(self.words[position])} must be finite here")
        return value

    def probability(self, position: int) -> float:
        if not 0 <= (value := self.value(position)) <= 1:
            raise self.error(f"a probability lies between 0 and 1, not {value:g}")
        return value


def lines_of(
    text: Text, title: str, sections: Collection[str], names: Collection[str], *, fixed: bool
) -> Iterator[Line]:
    """``names`` are those that a data line may begin with, and ``fixed`` is for names with
    spaces."""
    section: list[str] = []
    for at, line in enumerate(text.content.decode().split("\n"), 1):
        words = line.split()
        if not words or (words[0].startswith("*") and (line[0] == "*" or words[0] not in names)):
            continue
        first, may_be_data = words[0].upper(), words[0] in names and len(words) > 1
        if section[:1] == ["ENDATA"]:
            text.warn(f"text after ENDATA is ignored: {quoted(line.strip())}", at)
            return
        if first in (title, "NAME") and not section:
            section = [title]
        elif first in (*sections, "ENDATA") and not may_be_data:
            section = [word.upper() for word in words]
            yield Line(text, at, section, [])
        elif section[:1] not in ([], [title]) and (
            line[0].isspace() or len(words) > 2 or may_be_data
        ):
            words = [field.decode() for field in fixed_fields(text, line, at)] if fixed else words
            yield Line(text, at, section, words)
        else:
            raise text.error(f"section {quoted(words[0])} is not one that raylp reads", at)
    if section[:1] == ["ENDATA"]:
        return
    if section[:1] in ([], [title]) or not text.content.endswith(b"\n"):
        raise text.error("is truncated: it ends without ENDATA", text.last_line)
    text.warn("it ends without ENDATA, so check that it is whole", text.last_line)

"""The time file: which period each row and column belongs to."""

import re
from typing import NamedTuple

import numpy as np

from raylp.formats.smps.core import BY_COLUMN, BY_ROW, Core
from raylp.formats.smps.lines import Line, lines_of
from raylp.formats.table import quoted
from raylp.formats.text import Text
from raylp.model.arrays import Indices


class Periods(NamedTuple):
    """They are numbered from 0."""

    names: list[str]
    of_row: Indices
    of_column: Indices

    def named(self, line: Line, name: str) -> int:
        """PySP calls the second period ``PERIOD2``, whatever the time file does."""
        if name in self.names:
            return self.names.index(name)
        counted = re.fullmatch(r"PERIOD([1-9]\d{0,5})", name)
        if not (counted and int(counted[1]) <= len(self.names)):
            raise line.error(f"the time file has no period {quoted(name)}")
        return int(counted[1]) - 1

    def of_positions(self, core: Core) -> Indices:
        rows = [row for row, _ in core.entries]
        vectors = [self.of_column] * len(BY_COLUMN) + [self.of_row] * len(BY_ROW)
        return np.concatenate((*vectors, self.of_row[rows]))


def read_periods(text: Text, core: Core) -> Periods:
    """Either each period gives its first column and row, or they are all listed by name."""
    periods = Periods([], np.full(len(core.rows), -1), np.full(len(core.columns), -1))
    last, names = (-1, -1), {*core.columns, *core.rows}
    for line in lines_of(
        text, "TIME", ("PERIODS", "ROWS", "COLUMNS"), names, fixed=core.has_spaces
    ):
        section, words = line.section[0], line.words
        if not words:
            continue
        if section == "PERIODS":
            if len(words) not in (1, 3) or words[-1] in periods.names:
                raise line.expected("a new period's first column, first row and name")
            if len(words) == 3:
                last = _begin_period(line, core, periods, last)
            periods.names.append(words[-1])
        elif len(words) != 2:
            raise line.expected("a name and its period")
        elif section == "COLUMNS":
            periods.of_column[core.column(line, words[0])] = periods.named(line, words[1])
        elif words[0] not in core.free_rows:
            periods.of_row[core.row(line, words[0])] = periods.named(line, words[1])
    for kind, found, known in (
        ("row", periods.of_row, core.rows),
        ("column", periods.of_column, core.columns),
    ):
        if (found < 0).any():
            raise text.error(f"gives no period for {kind} {quoted(list(known)[found.argmin()])}")
    if len(periods.names) < 2 or not (periods.of_column == 0).any():
        raise text.error("needs at least two periods, and a column in the first")
    return periods


def _begin_period(
    line: Line, core: Core, periods: Periods, last: tuple[int, int]
) -> tuple[int, int]:
    """The first period may name the objective as its row."""
    number, (column, row, _) = len(periods.names), line.words
    j = core.column(line, column)
    i = 0 if row in core.free_rows and not number else core.row(line, row)
    if j <= last[0] or i < last[1]:
        raise line.error("the periods are not in the order of the core file's columns and rows")
    periods.of_column[j:], periods.of_row[i:] = number, number
    return j, i

"""Reading the CPLEX LP format."""

import math
import re
from collections import Counter
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.formats.assembly import assemble, refuse_integers
from raylp.formats.lp_tokens import Section, Token, find_sections
from raylp.formats.table import quoted
from raylp.formats.text import Text
from raylp.model import InputError, Problem

_PROBLEM_NAME = re.compile(rb"^\\ ?Problem name: *(.*)$", re.MULTILINE | re.IGNORECASE)
_SECOND_HALF = re.compile(rb"^\\ raylp: the upper bound of (\S+) follows$", re.MULTILINE)
_CONSTANT = re.compile(rb"^\\ raylp: (\S+) carries the objective's constant$", re.MULTILINE)
_HYPHENATED = re.compile(rb"(?<!\S)[A-Za-z_]\w*(?:-\w+)+(?!\S)")
_FLIPPED = {"<": ">", ">": "<", "=": "="}


class _Sum(NamedTuple):
    terms: dict[int, float]
    constant: float


class _Row(NamedTuple):
    terms: dict[int, float]
    lower: float
    upper: float


def read_lp(text: Text, *, relax: bool = False) -> Problem:
    return _Reader(text, relax).read()


class _Reader:
    def __init__(self, text: Text, relax: bool) -> None:
        self.text, self.relax = text, relax
        self.columns: dict[str, int] = {}
        self.rows: list[_Row] = []
        self.row_names: dict[str, int] = {}
        self.names_in_file: dict[str, str] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.tokens: list[Token] = []
        self.at = 0

    def read(self) -> Problem:
        head, *sections = find_sections(self.text)
        self._enter(head)
        self._label()
        objective = self._sum()
        if self._peek().kind != "end":
            raise self._expected("+ or - in the objective, or 'Subject To'")
        for section in sections:
            self._enter(section)
            statement = {"rows": self._row, "bounds": self._bound}.get(section.kind)
            while self._peek().kind != "end":
                statement() if statement else self._integer(section)
        self._warn_of_hyphens([head, *sections])
        return self._problem(head.kind, self._with_constant(objective))

    def _warn_of_hyphens(self, sections: list[Section]) -> None:
        """Gurobi writes such names as they are. A variable that never stands apart betrays one."""
        words = Counter(_HYPHENATED.findall(self.text.content))
        names = (t.text for s in sections if words for t in s.tokens if t.kind == "name")
        apart = Counter(names)
        for word, count in words.items():
            apart.subtract(dict.fromkeys(word.decode().split("-"), count))
        for word in words:
            if any(part in self.columns and apart[part] <= 0 for part in word.decode().split("-")):
                cause = f"{quoted(word)} is read as a difference; if it is one name, use _ for -"
                self.text.warn(cause, self.text.line_at(self.text.content.find(word)))
                return

    def _with_constant(self, objective: _Sum) -> _Sum:
        """Our writer gives the constant a last variable, fixed at 1, and a comment says so."""
        note, last = _CONSTANT.search(self.text.content, 0, 4096), len(self.columns) - 1
        if not note or self.columns.get(note[1].decode(errors="ignore")) != last or not last:
            return objective
        fixed = self.lower.get(last) == self.upper.get(last) == 1
        if not fixed or any(last in row.terms for row in self.rows):
            return objective
        del self.lower[last], self.upper[last]
        self.columns.popitem()
        return _Sum(objective.terms, objective.constant + objective.terms.pop(last, 0.0))

    def _row(self) -> None:
        line = self._peek().line
        if (name := self._label()) is not None:
            if name in self.row_names:
                given, name = name, self._spare_name(f"{name}_{len(self.rows) + 1}")
                self.text.warn(f"row {quoted(given)} repeats, so this one is {quoted(name)}", line)
                self.names_in_file[name] = given
            self.row_names[name] = len(self.rows)
        left = self._sum()
        relation = self._relation()
        if left.terms or self._only_a_number_follows():
            body, limits = left, [(relation, self._value())]
            following = self._peek()
            same_line = following.kind != "end" and following.line == self.tokens[self.at - 1].line
            if same_line and self._peek(1).kind != ":":
                raise self._expected("the row to end after its right-hand side")
        else:
            body, limits = self._sum(), [(_FLIPPED[relation], left.constant)]
            if self._peek().kind == "relation":
                limits.append((self._relation(), self._value()))
        lower, upper = self._interval(limits, line)
        if not math.isfinite(body.constant):
            raise self.text.error("a constant beside variables must be finite", line)
        lower, upper = -np.inf if lower is None else lower, np.inf if upper is None else upper
        self.rows.append(_Row(body.terms, lower - body.constant, upper - body.constant))

    def _only_a_number_follows(self) -> bool:
        """Tells the empty row ``0 >= 3`` from the start of ``0 <= 3 x <= 5``."""
        ahead = 1 if self._peek().kind == "sign" else 0
        value, after = self._peek(ahead), self._peek(ahead + 1)
        return value.kind == "number" and (after.kind == "end" or after.line > value.line)

    def _bound(self) -> None:
        line, limits = self._peek().line, []
        if self._peek().kind != "name":
            value = self._value()
            limits.append((_FLIPPED[self._relation()], value))
        column = self._variable()
        if not limits and self._peek().kind == "name" and self._peek().text.lower() == "free":
            self.at += 1
            limits = [(">", -np.inf), ("<", np.inf)]
        elif not limits or self._peek().kind == "relation":
            limits.append((self._relation(), self._value()))
        for side, value_or_none in zip(
            (self.lower, self.upper), self._interval(limits, line), strict=True
        ):
            if value_or_none is not None:
                if side.get(column, value_or_none) != value_or_none:
                    self.text.warn("this bound replaces an earlier one", line)
                side[column] = value_or_none

    def _integer(self, section: Section) -> None:
        if self.at == 0:
            refuse_integers(self.text, section.line, self.relax)
        column = self._variable()
        if section.kind == "binary":
            self.lower[column] = max(self.lower.get(column, 0.0), 0.0)
            self.upper[column] = min(self.upper.get(column, 1.0), 1.0)

    def _interval(
        self, limits: list[tuple[str, float]], line: int
    ) -> tuple[float | None, float | None]:
        if len(limits) == 2 and {limits[0][0], limits[1][0]} != {"<", ">"}:
            raise self.text.error("the two comparisons of a range must point the same way", line)
        lower = next((value for relation, value in limits if relation in ">="), None)
        upper = next((value for relation, value in limits if relation in "<="), None)
        if lower == np.inf or upper == -np.inf:
            raise self.text.error("no value can meet this infinite bound", line)
        return lower, upper

    def _sum(self) -> _Sum:
        """Terms joined by signs. Repeated terms add up."""
        terms: dict[int, float] = {}
        constant, first = 0.0, True
        while self._peek().kind == "sign" or (first and self._peek().kind in ("name", "number")):
            first, factor = False, self._signs()
            if (token := self._peek()).kind == "number":
                factor *= token.value
                self.at += 1
                self.at += self._peek().kind == "*"
                if self._peek().kind != "name" or self._peek(1).kind == ":":
                    constant += factor
                    continue
            if not math.isfinite(factor):
                raise self.text.error("a coefficient must be finite", token.line)
            column = self._variable()
            terms[column] = terms.get(column, 0.0) + factor
        if math.isnan(constant):
            raise self.text.error("infinities of both signs add up to NaN", self._peek().line)
        return _Sum(terms, constant)

    def _signs(self) -> float:
        sign = 1.0
        while self._peek().kind == "sign":
            sign *= self._take("sign", "a sign").value
        return sign

    def _value(self) -> float:
        return self._signs() * self._take("number", "a number").value

    def _relation(self) -> str:
        symbol = self._take("relation", "+, -, <=, >= or =").text
        return "<" if symbol in ("<", "<=", "=<", "≤") else "=" if symbol in ("=", "==") else ">"

    def _variable(self) -> int:
        return self.columns.setdefault(self._take("name", "a variable").text, len(self.columns))

    def _label(self) -> str | None:
        """The words before a colon on the same line."""
        start, words = self._peek(), 0
        while self._peek(words).kind in ("name", "number") and self._peek(words).line == start.line:
            words += 1
        if not words or self._peek(words).kind != ":":
            return None
        label = " ".join(token.text for token in self.tokens[self.at : self.at + words])
        self.at += words + 1
        return label

    def _enter(self, section: Section) -> None:
        self.tokens, self.at = section.tokens, 0

    def _peek(self, ahead: int = 0) -> Token:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def _take(self, kind: str, wanted: str) -> Token:
        token = self._peek()
        if token.kind != kind:
            raise self._expected(wanted)
        self.at += 1
        return token

    def _expected(self, wanted: str) -> InputError:
        token = self._peek()
        found = "the end of the section" if token.kind == "end" else quoted(token.text)
        return self.text.error(f"expected {wanted}, found {found}", token.line)

    def _problem(self, sense: str, objective: _Sum) -> Problem:
        n, names = len(self.columns), list(self.columns)
        c, lower, upper = np.zeros(n), np.zeros(n), np.full(n, np.inf)
        for vector, given in ((c, objective.terms), (lower, self.lower), (upper, self.upper)):
            vector[list(given)] = list(given.values())
        for column in np.flatnonzero(upper < 0).tolist():
            if column not in self.lower:
                self.text.warn(f"{names[column]!r} has a negative upper bound, but its lower is 0")
        labels = {row: name for name, row in self.row_names.items()}
        row_names = [
            labels.get(row) or self._spare_name(f"r{row + 1}") for row in range(len(self.rows))
        ]
        self.names_in_file |= {name: "" for row, name in enumerate(row_names) if row not in labels}
        row_names = self._join_ranges(row_names)
        pointers = np.cumsum([0] + [len(row.terms) for row in self.rows])
        indices = np.array([column for row in self.rows for column in row.terms], dtype=np.intp)
        values = np.array([value for row in self.rows for value in row.terms.values()])
        title = _PROBLEM_NAME.search(self.text.content, 0, 4096)
        problem = assemble(
            self.text,
            c,
            sparse.csr_array((values, indices, pointers), shape=(len(self.rows), n)),
            *([row.lower for row in self.rows], [row.upper for row in self.rows], lower, upper),
            sense=sense,
            offset=objective.constant,
            name=title[1].decode(errors="ignore").strip() if title else "",
            row_names=row_names,
            column_names=names,
        )
        problem._names_in_file = self.names_in_file
        return problem

    def _join_ranges(self, names: list[str]) -> list[str]:
        """Our writer splits a range in two rows, and a comment says so. Returns the other names."""
        halves = set()
        for name in _SECOND_HALF.findall(self.text.content):
            row = self.row_names.get(name.decode(), len(self.rows))
            if row + 1 < len(self.rows) and row not in halves:
                low, high = self.rows[row : row + 2]
                if low.terms == high.terms and (low.upper, high.lower) == (np.inf, -np.inf):
                    self.rows[row] = _Row(low.terms, low.lower, high.upper)
                    halves.add(row + 1)
        self.rows = [row for at, row in enumerate(self.rows) if at not in halves]
        return [name for at, name in enumerate(names) if at not in halves]

    def _spare_name(self, name: str) -> str:
        while name in self.row_names:
            name += "_"
        return name

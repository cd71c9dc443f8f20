"""The words and sections of a CPLEX LP file."""

import re
from typing import NamedTuple

from raylp.formats.table import comma_refusal, number, quoted
from raylp.formats.text import Text

_KEYWORDS = {
    "max": r"max(?:imi[sz]e|imum)?",
    "min": r"min(?:imi[sz]e|imum)?",
    "rows": r"subject\s+to|such\s+that|s\.t\.?|st\.?",
    "bounds": r"bounds?",
    "integer": r"gen(?:erals?)?|int(?:egers?)?",
    "binary": r"bin(?:ary|aries)?",
    "semi": r"semi-continuous|semis?",
    "sos": r"sos[12]?",
    "other": r"lazy\s+constraints|user\s+cuts|general\s+constraints|pwl(?:obj)?",
    "end": r"end",
}
KEYWORD = re.compile(
    r"\s*(?:"
    + "|".join(f"(?P<{kind}>{words})" for kind, words in reversed(_KEYWORDS.items()))
    + r")(?![^\s:])",
    re.IGNORECASE,
)
_REFUSED = {
    "semi": "semi-continuous variables",
    "sos": "special ordered sets (SOS)",
    "other": "constraints or objectives of a special kind",
}
_TOKEN = re.compile(
    r"""\s*(?:
    (?P<comma>[0-9][0-9.]*,[0-9][0-9.,]*)
    |(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+|[dD][+-][0-9]+)?
        |(?i:infinity|infty|inf|nan)(?![^\s+\-<>=≤≥])|∞)
    |(?P<relation><=|=<|>=|=>|==|[<>=≤≥])
    |(?P<sign>[+-])
    |(?P<name>[^\s0-9+\-*^<>=≤≥:\[\]][^\s+\-*^<>=≤≥:\[\]]*
        (?:\[[^\s\[\]:<>=]*\][^\s+\-*^<>=≤≥:\[\]]*)*)
    |(?P<mark>\S))""",
    re.VERBOSE,
)
_BLOCK_COMMENT = re.compile(r"\\\*.*?\*\\")


class Token(NamedTuple):
    kind: str
    text: str
    line: int
    value: float = 0.0


class Section(NamedTuple):
    kind: str
    line: int
    tokens: list[Token]
    """Closed by a token of kind ``end``."""


def find_sections(text: Text) -> list[Section]:
    """The objective's section, then the others up to End."""
    sections: list[Section] = []
    for at, raw in enumerate(text.content.decode().split("\n"), 1):
        line = (_BLOCK_COMMENT.sub(" ", raw, count=8) if "\\*" in raw else raw).partition("\\")[0]
        if not line.strip():
            continue
        if sections and sections[-1].kind == "end":
            raise text.error(f"expected nothing after End, found {quoted(line.strip())}", at)
        keyword = KEYWORD.match(line)
        if keyword and _opens_section(str(keyword.lastgroup), line[keyword.end() :], sections):
            sections.append(Section(str(keyword.lastgroup), at, []))
            line = line[keyword.end() :].lstrip().removeprefix(":")
        if not sections or sections[0].kind not in ("min", "max"):
            raise text.error(f"expected Minimize or Maximize, found {quoted(raw.strip())}", at)
        if sections[-1].kind in _REFUSED and (line.strip() or sections[-1].kind != "semi"):
            cause = f"has {_REFUSED[sections[-1].kind]}, and raylp solves linear programs only"
            raise text.error(cause, sections[-1].line)
        sections[-1].tokens.extend(
            _token(text, match, at) for match in _TOKEN.finditer(line.rstrip())
        )
    if not sections or sections[-1].kind != "end":
        raise text.error("is empty or truncated: it ends without End", text.last_line)
    for section in sections:
        if section.kind in ("min", "max") and section is not sections[0]:
            raise text.error("has a second objective", section.line)
        last = section.tokens[-1].line if section.tokens else section.line
        section.tokens.append(Token("end", "", last))
    return sections[:-1]


def _opens_section(kind: str, rest: str, sections: list[Section]) -> bool:
    """Variables and rows may be named like keywords; what follows on the line tells."""
    rest = rest.strip()
    if not sections or not rest or (rest == ":" and kind in ("rows", "bounds")):
        return True
    if kind == "rows":
        return len(sections) == 1 and not re.match(r"[+\-<>=]\s", rest)
    return kind not in ("min", "max", "end") and not re.match(r"[+\-<>=:]|(?i:free)$", rest)


def _token(text: Text, match: re.Match[str], line: int) -> Token:
    kind = str(match.lastgroup)
    word = match[kind]
    if kind == "comma":
        raise text.error(comma_refusal(word), line)
    if kind == "number":
        if re.match(r"[dD][0-9]+(?!\S)", match.string[match.end() : match.end() + 8]):
            cause = "a Fortran exponent or a variable; write E, or put a space"
            raise text.error(f"the D after {quoted(word)} is ambiguous: {cause}", line)
        return Token(kind, word, line, number(text, word, line))
    if kind == "name" and word[0] in ",;.":
        raise text.error(f"a name cannot start with {word[0]!r}: found {quoted(word)}", line)
    if kind == "mark" and word in "[]^":
        raise text.error("has quadratic terms, and raylp solves linear programs only", line)
    return Token(word if kind == "mark" else kind, word, line, -1.0 if word == "-" else 1.0)

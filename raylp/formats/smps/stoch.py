"""The stoch file: which of the core's numbers are random, and how."""

from dataclasses import dataclass, field

import numpy as np

from raylp.formats.smps.core import OPEN_BOUNDS, Core
from raylp.formats.smps.lines import Line, lines_of
from raylp.formats.smps.periods import Periods
from raylp.formats.smps.trees import IndependentTree, ListedTree, Scenario, Tree, Variable
from raylp.formats.table import quoted
from raylp.formats.text import Text
from raylp.model.arrays import Vector

_READ = ("INDEP", "BLOCKS", "SCENARIOS")
_REFUSED = ("NODES", "DISTRIB", "CHANCE", "ICC", "SIMPLE", "ROBUST", "PLINQUAD")
_MODIFIERS = ("REPLACE", "ADD", "MULTIPLY")
_ROUNDED = 1e-3  # a larger error in a sum of probabilities gets a warning
_WRONG = 0.05  # and one larger than this is refused


@dataclass
class _Outcome:
    """Of a variable, or one scenario."""

    line: Line
    probability: float
    period: int | None
    parent: int = -1
    changes: dict[int, float] = field(default_factory=dict)


def read_tree(text: Text, core: Core, periods: Periods) -> Tree:
    reader = _StochReader(core, periods)
    names = {*core.columns, *core.sets}
    for line in lines_of(text, "STOCH", _READ + _REFUSED, names, fixed=core.has_spaces):
        reader.take(line)
    return reader.listed_tree() if reader.scenarios else reader.independent_tree()


class _StochReader:
    def __init__(self, core: Core, periods: Periods) -> None:
        self._core, self._periods = core, periods
        self._variables: dict[object, list[_Outcome]] = {}
        self.scenarios: dict[str, _Outcome] = {}
        self._numbers: dict[str, int] = {}
        self._open: _Outcome | None = None

    def take(self, line: Line) -> None:
        section, words = line.section[0], line.words
        if not words:
            self._begin_section(line)
        elif section == "INDEP":
            self._independent(line)
        elif words[0].upper() == section[:2] and not self._is_data(words):
            self._open = self._block(line) if section == "BLOCKS" else self._scenario(line)
        elif self._open is None:
            raise line.expected(f"a line that begins with {section[:2]}")
        else:
            self._add_changes(line, self._open.changes)
        if self.scenarios and self._variables:
            raise line.error("SCENARIOS together with INDEP or BLOCKS is not read")

    def _is_data(self, words: list[str]) -> bool:
        core = self._core
        is_row = len(words) > 1 and (words[1] in core.rows or words[1] in core.free_rows)
        return words[0] in core.columns and is_row

    def _begin_section(self, line: Line) -> None:
        self._open, (name, *qualifiers) = None, line.section
        if name in _REFUSED:
            raise line.error(f"section {name} is not read; raylp reads {', '.join(_READ)}")
        for word in qualifiers if name in _READ else ():
            if word not in ("DISCRETE", *_MODIFIERS):
                raise line.error(f"the distribution {quoted(word)} is not read, but only DISCRETE")

    def _independent(self, line: Line) -> None:
        size = 4 if self._core.is_bound(line) else 3
        if len(line.words) - size not in (1, 2):
            raise line.expected("a column, a row, a value, perhaps a period, and a probability")
        period = self._periods.named(line, line.words[size]) if line.words[size + 1 :] else None
        outcome = _Outcome(line, line.probability(-1), period)
        self._add_changes(line._replace(words=line.words[:size]), outcome.changes)
        if outcome.changes:
            self._variables.setdefault(tuple(outcome.changes), []).append(outcome)

    def _block(self, line: Line) -> _Outcome:
        if len(line.words) not in (3, 4):
            raise line.expected("BL, the block's name, its period and a probability")
        period = self._periods.named(line, line.words[2]) if line.words[3:] else None
        outcome = _Outcome(line, line.probability(-1), period)
        self._variables.setdefault(line.words[1], []).append(outcome)
        return outcome

    def _scenario(self, line: Line) -> _Outcome:
        if len(line.words) == 6:  # SCIP adds a lower bound on the scenario's objective
            line.value(5, finite=False)
        if len(line.words) not in (5, 6) or line.words[1] in self.scenarios:
            raise line.expected("SC, a new scenario's name, its parent, a probability and a period")
        _, name, parent, _, period = line.words[:5]
        if parent not in self._numbers and parent.strip("'\"").upper() != "ROOT":
            raise line.error(f"the parent {quoted(parent)} is neither ROOT nor an earlier scenario")
        first, number = self._periods.named(line, period), self._numbers.get(parent, -1)
        self._numbers[name] = len(self.scenarios)
        outcome = self.scenarios[name] = _Outcome(line, line.probability(3), first, number)
        return outcome

    def _add_changes(self, line: Line, changes: dict[int, float]) -> None:
        core, words = self._core, line.words
        if len(words) in (3, 4) and words[0].upper() in OPEN_BOUNDS and core.is_bound(line):
            changes.update(
                zip(core.bound_positions(line), OPEN_BOUNDS[words[0].upper()], strict=True)
            )
            return
        if len(words) == 4 and core.is_bound(line):
            found = [(core.bound_positions(line), line.value(3, finite=False))]
        elif len(words) in (3, 5):
            places = range(1, len(words), 2)
            found = [
                (core.positions(line, words[0], words[at]), line.value(at + 1)) for at in places
            ]
        else:
            raise line.expected("a column, a row and a value, or a bound")
        for positions, value in found:
            for position in positions:
                if position in changes:
                    raise line.error("this number is given twice")
                changes[position] = _modified(line, core.value(position), value)

    def independent_tree(self) -> Tree:
        period_of = self._periods.of_positions(self._core)
        variables: list[list[Variable]] = [[] for _ in self._periods.names]
        taken: set[int] = set()
        for outcomes in self._variables.values():
            first = outcomes[0]
            positions = list(dict.fromkeys(at for outcome in outcomes for at in outcome.changes))
            if not taken.isdisjoint(positions):
                raise first.line.error("a number here belongs to another random variable too")
            taken.update(positions)
            needed = int(period_of[positions].min(initial=len(variables) - 1))
            period = needed if first.period is None else first.period
            if any(outcome.period != first.period for outcome in outcomes):
                raise first.line.error("the outcomes of this variable name different periods")
            if period > needed:
                raise first.line.error(
                    "these data belong to an earlier period than they are known in"
                )
            if period == 0 and len(outcomes) > 1:
                raise first.line.error("the first period cannot be random")
            # An outcome of a block lists only where it differs from the first.
            usual = {at: first.changes.get(at, self._core.value(at)) for at in positions}
            table = np.array([list((usual | outcome.changes).values()) for outcome in outcomes])
            variables[period].append(
                Variable(np.array(positions, np.intp), table, _probabilities(outcomes))
            )
        return IndependentTree(self._core.values, variables)

    def listed_tree(self) -> Tree:
        outcomes, period_of = list(self.scenarios.values()), self._periods.of_positions(self._core)
        scenarios = [
            Scenario(
                o.parent,
                o.period or 0,
                np.array([*o.changes], np.intp),
                np.array([*o.changes.values()]),
            )
            for o in outcomes
        ]
        tree = ListedTree(
            self._core.values, scenarios, _probabilities(outcomes), len(self._periods.names)
        )
        for number, (parent, period, positions, values) in enumerate(scenarios):
            early = period_of[positions] < max(period, number > 0)
            if (
                early.any()
                and (tree.values_of(parent if period else 0)[positions] != values)[early].any()
            ):
                cause = "this scenario changes data of a period that it shares with others"
                raise outcomes[number].line.error(cause)
        return tree


def _modified(line: Line, own: float, value: float) -> float:
    if "ADD" in line.section or "MULTIPLY" in line.section:
        value = own + value if "ADD" in line.section else own * value
    if np.isnan(value):
        raise line.error("the core file has no value here to add to or to multiply")
    return value


def _probabilities(outcomes: list[_Outcome]) -> Vector:
    probabilities, line = np.array([outcome.probability for outcome in outcomes]), outcomes[0].line
    cause = f"the probabilities that begin here add up to {probabilities.sum():.6g}, not 1"
    if (error := abs(probabilities.sum() - 1)) > _WRONG:
        raise line.error(cause)
    if error > _ROUNDED:
        line.text.warn(f"{cause}, and are used as they are", line.number)
    return probabilities

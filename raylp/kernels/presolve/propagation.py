"""Presolve's rules that rest on implied bounds, of the variables or of the duals.

After Achterberg, Bixby, Gu, Rothberg and Weninger, "Presolve Reductions in Mixed Integer
Programming". The bounds serve as arguments only, and are never put in the problem. A constraint
that gave a bound is not removed by it, or a problem without an optimum might change its verdict.
"""

from __future__ import annotations

import cython
import numpy as np

from ..arrays import ints
from ..codes import LOWER, UPPER

if not cython.compiled:
    from math import inf as INFINITY

    from ..primitives import Doubles, Ints
    from .state import PresolveState

PASSES = 2  # each follows a chain of constraints a little farther
MAX_LENGTH = 100  # of a sum: a longer one seldom bounds any of its terms
SURE = 1e-9  # of a sum's terms: a margin that rounding cannot explain
ROUNDING = 1e-15  # of a sum's terms
FAR_BOUND = 1e6  # it stands for infinity, so a column goes there only if that gains
LARGEST_BOUND = 1e9  # a larger one says little, and costs the sums their digits


class Propagation:
    """Bounds ``least <= v <= most`` under constraints on sums, which are the ``rows`` or else the
    columns. ``measure`` gives a sum's range: its finite parts, and counts of the infinite ones.
    ``was_used`` marks the sums that have tightened a bound."""

    def __init__(self, state: PresolveState, least: Doubles, most: Doubles, rows: bool) -> None:
        self.state, self.least, self.most, self.crossed = state, least, most, False
        self.lists = self.state.rows if rows else self.state.columns
        self.across = self.state.entries.column if rows else self.state.entries.row
        self.was_used = ints(self.state.m if rows else self.state.n)
        self.low = self.high = self.terms = 0.0
        self.low_infinite = self.high_infinite = 0

    def measure(self, k: int) -> None:
        low = high = terms = 0.0
        low_infinite = high_infinite = 0
        for p in range(self.lists.begin[k], self.lists.end[k]):
            v, a = self.across[self.lists.index[p]], self.state.entries.value[self.lists.index[p]]
            if a == 0:
                continue
            first = a * (self.least[v] if a > 0 else self.most[v])
            last = a * (self.most[v] if a > 0 else self.least[v])
            if first == -INFINITY:
                low_infinite += 1
            else:
                low, terms = low + first, terms + abs(first)
            if last == INFINITY:
                high_infinite += 1
            else:
                high, terms = high + last, terms + abs(last)
            if low_infinite > 1 and high_infinite > 1:
                break
        self.low, self.high, self.terms = low, high, terms
        self.low_infinite, self.high_infinite = low_infinite, high_infinite

    def margin_above(self, level: float) -> float:
        """By how much the last sum surely exceeds ``level``."""
        return -INFINITY if self.low_infinite else self.low - level

    def margin_below(self, level: float) -> float:
        return -INFINITY if self.high_infinite else level - self.high

    def tighten(self, k: int, lower: float, upper: float) -> None:
        """By ``lower <= sum k <= upper``."""
        if self.lists.end[k] - self.lists.begin[k] > MAX_LENGTH:
            return
        self.measure(k)
        by_upper = upper < INFINITY and self.low_infinite <= 1
        by_lower = lower > -INFINITY and self.high_infinite <= 1
        for p in range(self.lists.begin[k], self.lists.end[k] if by_upper or by_lower else 0):
            v, a = self.across[self.lists.index[p]], self.state.entries.value[self.lists.index[p]]
            if a == 0:
                continue
            first = a * (self.least[v] if a > 0 else self.most[v])
            last = a * (self.most[v] if a > 0 else self.least[v])
            floor, ceiling = -INFINITY, INFINITY
            if by_upper and self.low_infinite == (first == -INFINITY):
                others = self.low - (0.0 if self.low_infinite else first)
                ceiling = upper - others + SURE * (self.terms + abs(upper))
            if by_lower and self.high_infinite == (last == INFINITY):
                others = self.high - (0.0 if self.high_infinite else last)
                floor = lower - others - SURE * (self.terms + abs(lower))
            floor, ceiling = (floor if a > 0 else ceiling) / a, (ceiling if a > 0 else floor) / a
            if floor > self.least[v] and abs(floor) < LARGEST_BOUND:
                self.least[v], self.was_used[k] = floor, 1
            if ceiling < self.most[v] and abs(ceiling) < LARGEST_BOUND:
                self.most[v], self.was_used[k] = ceiling, 1
            self.crossed |= self.least[v] > self.most[v]


def drop_slack_rows(state: PresolveState) -> int:
    """Those that no point within the implied bounds can bring to a side."""
    bounds = Propagation(state, np.array(state.lower), np.array(state.upper), True)
    with cython.nogil:
        for _ in range(PASSES):
            for i in range(state.own_rows):
                if state.row_count[i] > 0:
                    bounds.tighten(i, state.row_lower[i], state.row_upper[i])
        for i in range(0 if bounds.crossed else state.own_rows):
            low, high = state.row_lower[i], state.row_upper[i]
            if state.row_count[i] > 0 and low < high and not bounds.was_used[i]:
                bounds.measure(i)
                sure = SURE * (1 + bounds.terms + state.moved[i])
                above = low == -INFINITY or bounds.margin_above(low) > sure
                if above and (high == INFINITY or bounds.margin_below(high) > sure):
                    state.drop_row(i)
    return 0


def reduce_by_duals(state: PresolveState) -> int:
    """Bounds on the duals may settle the sign of a reduced cost, which fixes its variable, or of a
    dual, which makes its row bind. If they cross there are no duals, which a method must prove."""
    duals = Propagation(state, np.empty(state.m), np.empty(state.m), False)
    singletons = _singletons_by_ratio(state)
    with cython.nogil:
        _bound_by_singletons(state, duals, singletons)
        if not duals.crossed:  # a column has no part in these bounds, so it may be weakly dominated
            _fix_dominated(state, duals, 2, -ROUNDING)
        _bound_by_stuffing(state, duals, singletons, 1)
        _bound_by_stuffing(state, duals, singletons, -1)
        if not duals.crossed:
            _fix_dominated(state, duals, 1, SURE)
            _bind_rows(state, duals)
        for _ in range(PASSES):
            for j in range(state.own_columns):
                lower = state.cost[j] if state.lower[j] == -INFINITY else -INFINITY
                upper = state.cost[j] if state.upper[j] == INFINITY else INFINITY
                if state.column_count[j] > 1 and (lower > -INFINITY or upper < INFINITY):
                    duals.tighten(j, lower, upper)
        if not duals.crossed:
            _fix_dominated(state, duals, 2, SURE)
    return 0


def _bind_rows(state: PresolveState, duals: Propagation) -> int:
    for i in range(state.own_rows):
        if state.row_count[i] > 0 and state.row_lower[i] < state.row_upper[i]:
            if duals.least[i] > 0:
                state.make_equality(i, LOWER)
            elif duals.most[i] < 0:
                state.make_equality(i, UPPER)
    return 0


def _singletons_by_ratio(state: PresolveState) -> Ints:
    """The entries of singleton columns, by row, and then by cost over entry."""
    columns = np.flatnonzero(np.equal(state.column_count[: state.own_columns], 1)).astype(np.int32)
    entries, rows, ratios = ints(len(columns)), ints(len(columns)), np.empty(len(columns))
    for k in range(len(columns)):
        state.compact(state.columns, columns[k], 1)
        entry = entries[k] = state.columns.index[state.columns.begin[columns[k]]]
        rows[k] = state.entries.row[entry]
        ratios[k] = state.cost[columns[k]] / state.entries.value[entry]
    return np.asarray(entries)[np.lexsort((ratios, rows))]


def _bound_by_singletons(state: PresolveState, duals: Propagation, singletons: Ints) -> None:
    for i in range(state.m):
        duals.least[i] = -INFINITY if state.row_upper[i] < INFINITY else 0.0
        duals.most[i] = INFINITY if state.row_lower[i] > -INFINITY else 0.0
    for k in range(singletons.shape[0]):
        row, j = state.entries.row[singletons[k]], state.entries.column[singletons[k]]
        a = state.entries.value[singletons[k]]
        if (state.upper[j] if a > 0 else -state.lower[j]) == INFINITY:
            duals.most[row] = min(duals.most[row], state.cost[j] / a)
        if (-state.lower[j] if a > 0 else state.upper[j]) == INFINITY:
            duals.least[row] = max(duals.least[row], state.cost[j] / a)
        duals.crossed |= duals.least[row] > duals.most[row]


def _bound_by_stuffing(
    state: PresolveState, duals: Propagation, singletons: Ints, way: int
) -> None:
    """Singleton stuffing. As a dual rises past a singleton's ratio, that fills the row as far as it
    can, and the dual cannot pass the one that would overfill it. ``way`` -1 is the mirror image."""
    count, row, activity = singletons.shape[0], -1, 0.0
    for k in range(count):
        entry = singletons[k if way > 0 else count - 1 - k]
        i, j, a = state.entries.row[entry], state.entries.column[entry], state.entries.value[entry]
        if i != row:
            if not state.has_activity[i]:
                state.compute_activity(i)
            row, activity = i, state.min_activity[i] if way > 0 else -state.max_activity[i]
        if i >= state.own_rows or (state.min_infinite[i] if way > 0 else state.max_infinite[i]):
            continue
        activity += abs(a) * (state.upper[j] - state.lower[j])
        filled = activity - SURE * (1 + state.min_terms[i] + state.max_terms[i] + state.moved[i])
        ratio = way * state.cost[j] / a
        if filled <= (state.row_lower[i] if way > 0 else -state.row_upper[i]):
            continue
        if filled <= (state.row_upper[i] if way > 0 else -state.row_lower[i]):
            ratio = max(ratio, 0.0)  # it is only off the side that a dual of this sign needs
        if way > 0:
            duals.most[i] = min(duals.most[i], ratio)
        else:
            duals.least[i] = max(duals.least[i], -ratio)
        duals.crossed |= duals.least[i] > duals.most[i]


def _fix_dominated(state: PresolveState, duals: Propagation, shortest: int, margin: float) -> int:
    for j in range(state.n):
        has_bound = state.lower[j] > -INFINITY or state.upper[j] < INFINITY
        if has_bound and state.column_count[j] >= shortest and not duals.was_used[j]:
            duals.measure(j)
            cost, needed = state.cost[j], margin * (duals.terms + abs(state.cost[j]))
            reach = INFINITY if margin > 0 else FAR_BOUND
            if duals.margin_below(cost) > needed and abs(state.lower[j]) < reach:
                state.fix(j, state.lower[j], LOWER)
            elif duals.margin_above(cost) > needed and abs(state.upper[j]) < reach:
                state.fix(j, state.upper[j], UPPER)
    return 0

"""Presolve's rules for columns: fixed, dominated, implied free and slack columns.

After Gondzio, "Presolve Analysis of Linear Programs Prior to Applying an Interior Point Method".
"""

from __future__ import annotations

import cython
import numpy as np

from ..codes import DOMINANCE, FREE, LOWER, SIDE, SUBSTITUTION, UPPER

if not cython.compiled:
    from math import inf as INFINITY

    from ..primitives import Doubles
    from .state import PresolveState

FAR_BOUND = (
    1e6  # a bound this far beyond the other stands for infinity: nothing goes there unforced
)
MAX_LENGTH = 60  # entries of a row whose activity is computed again after each change
MAX_FILL = 4  # entries that a substitution may add
SAFE_PIVOT = 1e-2  # of the largest in its row or in its column
LARGEST_TERMS = 1e9  # taking a term from a larger sum would leave too few digits
SURE_SIGN = 1e-9  # of its terms: a reduced cost that surely has its sign


def reduce_columns(state: PresolveState, aggregate: bool) -> int:
    """One pass over the columns that have changed. With ``aggregate`` it is over all, and
    substitutes columns of several entries too."""
    with cython.nogil:
        for k in range(state.n):
            # Of several slack columns in a row, the model's own is usually the last.
            j = k if state.rules else state.n - 1 - k
            if (aggregate or state.column_changed[j]) and state.column_count[j] >= 0:
                state.column_changed[j] = 0
                _reduce(state, j, aggregate)
    return 0


def _reduce(state: PresolveState, j: int, aggregate: bool) -> int:
    lower, upper, cost = state.lower[j], state.upper[j], state.cost[j]
    if lower == upper:
        return state.fix(j, lower, -1)
    state.compact(state.columns, j, state.column_count[j])
    may_fall, may_rise = cost >= 0, cost <= 0
    if state.column_count[j] and not state.rules & DOMINANCE:
        may_fall = may_rise = False
    for p in range(state.columns.begin[j], state.columns.end[j]):
        if not (may_fall or may_rise):
            break
        entry = state.columns.index[p]
        i, a = state.entries.row[entry], state.entries.value[entry]
        below, above = state.row_lower[i] > -INFINITY, state.row_upper[i] < INFINITY
        may_fall = may_fall and not (below if a > 0 else above)
        may_rise = may_rise and not (above if a > 0 else below)
    far = INFINITY if cost != 0 else FAR_BOUND * (1 + abs(min(max(0.0, lower), upper)))
    if may_fall and abs(lower) < far:
        return state.fix(j, lower, LOWER)
    if may_rise and abs(upper) < far:
        return state.fix(j, upper, UPPER)
    if cost == 0 and ((may_fall and lower == -INFINITY) or (may_rise and upper == INFINITY)):
        direction = -1.0 if may_fall and lower == -INFINITY else 1.0
        return _remove_unbounded_free_column(state, j, direction)
    if state.column_count[j] == 1:
        return _singleton_column(state, j, state.columns.index[state.columns.begin[j]])
    if aggregate and state.column_count[j] <= MAX_LENGTH:
        pivot = _pivot_of(state, j)
        if pivot >= 0 and _is_implied_free(state, j):
            state.substitute(pivot)
    return 0


def _remove_unbounded_free_column(state: PresolveState, j: int, direction: float) -> int:
    """The column can go far enough, at no cost, to satisfy all its rows."""
    value = state.lower[j] if direction > 0 else state.upper[j]
    if FAR_BOUND < -direction * value < INFINITY:
        return 0
    for p in range(state.columns.begin[j], state.columns.end[j]):
        entry = state.columns.index[p]
        i, a = state.entries.row[entry], state.entries.value[entry]
        level = state.row_lower[i] if a * direction > 0 else state.row_upper[i]
        if abs(level) < INFINITY:
            state.stack.push_relaxed_row(i, j, a, level, LOWER if a * direction > 0 else UPPER)
            state.save_row(i, j)
        state.drop_row(i)
    if abs(value) == INFINITY:
        return state.fix(j, 0.0, FREE)
    return state.fix(j, value, LOWER if direction > 0 else UPPER)


def _is_implied_free(state: PresolveState, j: int) -> bool:
    """Whether the rows, with the other variables' bounds, keep the column within its own."""
    lower, upper = state.lower[j], state.upper[j]
    from_below, from_above = lower == -INFINITY, upper == INFINITY
    for p in range(state.columns.begin[j], state.columns.end[j]):
        entry = state.columns.index[p]
        i, a = state.entries.row[entry], state.entries.value[entry]
        if from_below and from_above:
            break
        if not state.has_activity[i]:
            if state.row_count[i] > MAX_LENGTH:
                continue
            state.compute_activity(i)
        low, high = min(a * lower, a * upper), max(a * lower, a * upper)
        floor = ceiling = False
        if state.max_infinite[i] == (high == INFINITY) and state.max_terms[i] < LARGEST_TERMS:
            others = state.max_activity[i] - (high if high < INFINITY else 0.0)
            floor = state.row_lower[i] - others >= low - state.noise(i, state.max_terms[i])
        if state.min_infinite[i] == (low == -INFINITY) and state.min_terms[i] < LARGEST_TERMS:
            others = state.min_activity[i] - (low if low > -INFINITY else 0.0)
            ceiling = state.row_upper[i] - others <= high + state.noise(i, state.min_terms[i])
        from_below = from_below or (floor if a > 0 else ceiling)
        from_above = from_above or (ceiling if a > 0 else floor)
    return from_below and from_above  # type: ignore[no-any-return]


def _pivot_of(state: PresolveState, j: int) -> int:
    """The column's safe entry in the shortest equality, if that causes little fill; or -1."""
    largest, best, shortest = 0.0, -1, MAX_LENGTH + 1
    for p in range(state.columns.begin[j], state.columns.end[j]):
        largest = max(largest, abs(state.entries.value[state.columns.index[p]]))
    for p in range(state.columns.begin[j], state.columns.end[j]):
        entry = state.columns.index[p]
        i, length = state.entries.row[entry], state.row_count[state.entries.row[entry]]
        fill = (length - 2) * (state.column_count[j] - 2) - 2
        if state.row_lower[i] == state.row_upper[i] and length < shortest and fill <= MAX_FILL:
            if not state.has_activity[i]:
                state.compute_activity(i)
            if abs(state.entries.value[entry]) >= SAFE_PIVOT * min(largest, state.largest[i]):
                best, shortest = entry, length
    return best


def _make_equality(state: PresolveState, i: int, side: int) -> int:
    """Make an equality of a row that binds at this side."""
    state.stack.push(SIDE, i, -1, side)
    level = state.row_lower[i] if side == LOWER else state.row_upper[i]
    state.row_lower[i] = state.row_upper[i] = level
    state.row_changed[i] = 1
    state.changes += 1
    return 0


def _singleton_column(state: PresolveState, j: int, entry: int) -> int:
    i, a = state.entries.row[entry], state.entries.value[entry]
    low, high = state.row_lower[i], state.row_upper[i]
    if not state.rules & SUBSTITUTION:
        if low < high:
            return 0
    elif _is_implied_free(state, j):
        on_lower = state.cost[j] / a > 0 or (state.cost[j] == 0 and abs(low) <= abs(high))
        if abs(low if on_lower else high) == INFINITY:
            return 0
        largest = state.largest[i] if state.has_activity[i] else INFINITY
        if state.cost[j] != 0 and abs(a) < SAFE_PIVOT**2 * largest:
            return 0
        if low < high:
            _make_equality(state, i, LOWER if on_lower else UPPER)
        return state.substitute(entry)
    if state.cost[j] == 0 and (low == high or state.row_count[i] <= MAX_LENGTH):  # a slack
        state.stack.push_slack(i, j, a)
        state.stack.save_bounds(low, high, second=False)
        state.stack.save_bounds(state.lower[j], state.upper[j], second=True)
        state.save_row(i, j)
        state.row_lower[i] = low - max(a * state.lower[j], a * state.upper[j])
        state.row_upper[i] = high - min(a * state.lower[j], a * state.upper[j])
        state.drop_column(j)
    return 0


def reduce_by_duals(state: PresolveState) -> int:
    """Singleton columns bound their rows' duals. That may settle the sign of a reduced cost, which
    fixes its variable, or of a dual, which makes its row bind."""
    least, most = np.empty(state.m), np.empty(state.m)
    with cython.nogil:
        _bound_duals(state, least, most)
        for j in range(state.n):
            if state.column_count[j] <= 0:
                continue
            low = high = state.cost[j]
            terms = abs(low)
            for p in range(state.columns.begin[j], state.columns.end[j]):
                entry = state.columns.index[p]
                i, a = state.entries.row[entry], state.entries.value[entry]
                if a == 0:
                    continue
                if least[i] > most[i]:  # there are no duals at all, which a method must prove
                    low, high = -INFINITY, INFINITY
                first, second = a * least[i], a * most[i]
                low, high = low - max(first, second), high - min(first, second)
                terms += abs(first) if abs(first) < INFINITY else 0.0
                terms += abs(second) if abs(second) < INFINITY else 0.0
                if low == -INFINITY and high == INFINITY:
                    break
            if low > SURE_SIGN * terms and state.lower[j] > -INFINITY:
                state.fix(j, state.lower[j], LOWER)
            elif high < -SURE_SIGN * terms and state.upper[j] < INFINITY:
                state.fix(j, state.upper[j], UPPER)
        for row in range(state.m):
            if state.row_count[row] > 0 and state.row_lower[row] < state.row_upper[row]:
                if 0 < least[row] <= most[row]:
                    _make_equality(state, row, LOWER)
                elif least[row] <= most[row] < 0:
                    _make_equality(state, row, UPPER)
    return 0


def _bound_duals(state: PresolveState, least: Doubles, most: Doubles) -> None:
    for i in range(state.m):
        least[i] = -INFINITY if state.row_upper[i] < INFINITY else 0.0
        most[i] = INFINITY if state.row_lower[i] > -INFINITY else 0.0
    for j in range(state.n):
        if state.column_count[j] == 1:
            state.compact(state.columns, j, 1)
            entry = state.columns.index[state.columns.begin[j]]
            row, a = state.entries.row[entry], state.entries.value[entry]
            if (state.upper[j] if a > 0 else -state.lower[j]) == INFINITY:
                most[row] = min(most[row], state.cost[j] / a)
            if (-state.lower[j] if a > 0 else state.upper[j]) == INFINITY:
                least[row] = max(least[row], state.cost[j] / a)

"""Presolve's rules for columns: fixed, implied free and slack columns, and dual fixing.

After Gondzio, "Presolve Analysis of Linear Programs Prior to Applying an Interior Point Method".
"""

from __future__ import annotations

import cython

from ..codes import DOMINANCE, FREE, LOWER, SUBSTITUTION, UPPER

if not cython.compiled:
    from math import inf as INFINITY

    from .state import PresolveState

FAR_BOUND = 1e6  # this far beyond the other it stands for infinity: nothing goes there unforced
MAX_LENGTH = 60  # entries of a row whose activity is computed again after each change
MAX_FILL = 10  # entries that a substitution may add
SAFE_PIVOT = 1e-2  # of the largest in its row or in its column
LARGEST_TERMS = 1e9  # taking a term from a larger sum would leave too few digits


def reduce_columns(state: PresolveState, aggregate: bool) -> int:
    """One pass over the columns that have changed. With ``aggregate`` it is over all, and
    substitutes columns of several entries too."""
    with cython.nogil:
        for k in range(state.own_columns):
            # Of several slack columns in a row, the model's own is usually the last.
            j = k if state.rules else state.own_columns - 1 - k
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
        falling = 1.0 if cost >= 0 else -1.0
        lock = _only_lock(state, j, falling)
        if lock < 0 and cost == 0:
            lock, falling = _only_lock(state, j, -1.0), -1.0
        pivot = _pivot_of(state, j, lock)
        if pivot >= 0 and _is_implied_free(state, j):
            i, a = state.entries.row[pivot], state.entries.value[pivot]
            if state.row_lower[i] < state.row_upper[i]:  # dual substitution
                state.make_equality(i, LOWER if a * falling > 0 else UPPER)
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


def _only_lock(state: PresolveState, j: int, falling: float) -> int:
    """The entry in the only row that can stop the column's fall, or with -1 its rise; else -1."""
    found = -1
    for p in range(state.columns.begin[j], state.columns.end[j]):
        entry = state.columns.index[p]
        i, a = state.entries.row[entry], state.entries.value[entry]
        if abs(state.row_lower[i] if a * falling > 0 else state.row_upper[i]) < INFINITY:
            if found >= 0:
                return -1
            found = entry
    return found


def _pivot_of(state: PresolveState, j: int, lock: int) -> int:
    """The column's safe entry in the shortest row that binds, if that causes little fill; or -1.
    An equality binds, and so does the row of ``lock``."""
    largest, best, shortest = 0.0, -1, MAX_LENGTH + 1
    for p in range(state.columns.begin[j], state.columns.end[j]):
        largest = max(largest, abs(state.entries.value[state.columns.index[p]]))
    for p in range(state.columns.begin[j], state.columns.end[j]):
        entry = state.columns.index[p]
        i, length = state.entries.row[entry], state.row_count[state.entries.row[entry]]
        fill = (length - 2) * (state.column_count[j] - 2) - 2
        binds = entry == lock or state.row_lower[i] == state.row_upper[i]
        if binds and i < state.own_rows and length < shortest and fill <= MAX_FILL:
            if not state.has_activity[i]:
                state.compute_activity(i)
            if abs(state.entries.value[entry]) >= SAFE_PIVOT * min(largest, state.largest[i]):
                best, shortest = entry, length
    return best


def _singleton_column(state: PresolveState, j: int, entry: int) -> int:
    i, a = state.entries.row[entry], state.entries.value[entry]
    low, high = state.row_lower[i], state.row_upper[i]
    if i >= state.own_rows:
        return 0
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
            state.make_equality(i, LOWER if on_lower else UPPER)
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

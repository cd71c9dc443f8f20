"""Presolve's rules for rows: empty, redundant, singleton and forcing rows, and doubleton equations.

After Andersen and Andersen, "Presolving in Linear Programming". A row that cannot hold is left
alone, so that a method proves it.
"""

from __future__ import annotations

import cython

from ..codes import ACTIVITY, FORCE, LOWER, SUBSTITUTION, UPPER

if not cython.compiled:
    from math import inf as INFINITY

    from .state import PresolveState

SAFE_RATIO = 1e-2  # of a doubleton's other entry: dividing by less would spread large multiples


def reduce_rows(state: PresolveState) -> int:
    """One pass over the rows that have changed."""
    with cython.nogil:
        for i in range(state.own_rows):
            if state.row_changed[i] and state.row_count[i] >= 0:
                state.row_changed[i] = 0
                _reduce(state, i)
    return 0


def _reduce(state: PresolveState, i: int) -> int:
    state.compute_activity(i)
    low, high = state.row_lower[i], state.row_upper[i]
    least = -INFINITY if state.min_infinite[i] else state.min_activity[i]
    most = INFINITY if state.max_infinite[i] else state.max_activity[i]
    if state.row_count[i] > 1 and not state.rules & ACTIVITY:
        least, most = -INFINITY, INFINITY
    below, above = state.noise(i, state.min_terms[i]), state.noise(i, state.max_terms[i])
    if least > high + below or most < low - above:
        return 0
    lower_redundant, upper_redundant = least >= low - below, most <= high + above
    if lower_redundant and upper_redundant:
        state.drop_row(i)
    elif least >= high - below:
        _forcing_row(state, i, UPPER)
    elif most <= low + above:
        _forcing_row(state, i, LOWER)
    elif state.row_count[i] <= 2 and _meets_border(state, i):
        return 0
    elif state.row_count[i] == 1:
        _tighten_bounds(state, state.rows.index[state.rows.begin[i]], low, high, -1)
        state.drop_row(i)
    elif state.row_count[i] == 2 and low == high and state.rules & SUBSTITUTION:
        _doubleton_equation(state, i)
    else:
        if lower_redundant:
            state.row_lower[i] = -INFINITY
        if upper_redundant:
            state.row_upper[i] = INFINITY
        for p in range(state.rows.begin[i], state.rows.end[i]):
            state.column_changed[state.entries.column[state.rows.index[p]]] = 1
    return 0


def _meets_border(state: PresolveState, i: int) -> bool:
    for p in range(state.rows.begin[i], state.rows.end[i]):
        if state.entries.column[state.rows.index[p]] >= state.own_columns:
            return True
    return False


def _forcing_row(state: PresolveState, i: int, side: int) -> int:
    """The row can only just reach this side, so each of its variables is at a bound."""
    state.stack.push(FORCE, i, -1, side)
    first = state.stack.entries.used
    state.save_row(i, -1)
    state.drop_row(i)
    for p in range(first, first + state.rows.end[i] - state.rows.begin[i]):
        j = state.stack.entries.index[p]
        if (state.stack.entries.value[p] > 0) == (side == UPPER):
            state.fix(j, state.lower[j], LOWER)
        else:
            state.fix(j, state.upper[j], UPPER)
    return 0


def _tighten_bounds(state: PresolveState, entry: int, low: float, high: float, partner: int) -> int:
    """Bound a variable by ``low <= its term <= high``. ``partner`` is a doubleton's other entry."""
    j, a = state.entries.column[entry], state.entries.value[entry]
    lower, upper = min(low / a, high / a), max(low / a, high / a)
    raised, lowered = lower > state.lower[j], upper < state.upper[j]
    if not (raised or lowered):
        return 0
    other = state.entries.column[partner] if partner >= 0 else -1
    other_a = state.entries.value[partner] if partner >= 0 else 0.0
    state.stack.push_implied_bound(state.entries.row[entry], j, a, other, other_a)
    state.stack.save_tightened(lower=raised, upper=lowered)
    if raised:
        state.lower[j] = min(lower, state.upper[j])
    if lowered:
        state.upper[j] = max(upper, state.lower[j])
    state.touch_rows_of(j)
    return 0


def _doubleton_equation(state: PresolveState, i: int) -> int:
    """One variable takes over the other's bounds, and then its place."""
    gone, kept = state.rows.index[state.rows.begin[i]], state.rows.index[state.rows.begin[i] + 1]
    j, other = state.entries.column[gone], state.entries.column[kept]
    if state.column_count[j] > state.column_count[other]:
        gone, kept = kept, gone
    j, a = state.entries.column[gone], state.entries.value[gone]
    if state.column_count[j] > 1 and abs(a) < SAFE_RATIO * abs(state.entries.value[kept]):
        gone, kept = kept, gone
        j, a = state.entries.column[gone], state.entries.value[gone]
    if abs(a) < SAFE_RATIO**3 * abs(state.entries.value[kept]):
        return 0
    first, second = state.row_lower[i] - a * state.lower[j], state.row_lower[i] - a * state.upper[j]
    _tighten_bounds(state, kept, min(first, second), max(first, second), gone)
    return state.substitute(gone)

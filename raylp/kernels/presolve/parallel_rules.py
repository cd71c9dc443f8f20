"""Presolve's rules for rows or columns that are multiples of each other."""

from __future__ import annotations

import cython
import numpy as np

from ..codes import LOWER, UPPER

if not cython.compiled:
    from math import inf as INFINITY
    from math import sqrt

    from ..lists import Lists
    from ..primitives import Doubles, Ints
    from .state import PresolveState

SAME_KEY = 1e-11
SAME_ENTRY = 1e-15  # only rounding: rows that are nearly parallel may meet far out


def merge_parallel(state: PresolveState, rows: bool) -> int:
    """Multiples have the same key, so sorting brings them side by side."""
    lists = state.rows if rows else state.columns
    across = state.entries.column if rows else state.entries.row
    counts = state.row_count if rows else state.column_count
    keys, scatter = np.zeros(counts.shape[0]), np.zeros(state.n if rows else state.m)
    with cython.nogil:
        for k in range(state.own_rows if rows else state.own_columns):
            if counts[k] > 0:
                state.compact(lists, k, counts[k])
                keys[k] = _key(state, lists, across, k)
    used = np.flatnonzero(keys)
    order = used[np.argsort(np.asarray(keys)[used])].astype(np.int32)
    with cython.nogil:
        kept = -1
        for k in range(order.shape[0]):
            other, ratio = order[k], 0.0
            alike = kept >= 0 and abs(keys[other] - keys[kept]) <= SAME_KEY * abs(keys[other])
            if alike and counts[other] == counts[kept]:
                ratio = _ratio(state, lists, across, kept, other, scatter)
            if ratio != 0 and rows:
                _merge_rows(state, kept, other, ratio)
            elif ratio != 0:
                _merge_columns(state, kept, other, ratio)
            if counts[other] > 0:
                kept = other
    return 0


def _key(state: PresolveState, lists: Lists, across: Ints, which: int) -> float:
    total, first, scale = 0.0, -1, 1.0
    for p in range(lists.begin[which], lists.end[which]):
        number, value = across[lists.index[p]], state.entries.value[lists.index[p]]
        total += value * sqrt(number + 0.577)  # weights among which no simple sum repeats
        if first < 0 or number < first:
            first, scale = number, value
    return total / scale


def _ratio(
    state: PresolveState, lists: Lists, across: Ints, kept: int, other: int, scatter: Doubles
) -> float:
    """What multiple of ``kept`` the other is, or 0."""
    for p in range(lists.begin[kept], lists.end[kept]):
        scatter[across[lists.index[p]]] = state.entries.value[lists.index[p]]
    first = lists.index[lists.begin[other]]
    pivot = scatter[across[first]]
    ratio = state.entries.value[first] / pivot if pivot != 0 else 0.0
    for p in range(lists.begin[other], lists.end[other]):
        value = state.entries.value[lists.index[p]]
        if abs(value - ratio * scatter[across[lists.index[p]]]) > SAME_ENTRY * abs(value):
            ratio = 0.0
    for p in range(lists.begin[kept], lists.end[kept]):
        scatter[across[lists.index[p]]] = 0.0
    return ratio


def _merge_rows(state: PresolveState, kept: int, other: int, ratio: float) -> int:
    first, second = state.row_lower[other] / ratio, state.row_upper[other] / ratio
    low = max(state.row_lower[kept], min(first, second))
    high = min(state.row_upper[kept], max(first, second))
    if low > high + state.noise(kept, abs(high) + state.moved[other] / abs(ratio)):
        return 0
    state.stack.push_parallel(kept, other, ratio, rows=True)
    state.stack.save_tightened(low > state.row_lower[kept], high < state.row_upper[kept])
    state.row_lower[kept], state.row_upper[kept], state.row_changed[kept] = min(low, high), high, 1
    state.drop_row(other)
    return 0


def _merge_columns(state: PresolveState, kept: int, other: int, ratio: float) -> int:
    gain = state.cost[other] - ratio * state.cost[kept]
    if abs(gain) > SAME_ENTRY * abs(state.cost[other]):
        if not _dominate(state, kept, other, ratio, gain):
            _dominate(state, other, kept, 1 / ratio, -gain / ratio)
        return 0
    state.stack.push_parallel(kept, other, ratio, rows=False)
    state.stack.save_bounds(state.lower[kept], state.upper[kept], second=False)
    state.stack.save_bounds(state.lower[other], state.upper[other], second=True)
    state.lower[kept] += min(ratio * state.lower[other], ratio * state.upper[other])
    state.upper[kept] += max(ratio * state.lower[other], ratio * state.upper[other])
    state.column_changed[kept] = 1
    state.drop_column(other)
    return 0


def _dominate(state: PresolveState, strong: int, weak: int, ratio: float, gain: float) -> int:
    """Fix ``weak`` if ``strong`` can do its job without limit, for less. Returns whether it did."""
    if (state.upper[strong] if (gain > 0) == (ratio > 0) else -state.lower[strong]) < INFINITY:
        return 0
    value = state.lower[weak] if gain > 0 else state.upper[weak]
    if abs(value) == INFINITY:
        return 0
    state.fix(weak, value, LOWER if gain > 0 else UPPER)
    return 1

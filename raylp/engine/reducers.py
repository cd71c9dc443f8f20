"""Associative ways to combine the results of a stage. They meet in row or item order."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

Reducer: TypeAlias = Callable[[Any, Any], Any]


def add(left: Any, right: Any) -> Any:
    """The sum."""
    return left + right


def minimum(left: Any, right: Any) -> Any:
    """The smaller, entry by entry."""
    return np.minimum(left, right)


def maximum(left: Any, right: Any) -> Any:
    """The larger, entry by entry."""
    return np.maximum(left, right)


def concatenate(left: Any, right: Any) -> Any:
    """One array after the other."""
    return np.concatenate((left, right))


def best(left: Any, right: Any) -> Any:
    """The tuple whose first field is larger; the earlier one in a tie."""
    return right if right[0] > left[0] else left


def first(left: Any, right: Any) -> Any:
    """The earlier one: for results that are the same everywhere, or ``None``."""
    return left


class Fieldwise:
    """Combines tuples with one reducer a field, and keeps a named tuple's type."""

    def __init__(self, reducers: tuple[Reducer, ...]) -> None:
        self.reducers = reducers

    def __call__(self, left: Any, right: Any) -> Any:
        fields = [join(a, b) for join, a, b in zip(self.reducers, left, right, strict=True)]
        return left._make(fields) if hasattr(left, "_make") else tuple(fields)

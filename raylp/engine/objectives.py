"""The objective of the root and of each block, summed where the point lies."""

from typing import Any

import numpy as np

from raylp.engine.reducers import add
from raylp.engine.split import AnyVector, numbering, total
from raylp.model import Problem
from raylp.model.arrays import Indices, Vector


def objectives_of(problem: Problem, c: AnyVector, x: AnyVector) -> Vector:
    """The root's with the constant, and then each block's before its weight. ``c`` is the whole
    model's, in its own sense."""
    assert problem._layout and problem._descriptions
    starts, weightless = problem._layout.columns, sorted(problem._descriptions.weightless.items())
    places = np.concatenate([starts[:0], *(starts[k] + np.arange(len(c)) for k, c in weightless)])
    costs = np.concatenate([np.zeros(0), *(c for _, c in weightless)])
    objectives, weights = np.zeros(len(starts)), problem._descriptions.weights
    for parts, sums in total(add, _sums, c, x, numbering(x), starts, places, costs):
        objectives[parts] += sums
    objectives[0] += problem.offset
    np.divide(objectives[1:], weights, out=objectives[1:], where=weights > 0)
    return objectives


def _sums(
    c: Vector, x: Vector, numbers: Indices | None, starts: Indices, places: Indices, costs: Vector
) -> list[tuple[Any, Any]]:
    """The columns at ``places`` have ``costs`` instead."""
    numbers, terms = np.arange(len(x)) if numbers is None else numbers, c * x
    if len(places):
        own = np.isin(numbers, places)
        terms[own] = costs[places.searchsorted(numbers[own])] * x[own]
    sums = np.bincount(starts.searchsorted(numbers, "right"), terms)
    parts = np.flatnonzero(sums)
    return [(parts.astype(np.int32), sums[parts])]

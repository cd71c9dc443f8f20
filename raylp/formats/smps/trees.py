"""Scenario trees, whose nodes are worked out only when they are asked for."""

import copy
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from raylp.model.arrays import Indices, Vector

Random = np.random.Generator


class Node(NamedTuple):
    """``values`` are the core's as they are known here. ``key`` is the tree's own."""

    period: int
    probability: float
    values: Vector
    key: Any = None


class Tree(ABC):
    """A node's children are told apart by *branches*, which are small."""

    values: Vector
    """The core's."""

    @abstractmethod
    def sampled(self, scenarios: int, seed: int) -> "Tree": ...

    @abstractmethod
    def node_counts(self) -> list[int]:
        """Of each period; for a sample, at most."""

    @abstractmethod
    def origin(self) -> Node:
        """A node before the first period, with one child."""

    @abstractmethod
    def branches(self, node: Node, random: Random) -> Sequence[Any]: ...

    @abstractmethod
    def child(self, node: Node, branch: Any, random: Random) -> Node: ...


class Variable(NamedTuple):
    """Random data that are drawn together. ``outcomes`` has a row for each probability."""

    positions: Indices
    outcomes: Vector
    probabilities: Vector


class IndependentTree(Tree):
    """Each period has its own independent variables. In a sample, a node's key is the number of
    scenarios that pass through it."""

    def __init__(
        self, values: Vector, variables: list[list[Variable]], scenarios: int | None = None
    ) -> None:
        self.values, self._variables, self._scenarios = values, variables, scenarios
        self._sizes = [[len(variable.probabilities) for variable in own] for own in variables]
        self._thresholds = list(map(_thresholds, variables))

    def sampled(self, scenarios: int, seed: int) -> Tree:
        return IndependentTree(self.values, self._variables, scenarios)

    def node_counts(self) -> list[int]:
        counts = list(accumulate(map(math.prod, self._sizes), mul))
        if self._scenarios is None:
            return counts
        return [*(min(count, self._scenarios) for count in counts[:-1]), self._scenarios]

    def origin(self) -> Node:
        return Node(-1, 1.0, self.values, self._scenarios)

    def branches(self, node: Node, random: Random) -> Sequence[Any]:
        """Numbers, or drawn outcomes with how often each came. In the last period of a sample each
        scenario draws for itself, so that no list of them all is made."""
        period = node.period + 1
        if self._scenarios is None:
            return range(math.prod(self._sizes[period]))
        if period == len(self._sizes) - 1:
            return range(node.key)
        if max(self._sizes[period], default=1) == 1:
            return [([0] * len(self._sizes[period]), node.key)]
        drawn = [self._draw(period, random) for _ in range(node.key)]
        return list(Counter(map(tuple, drawn)).items())

    def child(self, node: Node, branch: Any, random: Random) -> Node:
        period, values, count = node.period + 1, node.values.copy(), None
        variables, probability = self._variables[period], node.probability
        if self._scenarios is None:
            choices = _digits(branch, self._sizes[period])
            probability *= math.prod(
                v.probabilities[k] for v, k in zip(variables, choices, strict=True)
            )
        else:
            choices, count = (self._draw(period, random), 1) if isinstance(branch, int) else branch
            probability = count / self._scenarios
        for variable, choice in zip(variables, choices, strict=True):
            values[variable.positions] = variable.outcomes[choice]
        return Node(period, probability, values, count)

    def _draw(self, period: int, random: Random) -> list[int]:
        thresholds = self._thresholds[period]
        choices: list[int] = (
            (thresholds <= random.random((len(thresholds), 1))).sum(axis=1).tolist()
        )
        return choices


def _thresholds(variables: list[Variable]) -> Vector:
    """For each variable, the uniform numbers from which its later outcomes are taken."""
    table = np.ones((len(variables), max((len(v.probabilities) for v in variables), default=0)))
    for row, (_, _, probabilities) in zip(table, variables, strict=True):
        row[: len(probabilities) - 1] = np.cumsum(probabilities[:-1]) / probabilities.sum()
    return table


def _digits(number: int, sizes: list[int]) -> list[int]:
    digits = []
    for size in reversed(sizes):
        number, digit = divmod(number, size)
        digits.append(digit)
    return digits[::-1]


class Scenario(NamedTuple):
    """It differs from ``parent``, where -1 is the core, from ``period`` on."""

    parent: int
    period: int
    positions: Indices
    values: Vector


class ListedTree(Tree):
    """A node's key is the scenarios that pass through it."""

    def __init__(
        self, values: Vector, scenarios: list[Scenario], probabilities: Vector, periods: int
    ) -> None:
        self.values, self._scenarios, self._probabilities = values, scenarios, probabilities
        self._owners = np.full((len(scenarios) + 1, periods), -1)
        """The scenario whose data each has in each period. The last row is the core's."""
        for number, scenario in enumerate(scenarios):
            self._owners[number] = self._owners[scenario.parent]
            self._owners[number, scenario.period :] = number
        self._owners[:, 0], self._kept = 0, np.arange(len(scenarios))

    def sampled(self, scenarios: int, seed: int) -> Tree:
        other, shares = copy.copy(self), self._probabilities / self._probabilities.sum()
        counts = np.random.default_rng(seed).multinomial(scenarios, shares)
        other._probabilities, other._kept = counts / scenarios, np.flatnonzero(counts)
        return other

    def node_counts(self) -> list[int]:
        return [len(np.unique(owners)) for owners in self._owners[self._kept].T]

    def origin(self) -> Node:
        return Node(-1, 1.0, self.values, self._kept)

    def branches(self, node: Node, random: Random) -> Sequence[Any]:
        owners = self._owners[node.key, node.period + 1]
        order = np.argsort(owners, kind="stable")
        return np.split(node.key[order], np.flatnonzero(np.diff(owners[order])) + 1)

    def child(self, node: Node, branch: Any, random: Random) -> Node:
        period = node.period + 1
        probability = float(self._probabilities[branch].sum()) if period else 1.0
        return Node(period, probability, self.values_of(self._owners[branch[0], period]), branch)

    def values_of(self, number: int) -> Vector:
        line, values = [], self.values.copy()
        while number >= 0:
            line.append(self._scenarios[number])
            number = line[-1].parent
        for scenario in reversed(line):
            values[scenario.positions] = scenario.values
        return values

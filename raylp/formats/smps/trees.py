"""Scenario trees, whose nodes are worked out only when they are asked for."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from itertools import accumulate, pairwise
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from raylp.model.arrays import Indices, Vector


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
    has_foresight = False
    """Whether a sample was too small to give every node that had several children two."""

    @abstractmethod
    def sampled(self, scenarios: int, seed: int) -> "Tree":
        """Each node's children are sampled. Were whole paths drawn, most nodes would have one
        child, and so would know their future."""

    @abstractmethod
    def node_counts(self) -> list[int]:
        """Of each period."""

    @abstractmethod
    def origin(self) -> Node:
        """A node before the first period, with one child."""

    @abstractmethod
    def branches(self, node: Node) -> Sequence[Any]: ...

    @abstractmethod
    def child(self, node: Node, branch: Any) -> Node: ...


class Variable(NamedTuple):
    """Random data that are drawn together. ``outcomes`` has a row for each probability."""

    positions: Indices
    outcomes: Vector
    probabilities: Vector


class IndependentTree(Tree):
    """Each period has its own independent variables. ``draws`` has the number of children that are
    drawn for each node before a period, or ``None`` where a node has every outcome."""

    def __init__(
        self,
        values: Vector,
        variables: list[list[Variable]],
        draws: Sequence[int | None] | None = None,
        seed: int = 0,
    ) -> None:
        self.values, self._variables, self._seed = values, variables, seed
        self._sizes = [[len(variable.probabilities) for variable in own] for own in variables]
        self._outcomes = list(map(math.prod, self._sizes))
        self._is_multistage = sum(count > 1 for count in self._outcomes) > 1
        self._draws = draws or [None] * len(variables)
        self._thresholds = list(map(_thresholds, variables))

    def sampled(self, scenarios: int, seed: int) -> Tree:
        if math.prod(self._outcomes[:-1]) == 1:
            draws = [*[None] * (len(self._sizes) - 1), scenarios]
        else:
            widths = branching(self._outcomes, scenarios)
            draws = [
                None if w == all_ else w for w, all_ in zip(widths, self._outcomes, strict=True)
            ]
        sample = IndependentTree(self.values, self._variables, draws, seed)
        sample.has_foresight = self._is_multistage and 1 in draws
        return sample

    def node_counts(self) -> list[int]:
        return list(accumulate(map(self._width, range(len(self._sizes))), mul))

    def origin(self) -> Node:
        return Node(-1, 1.0, self.values, 0)

    def branches(self, node: Node) -> Sequence[Any]:
        return range(self._width(node.period + 1))

    def child(self, node: Node, branch: Any) -> Node:
        """Its key is its number within its period, by which it draws wherever it is made."""
        period, values = node.period + 1, node.values.copy()
        variables, number = self._variables[period], node.key * self._width(period) + branch
        if draws := self._draws[period]:
            stream = [number + 1, period] if self._is_multistage else [number + 1]
            choices, chance = self._draw(period, [self._seed, *stream]), 1 / draws
        else:
            choices = _digits(branch, self._sizes[period])
            chance = math.prod(v.probabilities[k] for v, k in zip(variables, choices, strict=True))
        for variable, choice in zip(variables, choices, strict=True):
            values[variable.positions] = variable.outcomes[choice]
        return Node(period, node.probability * chance, values, number)

    def _width(self, period: int) -> int:
        return self._draws[period] or self._outcomes[period]

    def _draw(self, period: int, seed: list[int]) -> list[int]:
        thresholds = self._thresholds[period]
        uniform = np.random.default_rng(seed).random((len(thresholds), 1))
        choices: list[int] = (thresholds <= uniform).sum(axis=1).tolist()
        return choices


def branching(outcomes: list[int], scenarios: int) -> list[int]:
    """How many children each node before a period gets, so that there are at most ``scenarios``
    leaves. Periods share them equally, and one with few outcomes leaves more to the others."""
    widths, left = [1] * len(outcomes), scenarios
    random = sorted((k for k, count in enumerate(outcomes) if count > 1), key=outcomes.__getitem__)
    for done, period in enumerate(random):
        share = int(left ** (1 / (len(random) - done)) + 1e-9)
        widths[period] = min(outcomes[period], max(share, min(left, 2)))
        left //= widths[period]
    return widths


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
        """The scenarios that are left keep their shares within each node that is left."""
        other, random = copy.copy(self), np.random.default_rng(seed)
        weights, nodes = self._probabilities / self._probabilities.sum(), [self._kept]
        outcomes = self._most_children()
        is_multistage = sum(count > 1 for count in outcomes) > 1
        widths = branching(outcomes, scenarios) if is_multistage else [scenarios] * len(outcomes)
        for period, width in enumerate(widths):
            parents, nodes = nodes, []
            for parent in parents:
                children = self._split(parent, period)
                shares = np.array([weights[child].sum() for child in children])
                if len(children) > (width if is_multistage else 1) and shares.any():
                    drawn = random.multinomial(width, shares / shares.sum()) / width * shares.sum()
                    for child, before, after in zip(children, shares, drawn, strict=True):
                        weights[child] *= after / (before or 1.0)
                    children = [
                        child for child, after in zip(children, drawn, strict=True) if after
                    ]
                    other.has_foresight |= is_multistage and len(children) == 1
                nodes += children
        other._probabilities, other._kept = weights, np.sort(np.concatenate(nodes))
        return other

    def _most_children(self) -> list[int]:
        """Of any node before each period."""
        owners = self._owners[self._kept].T + 1
        pairs = (np.unique([before, now], axis=1)[0] for before, now in pairwise(owners))
        return [1, *(int(np.bincount(parents).max()) for parents in pairs)]

    def node_counts(self) -> list[int]:
        return [len(np.unique(owners)) for owners in self._owners[self._kept].T]

    def origin(self) -> Node:
        return Node(-1, 1.0, self.values, self._kept)

    def branches(self, node: Node) -> Sequence[Any]:
        return self._split(node.key, node.period + 1)

    def _split(self, scenarios: Indices, period: int) -> list[Indices]:
        owners = self._owners[scenarios, period]
        order = np.argsort(owners, kind="stable")
        return np.split(scenarios[order], np.flatnonzero(np.diff(owners[order])) + 1)

    def child(self, node: Node, branch: Any) -> Node:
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

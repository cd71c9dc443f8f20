"""The deterministic equivalent: a copy of its period's rows and columns for each node of the
tree."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raylp.engine.context import current_context
from raylp.formats.mps import row_bounds
from raylp.formats.smps.core import BY_COLUMN, BY_ROW, Core
from raylp.formats.smps.periods import Periods
from raylp.formats.smps.trees import Node, Tree
from raylp.formats.table import quoted
from raylp.formats.text import Text
from raylp.model import InputError, Problem
from raylp.model.arrays import Indices, Vector
from raylp.model.block import Block
from raylp.model.block_problem import MOST_BLOCKS, BlockProblem, Division
from raylp.model.entries import Entries
from raylp.model.labels import with_labels

_MOST_ENTRIES = 2 * 10**10  # some terabytes: a larger tree is surely meant to be sampled
_ENOUGH_SUBTREES, _TOO_MANY_SUBTREES = 256, 20_000  # the paths to the latter are some megabytes


class _Template(NamedTuple):
    """One period's data, as positions in a node's values. An entry's row counts within the period,
    and its column within ``entry_periods``."""

    kinds: Any
    by_row: Indices
    by_column: Indices
    entries: Indices
    entry_rows: Indices
    entry_columns: Indices
    entry_periods: Indices
    names: tuple[tuple[str, ...], tuple[str, ...]]
    """Of the columns, and of the rows."""


class _Nodes(NamedTuple):
    """Some nodes side by side. The columns of ``A`` begin with those of their ancestors, and
    ``c`` has the probabilities in it."""

    c: Vector
    A: Entries
    bounds: tuple[Vector, Vector, Vector, Vector]
    names: tuple[tuple[str, ...], tuple[str, ...]]
    probability: float
    """Of the first node."""
    first_costs: Vector


class TooManyScenarios(InputError):
    scenarios: str
    """Their number, or its order of magnitude."""


def expanded(
    text: Text, core: Core, periods: Periods, tree: Tree, sample: int | None, seed: int
) -> Problem:
    tree = tree.sampled(sample, seed) if sample else tree
    templates = _templates(text, core, periods)
    counts, sizes = tree.node_counts(), [len(t.entries) + t.by_column.shape[1] for t in templates]
    entries = sum(count * size for count, size in zip(counts, sizes, strict=True))
    if entries > _MOST_ENTRIES or counts[-1] > MOST_BLOCKS:
        many = (
            f"{counts[-1]:,}" if counts[-1] < 10**12 else f"about 10^{math.log10(counts[-1]):.0f}"
        )
        advice = "ask for fewer" if sample else "--scenarios N (scenarios=N) solves a sample of N"
        error = TooManyScenarios(f"has {many} scenarios, too many to list; {advice}", text.path)
        error.scenarios = many
        raise error
    subtrees = _Subtrees(text.path, tree, templates)
    (c, A, bounds, (columns, rows), *_), problem = subtrees.root(), core.problem
    details: dict[str, Any] = {"name": problem.name, "row_names": rows, "column_names": columns}
    details |= {"sense": problem.sense, "offset": problem.offset}
    try:
        root = Problem(c, A.matrix(), *bounds, **details)
    except InputError as error:
        raise text.error(error.cause) from None
    if tree.has_foresight:
        text.warnings.append(
            f"a sample of {sample:,} leaves some nodes with one child, which then know their "
            "future, so the objective is too good; ask for more scenarios"
        )
    blocks = BlockProblem(root, subtrees, len(subtrees.branches))
    blocks.divide = subtrees.divided
    blocks._sample = {"scenarios": sample, "seed": seed} if sample else None
    return blocks


def _templates(text: Text, core: Core, periods: Periods) -> list[_Template]:
    rows, columns = np.array(list(core.entries), np.intp).reshape(-1, 2).T
    if (late := periods.of_column[columns] > periods.of_row[rows]).any():
        row, column = list(core.rows)[rows[late][0]], list(core.columns)[columns[late][0]]
        raise text.error(f"row {quoted(row)} uses column {quoted(column)} of a later period")
    within, templates, starts = np.zeros(len(core.columns), np.intp), [], core.starts
    column_names, row_names = (np.array(list(names), object) for names in (core.columns, core.rows))
    for period in range(len(periods.names)):
        own_rows, own_columns = (np.flatnonzero(of == period) for of in periods[1:])
        within[own_columns] = np.arange(len(own_columns))
        own = np.flatnonzero(periods.of_row[rows] == period)
        # In the order of CSR, as the checksums in stored checkpoints count on it.
        own = own[np.lexsort((columns[own], periods.of_column[columns[own]], rows[own]))]
        templates.append(
            _Template(
                core.kinds[own_rows],
                np.array([starts[kind] + own_rows for kind in BY_ROW]),
                np.array([starts[kind] + own_columns for kind in BY_COLUMN]),
                starts["entry"] + own,
                own_rows.searchsorted(rows[own]),
                within[columns[own]],
                periods.of_column[columns[own]],
                (tuple(column_names[own_columns]), tuple(row_names[own_rows])),
            )
        )
    return templates


class _Subtrees:
    """The function that makes block ``k``. ``trunk`` is the nodes before the tree first branches,
    and ``branches`` are those of the last of them."""

    def __init__(self, path: Path, tree: Tree, templates: list[_Template]) -> None:
        self._path, self._tree, self._templates = path, tree, templates
        self.trunk: list[Node] = []
        self.branches = tree.branches(node := tree.origin())
        while len(self.branches) == 1 and len(self.trunk) < len(templates) - 1:
            self.trunk.append(node := tree.child(node, self.branches[0]))
            self.branches = tree.branches(node)

    def root(self) -> _Nodes:
        return self._side_by_side(iter(self.trunk), [])

    def __call__(self, k: int) -> Block:
        return self._block(self._below(self._tree.child(self.trunk[-1], self.branches[k])), [])

    def divided(self) -> Division | None:
        """Where the first branching gives few subtrees, the tree is cut deeper. Each node above the
        cut is then a block too, and all stay in the order of a depth-first walk."""
        counts, cut = self._tree.node_counts(), len(self.trunk)
        for period in range(cut + 1, len(counts)):
            if counts[cut] >= _ENOUGH_SUBTREES or sum(counts[: period + 1]) > _TOO_MANY_SUBTREES:
                break
            cut = period if counts[period] > counts[cut] else cut
        if cut == len(self.trunk):
            return None
        parents, places = list[int](), list[int]()
        waiting = [(-1, self.trunk[-1], k) for k in range(len(self.branches))][::-1]
        while waiting:
            parent, above, place = waiting.pop()
            parents.append(parent)
            places.append(place)
            if above.period + 1 < cut:
                node = self._tree.child(above, self._tree.branches(above)[place])
                count = len(self._tree.branches(node))
                waiting += [(len(parents) - 1, node, k) for k in reversed(range(count))]
        firsts = np.flatnonzero(np.array(parents) < 0)
        return Division(partial(self._part, parents, places, cut), len(parents), firsts)

    def _part(self, parents: list[int], places: list[int], cut: int, k: int) -> Block:
        line, node = [k], self.trunk[-1]
        while parents[line[-1]] >= 0:
            line.append(parents[line[-1]])
        for number in reversed(line):
            node = self._tree.child(node, self._tree.branches(node)[places[number]])
        return self._block(self._below(node) if node.period == cut else iter([node]), line[:0:-1])

    def _block(self, nodes: Iterator[Node], ancestors: list[int]) -> Block:
        """``ancestors`` are the blocks between the trunk and the first of the nodes."""
        above = self._templates[: len(self.trunk) + len(ancestors)]
        widths = [template.by_column.shape[1] for template in above]
        c, A, bounds, names, weight, first_costs = self._side_by_side(nodes, widths)
        ends = np.cumsum(widths)[len(self.trunk) - 1 :]
        on_ancestors = zip(
            ancestors, (A.between(start, stop) for start, stop in pairwise(ends)), strict=True
        )
        uses = {ancestor: P for ancestor, P in on_ancestors if len(P.values)}
        own = np.append(first_costs, c[len(first_costs) :] / (weight or 1.0))
        matrices = A.between(ends[-1], A.shape[1]), A.between(0, ends[0])
        try:
            block = Block(own, *matrices, *bounds, uses=uses, weight=weight)
        except InputError as error:
            raise InputError(with_labels(error, *names[::-1]).cause, self._path) from None
        block._costs, block._names = c, names  # its nodes repeat their names
        return block

    def _below(self, top: Node) -> Iterator[Node]:
        """Depth first, so that the latest node of each period is an ancestor of what follows."""
        poll, levels = current_context().poll, list[Iterator[Node]]([iter([top])])
        while levels:
            if (node := next(levels[-1], None)) is None:
                levels.pop()
                continue
            yield node
            poll()
            if node.period + 1 < len(self._templates):
                levels.append(map(partial(self._tree.child, node), self._tree.branches(node)))

    def _side_by_side(self, nodes: Iterator[Node], widths: list[int]) -> _Nodes:
        """``widths`` are the numbers of the ancestors' columns."""
        first_columns, rows, columns = np.zeros(len(self._templates), np.intp), 0, sum(widths)
        first_columns[: len(widths)], parts = np.cumsum(widths) - widths, []
        templates, weight, first_costs = list[_Template](), 1.0, np.zeros(0)
        for period, probability, values, _ in nodes:
            own, first_columns[period] = self._templates[period], columns
            c, *box = values[own.by_column]
            if not templates:
                weight, first_costs = probability, c
            templates.append(own)
            places = rows + own.entry_rows, first_columns[own.entry_periods] + own.entry_columns
            parts.append(
                (
                    probability * c,
                    *box,
                    own.kinds,
                    *values[own.by_row],
                    values[own.entries],
                    *places,
                )
            )
            rows, columns = rows + len(own.kinds), columns + len(c)
        c, lower, upper, kinds, rhs, ranges, entries, i, j = map(
            np.concatenate, zip(*parts, strict=True)
        )
        A = Entries(entries, i, j, (rows, columns))
        bounds, names = (*row_bounds(kinds, rhs, ranges), lower, upper), templates[0].names
        if templates[1:]:
            sides = zip(*(template.names for template in templates), strict=True)
            names = tuple(chain(*next(sides))), tuple(chain(*next(sides)))
        return _Nodes(c, A, bounds, names, weight, first_costs)

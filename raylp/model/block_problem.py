"""A problem that is a root and a function which makes its blocks."""

import copy
import threading
from collections.abc import Callable, Iterator, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from raylp.model.arrays import Indices, StoredMatrix
from raylp.model.block import (
    Block,
    Bordered,
    checksum,
    entries_of,
    from_quarters,
    require_fit,
    side_by_side,
)
from raylp.model.couplings import Couplings
from raylp.model.errors import InputError, describe_failure
from raylp.model.layout import Layout, Names
from raylp.model.problem import Problem

GROUP_ENTRIES = 400_000
"""Blocks are worked on in groups of about this size: Python's share of a pass is then small, and a
pass's temporary arrays still fit the cache."""
MOST_BLOCKS = 10**8
"""The function is called once for each, and the driver keeps 16 bytes of each: this many take
hours, and gigabytes."""
_DATA = ("c", "A", "row_lower", "row_upper", "lower", "upper")
_ONE_CALL_AT_A_TIME = threading.RLock()  # users' functions need not be safe on threads


class Made(NamedTuple):
    """Some blocks side by side. ``sizes`` has the columns and the rows of each."""

    data: Bordered
    sizes: Indices
    checksum: int
    """A sum over the blocks, so that the total does not depend on how they are grouped."""
    couplings: Couplings

    @property
    def entries(self) -> int:
        return self.data.entries + len(self.couplings.values)


class BlockMaker(NamedTuple):
    """What a worker needs to make blocks."""

    function: Callable[[int], Block]
    root_rows: int
    root_columns: int
    count: int  # type: ignore[assignment]

    def block(self, number: int) -> Block:
        try:
            with _ONE_CALL_AT_A_TIME:
                block = self.function(number)
            if not isinstance(block, Block):
                raise InputError(f"the function returned {type(block).__name__}, not a raylp.Block")
            require_fit(block, self.root_rows, self.root_columns, self.count)
        except InputError as error:
            raise InputError(f"block {number}: {error.cause}", error.path, error.line) from error
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(f"block {number}: the function {describe_failure(error)}") from error
        return block

    def group(self, numbers: Sequence[int], poll: Callable[[], None]) -> Made:
        blocks = []
        for number in numbers:
            blocks.append(self.block(number))
            poll()
        return self._joined(blocks, numbers)

    def groups(self, count: int) -> Iterator[Made]:
        """All the blocks, with one group in memory at a time."""
        blocks, weight = [], 0
        for number in range(count):
            blocks.append(block := self.block(number))
            weight += weight_of(block)
            if weight >= GROUP_ENTRIES or number == count - 1:
                yield self._joined(blocks, range(number + 1 - len(blocks), number + 1))
                blocks, weight = [], 0

    def _joined(self, blocks: list[Block], numbers: Sequence[int]) -> Made:
        sizes = np.array([(block.columns, block.rows) for block in blocks], np.intp)
        total = sum(map(checksum, blocks, numbers))
        data = side_by_side(blocks, self.root_rows, self.root_columns)
        return Made(data, sizes, total, Couplings.of(blocks, numbers))


def weight_of(block: Block) -> int:
    """Its entries, or its rows and columns if those are more."""
    return max(entries_of(block), block.rows + block.columns, 1)


class Division(NamedTuple):
    """The same columns and rows in the same order, as more and smaller blocks. ``firsts`` has the
    first of those for each of the problem's own blocks."""

    function: Callable[[int], Block]
    count: int  # type: ignore[assignment]
    firsts: Indices


class BlockProblem(Problem):
    """It holds no block. Reading ``c``, ``A`` or the bounds makes them all, in this process."""

    root: Problem
    count: int
    maker: BlockMaker
    layout: Layout
    """A solve fills it in. Otherwise the blocks are made, and counted, when it is first read."""
    whole: Problem
    divide: Callable[[], Division | None] | None = None
    """From a reader that can give the workers smaller blocks than those which the user sees."""

    def __init__(self, root: Problem, function: Callable[[int], Block], count: int) -> None:
        if not isinstance(root, Problem):
            raise InputError(f"the root must be a raylp.Problem, not {type(root).__name__}")
        if isinstance(root.A, StoredMatrix):
            raise InputError("the root must be in memory, and not in shards")
        if not callable(function):
            raise InputError("expected a function that makes block k; for a list, its __getitem__")
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"count must be a whole number of blocks, at least 1, not {count!r}")
        if count > MOST_BLOCKS:
            raise InputError(
                f"{count:,} blocks are more than the limit of {MOST_BLOCKS:,}; "
                "let each block hold several"
            )
        self.root, self.count = root.replace(A=sparse.csr_array(root.A)), int(count)
        self.maker = BlockMaker(function, root.rows, root.columns, self.count)
        self.sense, self.offset = root.sense, root.offset
        self.name, self.warnings = root.name, root.warnings

    def __getattr__(self, name: str) -> Any:
        if name == "layout":
            sizes = [group.sizes for group in self.maker.groups(self.count)]
            self.layout = Layout.of(self.root.columns, self.root.rows, np.vstack(sizes))
            return self.layout
        if name == "whole":
            self.whole = self.assembled(list(self.maker.groups(self.count)))
            return self.whole
        if name in _DATA:
            return getattr(self.whole, name)
        if name in ("columns", "rows"):
            return int(getattr(self.layout, name)[-1])
        if name == "column_names":
            return Names(self.root.column_names, self.layout.columns, "x")
        if name == "row_names":
            return Names(self.root.row_names, self.layout.rows, "r")
        raise AttributeError(f"'Problem' object has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name in _DATA:  # the workers would go on making the old data
            raise InputError(f"{name} comes from the blocks; problem.replace makes a changed copy")
        super().__setattr__(name, value)

    def assembled(self, groups: Sequence[Made]) -> Problem:
        """The ordinary problem that these blocks make with the root."""
        root, parts = self.root, [group.data for group in groups]
        layout = Layout.of(root.columns, root.rows, np.vstack([g.sizes for g in groups]))
        if layout.blocks == self.count:  # and not those of a division
            self.layout = layout
        A = from_quarters(
            root.A,
            sparse.hstack([part.linking for part in parts], format="csr"),
            sparse.vstack([part.shared for part in parts], format="csr"),
            sparse.block_diag([part.A for part in parts], format="csr"),
        )
        if any(len(group.couplings.matrices) for group in groups):
            coupled = (g.couplings.matrix(g.data.A.shape[0], layout.columns) for g in groups)
            A = A + sparse.vstack([sparse.csr_array((root.rows, A.shape[1])), *coupled], "csr")
        return self.with_matrix(A, parts)

    def with_matrix(self, A: Any, parts: Sequence[Any]) -> Problem:
        """The same, given its matrix, and the blocks' vectors alone."""
        vectors = {
            name: np.concatenate([getattr(part, name) for part in (self.root, *parts)])
            for name in _DATA
            if name != "A"
        }
        whole = Problem(A=A, sense=self.sense, offset=self.offset, name=self.name, **vectors)  # type: ignore[arg-type]
        whole.column_names, whole.row_names = self.column_names, self.row_names
        whole.warnings, whole._layout = self.warnings, self.layout
        return whole

    def replace(self, **changes: Any) -> Problem:
        if not changes.keys() <= {"sense", "offset"}:
            return as_whole(self).replace(**changes)
        other, root = copy.copy(self), self.root.replace(sense=self.sense, offset=self.offset)
        root = root.replace(**changes)
        other.sense, other.offset = root.sense, root.offset
        return other

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {self.sense}, {self.count} blocks)"


Problem._kind_in_blocks = BlockProblem


def as_whole(problem: Problem) -> Problem:
    """An ordinary problem, with all its blocks made in this process."""
    if not isinstance(problem, BlockProblem):
        return problem
    return problem.whole.replace(sense=problem.sense, offset=problem.offset)

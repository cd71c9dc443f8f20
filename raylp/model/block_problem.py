"""A problem that is a root and a function which makes its blocks."""

import copy
from collections.abc import Callable, Sequence
from functools import partial
from itertools import accumulate
from numbers import Integral
from typing import Any, NamedTuple, cast

import numpy as np
from scipy import sparse

from raylp.model.arrays import Indices, StoredMatrix, Vector, as_bounds, as_vector
from raylp.model.block import Block, from_quarters
from raylp.model.block_maker import BlockMaker, Made
from raylp.model.descriptions import Descriptions
from raylp.model.errors import InputError
from raylp.model.layout import Layout
from raylp.model.names import Names
from raylp.model.problem import OPEN_ENDS, Problem, checked_part

MOST_BLOCKS = 10**8
"""The function is called once for each, and the driver keeps 16 bytes of each: this many take
hours, and gigabytes."""
_DATA = ("c", "A", "row_lower", "row_upper", "lower", "upper")


class Division(NamedTuple):
    """The same columns and rows in the same order, as more and smaller blocks. ``firsts`` has the
    first of those for each of the problem's own blocks."""

    function: Callable[[int], Block]
    count: int  # type: ignore[assignment]
    firsts: Indices


class BlockProblem(Problem):
    """It holds no block. Reading ``c``, ``A`` or the bounds makes them all, in this process."""

    root = cast(Problem, None)
    maker: BlockMaker
    layout: Layout
    """A solve fills it in. Otherwise the blocks are made, and counted, when it is first read."""
    whole: Problem
    divide: Callable[[], Division | None] | None = None
    """From a reader that can give the workers smaller blocks than those which the user sees."""

    def __init__(self, root: Problem, function: Callable[[int], Block], count: int) -> None:
        if not callable(function):
            raise InputError("expected a function that makes block k; for a list, its __getitem__")
        if not isinstance(count, Integral) or count < 1:
            raise InputError(f"count must be a whole number of blocks, at least 1, not {count!r}")
        if count > MOST_BLOCKS:
            raise InputError(
                f"{count:,} blocks are more than the limit of {MOST_BLOCKS:,}; "
                "let each block hold several"
            )
        self.count = int(count)
        self._take_root(_checked_root(root), function)

    def _take_root(self, root: Problem, function: Callable[[int], Block]) -> None:
        self.root, names = root, (root.column_names, root.row_names)
        self.maker = BlockMaker(function, root.rows, root.columns, self.count, names)
        self.sense, self.offset = root.sense, root.offset
        self.name, self.warnings = root.name, root.warnings

    def block(self, k: int) -> Block:
        if not (isinstance(k, Integral) and -self.count <= k < self.count):
            return super().block(k)
        return self.maker.block(k % self.count)

    def learn(self, sizes: list[Indices], descriptions: list[Descriptions]) -> None:
        """What making all the blocks has shown, group by group."""
        self.layout = self._layout = Layout.of(self.root.columns, self.root.rows, np.vstack(sizes))
        self._descriptions = Descriptions.joined(descriptions)

    def __getattr__(self, name: str) -> Any:
        if name == "layout":
            groups = self.maker.groups(self.count)
            self.learn(*map(list, zip(*((g.sizes, g.descriptions) for g in groups), strict=True)))
            return self.layout
        if name == "whole":
            self.whole = self.assembled(list(self.maker.groups(self.count)))
            return self.whole
        if name in _DATA:
            return getattr(self.whole, name)
        if name in ("columns", "rows"):
            return int(getattr(self.layout, name)[-1])
        if name in ("column_names", "row_names"):
            starts, own = self.layout[by_row := name == "row_names"], self._descriptions
            assert own
            return Names(getattr(self.root, name), starts, own.packs, own.kinds, by_row=by_row)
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
            self.learn([g.sizes for g in groups], [g.descriptions for g in groups])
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
        whole._descriptions, whole._sample = self._descriptions, self._sample
        return whole

    def replace(self, **changes: Any) -> Problem:
        if "A" in changes:
            return as_whole(self).replace(**changes)
        root, function = (
            self.root.replace(sense=self.sense, offset=self.offset),
            self.maker.function,
        )
        if "root" in changes:
            root = _in_place_of(root, changes.pop("root"))
        vectors = {key: self._vector(key, changes.pop(key)) for key in _DATA if key in changes}
        other = copy.copy(self)
        if vectors:
            layout = self.layout if any(map(np.ndim, vectors.values())) else None
            changes |= {key: _part(key, vector, layout, None) for key, vector in vectors.items()}
            function, other.divide = partial(_with_vectors, self.maker, layout, vectors), None
        if "c" in vectors:  # the weights are in it
            other._descriptions = other._layout = None
            vars(other).pop("layout", None)
        other._take_root(root.replace(**changes), function)
        other.warnings = self.warnings
        vars(other).pop("whole", None)
        return other

    def _vector(self, name: str, value: Any) -> Any:
        """A number is checked without a look at the blocks."""
        if value is None or np.isscalar(value):
            one = (
                as_vector(name, value, 1)
                if name == "c"
                else as_bounds(name, value, 1, OPEN_ENDS[name])
            )
            return float(one[0])
        if np.shape(value) == getattr(self.root, name).shape != (getattr(self, _side(name)),):
            raise InputError(
                f"{name} has entries for the root's {_side(name)}, and none for the blocks';"
                f" write problem.replace(root=problem.root.replace({name}=...))"
            )
        return checked_part(self, name, value)

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {self.sense}, {self.count} blocks)"


Problem._kind_in_blocks = BlockProblem


def _checked_root(root: Any) -> Problem:
    if not isinstance(root, Problem):
        raise InputError(f"the root must be a raylp.Problem, not {type(root).__name__}")
    if isinstance(root.A, StoredMatrix):
        raise InputError("the root must be in memory, and not in shards")
    return root.replace(A=sparse.csr_array(root.A))


def _in_place_of(old: Problem, given: Any) -> Problem:
    """The blocks count on the root's shape, and on the order of its names."""
    root = _checked_root(given)
    if root.A.shape != old.A.shape:
        sizes = "{} rows and {} columns".format
        raise InputError(f"the new root has {sizes(*root.A.shape)}, not {sizes(*old.A.shape)}")
    for side in ("column_names", "row_names"):
        before, now = getattr(old, side), getattr(root, side)
        if before and now and before != now and set(before) == set(now):
            raise InputError(f"the new root has its {side} in another order")
        setattr(root, side, before or now)
    return root


def _side(name: str) -> str:
    return "rows" if name.startswith("row") else "columns"


def _part(name: str, vector: Any, layout: Layout | None, block: int | None) -> Any:
    """Of a block, or for ``None`` of the root."""
    if not np.ndim(vector):
        return vector
    starts = getattr(layout, _side(name))
    return vector[: starts[0]] if block is None else vector[starts[block] : starts[block + 1]]


def _with_vectors(
    maker: BlockMaker, layout: Layout | None, vectors: dict[str, Vector | float], k: int
) -> Block:
    block = copy.copy(maker.block(k))
    for name, vector in vectors.items():
        setattr(block, name, np.full(getattr(block, _side(name)), _part(name, vector, layout, k)))
    if "c" in vectors:
        block.weight, block._costs = 1.0, None
    return block


def has_at_most(problem: Problem, columns: int) -> bool:
    """Of a model in blocks, only as many are made as it takes to tell."""
    sizes = (problem.block(k).columns for k in range(problem.count))
    return all(total <= columns for total in accumulate(sizes, initial=problem.root.columns))


def with_blocks(problem: BlockProblem, wanted: set[int]) -> Problem:
    """An ordinary problem of the same shape, in which only these blocks are made."""
    columns, rows = map(np.diff, problem.layout)

    def block(k: int) -> Block:
        if k in wanted:
            return problem.block(k)
        return Block(np.zeros(columns[k]), sparse.csr_array((rows[k], columns[k])))

    return as_whole(BlockProblem(problem.root, block, problem.count))


def as_whole(problem: Problem) -> Problem:
    """An ordinary problem, with all its blocks made in this process."""
    if not isinstance(problem, BlockProblem):
        return problem
    return problem.whole.replace(sense=problem.sense, offset=problem.offset)

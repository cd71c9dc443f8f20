"""What a worker holds of a model in blocks."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from raylp.engine.block import RowBlock
from raylp.model.arrays import Indices, Matrix, Vector, compressed
from raylp.model.block import Bordered
from raylp.model.layout import Layout
from raylp.model.program import VECTORS


class Places(NamedTuple):
    """Which of the whole model's columns, or rows, a piece has: its blocks' ``runs`` but for those
    at the positions ``ceded`` to the border, and then some that are not its blocks'."""

    runs: list[range]
    adopted: Indices
    ceded: Indices = np.zeros(0, np.intp)

    def own(self) -> Indices:
        """All that are in the runs, which ascend."""
        runs = (np.arange(run.start, run.stop) for run in self.runs)
        return np.concatenate([self.adopted[:0], *runs])

    def numbers(self) -> Indices:
        return np.append(np.delete(self.own(), self.ceded), self.adopted)

    def parted(self, values: Vector) -> tuple[list[Vector], Vector]:
        """The values of each run, with zeros for the ceded; and those of the adopted."""
        own, adopted = np.split(values, [len(values) - len(self.adopted)])
        gaps, ends = (
            self.ceded - np.arange(len(self.ceded)),
            np.cumsum([*map(len, self.runs)], 0, int),
        )
        return np.split(np.insert(own, gaps, 0.0) if len(gaps) else own, ends)[:-1], adopted


class Location(NamedTuple):
    """Where a group, or the border, lies in the whole model."""

    columns: Places
    rows: Places

    def places(self, *, by_row: bool) -> Places:
        return self.rows if by_row else self.columns


class GroupReduction(Protocol):
    def before(self, group: "Group", name: str, value: Any) -> Any:
        """The field of the data that became ``value``."""


class Subproblem(NamedTuple):
    """Some of a group's blocks side by side. ``columns`` and ``rows`` are their places in the
    group, and ``starts`` has each one's first column and row here, and then the totals."""

    c: Vector
    A: Matrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    shared: Matrix
    linking: Matrix
    columns: Indices | slice
    rows: Indices | slice
    starts: Layout


class Group(RowBlock):
    """Several blocks as one. ``data`` is what the ``reductions`` have left of the user's.

    A method sees ``c``, ``A``, ``shared``, ``linking`` and the bounds, as of a ``Block``, and has
    the ``scratch`` to itself. ``store`` is the framework's, and holds its parts of split vectors.
    """

    def __init__(
        self,
        number: int,
        data: Bordered,
        location: Location,
        reservation: object,
        reductions: tuple[GroupReduction, ...] = (),
        starts: Layout | None = None,
    ) -> None:
        data = data._replace(**{name: compressed(getattr(data, name)) for name in VECTORS})
        super().__init__(data.A, data.row_lower, data.row_upper)
        self.number, self.data, self.location = number, data, location
        self.reductions, self._reservation = reductions, reservation
        self.c, self.lower, self.upper = data.c, data.lower, data.upper
        self.shared, self.linking = data.shared, data.linking
        self.store: dict[int, Any] = {}
        self._starts = starts or Layout(np.array([0, len(data.c)]), np.array([0, self.rows]))
        self.count = self._starts.blocks
        """For a method that ``decomposes``: how many of the user's blocks it holds."""

    def take(self, blocks: int | Sequence[int]) -> Subproblem:
        """One of those, or several in ascending order, counted from the group's first."""
        numbers = np.arange(self.count)[np.atleast_1d(blocks)]
        sizes = np.array([starts[numbers + 1] - starts[numbers] for starts in self._starts])
        columns, rows = (_places(starts, numbers) for starts in self._starts)
        sides = self.row_lower[rows], self.row_upper[rows], self.lower[columns], self.upper[columns]
        joins = self.shared[rows], self.linking[:, columns]
        A, starts = self.A[rows][:, columns], Layout.of(0, 0, sizes.T)
        return Subproblem(self.c[columns], A, *sides, *joins, columns, rows, starts)

    def reduced(self, step: GroupReduction, data: Bordered) -> "Group":
        steps = (*self.reductions, step)
        other = Group(self.number, data, self.location, self._reservation, steps)
        other.store = self.store
        return other

    def datum(self, name: str, depth: int) -> Any:
        """A field of the data after the first ``depth`` reductions. At 0 it is the user's own."""
        value = getattr(self.data, name)
        for step in reversed(self.reductions[depth:]):
            value = step.before(self, name, value)
        return value


def _places(starts: Indices, numbers: Indices) -> Indices | slice:
    if (np.diff(numbers) == 1).all():
        return slice(starts[numbers[0]], starts[numbers[-1] + 1])
    sizes = starts[numbers + 1] - starts[numbers]
    return np.arange(sizes.sum()) + (starts[numbers] - np.cumsum(sizes) + sizes).repeat(sizes)

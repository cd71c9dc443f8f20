"""What a worker holds of a model in blocks."""

from typing import Any, NamedTuple, Protocol

import numpy as np

from raylp.engine.block import RowBlock
from raylp.model.arrays import Indices, Vector, read_only
from raylp.model.block import Bordered
from raylp.model.program import VECTORS


class Places(NamedTuple):
    """Which of the whole model's columns, or rows, a piece has: those of its blocks but for the
    ones at the positions ``ceded`` to the border, and then some that are not its blocks'."""

    own: range
    adopted: Indices
    ceded: Indices = np.zeros(0, np.intp)

    def numbers(self) -> Indices:
        own = np.arange(self.own.start, self.own.stop)
        return np.append(np.delete(own, self.ceded), self.adopted)

    def parted(self, values: Vector) -> tuple[Vector, Vector]:
        """A value for each of ``own``, with zeros for the ceded; and one for each adopted."""
        own, adopted = np.split(values, [len(self.own) - len(self.ceded)])
        gaps = self.ceded - np.arange(len(self.ceded))
        return np.insert(own, gaps, 0.0) if len(gaps) else own, adopted


class Location(NamedTuple):
    """Where a group, or the border, lies in the whole model."""

    columns: Places
    rows: Places

    def places(self, *, by_row: bool) -> Places:
        return self.rows if by_row else self.columns


class GroupReduction(Protocol):
    def before(self, group: "Group", name: str, value: Any) -> Any:
        """The field of the data that became ``value``."""


class Group(RowBlock):
    """Consecutive blocks as one. ``data`` is what the ``reductions`` have left of the user's.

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
    ) -> None:
        data = data._replace(**{name: _compressed(getattr(data, name)) for name in VECTORS})
        super().__init__(data.A, data.row_lower, data.row_upper)
        self.number, self.data, self.location = number, data, location
        self.reductions, self._reservation = reductions, reservation
        self.c, self.lower, self.upper = data.c, data.lower, data.upper
        self.shared, self.linking = data.shared, data.linking
        self.store: dict[int, Any] = {}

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


def _compressed(vector: Vector) -> Vector:
    """A constant vector, as most bounds are, takes no memory."""
    if len(vector) and vector.min() == vector.max():
        return np.broadcast_to(vector[0], len(vector))
    return read_only(vector)

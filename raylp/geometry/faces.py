"""Bounds and some rows as unit half-spaces in this process, with their slacks at a point."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from raylp.engine import current_context
from raylp.engine.products import Rows
from raylp.geometry.cone import Cone, Face
from raylp.kernels.codes import NOISE, TOUCH
from raylp.kernels.projection.sides import Sides
from raylp.model import Stalled
from raylp.model.arrays import Indices, Mask, Vector, is_dense, with_entries

IN_CIRCLES = "the cone projection went round in circles"
_SMALL = 20_000  # entries up to which a dense product beats SciPy's sparse one
_CHANGE_WORK = 100.0  # nanoseconds a column. Uncounted, it would keep a race's other lane waiting.
_LARGEST_START = 3e9  # work of a first factorisation, beyond which adding faces singly is quicker


class _Planes(NamedTuple):
    """What the faces are made from."""

    A: Any
    norms: Vector
    keys: Indices
    levels: Vector
    equal: Mask

    def face(self, side: int) -> Face:
        A, norms, keys, levels, equal = self
        lower, position = divmod(side, len(keys))
        key, level = keys.item(position), -levels.item(side) if lower else levels.item(side)
        sign = 0.0 if equal[position] else 1.0 - 2 * lower
        if (row := position - A.shape[1]) < 0:
            return Face(key, sign, level)
        if is_dense(A):
            return Face(key, sign, level, A[row].copy(), norms[row])
        normal, entries = np.zeros(A.shape[1]), slice(A.indptr[row], A.indptr[row + 1])
        normal[A.indices[entries]] = A.data[entries]
        return Face(key, sign, level, normal, norms[row])


class Faces:
    """Arrays run over all upper sides and then all lower sides, bounds before rows in each."""

    def __init__(self, lower: Vector, upper: Vector, rows: Rows, x: Vector) -> None:
        self.n = len(x)
        A = rows.A
        if not is_dense(A) and A.shape[0] * A.shape[1] <= _SMALL:
            A = A.toarray()
        norms = np.sqrt((A * A).sum(axis=1))
        norms[norms == 0] = 1.0
        if is_dense(A):
            A = np.divide(A, norms[:, None], order="C")
        else:
            A = with_entries(A, A.data / norms.repeat(np.diff(A.indptr)))
        self.keys = np.concatenate((np.arange(self.n), self.n + rows.numbers))
        self.count = len(self.keys)
        levels = np.concatenate((upper, rows.upper / norms, -lower, -rows.lower / norms))
        equal = levels[: self.count] == -levels[self.count :]
        self._planes = _Planes(A, norms, self.keys, levels, equal)
        self._kernel = Sides(A, np.zeros(len(levels)), self._planes.face)
        self.place(x)

    @property
    def slack(self) -> Vector:
        return np.asarray(self._kernel.slack)

    @slack.setter
    def slack(self, values: Vector) -> None:
        self.slack[:] = values

    def place(self, x: Vector) -> None:
        """Measure the slacks afresh at ``x``."""
        size, slack = abs(self._planes.levels), self._planes.levels - self.rates(x)
        self.violated = bool((slack < -10 * TOUCH * (1 + size)).any())
        self.slack = np.where(slack < NOISE * size, 0.0, slack)

    def advance(self, rates: Vector, length: float) -> None:
        np.asarray(self._kernel.rates)[:] = rates
        self._kernel.advance(length)

    def rates(self, d: Vector) -> Vector:
        """How fast a move along ``d`` uses up each side's slack."""
        self._kernel.find_rates(np.array(d, np.float64))
        return np.array(self._kernel.rates)

    def first(self, rates: Vector) -> tuple[int, float]:
        """The side that a move meets first, and the distance to it.

        Of sides that the point touches, that is the one approached most steeply.
        """
        np.asarray(self._kernel.rates)[:] = rates
        side = self._kernel.first()
        return max(side, 0), self._kernel.distance(side)

    def face(self, side: int) -> Face:
        return self._planes.face(side)

    def chosen(self, sides: Mask) -> list[Face]:
        """The marked sides as faces, one for each bound or row."""
        upper, lower = sides[: self.count], sides[self.count :]
        marked = np.flatnonzero(np.concatenate((upper, lower & ~upper)))
        return [self.face(side) for side in marked.tolist()]

    def first_cone(self, g: Vector, near: Mask, y: Vector | None = None) -> Cone:
        """A cone on those of the sides marked ``near`` that are likely to support it: the rows
        on which duals ``y`` lean, or else all; and the bounds."""
        sides, n, count = near.copy(), self.n, self.count
        if y is not None:
            duals = y[self.keys[n:] - n]
            sides[n:count] &= duals < 0
            sides[count + n :] &= duals > 0
        if np.count_nonzero(sides[n:count] | sides[count + n :]) ** 2 * n > _LARGEST_START:
            sides[n:count] = sides[count + n :] = False
        if not (sides[n:count].any() or sides[count + n :].any()):
            sides[:n] &= (g >= 0) | self._planes.equal[:n]
            sides[count : count + n] &= g <= 0
        return Cone(g, self.chosen(sides))

    def sides_of(self, faces: list[Face]) -> tuple[Indices, Mask]:
        """Where faces stand in these arrays, and which of them are here at all."""
        keys = np.array([face.key for face in faces], dtype=np.intp)
        positions = np.minimum(self.keys.searchsorted(keys), self.count - 1)
        lower = np.array([face.side < 0 for face in faces], dtype=bool)
        return positions + self.count * lower, self.keys[positions] == keys

    def steepest(
        self, cone: Cone, near: Mask, pulse: Callable[[], None] = lambda: None
    ) -> tuple[Vector, float]:
        """Add the sides marked ``near`` to ``cone`` until none of them blocks its direction."""
        context, work = current_context(), self._planes.A.size + _CHANGE_WORK * self.n

        def poll() -> None:
            context.poll(work)
            pulse()

        steepness = self._kernel.steepest(cone._kernel, np.where(near, 0.0, 1.0), 0.0, poll)
        if steepness < 0:
            raise Stalled(IN_CIRCLES)
        return np.array(cone._kernel.direction), steepness

    def bring_in(self, cone: Cone, side: int) -> bool:
        """Add a blocking side. False if the direction was nothing but rounding."""
        return self._kernel.bring_in(cone._kernel, side)

"""Bounds and some rows as unit half-spaces in this process, with their slacks at a point."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from raylp.engine import current_context
from raylp.engine.products import Rows
from raylp.geometry.cone import Cone, Face
from raylp.geometry.ratio import PARALLEL
from raylp.kernels.projection.sides import first_side, use_up
from raylp.model import Stalled
from raylp.model.arrays import Indices, Mask, Vector, is_dense, with_entries

TOUCH = 1e-11
"""A point this near to a face lies on it, and may cross it by as much."""
_SMALL = 20_000  # entries up to which a dense product beats SciPy's sparse one
_MAX_REPAIRS = 50
_LARGEST_START = 3e9  # work of a first factorisation, beyond which adding faces singly is quicker


class Faces:
    """Arrays run over all upper sides and then all lower sides, bounds before rows in each."""

    def __init__(self, lower: Vector, upper: Vector, rows: Rows, x: Vector) -> None:
        self.n = len(x)
        A = rows.A
        if not is_dense(A) and A.shape[0] * A.shape[1] <= _SMALL:
            A = A.toarray()
        self._dense = is_dense(A)
        norms = np.sqrt((A * A).sum(axis=1))
        norms[norms == 0] = 1.0
        if self._dense:
            self._A = A / norms[:, None]
        else:
            self._A = with_entries(A, A.data / norms.repeat(np.diff(A.indptr)))
        self._norms = norms
        self.keys = np.concatenate((np.arange(self.n), self.n + rows.numbers))
        self.count = len(self.keys)
        self._levels = np.concatenate((upper, rows.upper / norms, -lower, -rows.lower / norms))
        self._equal = self._levels[: self.count] == -self._levels[self.count :]
        # One sparse product gives every side's rate, bounds and all.
        self._sides = None if self._dense else _stacked(self._A)
        self._repairs = 0
        self.place(x)

    def place(self, x: Vector) -> None:
        """Measure the slacks afresh at ``x``."""
        slack = self._levels - self.rates(x)
        self.violated = bool((slack < -10 * TOUCH * (1 + abs(self._levels))).any())
        self.slack = np.maximum(slack, 0.0)
        self.slack[slack < 1e-14 * abs(self._levels)] = 0.0

    def advance(self, rates: Vector, length: float) -> None:
        use_up(self.slack, np.ascontiguousarray(rates, np.float64), length)

    def rates(self, d: Vector) -> Vector:
        """How fast a move along ``d`` uses up each side's slack."""
        if self._sides is not None:
            rates: Vector = self._sides @ d
            return rates
        rows = self._A.dot(d)
        return np.concatenate((d, rows, -d, -rows))

    def first(self, rates: Vector) -> tuple[int, float]:
        """The side that a move meets first, and the distance to it.

        Of sides that the point touches, that is the one approached most steeply.
        """
        side = first_side(np.ascontiguousarray(rates, np.float64), self.slack, TOUCH, PARALLEL)
        if side < 0:
            return 0, np.inf
        slack = self.slack[side]
        return side, float(slack / rates[side]) if slack > TOUCH else 0.0

    def face(self, side: int) -> Face:
        lower, position = divmod(side, self.count)
        sign = -1.0 if lower else 1.0
        key, level = int(self.keys[position]), sign * self._levels[side]
        if self._equal[position]:
            sign = 0.0
        if position < self.n:
            return Face(key, sign, level)
        row = position - self.n
        if self._dense:
            return Face(key, sign, level, self._A[row].copy(), self._norms[row])
        normal = np.zeros(self.n)
        entries = slice(self._A.indptr[row], self._A.indptr[row + 1])
        normal[self._A.indices[entries]] = self._A.data[entries]
        return Face(key, sign, level, normal, self._norms[row])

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
            sides[:n] &= (g >= 0) | self._equal[:n]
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
        context = current_context()
        for _ in range(20 * self.count + 100):
            context.poll()
            pulse()
            d, length = cone.direction()
            rates = self.rates(d)
            rates *= near
            side = int(rates.argmax())
            if rates[side] <= PARALLEL:
                return d, length
            if not self.bring_in(cone, side):
                return np.zeros(self.n), 0.0
        raise Stalled("the cone projection went round in circles")

    def bring_in(self, cone: Cone, side: int) -> bool:
        """Add a blocking side, refactoring if rounding has built up. False if even a fresh
        factorisation cannot take it: the direction was then nothing but rounding."""
        if cone.add(self.face(side)):
            return True
        self._repairs += 1
        if cone.changes <= 2 or self._repairs > _MAX_REPAIRS:
            return False
        cone.refactor()
        return True


def _stacked(A: sparse.csr_array) -> sparse.csr_array:
    """``[I; A; -I; -A]``"""
    n = A.shape[1]
    data = np.concatenate((np.ones(n), A.data))
    indices = np.concatenate((np.arange(n), A.indices))
    ends = np.concatenate((np.arange(1, n + 1), n + A.indptr[1:]))
    pointers = np.concatenate(([0], ends, len(data) + ends))
    parts = np.concatenate((data, -data)), np.tile(indices, 2), pointers
    return sparse.csr_array(parts, shape=(2 * len(ends), n))

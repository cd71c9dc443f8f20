"""Projection of a vector on a cone, kept up to date as faces come and go."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from raylp.engine import current_context
from raylp.kernels.projection.support import Support
from raylp.linalg.orthogonal import DEPENDENT, OrthogonalFactor
from raylp.model.arrays import Indices, Vector

_WELL_APART = 1e-7  # rows taken in bulk must be this independent; others can join singly later
_FEW, _MANY = 16, 1 / 3  # faces, and a share of the rank: to drop more, a new factor is cheaper


class Face(NamedTuple):
    """One side of a bound or of a row: the plane ``normal.x = level``."""

    key: int
    """A variable's number, or the number of variables plus a row's."""
    side: float
    """+1 for an upper bound, -1 for a lower, 0 for an equality."""
    level: float
    normal: Vector | None = None
    """A row's normal, of length 1; ``None`` for a bound."""
    norm: float = 1.0
    """The length of the row as the problem has it."""


class Cone:
    """The steepest direction along ``g`` that the faces added so far allow.

    Only faces that press, with a positive multiplier, are kept: the *support*.
    """

    def __init__(self, g: Vector, faces: Iterable[Face] = ()) -> None:
        self._n, self._factor = len(g), OrthogonalFactor(g)
        self._kernel = Support(self._factor, _poll)
        self._kernel.reset(list(faces), _WELL_APART)

    @property
    def support(self) -> list[Face]:
        return list(self._kernel.faces.values())

    @property
    def changes(self) -> int:
        """Updates since the last factorisation."""
        return self._kernel.changes

    @changes.setter
    def changes(self, count: int) -> None:
        self._kernel.changes = count

    def direction(self) -> tuple[Vector, float]:
        """The projection as a unit vector, and its length as a fraction of ``g``'s: 0 if none."""
        steepness = self._kernel.find_direction()
        return np.array(self._kernel.direction), steepness

    def add(self, face: Face) -> bool:
        """Bring in a face that blocks the direction. False if the support should imply it,
        which means that rounding has built up."""
        return self._kernel.add(face)

    def remove(self, keys: Indices) -> None:
        """Let go of faces that no longer count."""
        leaving, kernel = set(keys.tolist()), self._kernel
        if len(leaving) > max(_FEW, _MANY * self._factor.rank):
            kernel.reset([face for face in self.support if face.key not in leaving], DEPENDENT)
        elif leaving:
            kernel.remove([slot for slot, face in kernel.faces.items() if face.key in leaving])

    def refactor(self) -> None:
        self._kernel.refactor()

    def onto_faces(self, x: Vector) -> Vector:
        """The point nearest to ``x`` that lies on every supporting face."""
        n, factor = self._n, self._factor
        levels = np.zeros(len(factor.split))
        levels[list(self._kernel.faces)] = [face.level for face in self.support]
        x = np.where(factor.free, x, levels[:n])
        for _ in range(2):
            x += factor.correction(levels[n:] - factor.normals @ x)
        return x

    def duals(self, rows: int) -> Vector:
        """The rows' multipliers as duals of minimising ``-g.x``."""
        self._factor.refine()
        y = np.zeros(rows)
        for slot, face in self._kernel.faces.items():
            weight = self._factor.split[slot]
            if slot >= self._n and weight * face.side >= 0:
                y[face.key - self._n] = -weight / face.norm
        return y


def _poll() -> None:
    current_context().poll()

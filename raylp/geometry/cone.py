"""Projection of a vector on a cone, kept up to date as faces come and go.

This is the non-negative least-squares method of Lawson and Hanson, warm-started.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from raylp.engine import current_context
from raylp.linalg.orthogonal import DEPENDENT, OrthogonalFactor
from raylp.model.arrays import Indices, Vector

_WELL_APART = 1e-7  # rows taken in bulk must be this independent; others can join singly later
_DRIFT = 1e-12  # of the direction from its own faces, beyond which the factor is made again
_SHRUNK = 0.03  # the direction comes from cancellation, so its error is cleared as it shrinks
_FEW, _MANY = 16, 1 / 3  # faces, and a share of the rank: to drop more, a new factor is cheaper
NOISE = 1e-14
"""A projection that is this share of the vector is rounding."""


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
        self._n = len(g)
        self._factors = OrthogonalFactor(g)
        self._scale = math.sqrt(g.dot(g))
        self._faces: dict[int, Face] = {}
        self._sides = np.zeros(self._n)
        self._held = np.zeros(self._n)  # the last multipliers that were all of the right sign
        self._clean_length = self._scale
        self.changes = 0
        """Updates since the last factorisation."""
        self._factor(list(faces), _WELL_APART)

    @property
    def support(self) -> list[Face]:
        return list(self._faces.values())

    def direction(self) -> tuple[Vector, float]:
        """The projection as a unit vector, and its length as a fraction of ``g``'s: 0 if none."""
        factors = self._factors
        d = factors.remainder()
        length = math.sqrt(d.dot(d))
        if factors.rank < factors.free_count and length < _SHRUNK * self._clean_length:
            factors.refine()
            d = factors.remainder()
            length = self._clean_length = math.sqrt(d.dot(d))
        if factors.rank == factors.free_count or length <= NOISE * self._scale:
            return np.zeros(self._n), 0.0
        d /= length
        if self.changes and factors.shaky:
            factors.shaky = False
            rows = [slot - self._n for slot in self._faces if slot >= self._n]
            if abs(factors.normals[rows] @ d).max(initial=0.0) > _DRIFT:
                self.refactor()
                return self.direction()
        return d, length / self._scale

    def add(self, face: Face) -> bool:
        """Bring in a face that blocks the direction. False if the support should imply it,
        which means that rounding has built up."""
        factors = self._factors
        if face.normal is None:
            if not 0 <= face.key < self._n:
                raise IndexError(f"there is no variable {face.key}")
            slot = face.key if factors.free[face.key] and factors.fix(face.key) else None
        else:
            slot = factors.add_row(face.normal)
            if (more := len(factors.split) - len(self._sides)) > 0:
                self._sides = np.append(self._sides, np.zeros(more))
                self._held = np.append(self._held, np.zeros(more))
        if slot is None:
            return False
        self._faces[slot], self._sides[slot] = face, face.side
        self.changes += 1
        self._settle()
        return slot in self._faces

    def remove(self, keys: Indices) -> None:
        """Let go of faces that no longer count."""
        leaving = set(keys.tolist())
        if len(leaving) > max(_FEW, _MANY * self._factors.rank):
            self._factor([face for face in self.support if face.key not in leaving], DEPENDENT)
        elif leaving:
            for slot in [slot for slot, face in self._faces.items() if face.key in leaving]:
                self._drop(slot)
            self._clean_length = self._scale
            self._settle()

    def refactor(self) -> None:
        self._factor(self.support, DEPENDENT)

    def onto_faces(self, x: Vector) -> Vector:
        """The point nearest to ``x`` that lies on every supporting face."""
        n, factors = self._n, self._factors
        levels = np.zeros(len(self._sides))
        levels[list(self._faces)] = [face.level for face in self._faces.values()]
        x = np.where(factors.free, x, levels[:n])
        for _ in range(2):
            x += factors.correction(levels[n:] - factors.normals @ x)
        return x

    def duals(self, rows: int) -> Vector:
        """The rows' multipliers as duals of minimising ``-g.x``."""
        self._factors.refine()
        y = np.zeros(rows)
        for slot, face in self._faces.items():
            weight = self._factors.split[slot]
            if slot >= self._n and weight * face.side >= 0:
                y[face.key - self._n] = -weight / face.norm
        return y

    def _settle(self) -> None:
        """Move the multipliers towards their least-squares values, dropping each face whose
        multiplier reaches zero on the way."""
        while (slot := self._factors.first_to_leave(self._sides, self._held)) >= 0:
            current_context().poll()
            self._drop(slot)

    def _drop(self, slot: int) -> None:
        if slot < self._n:
            self._factors.release(slot)
        else:
            self._factors.drop_row(slot)
        del self._faces[slot]
        self._sides[slot] = self._held[slot] = 0.0
        self.changes += 1

    def _factor(self, faces: list[Face], threshold: float) -> None:
        n, factors = self._n, self._factors
        rows = [face for face in faces if face.normal is not None]
        self._faces = {face.key: face for face in faces if face.normal is None}
        factors.free[:] = 1.0
        factors.free[list(self._faces)] = 0.0
        normals = np.array([face.normal for face in rows]).reshape(len(rows), n)
        kept = factors.factor(normals, threshold)
        self._faces.update((n + slot, rows[row]) for slot, row in enumerate(kept.tolist()))
        self._sides = np.zeros(len(factors.split))
        self._sides[list(self._faces)] = [face.side for face in self._faces.values()]
        # Equal tiny multipliers make the most wrongly signed face leave first.
        self._held = abs(self._sides) * NOISE * self._scale
        self._settle()
        self.changes = 0
        self._clean_length = self._scale

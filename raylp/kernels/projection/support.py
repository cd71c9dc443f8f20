"""The faces that press on the projection of a vector on a cone, as faces come and go.

This is the non-negative least-squares method of Lawson and Hanson, warm-started.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import cython
import numpy as np

from ..codes import NOISE, SHRUNK

if not cython.compiled:
    from math import sqrt

DRIFT = 1e-12  # of the direction from its own faces, beyond which the factor is made again


class Support:
    """``faces`` has the ``Face`` in each used slot of an ``OrthogonalFactor``. ``changes`` counts
    the updates since the last factorisation."""

    def __init__(self, factor: Any, poll: Callable[[], None]) -> None:
        self.factor, self.poll, self.n, self.changes = factor, poll, factor.n, 0
        self.scale = self.clean_length = sqrt(factor.g.dot(factor.g))
        self.faces: dict[int, Any] = {}
        self.direction = np.zeros(self.n)
        # At most n rows are independent, so there are at most 2 n slots.
        self.sides = np.zeros(2 * self.n)
        self.held = np.zeros(2 * self.n)  # the last multipliers that were all of the right sign

    def find_direction(self) -> float:
        """Make ``direction`` the projection, as a unit vector. Returns the projection's length as
        a share of the vector's, which is 0 if there is no direction."""
        factor = self.factor
        length = factor.remainder(self.direction)
        if factor.rank < factor.free_count and length < SHRUNK * self.clean_length:
            factor.refine()
            length = self.clean_length = factor.remainder(self.direction)
        if factor.rank == factor.free_count or length <= NOISE * self.scale:
            self.direction[:] = 0.0
            return 0.0
        for j in range(self.n):
            self.direction[j] /= length
        if self.changes and factor.shaky:
            factor.shaky = False
            rows = [slot - self.n for slot in self.faces if slot >= self.n]
            if abs(factor.normals[rows] @ np.asarray(self.direction)).max(initial=0.0) > DRIFT:
                self.refactor()
                return self.find_direction()
        return float(length / self.scale)

    def add(self, face: Any) -> bool:
        """False if the support implies the face, or lets it go again at once."""
        if face.normal is None:
            if not 0 <= face.key < self.n:
                raise IndexError(f"there is no variable {face.key}")
            slot = face.key if face.key not in self.faces and self.factor.fix(face.key) else None
        else:
            slot = self.factor.add_row(face.normal)
        if slot is None:
            return False
        self.faces[slot], self.sides[slot] = face, face.side
        self.changes += 1
        self._settle()
        return slot in self.faces

    def remove(self, slots: list[int]) -> None:
        for slot in slots:
            self._drop(slot)
        self.clean_length = self.scale
        self._settle()

    def refactor(self) -> None:
        self.reset(list(self.faces.values()), self.factor.dependent)

    def reset(self, faces: list[Any], threshold: float) -> None:
        """Start afresh from those of these faces that are independent by ``threshold``."""
        rows = [face for face in faces if face.normal is not None]
        self.faces = {face.key: face for face in faces if face.normal is None}
        self.factor.free[:] = 1.0
        self.factor.free[list(self.faces)] = 0.0
        normals = np.array([face.normal for face in rows]).reshape(len(rows), self.n)
        for place, row in enumerate(self.factor.factor(normals, threshold).tolist()):
            self.faces[self.n + place] = rows[row]
        sides = np.zeros(2 * self.n)
        sides[list(self.faces)] = [face.side for face in self.faces.values()]
        # Equal tiny multipliers make the most wrongly signed face leave first.
        self.sides, self.held = sides, abs(sides) * NOISE * self.scale
        self._settle()
        self.changes, self.clean_length = 0, self.scale

    def _settle(self) -> None:
        """Move the multipliers towards their least-squares values, dropping each face whose
        multiplier reaches zero on the way."""
        while (slot := self.factor.first_to_leave(self.sides, self.held)) >= 0:
            self.poll()
            self._drop(slot)

    def _drop(self, slot: int) -> None:
        del self.faces[slot]
        if slot < self.n:
            self.factor.release(slot)
        else:
            self.factor.drop_row(slot)
        self.sides[slot] = self.held[slot] = 0.0
        self.changes += 1

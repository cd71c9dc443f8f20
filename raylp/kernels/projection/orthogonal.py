"""The dense walk's inner steps: rank-one updates of its orthogonal factor."""

from __future__ import annotations

from typing import Any

import cython
import numpy as np
from scipy.linalg import cython_blas

if not cython.compiled:
    from math import inf as INFINITY
    from math import sqrt

    from ..ldl.blas import bind, gemm, gemv
    from ..primitives import Doubles

SHAKY = 1e-4  # a squared length this small outside the span costs the update digits
ORTHOGONALISE_AGAIN = 0.01  # squared length that is left; below it cancellation has cost digits

bind(cython_blas.__pyx_capi__["dgemm"], cython_blas.__pyx_capi__["dgemv"])


class Updates:
    """Changes the arrays of an ``OrthogonalFactor`` in place. That class says what they hold.

    ``shaky`` is set when an update may have cost digits: what came or went was nearly dependent.
    """

    def __init__(self, n: int, dependent: float) -> None:
        self.n = self.free_count = n
        self.rank, self.shaky, self.dependent = 0, False, dependent
        self._part = np.zeros(n)

    def attach(self, vectors: Any, split: Doubles, free: Doubles) -> None:
        """Call again whenever one of the arrays is replaced."""
        self._width = len(split)
        if vectors.shape != (len(split) - self.n, len(split)) or len(free) != self.n:
            raise ValueError("the factor's arrays do not fit each other")
        self._vectors, self._split, self._free = vectors.reshape(-1), split, free
        self._weights, self._along, self._mixed = np.zeros((3, self._width))

    def insert(self, normal: Doubles, slot: int) -> bool:
        """Put a row in a vacant slot. False if it depends on the others."""
        if len(normal) != self.n or not self.n <= slot < self._width:
            raise ValueError("the row does not fit the factor")
        for j in range(self._width):
            self._mixed[j] = normal[j] if j < self.n else 0.0
        self._mixed[slot] = -1.0
        square = self.orthogonalise(self._mixed)
        if square < ORTHOGONALISE_AGAIN:
            square = self.orthogonalise(self._mixed)
        if square < self.dependent * self.dependent:
            return False
        self.shaky |= square < SHAKY
        at, scale = self.rank, 1 / sqrt(square)
        for j in range(self._width):
            self._vectors[at * self._width + j] = scale * self._mixed[j]
        self._add_to_split(-self._free_product(self._mixed, self._split) / square)
        self.rank += 1
        return True

    def remove(self, slot: int) -> None:
        """Reflect the row's own direction into the last vector, and cut that off."""
        last, square = self.rank - 1, self._mix(slot)
        self.shaky |= square * SHAKY > 1
        self._add_to_split(-self._split[slot] / self._mixed[slot])
        shift = sqrt(square) if self._weights[last] >= 0 else -sqrt(square)
        self._weights[last] += shift
        for j in range(self._width):
            self._mixed[j] += shift * self._vectors[last * self._width + j]
        self._update(-1 / (shift * self._weights[last]))
        for i in range(self.rank):
            self._vectors[i * self._width + slot] = 0.0
        self._split[slot] = 0.0
        self.rank -= 1

    def fix(self, variable: int) -> bool:
        """False if the working rows hold the variable still already."""
        if self.rank == self.free_count:
            return False
        if self.rank:
            self._mix(variable)
            square, pull = 1 - self._mixed[variable], self._split[variable]
            if square < ORTHOGONALISE_AGAIN:
                self._mixed[variable] -= 1.0
                square = self.orthogonalise(self._mixed)
                pull = -self._free_product(self._mixed, self._split)
                self._mixed[variable] += 1.0
            if square < self.dependent * self.dependent:
                return False
            self.shaky |= square < SHAKY
            self._add_to_split(pull / square)
            self._update(1 / (square + sqrt(square)))
        self._free[variable] = 0.0
        self.free_count -= 1
        return True

    def release(self, variable: int) -> None:
        if self.rank:
            square = 1 + self._mix(variable)
            self.shaky |= square * SHAKY > 1
            self._add_to_split(-self._split[variable] / square)
            self._update(-1 / (square + sqrt(square)))
        self._free[variable] = 1.0
        self.free_count += 1

    def orthogonalise(self, vector: Doubles) -> float:
        """Take the span out of ``vector`` in place. Returns its free part's squared length."""
        if self.rank:
            n, rank, width = self.n, self.rank, self._width
            for j in range(n):
                self._part[j] = -vector[j] * self._free[j]
            gemv(True, n, rank, self._vectors, 0, width, self._part, 0, 0.0, self._along, 0)
            gemv(False, width, rank, self._vectors, 0, width, self._along, 0, 1.0, vector, 0)
        return self._free_product(vector, vector)

    def remainder(self, into: Doubles) -> float:
        """Write the part of the vector that lies outside the span. Returns its length."""
        if len(into) != self.n:
            raise ValueError("the vector does not fit the factor")
        for j in range(self.n):
            into[j] = self._split[j] * self._free[j]
        return sqrt(self._free_product(into, into))

    def first_to_leave(self, sides: Doubles, held: Doubles) -> int:
        """Move the multipliers ``held`` towards their least-squares values. Returns the slot of
        the first that reaches zero on the way, or -1."""
        first, share = -1, INFINITY
        for j in range(self._width):
            target = self._split[j] * sides[j]
            if target < 0 and held[j] / (held[j] - target) < share:
                first, share = j, held[j] / (held[j] - target)
        for j in range(self._width):
            target = self._split[j] * sides[j]
            held[j] = target if first < 0 else held[j] + share * (target - held[j])
        return first

    def _mix(self, column: int) -> float:
        """Combine the vectors by their entries in a column. Returns those weights' square."""
        square, rank, width = 0.0, self.rank, self._width
        for i in range(rank):
            self._weights[i] = weight = self._vectors[i * width + column]
            self._along[i] = -weight
            square += weight * weight
        gemv(False, width, rank, self._vectors, 0, width, self._along, 0, 0.0, self._mixed, 0)
        return square

    def _update(self, factor: float) -> None:
        """``vectors += factor * outer(weights, mixed)``"""
        rank, width = self.rank, self._width
        for i in range(rank):
            self._along[i] = -factor * self._weights[i]
        gemm(width, rank, 1, self._mixed, 0, width, self._along, rank, 1.0, self._vectors, 0, width)

    def _add_to_split(self, times: float) -> None:
        for j in range(self._width):
            self._split[j] += times * self._mixed[j]

    def _free_product(self, left: Doubles, right: Doubles) -> float:
        total = 0.0
        for j in range(self.n):
            total += self._free[j] * left[j] * right[j]
        return total

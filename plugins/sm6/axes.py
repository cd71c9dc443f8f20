"""A metric as a set of axes, which each step of conjugate gradients stretches by a BFGS update."""

import math

import numpy as np
from scipy.linalg.blas import dger

from raylp import Vector

MAX_ENTRIES = 9_000_000  # of a metric, which every step reads three times


def stretch_for(p: Vector, q: Vector, curvature: float) -> Vector:
    """Adding ``outer(axes @ p, result)`` to the axes makes the Hessian 1 along ``p``, and
    uncoupled from the rest. ``q`` is the Hessian times ``p``, over its ``curvature`` there."""
    return p / math.sqrt(curvature) - q


class DenseAxes:
    is_full = False

    def __init__(self, axes: Vector) -> None:
        self._axes = np.array(axes, order="F")
        self.count: int = axes.shape[1]

    def direction(self, p: Vector) -> Vector:
        return self._axes @ p

    def coordinates(self, gradient: Vector) -> Vector:
        return gradient @ self._axes

    def stretch(self, move: Vector, change: Vector) -> None:
        dger(1.0, move, change, a=self._axes, overwrite_a=True)


class LimitedAxes:
    """A diagonal, and as many updates as there is room for."""

    def __init__(self, scales: Vector) -> None:
        self._scales, self._updates = scales, 0
        room = max(MAX_ENTRIES // (2 * len(scales)), 2)
        self._moves, self._changes = np.zeros((2, room, len(scales)))

    @property
    def is_full(self) -> bool:
        return self._updates == len(self._moves)

    def direction(self, p: Vector) -> Vector:
        k = self._updates
        return self._scales * p + (self._changes[:k] @ p) @ self._moves[:k]

    def coordinates(self, gradient: Vector) -> Vector:
        k = self._updates
        return self._scales * gradient + (self._moves[:k] @ gradient) @ self._changes[:k]

    def stretch(self, move: Vector, change: Vector) -> None:
        self._moves[self._updates], self._changes[self._updates] = move, change
        self._updates += 1


def scaled_axes(scales: Vector) -> DenseAxes | LimitedAxes:
    return DenseAxes(np.diag(scales)) if len(scales) ** 2 <= MAX_ENTRIES else LimitedAxes(scales)

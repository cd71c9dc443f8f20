"""The primal half of the method, on the driver's columns or on those that one block alone uses."""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from raylp import Vector

from .passes import primal_pass

_PART_COLUMNS = 100_000  # a pass over fewer is not worth a thread


class Primal:
    """All as seen from the anchor. The rows of ``anchor`` are the descent direction there, and the
    lower and upper bounds. That direction, ``-tau * (c - A.T y)``, is linear in ``y`` and so
    anchored like it. ``product`` is what the last dual step has given."""

    def __init__(self, anchor: Any, eta: float) -> None:
        self._state, self._eta = np.zeros((7, anchor.shape[1]), anchor.dtype), eta
        self._state[:3], self.product = anchor, np.zeros_like(anchor[0])
        cuts = np.linspace(0, anchor.shape[1], 2 + anchor.shape[1] // _PART_COLUMNS)
        self._parts = list(pairwise(cuts.astype(int).tolist()))

    def step(self, k: int, context: Any) -> Vector:
        """Step ``k`` of the epoch. Returns its reflection, which the dual step takes."""
        one_pass = partial(primal_pass, self._state, self.product, (k - 1) / k, 2 * self._eta**2)
        context.map(one_pass, self._parts)
        return np.asarray(self._state[6])

    @property
    def stepped(self) -> Vector:
        """The last plain step, which is what converges."""
        return np.asarray(self._state[5])

    def move(self) -> Vector:
        """Of the last step: its squared length, and its product with the descent's turn."""
        anchor_descent, _, _, descent, x, stepped, _ = self._state
        dx = (stepped - x).astype(float)
        turn = self._eta**2 * self.product + anchor_descent - descent
        return np.array([dx.dot(dx), dx.dot(turn)])

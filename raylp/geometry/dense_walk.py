"""The walk on a dense orthogonal factor, with a copy of only the rows around the point."""

from collections.abc import Iterator

import numpy as np

from raylp.engine import ShardedProblem
from raylp.geometry.artificial import Path
from raylp.geometry.faces import TOUCH
from raylp.geometry.surroundings import Surroundings
from raylp.geometry.walk import STEPS_BETWEEN_RETURNS, Walk
from raylp.model import Point
from raylp.model.arrays import Vector

_OF_THE_DRIFT = 0.01  # a spacing well within the distance that an earlier answer's rows have moved
_STEPS_A_POINT = 16  # reporting a point costs half as much as a small step


class DenseWalk(Walk):
    def __init__(self, lp: ShardedProblem, start: Point, spacing: float) -> None:
        self._lp, self.x, self._steps = lp, start.x, 0
        self._around = around = Surroundings(lp, start.x)
        self.spacing = spacing
        if spacing and start.y is not None:
            self._fit_spacing(start.y)
        near = around.faces.slack <= max(self.spacing, TOUCH)
        self._cone = around.faces.first_cone(-lp.c, near, start.y)

    def descend(self, flat: float = 0.0, arm: float = np.inf) -> Path:
        context, ray = self._lp.context, None
        reported = self._steps
        for ray in self._moves(flat, arm):
            if ray is None and self._steps - reported >= min(context.stride, _STEPS_A_POINT):
                yield Point(self.x, step=self._steps - reported)
                reported = self._steps
        if ray is not None or self._steps > reported:
            yield Point(self.x, ray=ray, step=self._steps - reported)

    def _moves(self, flat: float, arm: float) -> Iterator[Vector | None]:
        """``None`` after each move, and at last the direction if nothing stops it."""
        around, cone = self._around, self._cone
        while True:
            self._lp.context.poll()
            if self.spacing:
                near = around.faces.slack <= self.spacing
                d, steepness = around.faces.steepest(cone, near)
            else:
                d, steepness = cone.direction()
            if steepness <= flat:
                return
            rates, side, length = self._first_along(d)
            if length == np.inf:
                self.endless = True
                yield d
                return
            if length > 0:
                self.x = self.x + length * d
                around.faces.advance(rates, length)
                self._steps += 1
                self.spacing *= 2 if length > arm * self.spacing else 1
                yield None
            if not around.faces.bring_in(cone, side):
                return
            if length > 0 and self._steps % STEPS_BETWEEN_RETURNS == 0:
                self.place(self.x if self.spacing else self.onto_faces())

    def onto_faces(self) -> Vector:
        return self._cone.onto_faces(self.x)

    def duals(self) -> Vector:
        return self._cone.duals(self._lp.rows)

    def refactor(self) -> None:
        self._cone.refactor()

    def reach(self, d: Vector) -> float:
        return self._first_along(d)[2]

    def place(self, x: Vector) -> None:
        self.x = x
        self._around.faces.place(x)

    def narrow(self, share: float, finest: float) -> None:
        faces, support = self._around.faces, self._cone.support
        sides, known = faces.sides_of(support)
        slack = np.where(known, faces.slack[sides], np.inf)
        slack[[face.side == 0 for face in support]] = 0.0
        self.spacing = max(share * min(self.spacing, slack.max(initial=0.0)), finest)
        keys = np.array([face.key for face in support], dtype=np.intp)
        self._cone.remove(keys[slack > self.spacing])

    def _first_along(self, d: Vector) -> tuple[Vector, int, float]:
        """The sides' rates, the side that is met first, and the distance to it."""
        around = self._around
        rates = around.faces.rates(d)
        side, length = around.faces.first(rates)
        if length > max(around.clearance(self.x), 0.0):
            around.scan(self.x, d)
            rates = around.faces.rates(d)
            side, length = around.faces.first(rates)
        return rates, side, length

    def _fit_spacing(self, y: Vector) -> None:
        faces = self._around.faces
        duals = y[faces.keys[faces.n :] - faces.n]
        upper, lower = faces.slack[faces.n : faces.count], faces.slack[faces.count + faces.n :]
        slack = np.concatenate((upper[duals < 0], lower[duals > 0]))
        if len(slack := slack[slack < np.inf]):
            self.spacing = max(_OF_THE_DRIFT * float(slack.max()), TOUCH)

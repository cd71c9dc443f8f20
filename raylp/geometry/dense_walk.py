"""The walk on a dense orthogonal factor, with a copy of only the rows around the point."""

from functools import partial

import numpy as np

from raylp.engine import ShardedProblem
from raylp.geometry.artificial import Path
from raylp.geometry.faces import IN_CIRCLES
from raylp.geometry.surroundings import Surroundings
from raylp.geometry.walk import STEPS_BETWEEN_RETURNS, Walk
from raylp.kernels.codes import CYCLING, NO_PIVOT, PAUSED, TOUCH
from raylp.kernels.projection.dense_descent import DenseDescent
from raylp.kernels.projection.sides import Sides
from raylp.model import Point, Stalled
from raylp.model.arrays import Vector

_OF_THE_DRIFT = 0.01  # a spacing well within the distance that an earlier answer's rows have moved
_STEPS_A_POINT = 16  # reporting a point costs as much as a small step


class DenseWalk(Walk):
    def __init__(self, lp: ShardedProblem, start: Point, spacing: float) -> None:
        self._lp, self.x = lp, start.x
        self._around = around = Surroundings(lp, start.x)
        self.spacing = spacing
        if spacing and start.y is not None:
            self._fit_spacing(start.y)
        near = around.faces.slack <= max(self.spacing, TOUCH)
        self._cone = around.faces.first_cone(-lp.c, near, start.y)
        self._descent = DenseDescent(self._cone._kernel, partial(_survey, around), lp.context.poll)
        self._descent.set_sides(*_known(around))

    def descend(self, flat: float = 0.0, arm: float = np.inf) -> Path:
        descent, outcome = self._descent, PAUSED
        while outcome == PAUSED:
            descent.spacing, descent.arm = self.spacing, arm
            before, x = descent.steps, np.array(self.x, np.float64)
            to_return = STEPS_BETWEEN_RETURNS - before % STEPS_BETWEEN_RETURNS
            stride = min(max(self._lp.context.stride, 1), _STEPS_A_POINT, to_return)
            outcome = descent.run(x, flat, stride)
            self.x, self.spacing, steps = x, descent.spacing, descent.steps - before
            if outcome == CYCLING:
                raise Stalled(IN_CIRCLES)
            if outcome == NO_PIVOT:
                self.endless = True
                yield Point(x, ray=self._cone.direction()[0], step=steps)
            elif steps:
                if steps == to_return:
                    self.place(x if self.spacing else self.onto_faces())
                yield Point(x, step=steps)

    def onto_faces(self) -> Vector:
        return self._cone.onto_faces(self.x)

    def duals(self) -> Vector:
        return self._cone.duals(self._lp.rows)

    def refactor(self) -> None:
        self._cone.refactor()

    def reach(self, d: Vector) -> float:
        return self._descent.reach(np.array(self.x, np.float64), np.array(d, np.float64))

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

    def _fit_spacing(self, y: Vector) -> None:
        faces = self._around.faces
        duals = y[faces.keys[faces.n :] - faces.n]
        upper, lower = faces.slack[faces.n : faces.count], faces.slack[faces.count + faces.n :]
        slack = np.concatenate((upper[duals < 0], lower[duals > 0]))
        if len(slack := slack[slack < np.inf]):
            self.spacing = max(_OF_THE_DRIFT * float(slack.max()), TOUCH)


def _known(around: Surroundings) -> tuple[Sides, Vector, float]:
    """The sides, and the centre and radius of a ball in which there are no others."""
    return around.faces._kernel, np.array(around._centre, np.float64), around._radius


def _survey(around: Surroundings, x: Vector, d: Vector) -> tuple[Sides, Vector, float]:
    around.scan(x, d)
    return _known(around)

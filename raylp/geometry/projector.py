"""The metric projection on the whole polytope, by pivots on the sparse factor."""

from collections.abc import Generator

import numpy as np

from raylp.engine import ShardedProblem
from raylp.engine.machine import free_memory
from raylp.geometry.unit_faces import UnitFaces
from raylp.kernels import COMPILED
from raylp.kernels.codes import DONE, NO_PIVOT
from raylp.kernels.projection.surface import Projection
from raylp.model import Point, Stalled
from raylp.model.arrays import Vector
from raylp.simplex.phases import SLICE_WORK

_CHANGES_A_FACE = 100  # far beyond any real projection, so it can only be cycling
_BYTES_AN_ENTRY = 200  # of the copies of the matrix, and a factor without much fill
_LARGEST_DENSE = 20_000  # entries, beyond which BLAS beats sparse pivots


class Projector:
    """Each projection starts from the faces of the one before, and the first from those on which
    ``start.y`` leans. It copies all rows, by the stage ``fetch_rows``."""

    def __init__(self, lp: ShardedProblem, start: Point) -> None:
        self._faces = faces = UnitFaces(lp)
        self._projection = Projection(faces.active_set, faces.lower, faces.upper)
        reach = 0.0 if start.y is None else np.inf
        faces.guess_active_set(start.x, start.y, -lp.c, reach, cone=False)

    @staticmethod
    def suits(lp: ShardedProblem) -> bool:
        """False if a copy would not fit, and for a dense, tall matrix, whose Gram matrix is the
        quicker way."""
        tall = lp.shape.dense and lp.rows >= lp.columns and lp.shape.entries > _LARGEST_DENSE
        return COMPILED and not tall and _BYTES_AN_ENTRY * lp.shape.entries < free_memory()

    def project(self, x: Vector, move: Vector) -> Generator[Point, None, Vector]:
        """Returns the point nearest to ``x + move``, or yields a Farkas vector."""
        faces, projection, active_set = self._faces, self._projection, self._faces.active_set
        faces.set_target(x + move)
        last_change = active_set.changes + _CHANGES_A_FACE * active_set.size
        while (outcome := projection.run(SLICE_WORK)) != DONE:
            faces.poll()
            if active_set.changes > last_change:
                raise Stalled("a projection went round in circles")
            if outcome == NO_PIVOT:
                yield from self._conflict(projection.blocked)
        return self._point()

    def duals(self) -> Vector:
        """The rows' weights in the move from the last target to its projection."""
        return self._faces.duals()

    def _point(self) -> Vector:
        return np.array(self._faces.active_set.value[: self._faces.n])

    def _conflict(self, k: int) -> Generator[Point, None, None]:
        """To go on after this claim says that it was rounding, so the face gives way."""
        faces, active_set = self._faces, self._faces.active_set
        value = active_set.value[k]
        excess = value - min(max(value, faces.lower[k]), faces.upper[k])
        weights = np.sign(excess) * np.where(active_set.active, active_set.column.value, 0.0)
        weights[k] = -np.sign(excess)
        yield Point(self._point(), farkas=weights[faces.n :] / faces.norms, step=0)
        if abs(excess) > faces.lp.tol * (1 + abs(self._point()).max()):
            raise Stalled("it found no feasible point")
        self._projection.excused[k] = 2 * abs(excess)

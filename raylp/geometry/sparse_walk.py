"""The compiled walk, on an updated sparse factor and a copy of all rows."""

import numpy as np

from raylp.engine import ShardedProblem
from raylp.geometry.artificial import Path
from raylp.geometry.faces import IN_CIRCLES
from raylp.geometry.ratio import room
from raylp.geometry.unit_faces import UnitFaces
from raylp.geometry.walk import STEPS_BETWEEN_RETURNS, Walk
from raylp.kernels.codes import CHANGES_A_FACE, DONE, NO_PIVOT, NOISE, PARALLEL, PAUSED, TOUCH
from raylp.kernels.projection.surface import Descent, Projection
from raylp.model import Basis, Point, Stalled
from raylp.model.arrays import Vector
from raylp.simplex.phases import SLICE_WORK

# Of the costs. A degenerate point has thousands of faces that press with no force. If they went
# for a sign that is rounding, most would have to come back one by one.
_ZERO_MULTIPLIER = 1e-14
_REPAIR_WORK = 2e4  # nanoseconds an entry, which is a few times what the Newton steps took


class SparseWalk(Walk):
    def __init__(
        self, lp: ShardedProblem, start: Point, spacing: float, support: Basis | None = None
    ) -> None:
        """The nonbasic faces of ``support`` are those of the first direction, if it is known."""
        self._faces = faces = UnitFaces(lp)
        self._active_set = faces.active_set
        self._descent = Descent(faces.active_set, faces.lower, faces.upper)
        self._scale, self.spacing = float(np.linalg.norm(lp.c)), spacing
        faces.active_set.zero_multiplier = _ZERO_MULTIPLIER * self._scale
        self.place(start.x)
        self._is_beside_faces = bool(support and faces.hold_nonbasic(support))
        if self._is_beside_faces:
            # They are only very near. Moving onto them would push the point through others.
            self.spacing = max(spacing, TOUCH)
        else:
            faces.guess_active_set(start.x, start.y, -lp.c, spacing, cone=True)
        faces.set_target(-lp.c)

    def descend(self, flat: float = 0.0, arm: float = np.inf) -> Path:
        descent, active_set, n = self._descent, self._active_set, len(self.x)
        descent.spacing, descent.arm = max(self.spacing, TOUCH), arm
        outcome, moved_at = PAUSED, active_set.changes
        while outcome == PAUSED:
            before = descent.steps
            stride = max(self._faces.lp.context.stride, 1)
            outcome = descent.run(max(flat, NOISE) * self._scale, stride, SLICE_WORK)
            self._faces.poll()
            self.x = np.array(descent.position[:n])
            self.spacing = self.spacing and descent.spacing
            if descent.steps > before:
                moved_at = active_set.changes
                if descent.steps >= self._placed_at + STEPS_BETWEEN_RETURNS:
                    self.place(self.x if self.spacing else self.onto_faces())
                yield Point(self.x, step=descent.steps - before)
            elif active_set.changes - moved_at > CHANGES_A_FACE * active_set.size:
                raise Stalled(IN_CIRCLES)
        if outcome == NO_PIVOT:
            self.endless, d = True, np.array(active_set.value[:n])
            yield Point(self.x, ray=d / np.linalg.norm(d), step=0)

    def onto_faces(self) -> Vector:
        x, levels = self.x, self._levels()
        for _ in range(2):
            x = x + self._active_set.correction(levels - self._faces.values(x))
        return np.where(self._active_set.active[: len(x)], levels[: len(x)], x)

    def duals(self) -> Vector:
        return self._faces.duals()

    def refactor(self) -> None:
        self._active_set.refactor()
        self._active_set.drop_wrong_signs()
        if self._is_beside_faces:
            self._regain_feasibility()

    def _regain_feasibility(self) -> None:
        """Newton steps leave the point a little outside faces that the walk never meets. Project a
        short move along ``-c``, which keeps the supporting faces."""
        faces, active_set, c = self._faces, self._active_set, self._faces.lp.c
        values = np.asarray(active_set.value)
        projection = Projection(active_set, faces.lower, faces.upper)
        values[:] = np.where(active_set.active, self._levels(), values)
        faces.set_target(self.x - c / self._scale)
        if projection.run(_REPAIR_WORK * faces.lp.shape.entries) == DONE:
            self.place(values[: len(c)].copy())
        faces.poll()
        values[np.asarray(active_set.active) != 0] = 0.0
        faces.set_target(-c)

    def reach(self, d: Vector) -> float:
        faces, position = self._faces, np.asarray(self._descent.position)
        rates = faces.values(d)[:, None]
        return float(room(position, rates, faces.lower, faces.upper, np.array([PARALLEL]))[0])

    def place(self, x: Vector) -> None:
        self.x, self._placed_at = x, self._descent.steps
        np.asarray(self._descent.position)[:] = self._faces.values(x)

    def narrow(self, share: float, finest: float) -> None:
        slack = abs((self._levels() - self._descent.position) * self._active_set.sign)
        self.spacing = max(share * min(self.spacing, slack.max()), finest)
        self._active_set.drop_all(np.flatnonzero(slack > self.spacing))

    def _levels(self) -> Vector:
        """Of the supporting faces, and 0 for the others."""
        faces, active_set = self._faces, self._active_set
        levels = np.where(np.asarray(active_set.sign) > 0, faces.lower, faces.upper)
        return np.where(active_set.active, levels, 0.0)

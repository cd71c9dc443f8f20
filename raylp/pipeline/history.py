"""A method's iterates, of which an unproved result must give the best."""

from raylp.model import Point
from raylp.model.arrays import Vector
from raylp.proof.residuals import measure
from raylp.reductions.stack import Stack

# Most solves end in a proof, and never need this. So points wait until ranking them would take some
# hundredths of a second.
_MOST_POINTS, _MOST_ENTRIES, _MOST_VALUES = 400, 30_000_000, 2_000_000


class History:
    """Of one run of a method, on the top of ``stack``."""

    def __init__(self, stack: Stack) -> None:
        self.stack, self._waiting = stack, list[Vector]()
        self._best: Vector | None = None

    def add(self, point: Point) -> None:
        """A method that pivots never goes back on a feasible point, and a point that is still to be
        fetched is not this one."""
        if not point.step or point.basis or point.fetch:
            return
        self._waiting.append(point.x)
        count, lp = len(self._waiting), self.stack.lp
        is_dear = count * lp.shape.entries > _MOST_ENTRIES or count * lp.columns > _MOST_VALUES
        if count > _MOST_POINTS or is_dear:
            self.best()

    def best(self) -> Vector | None:
        """The feasible one with the least objective."""
        lp, known = self.stack.lp, [] if self._best is None else [self._best]
        ranked, self._waiting = sorted(known + self._waiting, key=lp.c.dot), []
        with lp.context.suspend():
            self._best = next(
                (x for x in ranked if x is self._best or measure(lp, Point(x)).is_feasible), None
            )
        return self._best

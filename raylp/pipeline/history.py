"""A method's iterates, of which an unproved result must give the best."""

from raylp.engine.split import AnyVector, snapshot
from raylp.model import Point
from raylp.proof.residuals import measure
from raylp.reductions.stack import Stack

# Most solves end in a proof, and never need this. So points wait until ranking them would take some
# hundredths of a second.
_MOST_POINTS, _MOST_ENTRIES, _MOST_VALUES = 400, 30_000_000, 2_000_000


class History:
    """Of one run of a method, on the top of ``stack``."""

    def __init__(self, stack: Stack) -> None:
        self.stack, self._waiting = stack, list[AnyVector]()
        self._best: AnyVector = None

    def add(self, point: Point) -> None:
        """A method that pivots never goes back on a feasible point, and a point that is still to be
        fetched is not this one. A split point cannot wait, as the next step overwrites it."""
        if not point.step or point.basis or point.fetch:
            return
        self._waiting.append(point.x)
        count, lp = len(self._waiting), self.stack.lp
        is_dear = count * lp.shape.entries > _MOST_ENTRIES or count * lp.columns > _MOST_VALUES
        if count > _MOST_POINTS or is_dear or lp.root:
            self.best()

    def best(self) -> AnyVector:
        """The feasible one with the least objective, or ``None``."""
        lp, known = self.stack.lp, [] if self._best is None else [self._best]
        waiting, self._waiting = self._waiting, []
        with lp.context.suspend():
            for x in sorted(known + waiting, key=lp.c.dot) if waiting else ():
                if x is self._best:
                    break
                if measure(lp, Point(x)).is_feasible:
                    (self._best,) = snapshot(x)
                    break
        return self._best

"""Finding the rows around a point, so that far rows can be skipped between scans."""

import math
from typing import NamedTuple

import numpy as np

from raylp.engine import RowBlock, stage
from raylp.engine.products import Rows, fetch_rows, join_rows, merge_rows, rows_of
from raylp.engine.sharded import ShardedProblem, is_stored
from raylp.geometry.faces import Faces
from raylp.kernels.codes import PARALLEL, TOUCH
from raylp.model.arrays import Vector, lowest

_FIRST_IN_LINE = 16
_SHARES = 3  # of a sharded matrix, one of which may be copied


class Shortlist(NamedTuple):
    """The rows of lowest score, at most ``limit`` of them."""

    rows: Rows
    scores: Vector
    limit: int


def shortlist(block: RowBlock, scores: Vector, limit: int) -> Shortlist:
    positions = lowest(scores, limit)
    return Shortlist(rows_of(block, positions), scores[positions], limit)


def join_shortlists(left: Shortlist, right: Shortlist) -> Shortlist:
    scores = np.concatenate((left.scores, right.scores))
    positions = lowest(scores, left.limit)
    rows = join_rows(left.rows, right.rows).take(positions)
    return Shortlist(rows, scores[positions], left.limit)


@stage(reduce=(join_shortlists, join_shortlists))
def survey(block: RowBlock, x: Vector, d: Vector, limit: int) -> tuple[Shortlist, Shortlist]:
    """The rows nearest to x, and those that a move along d meets first"""
    values, rates = block.A @ x, (block.A @ d) / block.norms
    above = np.maximum(block.row_upper - values, 0.0) / block.norms
    below = np.maximum(values - block.row_lower, 0.0) / block.norms
    speed = abs(rates)
    steps = np.where(speed > PARALLEL, (np.where(rates > 0, above, below) + TOUCH) / speed, np.inf)
    nearest = shortlist(block, np.minimum(above, below), limit)
    return nearest, shortlist(block, steps, _FIRST_IN_LINE)


class Surroundings:
    """The faces around a point, from a copy of a few times ``n`` rows.

    Slack shrinks no faster than the distance walked, so no other row can be met within
    ``radius`` of where the scan was made.
    """

    def __init__(self, lp: ShardedProblem, x: Vector) -> None:
        self._lp = lp
        self.limit = 3 * lp.columns + 64
        if is_stored(lp):
            self.limit = max(1, min(self.limit, lp.rows // _SHARES))
        self.complete = False
        """Whether there are so few rows that all of them are here."""
        self.scan(x, np.zeros_like(x))

    def scan(self, x: Vector, d: Vector) -> None:
        """One round. Afterwards the first face along ``d`` is among ``faces``."""
        lp = self._lp
        self.complete = lp.rows <= 2 * self.limit
        if self.complete:
            rows, self._radius = lp.run(fetch_rows, None), np.inf
        else:
            nearest, ahead = lp.run(survey, x, d, self.limit)
            rows, self._radius = merge_rows(nearest.rows, ahead.rows), nearest.scores.max()
        self._centre = x
        self.faces = Faces(lp.lower, lp.upper, rows, x)

    def clearance(self, x: Vector) -> float:
        """How far around ``x`` every face is known."""
        if self.complete:
            return np.inf
        moved = x - self._centre
        return float(self._radius - math.sqrt(moved.dot(moved)))

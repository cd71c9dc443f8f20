"""The cross, and the paper's Targeting phase."""

from typing import Any

import numpy as np

from raylp import Point, RowBlock, ShardedProblem, Stalled, Vector, add, maximum, minimum, stage
from raylp.toolkit import Path

from .passes import narrow_arms

_MAX_IDLE_MOVES = 1000  # the paper's loop is endless, and can go round in circles


def _flat_rows(block: RowBlock) -> tuple[Any, Any, Vector]:
    A = block.A
    if block.dense:
        return (
            A.shape[1] * np.arange(block.rows + 1, dtype=np.int64),
            np.zeros(0, np.int32),
            A.ravel(),
        )
    return A.indptr.astype(np.int64), A.indices.astype(np.int32, copy=False), A.data


@stage(reduce=(maximum, minimum, add))
def arm_reach(block: RowBlock, x: Vector, margin: float) -> tuple[Vector, Vector, int]:
    """For each axis j the least and greatest t with x + t e_j inside; the rows that x violates"""
    values, slack = block.A @ x, margin * block.norms
    above, below = block.row_upper + slack - values, block.row_lower - slack - values
    least, greatest, mended = np.full(len(x), -np.inf), np.full(len(x), np.inf), np.zeros(len(x))
    narrow_arms(*block.kept(_flat_rows), below, above, least, greatest, mended)
    count = int(np.count_nonzero((above < 0) | (below > 0)))
    least[mended < count] = np.inf  # no move along this axis mends a row that lacks it
    return least, greatest, count


def best_of_cohorts(
    lp: ShardedProblem, x: Vector, arm: int, spacing: float, margin: float
) -> tuple[Vector, bool]:
    """Each cohort's best feasible point, as an offset along its axis (NaN if it has none),
    and whether the centre is feasible."""
    least, greatest, violated = lp.run(arm_reach, x, margin)
    below, above = lp.lower - margin - x, lp.upper + margin - x
    outside = (below > 0) | (above < 0)
    first = np.maximum(np.ceil(np.maximum(least, below) / spacing), -arm)
    last = np.minimum(np.floor(np.minimum(greatest, above) / spacing), arm)
    first[first == 0], last[last == 0] = 1, -1  # the centre belongs to no cohort
    feasible = (first <= last) & (outside.sum() == outside)
    offsets = np.where(feasible, np.where(lp.c < 0, last, first) * spacing, np.nan)
    return offsets, not (violated or outside.any())


def reaches(lp: ShardedProblem, x: Vector, arm: int, spacing: float, margin: float) -> bool:
    """Whether some point of the cross is feasible."""
    offsets, inside = best_of_cohorts(lp, x, arm, spacing, margin)
    return inside or not np.isnan(offsets).all()


def target(lp: ShardedProblem, x: Vector, arm: int, spacing: float, margin: float) -> Path:
    """Move the centre to the mean of the cohorts' best points, until none of them beats it."""
    best, idle = np.inf, 0
    while True:
        offsets, inside = best_of_cohorts(lp, x, arm, spacing, margin)
        cohorts = np.count_nonzero(~np.isnan(offsets))
        offsets = np.nan_to_num(offsets)
        if not cohorts or (inside and (lp.c * offsets >= 0).all()):
            raise Stalled("no point of the cross is better than its centre")
        x = x + offsets / cohorts
        yield Point(x, phase="targeting", figure=("cross", arm * spacing), takes_updates=True)
        best, idle = (float(lp.c @ x), 0) if lp.c @ x < best else (best, idle + 1)
        if idle > _MAX_IDLE_MOVES:
            raise Stalled(f"the cross has come no nearer to the optimum in {_MAX_IDLE_MOVES} moves")

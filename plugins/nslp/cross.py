"""The cross, and the paper's Targeting phase."""

import numpy as np

from raylp import Point, RowBlock, ShardedProblem, Stalled, Vector, add, maximum, minimum, stage
from raylp.toolkit import Path

_MAX_IDLE_MOVES = 1000  # the paper's loop is endless, and can go round in circles


@stage(reduce=(maximum, minimum, add))
def arm_reach(block: RowBlock, x: Vector, margin: float) -> tuple[Vector, Vector, int]:
    """For each axis j the least and greatest t with x + t e_j inside; the rows that x violates"""
    values, slack = block.A @ x, margin * block.norms
    above, below = block.row_upper + slack - values, block.row_lower - slack - values
    violated = (above < 0) | (below > 0)
    if block.dense:
        A = block.A
        ends = above[:, None] / A, below[:, None] / A
        least = np.where(A == 0, -np.inf, np.minimum(*ends)).max(axis=0, initial=-np.inf)
        greatest = np.where(A == 0, np.inf, np.maximum(*ends)).min(axis=0, initial=np.inf)
        mendable = np.count_nonzero(A[violated], axis=0)
    else:
        used = block.A.data != 0
        rows = np.arange(block.rows).repeat(np.diff(block.A.indptr))[used]
        columns, entries = block.A.indices[used], block.A.data[used]
        ends = above[rows] / entries, below[rows] / entries
        least, greatest = np.full(len(x), -np.inf), np.full(len(x), np.inf)
        np.maximum.at(least, columns, np.minimum(*ends))
        np.minimum.at(greatest, columns, np.maximum(*ends))
        mendable = np.bincount(columns[violated[rows]], minlength=len(x))
    count = int(np.count_nonzero(violated))
    least[mendable < count] = np.inf  # no move along this axis mends a row that lacks it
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

"""Ratio tests: how far a point may move before it meets a constraint."""

import numpy as np

from raylp.engine import RowBlock, ShardedProblem, minimum, stage
from raylp.kernels.codes import PARALLEL
from raylp.model.arrays import Vector


def room(values: Vector, rates: Vector, lower: Vector, upper: Vector, floor: Vector) -> Vector:
    """The largest ``t`` that keeps ``lower <= values + t * rates <= upper``, for each column
    of ``rates``. Rates no larger than ``floor`` do not count."""
    if values.ndim == 1:
        values = values[:, None]
    slack = np.where(rates > 0, upper[:, None] - values, values - lower[:, None])
    speed = abs(rates)
    steps = np.where(speed > floor, np.maximum(slack, 0.0) / speed, np.inf)
    longest: Vector = steps.min(axis=0, initial=np.inf)
    return longest


@stage(reduce=minimum)
def ratio_test(block: RowBlock, x: Vector, directions: Vector) -> Vector:
    """min over rows of slack(x) / (A @ directions), one step length a column"""
    floor = PARALLEL * np.outer(block.norms, np.linalg.norm(directions, axis=0))
    return room(block.A @ x, block.A @ directions, block.row_lower, block.row_upper, floor)


def longest_steps(lp: ShardedProblem, x: Vector, directions: Vector) -> Vector:
    """How far rows and bounds let ``x`` move along each column of ``directions``.

    ``x`` may be a matrix too, with one start a column.
    """
    floor = PARALLEL * np.linalg.norm(directions, axis=0)
    by_bounds = room(x, directions, lp.lower, lp.upper, floor)
    return np.minimum(by_bounds, lp.run(ratio_test, x, directions))

"""The dual half of the method. Each block keeps its own rows' duals, which travel only for a
check."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raylp import RowBlock, Vector, add, concatenate, stage
from raylp.toolkit import COMPILED

from .passes import dual_pass


@dataclass
class Epoch:
    """All as seen from the anchor. Duals are held as ``y / sigma``, to spare multiplications. The
    rows of ``state`` are the lower and upper sides, where ``y = 0`` lies, the current duals, and
    the last plain PDHG step, which is what converges."""

    A: Any
    anchor: Vector
    sigma: float
    state: Any


@stage(reduce=(concatenate, add))
def absolute_sums(block: RowBlock) -> tuple[Vector, Vector]:
    """The row sums and column sums of abs(A)"""
    sizes = abs(block.A)
    return sizes.sum(axis=1), sizes.sum(axis=0)


@stage(reduce=add)
def gram_times(block: RowBlock, x: Vector) -> Vector:
    """A.T @ A @ x"""
    product: Vector = block.AT @ (block.A @ x)
    return product


@stage(reduce=add)
def set_anchor(block: RowBlock, x: Vector, y: Vector, sigma: float, precision: str) -> Vector:
    """Begin an epoch at x and PerRow(y); returns A.T @ y"""
    before = block.scratch.get("epoch")
    A = before.A if before else block.A.astype(precision, copy=False)
    values, state = block.A @ x, np.zeros((5, block.rows), precision)
    state[:3] = block.row_lower - values, block.row_upper - values, -y / sigma
    block.scratch["epoch"] = Epoch(A, y, sigma, state)
    product: Vector = block.AT @ y
    return product


@stage(reduce=(add, add))
def dual_step(block: RowBlock, x: Vector, share: float) -> tuple[Vector, float]:
    """Step, reflect and anchor the duals; returns A.T @ y / sigma and the step's squared length"""
    epoch = block.scratch["epoch"]
    A, state = epoch.A, epoch.state
    if COMPILED and not block.dense and A.indices.dtype == A.indptr.dtype == np.int32:
        product = np.zeros_like(x)
        length = dual_pass(A.indptr, A.indices, A.data, state, x, share, product)
        return product, epoch.sigma**2 * length
    lower, upper, zero, current, latest = state
    shift = current - A @ x
    latest[:] = np.maximum(np.minimum(upper + shift, zero), lower + shift)
    change = latest - current
    current[:] = share * (latest + change)
    return latest @ A, epoch.sigma**2 * float(change @ change)


@stage(reduce=concatenate)
def latest_duals(block: RowBlock) -> Vector:
    """y after the last plain step"""
    epoch: Epoch = block.scratch["epoch"]
    _, _, zero, _, latest = epoch.state
    return np.where(latest == zero, 0.0, epoch.anchor + epoch.sigma * latest.astype(float))

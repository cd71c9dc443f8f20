"""The dual half of the method. Each block keeps its own rows' duals, which travel only for a
check."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from raylp import RowBlock, Vector, add, concatenate, stage


@dataclass
class Epoch:
    """All as seen from the anchor. Duals are held as ``y / sigma``, to spare multiplications."""

    A: Any
    AT: Any
    lower: Vector | None
    upper: Vector
    anchor: Vector
    sigma: float
    zero: Vector
    """Where ``y = 0`` lies."""
    current: Vector
    latest: Vector
    """The last plain PDHG step, which is what converges."""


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
    values, origin = block.A @ x, np.zeros(block.rows, precision)
    parts = block.row_lower - values, block.row_upper - values, -y / sigma
    lower, upper, zero = (part.astype(precision) for part in parts)
    floor = lower if (lower > -np.inf).any() else None
    block.scratch["epoch"] = Epoch(A, A.T, floor, upper, y, sigma, zero, origin, origin.copy())
    product: Vector = block.AT @ y
    return product


@stage(reduce=(add, add))
def dual_step(block: RowBlock, x: Vector, share: float, measured: bool) -> tuple[Vector, float]:
    """Step, reflect and anchor the duals; returns A.T @ y / sigma and the step's squared length"""
    epoch = block.scratch["epoch"]
    shift, latest = epoch.A @ x, epoch.latest
    np.subtract(epoch.current, shift, out=shift)
    np.add(epoch.upper, shift, out=latest)
    np.minimum(latest, epoch.zero, out=latest)
    if epoch.lower is not None:
        np.maximum(latest, epoch.lower + shift, out=latest)
    change = np.subtract(latest, epoch.current, out=shift)
    length = epoch.sigma**2 * float(change @ change) if measured else 0.0
    change += latest
    change *= share
    epoch.current = change
    return epoch.AT @ latest, length


@stage(reduce=concatenate)
def latest_duals(block: RowBlock) -> Vector:
    """y after the last plain step"""
    epoch: Epoch = block.scratch["epoch"]
    y = epoch.anchor + epoch.sigma * epoch.latest.astype(float)
    return np.where(epoch.latest == epoch.zero, 0.0, y)

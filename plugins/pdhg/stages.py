"""The dual half of the method. Each block keeps its own rows' duals, which travel only for a
check."""

from dataclasses import dataclass

import numpy as np

from raylp import RowBlock, Vector, add, concatenate, stage


@dataclass
class Duals:
    """Held as ``y / sigma``, which spares the step three multiplications."""

    sigma: float
    anchor: Vector
    current: Vector
    latest: Vector
    """The last plain PDHG step, which is what converges."""
    floored: bool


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
def set_anchor(block: RowBlock, y: Vector, sigma: float) -> Vector:
    """Begin an epoch at PerRow(y); returns A.T @ y"""
    floored = bool((block.row_lower > -np.inf).any())
    block.scratch["duals"] = Duals(sigma, y / sigma, y / sigma, y / sigma, floored)
    product: Vector = block.AT @ y
    return product


@stage(reduce=(add, add))
def dual_step(block: RowBlock, x: Vector, weight: float, measured: bool) -> tuple[Vector, float]:
    """Step, reflect and anchor the duals; returns A.T @ y / sigma and the step's squared length"""
    duals = block.scratch["duals"]
    shifted, latest = block.A @ x, duals.latest
    shifted -= duals.current
    np.minimum(shifted, block.row_upper, out=latest)
    if duals.floored:
        np.maximum(latest, block.row_lower, out=latest)
    latest -= shifted
    change = np.subtract(latest, duals.current, out=shifted)
    length = duals.sigma**2 * float(change @ change) if measured else 0.0
    change += latest
    change -= duals.anchor
    change *= weight
    change += duals.anchor
    duals.current = change
    return block.AT @ latest, length


@stage(reduce=concatenate)
def latest_duals(block: RowBlock) -> Vector:
    """y after the last plain step"""
    duals: Duals = block.scratch["duals"]
    return duals.sigma * duals.latest

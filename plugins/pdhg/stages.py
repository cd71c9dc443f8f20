"""The dual half of the method. Each block keeps its own rows' duals, and may keep the columns that
it alone uses. Those travel only for a check."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from raylp import RowBlock, Vector, add, concatenate, first, stage
from raylp.toolkit import COMPILED, Indices

from .passes import dual_pass
from .primal import Primal


@dataclass
class Epoch:
    """All as seen from the anchor. Duals are held as ``y / sigma``, to spare multiplications. The
    rows of ``state`` are the lower and upper sides, where ``y = 0`` lies, the current duals, and
    the last plain PDHG step, which is what converges."""

    A: Any
    anchor: Vector
    sigma: float
    state: Any
    private: Primal | None = None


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


@stage(reduce=add)
def used_columns(block: RowBlock) -> list[Indices]:
    """Of each block of a sparse matrix"""
    return [np.flatnonzero(np.bincount(block.A.indices, minlength=1))]


@stage(reduce=first)
def renumber(block: RowBlock, private: Indices, shared: Indices) -> None:
    """From now on the steps' matrix has these columns, and no others"""
    epoch, columns = block.scratch["epoch"], np.append(private, shared)
    places = np.zeros(block.A.shape[1], block.A.indices.dtype)
    places[columns] = np.arange(len(columns))
    entries = epoch.A.data, places[block.A.indices], block.A.indptr
    epoch.A = sparse.csr_array(entries, shape=(block.rows, len(columns)))


@stage(reduce=first)
def take_private(block: RowBlock, anchor: Any, eta: float) -> None:
    """Begin the epoch of the private columns"""
    block.scratch["epoch"].private = Primal(anchor, eta)


@stage(reduce=concatenate)
def private_steps(block: RowBlock) -> Vector:
    """The private columns' last plain step"""
    return np.asarray(block.scratch["epoch"].private.stepped)


@stage(reduce=(add, add, add))
def dual_step(block: RowBlock, x: Vector, k: int, measures: bool) -> tuple[Vector, float, Any]:
    """Step, reflect and anchor the duals; returns A.T @ y / sigma for the driver's columns, the
    step's squared length, and if it measures, the private columns' move"""
    epoch: Epoch = block.scratch["epoch"]
    if (private := epoch.private) is None:
        return *_dual_step(block, epoch, x, k / (k + 1)), 0.0
    own = private.step(k, block.context)
    product, length = _dual_step(block, epoch, np.concatenate((own, x)), k / (k + 1))
    private.product = product[: len(own)]
    return product[len(own) :], length, private.move() if measures else 0.0


def _dual_step(block: RowBlock, epoch: Epoch, x: Vector, share: float) -> tuple[Vector, float]:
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


STAGES = (
    *(absolute_sums, gram_times, set_anchor, dual_step, latest_duals),
    *(used_columns, renumber, take_private, private_steps),
)

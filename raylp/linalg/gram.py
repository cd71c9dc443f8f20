"""The weighted Gram matrix ``A.T W A``, and solving with it."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack

from raylp.engine import RowBlock, add, current_context, stage
from raylp.linalg.ordering import NANOSECONDS_A_FLOP
from raylp.model import Stalled
from raylp.model.arrays import Matrix, Vector, with_entries

Solver = Callable[[Vector], Vector]
_LARGE = 3000  # rows of a matrix whose factor takes a quarter of a second


@stage(reduce=add)
def weighted_gram(block: RowBlock, weights: Vector) -> Matrix:
    """A.T @ diag(weights) @ A, for PerRow(weights) >= 0; sparse if the block is"""
    used = weights.nonzero()[0]
    A, roots = (block.A, weights) if len(used) == block.rows else (block.A[used], weights[used])
    roots = np.sqrt(roots)
    if block.dense:
        A = A * roots[:, None]
    else:
        A = with_entries(A, A.data * roots.repeat(np.diff(A.indptr)))
    work = NANOSECONDS_A_FLOP * A.size * (A.size / max(A.shape[0], 1)) * (1 if block.dense else 200)
    return block.context.wait_for(lambda: A.T @ A, work)


def cholesky_solver(gram: Vector, diagonal: Vector) -> Solver:
    """Factor a dense ``gram + diag(diagonal)``. If rounding has made it indefinite, the
    diagonal is raised by the least fraction that mends it."""
    return partial(_substitute, lifted_cholesky(gram, diagonal))


def lifted_cholesky(gram: Vector, diagonal: Vector) -> Vector:
    """The factor of ``cholesky_solver``, in its lower triangle."""
    total = gram.diagonal() + diagonal
    for lift in (0.0, 1e-15, 1e-13, 1e-11, 1e-9, 1e-6):
        matrix = gram.copy()
        np.fill_diagonal(matrix, total * (1 + lift))
        with suppress(np.linalg.LinAlgError):
            return _cholesky(matrix)
    raise Stalled("the Gram matrix could not be factored")


def _cholesky(matrix: Vector) -> Vector:
    if len(matrix) >= _LARGE:  # NumPy's is slower, but releases the GIL, so that limits can act
        upper = current_context().wait_for(lambda: np.linalg.cholesky(matrix, upper=True))
        return np.asarray(upper.T)
    factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
    if failed:
        raise np.linalg.LinAlgError
    return np.asarray(factor)


def _substitute(factor: Vector, right: Vector) -> Vector:
    """Twice as quick as LAPACK's own routine, which is made for many right-hand sides."""
    solution: Vector = blas.dtrsv(factor, blas.dtrsv(factor, right, lower=1), lower=1, trans=1)
    return solution

"""The weighted Gram matrix ``A.T W A``, and solving with it."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import blas, lapack

from raylp.engine.block import RowBlock
from raylp.engine.reducers import add
from raylp.engine.stages import stage
from raylp.model.arrays import Matrix, Vector, with_entries
from raylp.model.errors import Stalled

Solver = Callable[[Vector], Vector]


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
    return A.T @ A


def cholesky_solver(gram: Vector, diagonal: Vector) -> Solver:
    """Factor a dense ``gram + diag(diagonal)``. If rounding has made it indefinite, the
    diagonal is raised by the least fraction that mends it."""
    total = gram.diagonal() + diagonal
    for lift in (0.0, 1e-15, 1e-13, 1e-11, 1e-9, 1e-6):
        matrix = gram.copy()
        np.fill_diagonal(matrix, total * (1 + lift))
        factor, failed = lapack.dpotrf(matrix.T, lower=True, clean=False, overwrite_a=True)
        if not failed:
            return partial(_substitute, factor)
    raise Stalled("the Gram matrix could not be factored")


def _substitute(factor: Vector, right: Vector) -> Vector:
    """Twice as quick as LAPACK's own routine, which is made for many right-hand sides."""
    solution: Vector = blas.dtrsv(factor, blas.dtrsv(factor, right, lower=1), lower=1, trans=1)
    return solution

"""Products with a CSR matrix, together with the sizes of their terms."""

import numpy as np

from raylp.kernels import COMPILED
from raylp.kernels.products import check_products
from raylp.model.arrays import Matrix, Vector


def all_products(A: Matrix, x: Vector, y: Vector) -> tuple[Vector, Vector, Vector, Vector]:
    """``A @ x``, ``abs(A) @ abs(x)``, ``A.T @ y`` and ``abs(A).T @ abs(y)``"""
    if COMPILED and A.indices.dtype == A.indptr.dtype == np.int32:
        (m, n), found = (len(y), len(x)), check_products(A.indptr, A.indices, A.data, x, y)
        return found[:m], found[m : 2 * m], found[2 * m : 2 * m + n], found[2 * m + n :]
    return A @ x, abs(A) @ abs(x), y @ A, abs(y) @ abs(A)


def row_products(A: Matrix, x: Vector) -> tuple[Vector, Vector]:
    return all_products(A, x, np.zeros(A.shape[0]))[:2]


def column_products(A: Matrix, y: Vector) -> tuple[Vector, Vector]:
    return all_products(A, np.zeros(A.shape[1]), y)[2:]


def transposed_product(A: Matrix, y: Vector) -> Vector:
    """``A.T @ y``, for a dense matrix too. SciPy takes long to turn a small one round."""
    return y @ A if isinstance(A, np.ndarray) else column_products(A, y)[0]

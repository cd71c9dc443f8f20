"""The interpreter's stand-ins for the BLAS calls of ``blas.pxd``. Matrices lie column by column
in a flat array, from a given place and with a given distance between columns."""

from numpy.lib.stride_tricks import as_strided

from ..primitives import Doubles


def bind(gemm: object, gemv: object) -> None:
    """NumPy needs no binding."""


def _matrix(values: Doubles, at: int, rows: int, columns: int, stride: int) -> Doubles:
    return as_strided(values[at:], (rows, columns), (8, 8 * int(stride)))


# fmt: off
def gemm(
    m: int, n: int, k: int, a: Doubles, a_at: int, lda: int, b: Doubles, ldb: int, keep: float,
    c: Doubles, c_at: int, ldc: int,
) -> None:
    """``C = keep * C - A @ B.T``"""
    result = _matrix(c, c_at, m, n, ldc)
    result[:] = (result if keep else 0.0) - _matrix(a, a_at, m, k, lda) @ _matrix(b, 0, n, k, ldb).T


def gemv(
    turn: bool, m: int, n: int, a: Doubles, a_at: int, lda: int, x: Doubles, x_at: int,
    keep: float, y: Doubles, y_at: int,
) -> None:
    """``y = keep * y - A @ x``, or the same for ``A.T``"""
    A = _matrix(a, a_at, m, n, lda).T if turn else _matrix(a, a_at, m, n, lda)
    result = y[y_at : y_at + A.shape[0]]
    result[:] = (result if keep else 0.0) - A @ x[x_at : x_at + A.shape[1]]
# fmt: on

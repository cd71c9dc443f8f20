"""The interpreter's stand-ins for ``microkernel.pxd``. It has no such kernel, and so uses BLAS."""


def has_microkernel(width: int) -> bool:
    """Whether this processor has one that beats BLAS on a product of this inner size."""
    return False


def packing_space(widest: int) -> int:
    """The entries of workspace that a product of up to ``widest`` columns needs."""
    return widest * widest


def microkernel(*_: object) -> None:
    """``C[row, column] -= A @ diag(pivot) @ B.T``, where all three lie in ``panels``. If it is
    ``lower``, entries above the product's diagonal may be left out."""
    raise NotImplementedError

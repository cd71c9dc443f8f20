"""Array types, and the checks that turn a caller's data into them."""

import copy
import mmap
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from raylp.model.errors import InputError, NotNumbersError

Vector: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.intp]
Mask: TypeAlias = NDArray[np.bool_]
Matrix: TypeAlias = Any
"""A two-dimensional float64 array or a ``scipy.sparse.csr_array``."""

INFINITE = 1e20
"""Bounds of this size or more are infinite, as in HiGHS and CPLEX."""
LONG = 1 << 17
"""Entries from which a vector's copies are worth avoiding: they no longer fit the cache."""
_SHORT = 10_000  # entries, for which BLAS starts no threads


class StoredMatrix:
    """A matrix whose row blocks lie in files, for each worker to load by itself. It is no
    ``ABC``, as those make every ``isinstance`` on the way of a small solve slow."""

    shape: tuple[int, int]
    nnz: int
    dense: bool
    cuts: list[int]
    """The first row of each block, then the number of rows."""
    partitioned: bool = False
    """Whether the blocks share few columns."""
    linking: int = 0
    """How many of the last rows link blocks that are otherwise nearly apart."""
    border: int = 0
    """The linking rows and columns together."""
    row_order: Indices | None = None
    """Which of the problem's rows each stored one is, if they are stored in another order."""
    row_bounds: tuple[Vector, Vector] | None = None
    """Those that lie in the same files, so that a worker can read its own."""
    fingerprint: str

    def __getstate__(self) -> dict[str, Any]:
        """A worker has no use for what is as long as all the rows."""
        return {**vars(self), "row_order": None, "row_bounds": None}

    def load(self, block: int) -> Matrix:
        """Read one block of rows."""
        raise NotImplementedError

    def load_bounds(self, block: int) -> tuple[Vector, Vector]:
        """One block's part of ``row_bounds``."""
        raise NotImplementedError


def is_dense(matrix: Matrix) -> bool:
    return isinstance(matrix, np.ndarray) or getattr(matrix, "dense", False) is True


def stored_entries(matrix: Matrix) -> int:
    return int(matrix.size if isinstance(matrix, np.ndarray) else matrix.nnz)


def to_dense(matrix: Matrix) -> Vector:
    dense: Vector = matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
    return dense


def is_mostly_filled(entries: int, rows: int, columns: int) -> bool:
    """Whether BLAS on the whole matrix is far quicker than sparse arithmetic."""
    return bool(entries > 0.4 * rows * columns)


def compact(matrix: Matrix) -> Matrix:
    """Store a sparse matrix densely when most of it is filled."""
    if not is_dense(matrix) and is_mostly_filled(matrix.nnz, *matrix.shape):
        return matrix.toarray()
    return matrix


def with_entries(matrix: Matrix, entries: Vector) -> Matrix:
    """A CSR matrix of the same pattern with other values. SciPy's constructor would check the
    pattern again, which on a small matrix takes longer than several products."""
    other = copy.copy(matrix)
    other.data = entries
    return other


def scaled_entries(matrix: Matrix, rows: Vector, columns: Vector) -> Matrix:
    """``diag(rows) @ matrix @ diag(columns)``, of a CSR matrix."""
    by_row = rows.repeat(np.diff(matrix.indptr))
    return with_entries(matrix, matrix.data * columns[matrix.indices] * by_row)


def stack_rows(parts: list[Matrix]) -> Matrix:
    if len(parts) == 1:
        return parts[0]
    if all(is_dense(part) for part in parts):
        return np.concatenate(parts)
    return sparse.csr_array(sparse.vstack([sparse.csr_array(part) for part in parts], "csr"))


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    """A view, unless it is read-only already."""
    return frozen(array.view()) if array.flags.writeable else array


def frozen(array: NDArray[Any]) -> NDArray[Any]:
    """The same array, which from now on is read-only."""
    array.setflags(write=False)
    return array


def support(vector: Vector) -> Indices:
    """Where a vector is not zero. NumPy finds that several times faster in a mask."""
    return np.nonzero(vector != 0)[0]


def lowest(scores: Vector, limit: int) -> Indices:
    """The places of the ``limit`` lowest scores, in ascending order. Ties go to the earlier."""
    if len(scores) <= limit:
        return np.arange(len(scores))
    cutoff = np.partition(scores, limit - 1)[limit - 1]
    chosen = scores < cutoff
    chosen[np.flatnonzero(scores == cutoff)[: limit - np.count_nonzero(chosen)]] = True
    return np.flatnonzero(chosen)


def union(*vectors: NDArray[Any]) -> NDArray[Any]:
    """Their distinct entries, in ascending order. NumPy's own hashes, and is far slower."""
    values = np.sort(np.concatenate(vectors))
    return values.compress(np.append(True, values[1:] != values[:-1])[: len(values)])


def pieces(size: int) -> list[slice]:
    """Slices in which to work through a long vector, so that temporary arrays stay short."""
    return [slice(start, start + LONG) for start in range(0, max(size, 1), LONG)]


def release_pages(vector: Vector) -> None:
    """What was read of a mapped vector would otherwise stay in this process's memory."""
    if isinstance(vector, np.memmap) and vector.mode == "r" and hasattr(mmap, "MADV_DONTNEED"):
        getattr(vector.base, "madvise", bool)(mmap.MADV_DONTNEED)


def lean(vector: Vector) -> Vector:
    """The same values. Fresh zeros take no memory until they are written to."""
    return np.zeros(len(vector)) if len(vector) >= LONG and not vector.any() else vector


def compressed(vector: NDArray[Any]) -> NDArray[Any]:
    """Read-only. A constant vector, as most bounds are, takes no memory."""
    if len(vector) and vector.min() == vector.max():
        return np.broadcast_to(vector[0], len(vector))
    return read_only(vector)


def narrowed(counts: NDArray[Any]) -> NDArray[Any]:
    """In the smallest type that holds them."""
    return counts.astype(np.min_scalar_type(counts.max(initial=0)))


def sparse_zeros(size: int) -> Vector:
    """For a vector of which few entries will be written. NumPy's own take memory in huge pages."""
    if size < LONG:
        return np.zeros(size)
    return np.frombuffer(mmap.mmap(-1, 8 * size, access=mmap.ACCESS_COPY))


def sparing_copy(vector: Vector, used: Indices, factor: float = 1.0) -> Vector:
    """``factor * vector``, given its support. Like ``lean``, it spares the zeros' memory."""
    copy = sparse_zeros(len(vector))
    copy[used] = factor * vector[used]
    return copy


def as_floats(name: str, values: object) -> Vector:
    """Real numbers as float64, without a copy where none is needed."""
    if type(values) is np.ndarray and values.dtype == np.float64:
        return values
    if sparse.issparse(values):
        values = as_csr(name, values).toarray()
    if _has_masked(values):
        raise InputError(f"{name} has masked entries; fill them first")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            kind = "text" if array.dtype.kind in "US" else array.dtype.name
            raise NotNumbersError(f"{name} must hold real numbers, not {kind}")
        return array.astype(np.float64, copy=False)
    except InputError:
        raise
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be a rectangular array of real numbers: {error}") from None


def _has_masked(values: object) -> bool:
    """NumPy drops the masks of arrays that come in a list."""
    if isinstance(values, list | tuple):
        kinds = set(map(type, values))
        nested = any(issubclass(kind, list | tuple | np.ma.MaskedArray) for kind in kinds)
        return nested and any(map(_has_masked, values))
    return bool(np.ma.is_masked(values))


def as_csr(name: str, values: Any) -> Matrix:
    """A canonical CSR copy. SciPy trusts the indices of a matrix that was built by hand, and
    crashes on wrong ones, so they are checked before anything is computed with them."""
    if is_plain_csr(values):
        copies = values.data.copy(), values.indices.copy(), values.indptr.copy()
        return _canonical(sparse.csr_array(copies, shape=values.shape))
    if not sparse.issparse(values):
        values = as_floats(name, values)
    elif values.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, not {values.dtype.name}")
    try:
        values = values.tocsr() if getattr(values, "format", "") == "lil" else values.copy()
        if hasattr(values, "check_format"):
            values.check_format(full_check=True)
            if (np.diff(values.indptr) < 0).any():  # which SciPy lets pass if the last is 0
                raise ValueError("indptr must not fall")
        matrix = sparse.csr_array(values.astype(np.float64, copy=False))
    except ValueError as error:
        raise InputError(
            f"{name} is no valid sparse matrix: {error}; indices count from 0"
        ) from None
    return _canonical(matrix)


def is_plain_csr(M: Any) -> bool:
    """Whether it is a valid CSR matrix of doubles, which SciPy takes far longer to find out."""
    if not sparse.issparse(M) or M.format != "csr" or M.dtype != np.float64 or M.ndim != 2:
        return False
    starts, columns = M.indptr, M.indices
    is_whole = len(starts) == M.shape[0] + 1 and 0 == starts[0] < starts[-1] == len(columns)
    is_whole = is_whole and len(columns) == len(M.data) and (starts[1:] >= starts[:-1]).all()
    return bool(is_whole and 0 <= columns.min() <= columns.max() < M.shape[1])


def _canonical(matrix: Matrix) -> Matrix:
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    if max(matrix.nnz, *matrix.shape) < 2**31:  # narrow indices make products quicker
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


def as_vector(name: str, values: object, size: int | None, *, finite: bool = True) -> Vector:
    """A private, read-only vector; a scalar fills it."""
    array = _shaped(name, values, size)
    if not (is_moderate(array) or (np.isfinite(array) if finite else array == array).all()):
        first = int((~np.isfinite(array) if finite else np.isnan(array)).argmax())
        raise InputError(f"{name}[{first}] is {_spell(array[first])}")
    return frozen(array.copy())


def is_moderate(array: Vector) -> bool:
    """Whether it is short, with no NaN and nothing near ``INFINITE``. That is the usual case, and
    this one call is several times quicker than the tests that find a fault's place."""
    return array.size < _SHORT and bool(np.vdot(array, array) < INFINITE)


def _shaped(name: str, values: object, size: int | None) -> Vector:
    array = np.array(values) if type(values) is float else as_floats(name, values)
    if array.ndim == 0:
        array = np.full(1 if size is None else size, array)
    elif array.ndim == 2 and 1 in array.shape:
        array = array.reshape(-1)
    if array.ndim != 1:
        raise InputError(f"{name} must be a vector, but has shape {array.shape}")
    if size is not None and len(array) != size:
        raise InputError(f"{name} has {len(array)} entries, but {size} are needed")
    return array


def as_bounds(name: str, values: Any, size: int, open_end: float) -> Vector:
    """A vector of bounds, in which ``None`` and huge values mean ``open_end``."""
    if values is None:
        values = open_end
    elif isinstance(values, list | tuple) or getattr(values, "dtype", 0) == np.dtype(object):
        values = [open_end if value is None else value for value in values]
    if type(values) is float and (abs(values) < INFINITE or values == open_end):
        return frozen(np.full(size, values) if values else np.zeros(size))
    array = _shaped(name, values, size)
    if is_moderate(array):
        return frozen(array.copy())
    outward = array if open_end > 0 else -array
    if size and not outward[first := int(outward.argmin())] > -INFINITE:
        cause = "NaN" if np.isnan(array[first]) else f"{array[first]:g}, which no value can meet"
        raise InputError(f"{name}[{first}] is {cause}")
    return frozen(lean(np.where(outward >= INFINITE, open_end, array)))


def as_matrix(name: str, values: Any, columns: int) -> Matrix:
    """A dense matrix as a read-only view, a sparse one as a canonical CSR copy."""
    if isinstance(values, StoredMatrix):
        matrix: Matrix = values
    elif sparse.issparse(values):
        matrix = as_csr(name, values)
    else:
        matrix = as_floats(name, [] if values is None else values)
        if matrix.shape == (0,):
            matrix = matrix.reshape(0, columns)
        if not (matrix.flags.c_contiguous or matrix.flags.f_contiguous):
            matrix = np.ascontiguousarray(matrix)
        matrix = read_only(matrix)
    if len(matrix.shape) != 2:
        raise InputError(f"{name} must have two dimensions, but has shape {matrix.shape}")
    if matrix.shape[1] != columns:
        raise InputError(f"{name} has {matrix.shape[1]} columns, but c has {columns} entries")
    if not isinstance(matrix, StoredMatrix):
        _refuse_nonfinite(name, matrix)
    return matrix


def _refuse_nonfinite(name: str, matrix: Matrix) -> None:
    entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
    if is_moderate(entries):
        return
    with np.errstate(all="ignore"):  # one product finds the row, with no mask as large as A
        suspects = np.flatnonzero(~np.isfinite(matrix @ np.ones(matrix.shape[1])))
    if len(suspects):
        row = to_dense(matrix[suspects[:1]])[0]
        column = int(np.argmax(np.where(np.isnan(row), np.inf, abs(row))))
        raise InputError(f"{name}[{suspects[0]}, {column}] is {_spell(row[column])}")


def _spell(value: float) -> str:
    if np.isnan(value):
        return "NaN"
    return "infinite" if np.isinf(value) else "too large to compute with"


def bipartite_graph(A: sparse.csr_array) -> sparse.csr_array:
    """``[0, A.T; A, 0]``: a node for each column, and then one for each row."""
    (m, n), transposed = A.shape, A.T.tocsr()
    pointers = np.append(transposed.indptr, A.nnz + A.indptr[1:])
    entries = np.append(transposed.data, A.data), np.append(transposed.indices + n, A.indices)
    return sparse.csr_array((*entries, pointers), shape=(n + m, n + m))

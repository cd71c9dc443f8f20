"""A small matrix as plain arrays. SciPy's own object costs more than all else that is done with a
block, or with a tracker's new row."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from raylp.model.arrays import Indices, Matrix, Vector, as_csr, as_floats, is_plain_csr
from raylp.model.errors import InputError


class Entries(NamedTuple):
    values: Vector
    rows: Indices
    columns: Indices
    shape: tuple[int, int]

    @classmethod
    def of(cls, name: str, M: Any) -> "Entries":
        """A checked copy of a dense or a sparse matrix."""
        if type(M) is cls:
            return M.finite(name)
        values = M if sparse.issparse(M) else as_floats(name, M)
        if len(values.shape) != 2:
            raise InputError(f"{name} must have two dimensions, but has shape {values.shape}")
        if isinstance(values, np.ndarray):
            rows, columns = values.nonzero()
            found = cls(values[rows, columns], rows, columns, values.shape)
        else:
            M = M if is_plain_csr(M) else as_csr(name, M)
            rows = np.arange(M.shape[0]).repeat(M.indptr[1:] - M.indptr[:-1])
            found = cls(M.data.copy(), rows, M.indices.astype(np.intp), M.shape)
        return found.finite(name)

    def finite(self, name: str) -> "Entries":
        if not (finite := np.isfinite(self.values)).all():
            at = finite.argmin()
            raise InputError(f"{name}[{self.rows[at]}, {self.columns[at]}] is {self.values[at]}")
        return self

    def between(self, start: int, stop: int) -> "Entries":
        """``M[:, start:stop]``"""
        taken = np.flatnonzero((self.columns >= start) & (self.columns < stop))
        shape = self.shape[0], int(stop - start)
        return Entries(self.values[taken], self.rows[taken], self.columns[taken] - start, shape)

    def transposed(self) -> "Entries":
        return Entries(self.values, self.columns, self.rows, self.shape[::-1])

    def by_rows(self) -> "Entries":
        """In the order of CSR, without repeats or zeros."""
        keys, values = self.rows * self.shape[1] + self.columns, self.values
        if (keys[1:] > keys[:-1]).all() and values.all():
            return self
        keys, places = np.unique(keys, return_inverse=True)
        values = np.bincount(places, values, len(keys)).astype(float)
        rows, columns = np.divmod(keys[values != 0], self.shape[1])
        return Entries(values[values != 0], rows, columns, self.shape)

    def matrix(self) -> Matrix:
        return sparse.csr_array((self.values, (self.rows, self.columns)), shape=self.shape)

    def dense(self) -> Vector:
        dense = np.zeros(self.shape)
        np.add.at(dense, (self.rows, self.columns), self.values)
        return dense

"""The entries that the rows of some blocks have in the columns of others."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.model.arrays import Indices, Matrix, Vector
from raylp.model.block import Block
from raylp.model.errors import InputError


class Couplings(NamedTuple):
    """Of some blocks, among whose rows ``rows`` counts. ``columns`` counts within each of
    the used ``blocks``. ``matrices`` has a line for each matrix that was given: the block that has
    it, the block that it is on, and its width."""

    values: Vector
    rows: Indices
    blocks: Indices
    columns: Indices
    matrices: Indices

    @classmethod
    def of(cls, blocks: Sequence[Block], numbers: Sequence[int]) -> "Couplings":
        starts = np.cumsum([0] + [block.rows for block in blocks])
        given = [(k, *use) for k, block in enumerate(blocks) for use in block._uses.items()]
        none = np.zeros(0), *np.zeros((3, 0), np.intp)
        parts = [(P.values, starts[k] + P.rows, 0 * P.rows + j, P.columns) for k, j, P in given]
        values, rows, used, columns = map(np.concatenate, zip(none, *parts, strict=True))
        matrices = np.array([(numbers[k], j, P.shape[1]) for k, j, P in given], np.intp)
        return cls(values, rows, used, columns, matrices.reshape(-1, 3))

    def outside(self, blocks: Sequence[int]) -> "Couplings":
        """Those in the columns of other blocks than these."""
        taken = (self.blocks < blocks[0]) | (self.blocks > blocks[-1])
        if not isinstance(blocks, range):
            taken = ~np.isin(self.blocks, blocks)
        return self._replace(
            values=self.values[taken],
            rows=self.rows[taken],
            blocks=self.blocks[taken],
            columns=self.columns[taken],
        )

    def require_fit(self, starts: Indices) -> None:
        """``starts`` has each block's first column in the whole model, and then their number."""
        _, used, widths = self.matrices.T
        for user, other, width in self.matrices[widths != starts[used + 1] - starts[used]]:
            raise InputError(
                f"block {user}: its matrix on block {other} has {width} columns, "
                f"but that block has {starts[other + 1] - starts[other]}"
            )

    def places(self, starts: Indices) -> Indices:
        """The entries' columns in the whole model."""
        return starts[self.blocks] + self.columns

    def matrix(self, rows: int, starts: Indices) -> Matrix:
        """On the whole model's columns."""
        self.require_fit(starts)
        return sparse.csr_array((self.values, (self.rows, self.places(starts))), (rows, starts[-1]))

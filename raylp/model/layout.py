"""Where the root's and each block's columns and rows lie in a whole model."""

from typing import Any, NamedTuple

import numpy as np

from raylp.model.arrays import Indices


class Layout(NamedTuple):
    """The first column and row of each block, and then the totals. The root's come before them."""

    columns: Indices
    rows: Indices

    @classmethod
    def of(cls, root_columns: int, root_rows: int, sizes: Indices) -> "Layout":
        """``sizes`` has the columns and the rows of each block."""
        starts = np.empty((2, len(sizes) + 1), np.intp)
        starts[:, 0], starts[:, 1:] = (root_columns, root_rows), sizes.T
        for side in starts:
            np.cumsum(side, out=side)
        return cls(*starts)

    @property
    def blocks(self) -> int:
        return len(self.columns) - 1

    def blocks_of(self, columns: Any, rows: Any) -> tuple[int, ...]:
        """Those that hold any of these."""
        found = self.columns.searchsorted(columns, "right"), self.rows.searchsorted(rows, "right")
        return tuple(k - 1 for k in np.union1d(*found).tolist() if k)

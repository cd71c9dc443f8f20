"""Where the root's and each block's columns and rows lie in a whole model."""

from collections.abc import Sequence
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
        return cls(*np.cumsum(np.vstack(([root_columns, root_rows], sizes)), axis=0).T.copy())

    @property
    def blocks(self) -> int:
        return len(self.columns) - 1

    def blocks_of(self, columns: Any, rows: Any) -> tuple[int, ...]:
        """Those that hold any of these."""
        found = self.columns.searchsorted(columns, "right"), self.rows.searchsorted(rows, "right")
        return tuple(k - 1 for k in np.union1d(*found).tolist() if k)


class Names(Sequence[str]):
    """The root's own names, and then such as ``b7_x1`` for the first column of block 7."""

    def __init__(self, root: Sequence[str] | None, starts: Indices, letter: str) -> None:
        self._root, self._starts, self._letter = root, starts, letter

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, at: Any) -> Any:
        at = range(len(self))[at]
        if isinstance(at, range):
            return tuple(map(self.__getitem__, at))
        if at < self._starts[0]:
            return self._root[at] if self._root else f"{self._letter}{at + 1}"
        block = int(self._starts.searchsorted(at, "right")) - 1
        return f"b{block}_{self._letter}{at - self._starts[block] + 1}"

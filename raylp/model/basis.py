"""Which variables and rows define a vertex."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from raylp.kernels.codes import BASIC
from raylp.model.arrays import read_only
from raylp.model.errors import InputError, unknown

WORDS = ("lower", "basic", "upper", "free")
"""In the order of the numbers in ``kernels.codes``."""


class Basis:
    """Where each variable and each row stands at a vertex.

    ``columns`` and ``rows`` are arrays of ``"basic"``, ``"lower"`` (held at its lower bound),
    ``"upper"``, or ``"free"`` (nonbasic at zero, as no bound holds it).
    """

    def __init__(self, columns: ArrayLike, rows: ArrayLike) -> None:
        self._columns, self._rows = _as_codes(columns), _as_codes(rows)

    @property
    def columns(self) -> NDArray[np.str_]:
        return read_only(np.array(WORDS)[self._columns])

    @property
    def rows(self) -> NDArray[np.str_]:
        return read_only(np.array(WORDS)[self._rows])

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Basis) and all(map(np.array_equal, codes(self), codes(other)))

    def __hash__(self) -> int:
        return hash((self._columns.tobytes(), self._rows.tobytes()))

    def __repr__(self) -> str:
        columns, rows = (f"{np.count_nonzero(c == BASIC)} of {len(c)}" for c in codes(self))
        return f"Basis({columns} columns and {rows} rows basic)"


def codes(basis: Basis) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """The columns' and the rows' statuses as the numbers of ``kernels.codes``."""
    return basis._columns, basis._rows


def basis_of(status: NDArray[np.int8], columns: int) -> Basis:
    """From valid codes for the columns and then the rows, which it keeps."""
    basis, status.flags.writeable = object.__new__(Basis), False
    basis._columns, basis._rows = status[:columns], status[columns:]
    return basis


def _as_codes(statuses: Any) -> NDArray[np.int8]:
    given = np.asarray(statuses).reshape(-1)
    found = given
    if given.dtype.kind not in "iu":
        found = np.full(len(given), len(WORDS))
        for code, word in enumerate(WORDS):
            found[given.astype(str) == word] = code
    if len(found) and not 0 <= found.min() <= found.max() < len(WORDS):
        wrong = given[((found < 0) | (found >= len(WORDS))).argmax()]
        raise InputError(unknown("status in a basis", str(wrong), WORDS))
    return read_only(found.astype(np.int8))

"""The linear program as the user states it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from raylp.model.arrays import Matrix, as_bounds, as_matrix, as_vector
from raylp.model.block import Block
from raylp.model.descriptions import Descriptions
from raylp.model.errors import InputError, unknown
from raylp.model.labels import (
    aligned,
    as_series,
    checked_names,
    is_pandas,
    labels_of,
    lined_up,
    with_labels,
)
from raylp.model.layout import Layout

OPEN_ENDS = {"lower": -np.inf, "upper": np.inf, "row_lower": -np.inf, "row_upper": np.inf}
_SENSES = {"min": "min", "minimize": "min", "max": "max", "maximize": "max"}


class Problem:
    """``min`` or ``max`` of ``c.x + offset`` over
    ``row_lower <= A x <= row_upper`` and ``lower <= x <= upper``.

    Scalars broadcast. A dense float64 ``A`` is viewed, not copied, and is never written to.
    pandas data are lined up by their labels, in the order of ``A``'s, and those become the names.
    """

    _read_seconds = 0.0
    _layout: Layout | None = None
    _descriptions: Descriptions | None = None
    _sample: Mapping[str, int] | None = None
    """The ``scenarios`` and the ``seed`` that it was drawn with."""
    count = 0
    """The number of blocks, for a problem from ``from_blocks``."""
    _kind_in_blocks: ClassVar[Callable[..., "Problem"]]
    """The subclass that ``from_blocks`` makes, which names itself here."""
    _names_in_file: Mapping[str, str] | None = None
    """Of the rows that a reader has named: ``""`` for one that had no name."""

    def __init__(
        self,
        c: ArrayLike,
        A: Any = None,
        row_lower: ArrayLike | None = -np.inf,
        row_upper: ArrayLike | None = np.inf,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = np.inf,
        sense: str = "min",
        offset: float = 0.0,
        *,
        name: str = "",
        row_names: Sequence[str] | None = None,
        column_names: Sequence[str] | None = None,
    ) -> None:
        table = A if is_pandas(A, "DataFrame") else None
        (c, lower, upper), column_names = lined_up(
            {"c": c, "lower": lower, "upper": upper}, labels_of(table, "columns"), column_names
        )
        (row_lower, row_upper), row_names = lined_up(
            {"row_lower": row_lower, "row_upper": row_upper}, labels_of(table), row_names
        )
        try:
            self._take_data(c, A, row_lower, row_upper, lower, upper)
        except InputError as error:
            raise with_labels(error, row_names, column_names) from None
        self.sense = _as_sense(sense)
        self.offset = float(as_vector("offset", offset, 1)[0])
        self.name = str(name)
        self.row_names = checked_names("row_names", row_names, self.rows)
        self.column_names = checked_names("column_names", column_names, self.columns)
        self.warnings: tuple[str, ...] = ()
        """What the reader had to assume or leave out."""

    def _take_data(
        self, c: Any, A: Any, row_lower: Any, row_upper: Any, lower: Any, upper: Any
    ) -> None:
        if np.isscalar(c) and len(getattr(A, "shape", ())) == 2:
            self.c = as_vector("c", c, A.shape[1])
        else:
            self.c = as_vector("c", c, None)
        self.columns = len(self.c)
        if A is None and not self.columns:  # rows that wait for their first columns
            A = np.zeros((max(np.size(v) * np.ndim(v) for v in (row_lower, row_upper)), 0))
        self.A: Matrix = A
        self.rows: int = self.A.shape[0]
        self.row_lower = as_bounds("row_lower", row_lower, self.rows, -np.inf)
        self.row_upper = as_bounds("row_upper", row_upper, self.rows, np.inf)
        self.lower = as_bounds("lower", lower, self.columns, -np.inf)
        self.upper = as_bounds("upper", upper, self.columns, np.inf)

    @staticmethod
    def from_blocks(root: "Problem", function: Callable[[int], Block], count: int) -> "Problem":
        """A problem that no process needs to hold whole. ``root`` has the shared columns, the
        linking rows and the sense. ``function(k)`` makes block ``k``, on the worker that holds it,
        and must give the same data each time. The root's columns and rows come first.
        """
        return Problem._kind_in_blocks(root, function, count)

    @property
    def root(self) -> "Problem":
        """The shared columns and the linking rows; without blocks, everything."""
        return self

    def block(self, k: int) -> Block:
        """Block ``k`` of a problem from ``from_blocks``. It alone is made, in this process."""
        raise InputError(f"there is no block {k}, as this problem has {self.count} blocks")

    def __setattr__(self, name: str, value: Any) -> None:
        # Compiled loops trust the matrix, so one that is assigned later is checked like the first.
        super().__setattr__(name, as_matrix("A", value, self.columns) if name == "A" else value)

    def row_name(self, row: int) -> str:
        """The row's name; unnamed rows are r1, r2, ..."""
        return self.row_names[row] if self.row_names else f"r{row + 1}"

    def column_name(self, column: int) -> str:
        """The variable's name; unnamed variables are x1, x2, ..."""
        return self.column_names[column] if self.column_names else f"x{column + 1}"

    def replace(self, **changes: Any) -> "Problem":
        """A problem of the same shape with other data; what is not named is shared. One in blocks
        also takes ``root``, and stays in blocks unless it gets a new ``A``."""
        other = with_parts(self, {key: checked_part(self, key, v) for key, v in changes.items()})
        if other.A.shape[0] != self.rows:
            raise InputError(f"A has {other.A.shape[0]} rows, but the problem has {self.rows}")
        return other

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, {self.sense}, {self.rows} rows, {self.columns} columns)"


def checked_part(problem: Problem, part: str, value: Any) -> Any:
    """New data for a part of the problem, in the form that it keeps them in."""
    value = in_order(problem, part, value)
    if part in OPEN_ENDS:
        size = problem.rows if part.startswith("row") else problem.columns
        return as_bounds(part, value, size, OPEN_ENDS[part])
    if part in ("c", "A"):
        return (as_vector if part == "c" else as_matrix)(part, value, problem.columns)
    if part in ("sense", "offset"):
        return _as_sense(value) if part == "sense" else float(as_vector(part, value, 1)[0])
    raise InputError(unknown("part of a problem", part, [*OPEN_ENDS, "c", "A", "sense", "offset"]))


def with_parts(problem: Problem, parts: dict[str, Any]) -> Problem:
    """A copy with these attributes, which have been checked."""
    other = object.__new__(type(problem))
    other.__dict__.update(problem.__dict__, **parts)
    return other


def in_order(
    problem: Problem, part: str, value: Any, *, rows: bool = True, columns: bool = True
) -> Any:
    """New pandas data for a part of the problem, lined up with its names or else its numbers."""
    if not (is_pandas(value, "Series") or is_pandas(value, "DataFrame")):
        return value

    def along(value: Any, by_row: bool, axis: str = "index") -> Any:
        names = problem.row_names if by_row else problem.column_names
        size, name = (
            (problem.rows, problem.row_name) if by_row else (problem.columns, problem.column_name)
        )
        own = set(labels_of(value, axis) or ())
        spares = list(map(str, range(size))), list(map(name, range(size)))
        return aligned(part, value, names or next((s for s in spares if own == set(s)), None), axis)

    if part == "A" and value.ndim == 2:
        value = along(value, by_row=True) if rows else value
        return along(value, by_row=False, axis="columns") if columns else value
    return along(as_series(value), part.startswith("row"))


def sign_of(problem: Problem) -> float:
    """The factor that turns the problem's objective into one to minimise."""
    return -1.0 if problem.sense == "max" else 1.0


def _as_sense(sense: object) -> str:
    word = str(sense).lower().replace("ise", "ize")
    if word not in _SENSES:
        raise InputError(unknown("sense", sense, ("min", "max")))
    return _SENSES[word]

"""Changes to a problem's data: checked as a whole, and sent to the workers as differences."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from raylp.engine import PerRow, RowBlock, first, stage
from raylp.engine.sharded import rebounded
from raylp.model import InputError, Program, unknown
from raylp.model.arrays import (
    Indices,
    Matrix,
    StoredMatrix,
    Vector,
    as_csr,
    as_floats,
    as_vector,
    is_dense,
    to_dense,
)
from raylp.model.labels import is_pandas
from raylp.model.problem import Problem, in_order

_BY_COLUMN = {"c": None, "lower": -np.inf, "upper": np.inf}
_BY_ROW = {"row_lower": -np.inf, "row_upper": np.inf}
VECTORS = (*_BY_COLUMN, *_BY_ROW)
PARTS = (*VECTORS, "offset", "A", "rows", "entries")

Difference = Vector | tuple[Indices, Vector]
"""A whole vector, or the places that changed and their values."""


class Editor:
    """Applies changes that name rows and variables, or number them from 0."""

    def __init__(self, problem: Problem) -> None:
        self._named = problem

    def changed(self, problem: Problem, changes: Mapping[str, Any]) -> Problem:
        """A new problem. If any change is refused, none is made."""
        if not isinstance(changes, Mapping):
            raise InputError("an update maps parts of the problem to their new values")
        plain = {}
        for part, value in changes.items():
            if part not in PARTS:
                raise InputError(unknown("part of a problem", part, PARTS))
            if part in _BY_COLUMN | _BY_ROW and is_pandas(value, "Series"):
                value = value if len(value) == len(getattr(problem, part)) else _pairs(part, value)
            if isinstance(value, Mapping) and part in _BY_COLUMN | _BY_ROW:
                value = self._patched(part, getattr(problem, part), value)
            if part not in ("rows", "entries"):
                plain[part] = value
        if changes.keys() & {"A", "rows", "entries"} and isinstance(problem.A, StoredMatrix):
            raise InputError("the matrix of a sharded problem cannot change; its vectors can")
        other = problem.replace(**plain)
        if "A" in plain:  # a copy, stored as before: the caller may go on to change theirs
            A = to_dense(other.A).copy() if is_dense(problem.A) else sparse.csr_array(other.A)
            other = other.replace(A=A)
        if changes.keys() & {"rows", "entries"}:
            edits = changes.get("rows", {}), changes.get("entries", ())
            other = other.replace(A=self._edited(other.A, *edits))
        return other

    def entries(self, kind: str, given: Any) -> Any:
        """New rows over the variables, or new columns over the rows, as a sparse matrix with one
        row for each. Each may be a list, or a mapping from names or numbers to values."""
        size = self._named.rows if kind == "row" else self._named.columns
        if isinstance(given, list | tuple) and any(isinstance(each, Mapping) for each in given):
            part = "row_upper" if kind == "row" else "c"
            given = [
                self._patched(part, np.zeros(size), e) if isinstance(e, Mapping) else e
                for e in given
            ]
        matrix = (
            given if sparse.issparse(given) else np.atleast_2d(as_floats("the new entries", given))
        )
        if matrix.ndim != 2 or matrix.shape[1] != size:
            raise InputError(
                f"the new entries have shape {matrix.shape}, but there are {size} {kind}s"
            )
        return as_csr("the new entries", matrix)

    def _patched(self, part: str, old: Vector, new: Mapping[Any, Any]) -> Vector:
        kind, open_end = "row" if part in _BY_ROW else "variable", (_BY_COLUMN | _BY_ROW)[part]
        values = [open_end if value is None else value for value in new.values()]
        vector = old.copy()
        places = [self._place(kind, key) for key in new]
        if (numbers := as_floats(part, values)).ndim != 1:
            raise InputError(f"{part} takes one number for each {kind}")
        vector[places] = numbers
        return vector

    def _edited(self, A: Matrix, rows: Any, entries: Any) -> Matrix:
        if is_pandas(rows, "DataFrame"):
            rows = dict(rows.iterrows())
        if not isinstance(rows, Mapping):
            raise InputError("rows must map each row to its new entries")
        if not isinstance(entries, Iterable) or isinstance(entries, Mapping | str):
            raise InputError("entries must be a list of [row, variable, value]")
        edited: dict[int, Vector] = {}
        for key, row in rows.items():
            if is_pandas(row, "Series"):
                row = (
                    in_order(self._named, "entries", row)
                    if len(row) == A.shape[1]
                    else _pairs("a row", row)
                )
            if isinstance(row, Mapping):
                row = self._patched("c", np.zeros(A.shape[1]), row)
            edited[self._place("row", key)] = as_vector(f"row {key}", row, A.shape[1]).copy()
        for entry in entries:
            if not isinstance(entry, list | tuple | np.ndarray) or len(entry) != 3:
                raise InputError(f"an entry is [row, variable, value], not {entry!r}")
            i, j = self._place("row", entry[0]), self._place("variable", entry[1])
            if i not in edited:
                edited[i] = to_dense(A[[i]])[0]
            edited[i][j] = as_vector("the entry's value", entry[2], 1)[0]
        places = np.array(sorted(edited), dtype=np.intp)
        new = np.array([edited[i] for i in places.tolist()]).reshape(len(places), A.shape[1])
        return _with_rows(A, places, new)

    def _place(self, kind: str, key: Any) -> int:
        size = self._named.rows if kind == "row" else self._named.columns
        if isinstance(key, str):
            names = self._rows if kind == "row" else self._columns
            if key in names:
                return names[key]
            if not (key.isascii() and key.isdigit() and len(key) < 19):
                raise InputError(unknown(kind, key, names if size <= 20 else _near(key, names)))
            key = int(key)
        whole = isinstance(key, int | float | np.number) and not isinstance(key, bool)
        if not (whole and key % 1 == 0 and key >= 0):
            raise InputError(f"a {kind} is a name or a number from 0, not {key!r}")
        if key >= size:
            raise InputError(f"there is no {kind} {key}: they are numbered 0 to {size - 1}")
        return int(key)

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {self._named.row_name(i): i for i in range(self._named.rows)}

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {self._named.column_name(j): j for j in range(self._named.columns)}


def _pairs(part: str, series: Any) -> dict[Any, Any]:
    if not series.index.is_unique:
        raise InputError(f"the labels of {part} repeat")
    return dict(series.items())


def _near(key: str, names: Iterable[str]) -> list[str]:
    """A few names to suggest, out of what may be millions."""
    alike = [name for name in names if name[:2].lower() == key[:2].lower()]
    return (alike or list(names))[:20]


def differences(old: Program, new: Program) -> tuple[Any, ...] | None:
    """The arguments of ``patch``, or ``None`` if the workers' data are unchanged."""
    bounds = [_difference(getattr(old, part), getattr(new, part)) for part in _BY_ROW]
    rows = None
    if new.A is not old.A:
        places = np.flatnonzero((new.A != old.A).sum(axis=1))
        rows = (places, new.A[places]) if len(places) else None
    return None if rows is None and bounds[0] is None and bounds[1] is None else (*bounds, rows)


def _difference(old: Vector, new: Vector) -> PerRow | tuple[Indices, Vector] | None:
    places = np.flatnonzero(old != new)
    if not len(places):
        return None
    return PerRow(new) if 2 * len(places) > len(new) else (places, new[places])


@stage(reduce=first)
def patch(
    block: RowBlock,
    lower: Difference | None,
    upper: Difference | None,
    rows: tuple[Indices, Matrix] | None,
) -> RowBlock:
    """The block with new bounds and rows"""

    def own(places: Indices) -> slice:
        return slice(*places.searchsorted([block.start, block.start + block.rows]))

    def patched(old: Vector, new: Difference | None) -> Vector:
        if not isinstance(new, tuple):
            return old if new is None else new
        vector, mine = old.copy(), own(new[0])
        vector[new[0][mine] - block.start] = new[1][mine]
        return vector

    bounds = patched(block.row_lower, lower), patched(block.row_upper, upper)
    if rows is None or not len(places := rows[0][own(rows[0])]):
        return rebounded(block, *bounds)
    A = _with_rows(block.A, places - block.start, rows[1][own(rows[0])])
    return RowBlock(A, *bounds, block.start)


def _with_rows(A: Matrix, places: Indices, rows: Matrix) -> Matrix:
    if is_dense(A):
        A = A.copy()
        A[places] = rows
        return A
    order = np.arange(A.shape[0])
    order[places] = A.shape[0] + np.arange(len(places))
    return sparse.vstack((A, sparse.csr_array(rows)), format="csr")[order]

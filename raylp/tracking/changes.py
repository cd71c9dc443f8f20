"""Changes to a problem's data: checked as a whole, and sent to the workers as differences."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import chain, count
from typing import Any

import numpy as np
from scipy import sparse

from raylp.engine import PerRow, RowBlock, first, stage
from raylp.engine.sharded import rebounded
from raylp.model import InputError, Program, unknown
from raylp.model.arrays import (
    INFINITE,
    Indices,
    Matrix,
    StoredMatrix,
    Vector,
    as_floats,
    as_matrix,
    as_vector,
    frozen,
    is_dense,
    support,
    to_dense,
)
from raylp.model.entries import Entries
from raylp.model.labels import is_pandas
from raylp.model.problem import OPEN_ENDS, Problem, checked_part, in_order, with_parts
from raylp.model.program import VECTORS

PARTS = (*VECTORS, "offset", "A", "rows", "entries")
SHAPE_CHANGES = ("add_columns", "add_rows", "remove_columns", "remove_rows")
STORED = "the matrix of a sharded problem cannot change; its vectors can"
_BY_ROW = ("row_lower", "row_upper")
Difference = Vector | tuple[Indices, Vector]
"""A whole vector, or the places that changed and their values."""


class Editor:
    """Applies changes that name rows and variables, or number them from 0."""

    def __init__(self, problem: Problem) -> None:
        self._named = problem

    def changed(self, problem: Problem, changes: Mapping[str, Any]) -> Problem:
        """A new problem. If any change is refused, none is made."""
        parts = {}
        for part, value in changes.items():
            if part not in PARTS:
                raise InputError(unknown("part of a problem", part, (*PARTS, *SHAPE_CHANGES)))
            if part in VECTORS:
                parts[part] = self._vector(problem, part, value)
            elif part == "offset":
                parts[part] = checked_part(problem, part, value)
        if len(parts) < len(changes):
            parts["A"] = self._matrix(problem, changes)
        return with_parts(problem, parts)

    def entries(self, kind: str, given: Any) -> Entries:
        """New rows over the variables, or new columns over the rows, as one row for each. Each may
        be a list, or a mapping from names or numbers to values."""
        name, size = "the new entries", self._size(kind)
        if isinstance(given, list | tuple) and any(isinstance(each, Mapping) for each in given):
            lines = [self._line(kind, each) for each in given]
            rows = np.arange(len(lines)).repeat([len(places) for places, _ in lines])
            places, values = map(np.concatenate, zip(*lines, strict=True))
            return Entries(values, rows, places, (len(lines), size)).finite(name)
        matrix = given if sparse.issparse(given) else np.atleast_2d(as_floats(name, given))
        if matrix.ndim != 2 or matrix.shape[1] != size:
            raise InputError(f"{name} have shape {matrix.shape}, but there are {size} {kind}s")
        return Entries.of(name, matrix)

    def places(self, kind: str, keys: Iterable[Any]) -> Indices:
        """The numbers of these rows or variables."""
        return np.array([self._place(kind, key) for key in keys], np.intp)

    def _vector(self, problem: Problem, part: str, value: Any) -> Vector:
        old = getattr(problem, part)
        if is_pandas(value, "Series") and len(value) != len(old):
            value = _pairs(part, value)
        if not isinstance(value, Mapping):
            return checked_part(problem, part, value)  # type: ignore[no-any-return]
        kind, vector = "row" if part in _BY_ROW else "variable", old.copy()
        is_plain = True
        for key, number in value.items():
            number = OPEN_ENDS.get(part) if number is None else number
            is_plain &= isinstance(number, float | int) and -INFINITE < number < INFINITE
            vector[self._place(kind, key)] = number if is_plain else _number(part, kind, number)
        return frozen(vector) if is_plain else checked_part(problem, part, vector)

    def _line(self, kind: str, given: Any) -> tuple[Indices, Vector]:
        """The places and the values of one row's or column's entries."""
        if not isinstance(given, Mapping):
            values = as_vector("the new entries", given, self._size(kind))
            return support(values), values[support(values)]
        if (values := as_floats("the new entries", list(given.values()))).ndim != 1:
            raise InputError(f"the new entries take one number for each {kind}")
        return self.places(kind, given), values

    def _matrix(self, problem: Problem, changes: Mapping[str, Any]) -> Matrix:
        A, rows, entries = problem.A, changes.get("rows", {}), changes.get("entries", ())
        if isinstance(A, StoredMatrix):
            raise InputError(STORED)
        if "A" in changes:  # a copy, stored as before: the caller may go on to change theirs
            new = problem.replace(A=changes["A"]).A
            A = to_dense(new).copy() if is_dense(A) else sparse.csr_array(new)
        rows = dict(rows.iterrows()) if is_pandas(rows, "DataFrame") else rows
        if not isinstance(rows, Mapping):
            raise InputError("rows must map each row to its new entries")
        if not isinstance(entries, Iterable) or isinstance(entries, Mapping | str):
            raise InputError("entries must be a list of [row, variable, value]")
        edited = {self._place("row", key): self._row(row) for key, row in rows.items()}
        for entry in entries:
            if not isinstance(entry, list | tuple | np.ndarray) or len(entry) != 3:
                raise InputError(f"an entry is [row, variable, value], not {entry!r}")
            i, j = self._place("row", entry[0]), self._place("variable", entry[1])
            if i not in edited:
                edited[i] = _row_of(A, i)
            edited[i][j] = as_vector("the entry's value", entry[2], 1)[0]
        if edited:
            places, n = np.array(list(edited)), A.shape[1]
            numbers = np.arange(len(edited)).repeat(list(map(len, edited.values())))
            columns = np.fromiter(chain(*edited.values()), np.intp)
            values = np.fromiter(chain(*map(dict.values, edited.values())), float)
            new = Entries(values, numbers, columns, (len(edited), n)).finite("rows")
            A = _with_rows(A, places, new.dense() if is_dense(A) else new.matrix())
        return as_matrix("A", A, problem.columns)

    def _row(self, row: Any) -> dict[int, float]:
        if is_pandas(row, "Series"):
            is_whole = len(row) == self._named.columns
            row = in_order(self._named, "entries", row) if is_whole else _pairs("a row", row)
        places, values = self._line("variable", row)
        return dict(zip(places.tolist(), values.tolist(), strict=True))

    def _size(self, kind: str) -> int:
        return self._named.rows if kind == "row" else self._named.columns

    def _place(self, kind: str, key: Any) -> int:
        size = self._size(kind)
        if type(key) is int and 0 <= key < size:
            return key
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
        return _numbers(self._named.row_names or map(self._named.row_name, range(self._named.rows)))

    @cached_property
    def _columns(self) -> dict[str, int]:
        named = self._named
        return _numbers(named.column_names or map(named.column_name, range(named.columns)))


def _numbers(names: Iterable[str]) -> dict[str, int]:
    return dict(zip(names, count()))


def _number(part: str, kind: str, value: Any) -> float:
    if (number := as_floats(part, value)).ndim:
        raise InputError(f"{part} takes one number for each {kind}")
    return float(number)


def _row_of(A: Matrix, i: int) -> dict[int, float]:
    if is_dense(A):
        return dict(enumerate(A[i].tolist()))
    own = slice(A.indptr[i], A.indptr[i + 1])
    return dict(zip(A.indices[own].tolist(), A.data[own].tolist(), strict=True))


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
    if old is new or not len(places := np.flatnonzero(old != new)):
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

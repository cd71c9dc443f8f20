"""One update: new columns and rows, then changed data, and then removals."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress, count, islice
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from raylp.kernels.codes import BASIC, LOWER, UPPER
from raylp.model import Basis, InputError, Point, codes, unknown
from raylp.model.arrays import (
    Mask,
    Matrix,
    StoredMatrix,
    as_bounds,
    as_csr,
    as_floats,
    as_vector,
    frozen,
    is_dense,
)
from raylp.model.basis import basis_of
from raylp.model.entries import Entries
from raylp.model.labels import checked_names, is_pandas, labels_of, lined_up
from raylp.model.problem import OPEN_ENDS, Problem, in_order, with_parts
from raylp.tracking.changes import SHAPE_CHANGES, STORED, Editor

_KEYS = {
    "add_rows": ("A", "row_lower", "row_upper", "names"),
    "add_columns": ("c", "A", "lower", "upper", "names"),
}


class Tracked(NamedTuple):
    """A problem, what knows its names, and the point that its next solve starts from."""

    problem: Problem
    editor: Editor
    point: Point
    grown_from: Matrix = None
    """The matrix before the last update, if that did nothing to it but add rows and columns."""

    def updated(self, changes: Mapping[str, Any]) -> "Tracked":
        """Columns come first, so that new rows may use them. Removals come last, so that all else
        keeps its numbers."""
        if not isinstance(changes, Mapping):
            raise InputError("an update maps parts of the problem to their new values")
        problem, editor, point, _ = self
        if changes.keys().isdisjoint(SHAPE_CHANGES):
            return Tracked(editor.changed(problem, changes) if changes else problem, editor, point)
        if isinstance(problem.A, StoredMatrix):
            raise InputError(STORED)
        for key, grow in (("add_columns", _with_columns), ("add_rows", _with_rows)):
            if key in changes:
                problem = grow(problem, editor, **_arguments(key, changes[key]))
                editor = Editor(problem)
        grown, edits = problem.A, {k: v for k, v in changes.items() if k not in SHAPE_CHANGES}
        problem = editor.changed(problem, edits) if edits else problem
        point = _grown(point, problem)
        if "remove_rows" in changes or "remove_columns" in changes:
            rows = _kept(editor, "row", changes.get("remove_rows", ()), problem.rows)
            columns = _kept(editor, "variable", changes.get("remove_columns", ()), problem.columns)
            problem, point = _only(problem, rows, columns), _shrunk(point, rows, columns)
        return Tracked(
            problem, Editor(problem), point, self.problem.A if problem.A is grown else None
        )


def _arguments(key: str, given: Any) -> Mapping[str, Any]:
    if not isinstance(given, Mapping) or "A" not in given:
        raise InputError(f"{key} takes a mapping with the keys {', '.join(_KEYS[key])}")
    for name in given.keys() - _KEYS[key]:
        raise InputError(unknown(f"key of {key}", name, _KEYS[key]))
    return given


def _with_rows(
    problem: Problem, editor: Editor, A: Any, names: Any = None, **bounds: Any
) -> Problem:
    if is_pandas(A, "DataFrame") or is_pandas(A, "Series"):
        A = in_order(problem, "A", A, rows=False)
    new, labels = editor.entries("variable", A), labels_of(A) if is_pandas(A, "DataFrame") else None
    given = {part: bounds.get(part) for part in ("row_lower", "row_upper")}
    parts, names = _appended(problem, given, new.shape[0], labels, names)
    parts["row_names"] = _joined(problem.row_names, problem.rows, names, new.shape[0], "r")
    return _reshaped(problem, _stacked(problem.A, new), parts)


def _with_columns(
    problem: Problem, editor: Editor, A: Any, names: Any = None, **data: Any
) -> Problem:
    labels = None
    if is_pandas(A, "DataFrame") or is_pandas(A, "Series"):
        A = in_order(problem, "A", A if A.ndim == 2 else A.to_frame(), columns=False)
        labels = labels_of(A, "columns")
    if not (isinstance(A, list | tuple) and any(isinstance(each, Mapping) for each in A)):
        A = (
            as_csr("the new entries", A) if sparse.issparse(A) else as_floats("the new entries", A)
        ).T
    new = editor.entries("row", A).transposed()
    given = {"c": 0.0, "lower": 0.0, "upper": None} | data
    parts, names = _appended(problem, given, new.shape[1], labels, names)
    parts["column_names"] = _joined(problem.column_names, problem.columns, names, new.shape[1], "x")
    return _reshaped(problem, _beside(problem.A, new), parts)


def _appended(
    problem: Problem, given: dict[str, Any], size: int, labels: list[str] | None, names: Any
) -> tuple[dict[str, Any], Sequence[str] | None]:
    """The problem's vectors with the new entries, and the names of those."""
    if not (names is None or isinstance(names, Iterable)):
        raise InputError("names must be a list of names")
    names = names if names is None else [names] if isinstance(names, str) else list(names)
    (values, names), parts = lined_up(given, labels, names), {}
    for part, value in zip(given, values, strict=True):
        new = (
            as_vector(part, value, size)
            if part == "c"
            else as_bounds(part, value, size, OPEN_ENDS[part])
        )
        parts[part] = frozen(np.concatenate((getattr(problem, part), new)))
    return parts, checked_names("names", names, size)


def _joined(
    old: Sequence[str] | None, size: int, new: Sequence[str] | None, more: int, letter: str
) -> tuple[str, ...] | None:
    if old is None and new is None:
        return None
    old = tuple(old or (f"{letter}{at + 1}" for at in range(size)))
    taken = set(old) if more > 4 else old  # a set takes as long to make as a few searches
    if new is None:
        spare = (f"{letter}{at}" for at in count(size + 1))
        return (*old, *islice((name for name in spare if name not in taken), more))
    for name in (name for name in new if name in taken):
        raise InputError(f"the problem holds {name!r} twice")
    return (*old, *new)


def _stacked(A: Matrix, new: Entries) -> Matrix:
    if is_dense(A):
        return np.concatenate((A, new.dense()))
    values, rows, columns, (more, n) = new.by_rows()
    starts = np.concatenate((A.indptr, A.nnz + rows.searchsorted(np.arange(1, more + 1))))
    return _csr(np.concatenate((A.data, values)), np.concatenate((A.indices, columns)), starts, n)


def _beside(A: Matrix, new: Entries) -> Matrix:
    if is_dense(A):
        return np.concatenate((A, new.dense()), axis=1)
    values, rows, columns, (m, more) = new.by_rows()
    is_old = np.ones(A.nnz + len(values), bool)
    is_old[places := A.indptr[1:][rows] + np.arange(len(rows))] = False
    data, indices = np.empty(len(is_old)), np.empty(len(is_old), A.indices.dtype)
    data[is_old], indices[is_old] = A.data, A.indices
    data[places], indices[places] = values, A.shape[1] + columns
    return _csr(data, indices, A.indptr + rows.searchsorted(np.arange(m + 1)), A.shape[1] + more)


def _csr(data: Any, indices: Any, starts: Any, columns: int) -> Matrix:
    kind = np.int32 if max(len(data), columns) < 2**31 else np.int64
    arrays = data, indices.astype(kind, copy=False), starts.astype(kind, copy=False)
    return sparse.csr_array(arrays, shape=(len(starts) - 1, columns))


def _reshaped(problem: Problem, A: Matrix, parts: dict[str, Any]) -> Problem:
    shape = {"rows": A.shape[0], "columns": A.shape[1], "_layout": None}
    return with_parts(problem, parts | shape | {"A": frozen(A) if is_dense(A) else A})


def _kept(editor: Editor, kind: str, removed: Any, size: int) -> Mask:
    if isinstance(removed, Mapping):
        raise InputError(f"the {kind}s to remove are a list of names or numbers")
    is_one = isinstance(removed, str) or not isinstance(removed, Iterable)
    kept = np.ones(size, bool)
    kept[editor.places(kind, [removed] if is_one else removed)] = False
    return kept


def _only(problem: Problem, rows: Mask, columns: Mask) -> Problem:
    A, parts = problem.A, dict[str, Any]()
    for kept, names, vectors in (
        (rows, "row_names", ("row_lower", "row_upper")),
        (columns, "column_names", ("c", "lower", "upper")),
    ):
        parts |= {part: frozen(getattr(problem, part)[kept]) for part in vectors}
        parts[names] = (old := getattr(problem, names)) and tuple(compress(old, kept.tolist()))
    A = A if rows.all() else A[rows]
    return _reshaped(problem, A if columns.all() else A[:, columns], parts)


def _grown(point: Point, problem: Problem) -> Point:
    """New rows are basic and new columns at a bound, so that the basis stays one."""
    lower, upper = problem.lower[len(point.x) :], problem.upper[len(point.x) :]
    x, y, basis = point.x, point.y, point.basis
    y = None if y is None else np.concatenate((y, np.zeros(problem.rows - len(y))))
    x = np.concatenate((x, np.minimum(np.maximum(lower, 0.0), upper)))
    if basis:
        columns, rows = codes(basis)
        status, n = np.full(problem.columns + problem.rows, BASIC, np.int8), problem.columns
        status[: len(columns)], status[n : n + len(rows)] = columns, rows
        status[len(columns) : n] = np.where(abs(upper) < abs(lower), UPPER, LOWER)
        basis = basis_of(status, n)
    return Point(x, y, basis=basis, phase=point.phase)


def _shrunk(point: Point, rows: Mask, columns: Mask) -> Point:
    """A basis that is left with too many or too few basic variables is mended by the solver."""
    basis = point.basis and Basis(codes(point.basis)[0][columns], codes(point.basis)[1][rows])
    y = None if point.y is None else point.y[rows]
    return Point(point.x[columns], y, basis=basis, phase=point.phase)

"""More rows or columns for a tracked problem, and its last answer carried over to it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from raylp.kernels.codes import BASIC, FREE, LOWER, UPPER
from raylp.model import Basis, InputError, Point, codes, unknown
from raylp.model.arrays import StoredMatrix, as_csr, is_dense
from raylp.model.labels import is_pandas
from raylp.model.problem import Problem, in_order
from raylp.tracking.changes import VECTORS, Editor

KEYS = {
    "add_rows": ("A", "row_lower", "row_upper", "names"),
    "add_columns": ("c", "A", "lower", "upper", "names"),
}


def grown(problem: Problem, changes: Mapping[str, Any]) -> Problem:
    """Columns come first, so that new rows may use them."""
    for key, grow in (("add_columns", _with_columns), ("add_rows", _with_rows)):
        if key not in changes:
            continue
        if isinstance(problem.A, StoredMatrix):
            raise InputError("the matrix of a sharded problem cannot change; its vectors can")
        if not isinstance(given := changes[key], Mapping) or "A" not in given:
            raise InputError(f"{key} takes a mapping with the keys {', '.join(KEYS[key])}")
        for name in given.keys() - set(KEYS[key]):
            raise InputError(unknown(f"key of {key}", name, KEYS[key]))
        problem = grow(problem, **given)
    return problem


def _with_rows(
    problem: Problem, A: Any, row_lower: Any = None, row_upper: Any = None, names: Any = None
) -> Problem:
    if is_pandas(A, "DataFrame"):
        A = in_order(problem, "A", A, rows=False)
    else:
        A = Editor(problem).entries(
            "variable", in_order(problem, "A", A, rows=False) if is_pandas(A, "Series") else A
        )
    new = Problem(problem.c, A, row_lower, row_upper, row_names=_listed(names))
    return _like(
        problem,
        A=sparse.vstack((sparse.csr_array(problem.A), sparse.csr_array(new.A))),
        row_lower=np.append(problem.row_lower, new.row_lower),
        row_upper=np.append(problem.row_upper, new.row_upper),
        row_names=_joined(problem.row_name, problem.rows, new.row_names, new.rows, "r"),
    )


def _with_columns(
    problem: Problem, A: Any, c: Any = 0.0, lower: Any = 0.0, upper: Any = None, names: Any = None
) -> Problem:
    if is_pandas(A, "DataFrame") or is_pandas(A, "Series"):
        A = in_order(problem, "A", A if A.ndim == 2 else A.to_frame(), columns=False)
    elif isinstance(A, list | tuple) and any(isinstance(each, Mapping) for each in A):
        A = Editor(problem).entries("row", A).T
    else:
        A = as_csr("the new entries", A) if sparse.issparse(A) else np.asarray(A, object)
        A = Editor(problem).entries("row", A.T).T
    new = Problem(c, A, lower=lower, upper=upper, column_names=_listed(names))
    if new.rows != problem.rows:
        raise InputError(
            f"the new columns have {new.rows} entries, but there are {problem.rows} rows"
        )
    return _like(
        problem,
        c=np.append(problem.c, new.c),
        A=sparse.hstack((sparse.csr_array(problem.A), sparse.csr_array(new.A))),
        lower=np.append(problem.lower, new.lower),
        upper=np.append(problem.upper, new.upper),
        column_names=_joined(
            problem.column_name, problem.columns, new.column_names, new.columns, "x"
        ),
    )


def _listed(names: Any) -> list[str] | None:
    if names is None or isinstance(names, str):
        return None if names is None else [names]
    if not hasattr(names, "__iter__"):
        raise InputError("names must be a list of names")
    return list(names)


def _joined(
    name: Callable[[int], str], size: int, names: Sequence[str] | None, more: int, letter: str
) -> list[str]:
    old = list(map(name, range(size)))
    if names is not None:
        return [*old, *names]
    taken = set(old)
    spare = (f"{letter}{at}" for at in range(size + 1, 2 * size + more + 1))
    return [*old, *[each for each in spare if each not in taken][:more]]


def _like(problem: Problem, A: Any, **parts: Any) -> Problem:
    kept = *VECTORS, "sense", "offset", "name", "row_names", "column_names"
    old = {key: getattr(problem, key) for key in kept}
    return Problem(A=A.toarray() if is_dense(problem.A) else A, **old | parts)


def carried_over(point: Point, problem: Problem) -> Point:
    """New rows are basic and new columns at a bound, so that the basis stays one."""
    lower, upper = problem.lower[len(point.x) :], problem.upper[len(point.x) :]
    status = np.where(lower > -np.inf, LOWER, np.where(upper < np.inf, UPPER, FREE))
    x = np.append(point.x, np.where(status == LOWER, lower, np.where(status == UPPER, upper, 0.0)))
    y = None if point.y is None else np.pad(point.y, (0, problem.rows - len(point.y)))
    if point.basis is None:
        return Point(x, y)
    columns, rows = codes(point.basis)
    rows = np.pad(rows, (0, problem.rows - len(rows)), constant_values=BASIC)
    return replace(point, x=x, y=y, basis=Basis(np.append(columns, status.astype(np.int8)), rows))

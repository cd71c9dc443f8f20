"""Writing MPS, CPLEX LP and Matrix Market sets. Every number reads back exactly."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from scipy import sparse

from raylp.formats.files import write_lines
from raylp.formats.lp_tokens import KEYWORD
from raylp.formats.mtx import PARTS, find_part, part_path
from raylp.formats.table import quoted, spelled
from raylp.model import InputError, Problem
from raylp.model.arrays import Matrix, is_dense

_MPS_FORBIDDEN = (
    r"[\s\x00-\x1f\x7f-\x9f]|^[*$'\"]|^(?=name$|objsense$|qsection$|qcmatrix$|csection$|$)"
)
_LONGEST_NAME = 100  # that CBC reads
_LP_FORBIDDEN = (
    r"[\s\x00-\x1f\x7f-\x9f+\-*^<>=≤≥∞:\[\]\\/|]"
    r"|^(?=[0-9.,;]|e[0-9]|e$|inf|nan|free$|subject$|such$|$)"
)


def write_mps(problem: Problem, path: Path) -> list[str]:
    warnings: list[str] = []
    rows, columns = _names(problem, _MPS_FORBIDDEN, warnings)
    if (problem.row_lower > problem.row_upper).any():
        raise InputError("MPS cannot hold a row whose bounds cross; write .lp or .mtx", path)
    if problem.sense == "max":
        warnings.append("GLPK and CBC do not take a maximum from an MPS file; write .lp for them")
    if problem.offset:
        warnings.append(
            "GLPK reverses the sign of an MPS file's objective constant; write .lp for it"
        )
    write_lines(path, _mps_lines(problem, rows, columns, warnings))
    return warnings


def _mps_lines(
    problem: Problem, rows: list[str], columns: list[str], warnings: list[str]
) -> Iterator[str]:
    objective = _unused("obj", rows)
    sides = map(_mps_row, problem.row_lower.tolist(), problem.row_upper.tolist())
    described = list(zip(rows, sides, strict=True))
    yield f"NAME {' '.join(problem.name.split())}".strip()
    yield from ("OBJSENSE", "    MAX") if problem.sense == "max" else ()
    yield from ("ROWS", f" N {objective}")
    yield from (f" {kind} {row}" for row, (kind, *_) in described)
    yield "COLUMNS"
    by_column = sparse.csr_array(problem.A.T)
    for j, column in enumerate(columns):
        entries = list(_entries(by_column, j))
        if problem.c[j] or not entries:
            yield f"    {column} {objective} {spelled(problem.c[j])}"
        yield from (f"    {column} {rows[i]} {spelled(value)}" for i, value in entries)
    rhs_set, bound_set = _unused("RHS", rows), _unused("BND", columns)
    yield "RHS"
    if problem.offset:
        yield f"    {rhs_set} {objective} {spelled(-problem.offset)}"
    yield from (f"    {rhs_set} {row} {spelled(rhs)}" for row, (_, rhs, *_) in described if rhs)
    yield "RANGES"
    yield from (f"    RNG {row} {spelled(width)}" for row, (_, _, width, _) in described if width)
    if inexact := [row for row, (*_, exact) in described if not exact]:
        warnings.append(
            f"MPS stores a range as a width, which moves a bound of {len(inexact)} rows "
            f"({inexact[0]}, ...) by one rounding; .mtx and .shards are exact"
        )
    yield "BOUNDS"
    for column, low, high in zip(columns, problem.lower, problem.upper, strict=True):
        if low == high:
            yield f" FX {bound_set} {column} {spelled(low)}"
        elif low == -np.inf:
            yield f" {'FR' if high == np.inf else 'MI'} {bound_set} {column}"
        elif low != 0 or high < 0:
            yield f" LO {bound_set} {column} {spelled(low)}"
        if low != high and high < np.inf:
            yield f" UP {bound_set} {column} {spelled(high)}"
    yield "ENDATA"


def _mps_row(low: float, high: float) -> tuple[str, float, float, bool]:
    """The row's type, right-hand side and range, and whether they give both bounds exactly."""
    if low == high:
        return "E", low, 0.0, True
    if low == -np.inf:
        return "L", min(high, 1e30), 0.0, True
    if high == np.inf:
        return "G", low, 0.0, True
    for width in (high - low, np.nextafter(high - low, 0), np.nextafter(high - low, np.inf)):
        if low + width == high:
            return "G", low, width, True
        if high - width == low:
            return "L", high, width, True
    return "G", low, high - low, False


def write_lp(problem: Problem, path: Path) -> list[str]:
    warnings: list[str] = []
    write_lines(path, _lp_lines(problem, *_names(problem, _LP_FORBIDDEN, warnings, KEYWORD)))
    return warnings


def _lp_lines(problem: Problem, rows: list[str], columns: list[str]) -> Iterator[str]:
    def terms(entries: Iterable[tuple[int, float]]) -> str:
        words = [f"{_signed(value)} {columns[j]}" for j, value in entries] or [f"0 {columns[0]}"]
        return "\n   ".join(" ".join(words[at : at + 4]) for at in range(0, len(words), 4))

    yield f"\\ Problem name: {' '.join(problem.name.split())}"
    costs, carrier = problem.c.tolist(), _unused("constant", columns)
    if problem.offset:  # Gurobi, CBC and GLPK each misread a bare number in the objective
        yield f"\\ raylp: {carrier} carries the objective's constant"
        columns, costs = [*columns, carrier], [*costs, problem.offset]
    yield "Maximize" if problem.sense == "max" else "Minimize"
    # Every variable is listed, since the first mention fixes its place.
    yield f" {_unused('obj', rows)}: {terms(enumerate(costs))}"
    yield "Subject To"
    A, taken = sparse.csr_array(problem.A), set(rows)
    for i, row in enumerate(rows):
        body, low, high = terms(_entries(A, i)), problem.row_lower[i], problem.row_upper[i]
        if low == high:
            yield f" {row}: {body} = {spelled(low)}"
        elif low == -np.inf:
            yield f" {row}: {body} <= {spelled(min(high, 1e30))}"
        else:
            yield f" {row}: {body} >= {spelled(low)}"
            if high < np.inf:  # other readers take no `a <= row <= b`; ours joins the halves again
                yield f"\\ raylp: the upper bound of {row} follows"
                yield f" {_unused(f'{row}_upper', taken)}: {body} <= {spelled(high)}"
    yield "Bounds"
    if problem.offset:
        yield f" {carrier} = 1"
    for column, low, high in zip(columns, problem.lower, problem.upper, strict=False):
        if (low, high) == (-np.inf, np.inf):
            yield f" {column} free"
        elif (low, high) != (0, np.inf):
            yield f" {spelled(low)} <= {column} <= {'+inf' if high == np.inf else spelled(high)}"
    yield "End"


def write_mtx(problem: Problem, path: Path) -> list[str]:
    """Names and the sense go into comments, which other readers skip."""
    parts = {"c": problem.c, "lo": problem.lower, "hi": problem.upper}
    if (problem.row_lower == problem.row_upper).all():
        parts["b"] = problem.row_lower
    else:
        parts.update(blo=problem.row_lower, bhi=problem.row_upper)
    if problem.offset:
        parts["z0"] = np.array([problem.offset])
    for part in PARTS:
        if part not in parts and (stale := find_part(path, part)):
            raise InputError("belongs to another problem of this name; remove it first", stale)
    notes = [f"name: {problem.name}", f"sense: {problem.sense}"]
    notes += [f"row: {name}" for name in problem.row_names or ()]
    notes += [f"column: {name}" for name in problem.column_names or ()]
    for part, vector in parts.items():
        write_lines(part_path(path, part), _mtx_lines(vector[:, None], []))
    write_lines(path, _mtx_lines(problem.A, notes))
    return []


def _mtx_lines(A: Matrix, notes: list[str]) -> Iterator[str]:
    yield f"%%MatrixMarket matrix {'array' if is_dense(A) else 'coordinate'} real general"
    yield from (f"% raylp {' '.join(note.splitlines())}" for note in notes)
    if is_dense(A):
        yield f"{A.shape[0]} {A.shape[1]}"
        for column in A.T:
            yield from map(spelled, column.tolist())
    else:
        yield f"{A.shape[0]} {A.shape[1]} {A.nnz}"
        for i in range(A.shape[0]):
            yield from (f"{i + 1} {j + 1} {spelled(value)}" for j, value in _entries(A, i))


def _entries(A: Matrix, row: int) -> Iterator[tuple[int, float]]:
    part = slice(A.indptr[row], A.indptr[row + 1])
    return zip(A.indices[part].tolist(), A.data[part].tolist(), strict=True)


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {spelled(abs(value))}"


def _unused(name: str, taken: Iterable[str]) -> str:
    while name in taken:
        name += "_"
    return name


def _names(
    problem: Problem, forbidden: str, warnings: list[str], keyword: re.Pattern[str] | None = None
) -> tuple[list[str], list[str]]:
    """Row and column names, changed where the format could not hold them."""
    pattern = re.compile(forbidden, re.IGNORECASE)
    rows = list(map(problem.row_name, range(problem.rows)))
    columns = list(map(problem.column_name, range(problem.columns)))
    changed = []
    for names in (rows, columns):
        taken = set(names)
        for at, name in enumerate(names):
            safe = f"_{name}" if keyword and keyword.fullmatch(name) else pattern.sub("_", name)
            if safe != name:
                names[at] = _unused(safe, taken)
                taken.add(names[at])
                changed.append(f"{name!r} as {names[at]!r}")
    if changed:
        warnings.append(
            f"{len(changed)} names do not fit this format; wrote {changed[0]}, and so on"
        )
    if odd := [name for name in rows + columns if len(name) > _LONGEST_NAME or not name.isascii()]:
        warnings.append(
            f"GLPK and CBC may refuse long or non-ASCII names, such as {quoted(odd[0])}"
        )
    return rows, columns


WRITERS: dict[str, Callable[[Problem, Path], list[str]]] = {
    ".mps": write_mps,
    ".lp": write_lp,
    ".mtx": write_mtx,
}

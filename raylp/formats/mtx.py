"""Matrix Market: single matrices, and sets ``NAME.mtx``, ``NAME_b.mtx``, ... that make a problem.

Bodies do not go through ``scipy.io``, which needs a banner and names no line in its errors.
"""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from raylp.formats import limits
from raylp.formats.assembly import assemble, first_repeat
from raylp.formats.files import PACKERS, plain_suffix
from raylp.formats.table import Table, numbers, quoted, tables
from raylp.formats.text import Text, read_text
from raylp.model import InputError, Problem, unknown
from raylp.model.arrays import Indices, Matrix, Vector, to_dense

PARTS = ("b", "c", "lo", "hi", "z0", "blo", "bhi")
ROW_SENSES = ("eq", "le", "ge")
_BANNER = re.compile(rb"\s*%+ ?MatrixMarket\b([^\n]*)", re.IGNORECASE)
_SIZE_LINE = re.compile(rb"^[ \t]*[^\s%#][^\n]*", re.MULTILINE)
_NOTE = re.compile(rb"^% raylp (sense|name|row|column): (.*)$", re.MULTILINE)
_BANNER_WORDS = (
    ("matrix", "vector"),
    ("coordinate", "array"),
    ("real", "double", "integer", "unsigned-integer", "pattern", "complex"),
    ("general", "symmetric", "skew-symmetric", "hermitian"),
)


def part_path(path: Path, part: str) -> Path:
    """Where a part of the set would be written."""
    packing = path.suffix if path.suffix.lower() in PACKERS else ""
    plain = Path(path.name.removesuffix(packing))
    stem, suffix = (
        (plain.stem, plain.suffix) if plain.suffix.lower() == ".mtx" else (plain.name, "")
    )
    return path.with_name(f"{stem}_{part}{suffix}{packing}")


def find_part(path: Path, part: str) -> Path | None:
    """The part as it lies on disk, in any letter case and under any compression."""
    expected = part_path(path, part)
    if expected.exists():
        return expected
    pattern = re.escape(_stem(path)) + rf"_{part}(\.mtx)?(\.gz|\.bz2|\.xz)?"
    siblings = sorted(path.parent.iterdir())
    return next((p for p in siblings if re.fullmatch(pattern, p.name, re.IGNORECASE)), None)


def read_mtx_set(text: Text, *, row_sense: str = "eq") -> Problem:
    """Minimise ``c.x`` with ``A x = b`` and ``lo <= x <= hi``, as in SuiteSparse's LPnetlib."""
    path, (rows, columns) = text.path, _header(text).shape
    _refuse_a_part(path)
    parts = {part: read_text(found) for part in PARTS if (found := find_part(path, part))}
    for part in ("c",) if parts.keys() & {"blo", "bhi"} else ("b", "c"):
        if part not in parts:
            cause = f"is missing; {path.name} needs its _b and _c files beside it"
            raise InputError(cause, part_path(path, part))
    for part, own in parts.items():  # before anything of the promised size is allocated
        size, kind = (rows, "rows") if part.startswith("b") else (columns, "columns")
        if part != "z0" and (entries := math.prod(_header(own).shape)) != size:
            cause = f"size mismatch: it has {entries} entries, but {path.name} has {size} {kind}"
            raise own.error(cause, _header(own).line)
    A = read_matrix(text)

    def vector(part: str, size: int, default: float = 0.0) -> Vector:
        if part not in parts:
            return np.full(size, default)
        values = read_vector(parts[part], finite=part == "c")
        text.warnings += parts[part].warnings
        return values

    if parts.keys() & {"blo", "bhi"}:
        if "b" in parts or row_sense != "eq":
            raise text.error("has _blo or _bhi files, which rule out a _b file and a row sense")
        row_lower, row_upper = vector("blo", rows, -np.inf), vector("bhi", rows, np.inf)
    else:
        b = vector("b", rows)
        row_lower = np.full(rows, -np.inf) if row_sense == "le" else b
        row_upper = np.full(rows, np.inf) if row_sense == "ge" else b
    c = vector("c", columns)
    box = vector("lo", columns, 0.0), vector("hi", columns, np.inf)
    # The papers' authors also keep a point under the name z0.
    constant, z0 = 0.0, parts.get("z0")
    if z0 and _header(z0).shape == (1, 1):
        constant = read_vector(z0)[0]
    elif z0:
        text.warn(
            f"{z0.path.name} is not 1 x 1, so it is not the objective's constant and is ignored"
        )
    notes: dict[bytes, list[str]] = {}
    for key, value in _NOTE.findall(text.content, 0, _size_line(text).start()):
        notes.setdefault(key, []).append(value.decode())
    return assemble(
        text,
        *(c, A, row_lower, row_upper, *box),
        sense=notes.get(b"sense", ["min"])[0].strip(),
        offset=constant,
        name=notes.get(b"name", [_stem(path)])[0],
        row_names=notes.get(b"row"),
        column_names=notes.get(b"column"),
    )


def read_vector(text: Text, *, finite: bool = True) -> Vector:
    matrix = read_matrix(text, finite=finite)
    if 1 not in matrix.shape and 0 not in matrix.shape:
        cause = "size mismatch: expected a vector, found a {} x {} matrix".format(*matrix.shape)
        raise text.error(cause, text.line_at(_size_line(text).start()))
    return to_dense(matrix).reshape(-1)


class _Header(NamedTuple):
    banner: tuple[str, str, str, str]
    shape: tuple[int, int]
    entries: int
    line: int
    end: int


def _header(text: Text) -> _Header:
    size_line = _size_line(text)
    line, words = text.line_at(size_line.start()), size_line[0].split()
    kind, layout, field, symmetry = _banner(text, len(words))
    if kind == "vector" and len(words) == (2 if layout == "coordinate" else 1):
        words.insert(1, b"1")
    else:
        kind = "matrix"
    wanted = "rows, columns and entries" if layout == "coordinate" else "rows and columns"
    if len(words) != len(wanted.split()) - 1 or not all(w.isdigit() and len(w) < 19 for w in words):
        raise text.error(f"expected the numbers of {wanted}, found {quoted(size_line[0])}", line)
    rows, columns, *stated = map(int, words)
    if max(rows, columns) > limits.DIMENSION.value:
        raise text.error(limits.DIMENSION.exceeded("the number of rows or columns"), line)
    if symmetry != "general" and rows != columns:
        raise text.error(f"a {symmetry} matrix must be square", line)
    skew = symmetry == "skew-symmetric"
    filled = rows * columns if symmetry == "general" else rows * (rows + (-1 if skew else 1)) // 2
    entries = stated[0] if stated else filled
    if 2 * entries > len(text.content) - size_line.end():
        raise text.error(f"is truncated: it cannot hold the {entries} entries promised here", line)
    return _Header((kind, layout, field, symmetry), (rows, columns), entries, line, size_line.end())


def read_matrix(text: Text, *, finite: bool = True) -> Matrix:
    (kind, layout, field, symmetry), (rows, columns), entries, line, end = _header(text)
    body = tables(text, end, len(text.content), line, b"%#")
    width = {"pattern": 0, "complex": 2}.get(field, 1)
    if layout == "array":
        values = _body(text, body, entries, 0, max(width, 1), finite)[1]
        return _from_array(values, rows, columns, symmetry)
    places, values, lines = _body(text, body, entries, 1 + (kind == "matrix"), width, finite)
    i, j = places[:, 0] - 1, places[:, -1] - 1 if kind == "matrix" else np.zeros(entries)
    outside = (i < 0) | (i >= rows) | (j < 0) | (j >= columns) | (i % 1 != 0) | (j % 1 != 0)
    if outside.any():
        cause = f"the index is outside the {rows} x {columns} matrix, which counts from 1"
        raise text.error(cause, lines[outside.argmax()])
    i, j = i.astype(np.intp), j.astype(np.intp)
    if symmetry != "general":
        off = i != j
        i, j, lines = np.append(i, j[off]), np.append(j, i[off]), np.append(lines, lines[off])
        values = np.append(values, -values[off] if symmetry == "skew-symmetric" else values[off])
    matrix = sparse.csr_array((values, (i, j)), shape=(rows, columns))
    if matrix.nnz < len(values):
        at = first_repeat((i * columns + j).astype(np.intp))
        cause = f"duplicate entry for row {i[at] + 1}, column {j[at] + 1}"
        if symmetry != "general":  # both triangles may have been given
            raise text.error(cause, lines[at])
        text.warn(f"{cause}; duplicates add up ({len(values) - matrix.nnz} in all)", lines[at])
    return matrix


def main_file(folder: Path) -> Path | None:
    """The matrix of the one set in a folder, such as a download from SuiteSparse."""
    files = [path for path in sorted(folder.iterdir()) if plain_suffix(path) == ".mtx"]
    found = [path for path in files if find_part(path, "c")]
    if len(found) > 1:
        raise InputError(f"holds {len(found)} problems; name one, such as {found[0].name}", folder)
    return found[0] if found else min(files, key=lambda path: len(path.name), default=None)


def _refuse_a_part(path: Path) -> None:
    stem, _, part = _stem(path).rpartition("_")
    whole = path.with_name(path.name.replace(_stem(path), stem, 1) or path.name)
    if part in PARTS and whole != path and whole.is_file() and not find_part(path, "c"):
        raise InputError(f"is a part of a Matrix Market set; name {whole.name}", path)


def _stem(path: Path) -> str:
    return re.sub(r"(\.mtx)?(\.gz|\.bz2|\.xz)?$", "", path.name, count=1, flags=re.IGNORECASE)


def _size_line(text: Text) -> re.Match[bytes]:
    if match := _SIZE_LINE.search(text.content):
        return match
    raise text.error("is empty or truncated: it has no line with the matrix's size")


def _banner(text: Text, size_fields: int) -> list[str]:
    """The papers' authors write no banner; the size line then tells the layout."""
    found = ["matrix", "coordinate" if size_fields == 3 else "array", "real", "general"]
    if match := _BANNER.search(text.content, 0, _size_line(text).start()):
        for word in match[1].decode().lower().split():
            slot = next((at for at, words in enumerate(_BANNER_WORDS) if word in words), None)
            if slot is None:
                known = [each for words in _BANNER_WORDS for each in words]
                raise text.error(unknown("banner word", word, known), text.line_at(match.start(1)))
            found[slot] = word
    return found


def _body(
    text: Text, body: Iterator[Table], entries: int, indices: int, width: int, finite: bool
) -> tuple[Vector, Vector, Indices]:
    """The indices, value and line of each entry."""
    fields = indices + width
    parts = [(np.zeros((0, fields)), np.zeros(0, dtype=np.intp))]
    for table in body:
        table.require(table.counts == fields, f"{fields} number{'s' * (fields > 1)} on the line")
        words = table.words[(table.starts[:, None] + np.arange(fields)).reshape(-1)]
        found = numbers(text, words, table.lines.repeat(fields), finite=finite)
        parts.append((found.reshape(-1, fields), table.lines))
    cells, lines = map(np.concatenate, zip(*parts, strict=True))
    if len(lines) < entries:
        cause = f"is truncated: it has {len(lines)} of the {entries} entries that it promises"
        raise text.error(cause, text.last_line)
    if len(lines) > entries:
        raise text.error(f"has more than the {entries} entries that it promises", lines[entries])
    if width == 2 and cells[:, -1].any():
        raise text.error("the value is complex", lines[np.flatnonzero(cells[:, -1])[0]])
    return cells[:, :indices], cells[:, indices] if width else np.ones(entries), lines


def _from_array(values: Vector, rows: int, columns: int, symmetry: str) -> Vector:
    if symmetry == "general":
        return np.ascontiguousarray(values.reshape(columns, rows).T)
    skew = symmetry == "skew-symmetric"
    matrix = np.zeros((rows, rows))
    j, i = np.triu_indices(rows, int(skew))
    matrix[j, i] = -values if skew else values
    matrix[i, j] = values
    return matrix

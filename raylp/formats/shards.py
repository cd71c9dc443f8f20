"""Sharded problems: a folder of row blocks and a manifest, so that no process needs them all."""

import copy
import hashlib
import json
import zlib
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from raylp.engine.block import cut_rows, row_range
from raylp.engine.machine import usable_memory
from raylp.formats.files import write_lines
from raylp.formats.folders import atomic_folder
from raylp.linalg.partitioning import Blocks, find_blocks, largest_border
from raylp.model import InputError, Problem
from raylp.model.arrays import (
    Indices,
    Matrix,
    StoredMatrix,
    Vector,
    as_bounds,
    frozen,
    is_dense,
    pieces,
    stack_rows,
    stored_entries,
)
from raylp.model.block_problem import as_whole
from raylp.model.problem import OPEN_ENDS

VERSION = 2
"""Of partitioned problems. Others are still written as version 1, and a model from blocks as
version 3 or 4, by ``block_shards``."""
MANIFEST = "manifest.json"
_ROW_BOUNDS = "row_lower", "row_upper"
MIN_BLOCKS = 16
"""A block is never split, so even a small problem gets enough for several workers."""


class Slab(NamedTuple):
    """Consecutive rows with their bounds."""

    A: Matrix
    row_lower: Vector
    row_upper: Vector


class ShardedMatrix(StoredMatrix):
    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        self.folder = folder.absolute()
        self.dense = bool(manifest["dense"])
        blocks = manifest["blocks"]
        self.cuts = np.cumsum([0] + [int(block["rows"]) for block in blocks]).tolist()
        self.shape = self.cuts[-1], int(manifest["columns"])
        self.nnz = sum(int(block["entries"]) for block in blocks)
        self.partitioned = manifest["format_version"] > 1 and bool(manifest["partitioned"])
        self.linking = int(manifest["linking_rows"]) if self.partitioned else 0
        if not 0 <= self.linking <= self.cuts[-1] - self.cuts[-2]:
            raise ValueError("the linking rows do not fit the last block")
        self.border = int(manifest["border"]) if self.partitioned else 0
        self._checksums = {str(name): int(crc) for name, crc in manifest["crc32"].items()}
        listed = json.dumps(self._checksums, sort_keys=True)
        self.fingerprint = hashlib.sha256(listed.encode()).hexdigest()
        if "row_order" in self._checksums:
            self.row_order = self.array("row_order")
            if not np.array_equal(np.sort(self.row_order), np.arange(self.shape[0])):
                raise ValueError("row_order is no order of the rows")

    def load(self, block: int) -> Matrix:
        shape = self.cuts[block + 1] - self.cuts[block], self.shape[1]
        stem = f"block-{block:05}"
        try:
            if self.dense:
                return self.array(stem).reshape(shape)
            parts = tuple(self.array(f"{stem}-{part}") for part in ("data", "indices", "indptr"))
            matrix = sparse.csr_array(parts, shape=shape)
            matrix.check_format()
            return matrix
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{stem} does not match the manifest: {error}", self.folder) from None

    def vouch_for(self, row_bounds: tuple[Vector, Vector]) -> None:
        """These have been read whole and checked, so a worker's part can be checked too."""
        self.row_bounds, blocks = row_bounds, [slice(*ends) for ends in pairwise(self.cuts)]
        self._bounds_checksums = {
            name: [zlib.crc32(values[rows].data) for rows in blocks]
            for name, values in zip(_ROW_BOUNDS, row_bounds, strict=True)
        }

    def load_bounds(self, block: int) -> tuple[Vector, Vector]:
        lower, upper = (
            self.array(name, range(*self.cuts[block : block + 2]), checksums[block])
            for name, checksums in self._bounds_checksums.items()
        )
        return lower, upper

    def array(self, name: str, part: range | None = None, checksum: int | None = None) -> Any:
        """All of it, or a ``part`` of a vector, with a ``checksum`` of its own."""
        path = self.folder / f"{name}.npy"
        checksum = self._checksums.get(name) if part is None else checksum
        try:  # mapped first, so that a header which promises too much allocates nothing
            mapped = np.load(path, mmap_mode="r", allow_pickle=False)
            wanted = range(mapped.size) if part is None else part
            offset = mapped.offset + wanted.start * mapped.itemsize
            values = np.fromfile(path, mapped.dtype, len(wanted), offset=offset)
        except FileNotFoundError:
            cause = "is missing; every node must see the whole folder under this path"
            raise InputError(cause, path) from None
        except Exception as error:  # NumPy's header parser raises errors of many kinds
            raise InputError(f"is damaged: {error}", path) from None
        if values.dtype.kind not in "fi" or zlib.crc32(values.data) != checksum:
            raise InputError("is damaged: its checksum differs from the manifest's", path)
        return values.reshape(mapped.shape) if part is None else values


def read_shards(folder: Path, manifest: dict[str, Any]) -> Problem:
    path = folder / MANIFEST
    try:
        A = ShardedMatrix(folder, manifest)
        details = {
            key: manifest[key] for key in ("name", "sense", "offset", "row_names", "column_names")
        }
        problem = Problem(A.array("c"), A, 0.0, 0.0, A.array("lower"), A.array("upper"), **details)
        (lower, lower_stands), (upper, upper_stands) = (
            _row_bounds(A, name) for name in _ROW_BOUNDS
        )
        problem.row_lower, problem.row_upper = lower, upper
        if lower_stands and upper_stands and A.row_order is None:
            A.vouch_for((lower, upper))
        return problem
    except InputError as error:
        raise InputError(error.cause, error.path or path) from None
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"is damaged: {type(error).__name__} {error}", path) from None


def _row_bounds(A: ShardedMatrix, name: str) -> tuple[Vector, bool]:
    """With whether they stand as they are stored. A tall problem's are most of what the driver
    holds, so they are checked piece by piece, and not copied."""
    values, open_end = A.array(name), OPEN_ENDS[name]
    stands = values.shape == A.shape[:1] and values.dtype == np.float64
    parts = (values[piece] for piece in pieces(len(values)))
    if stands and all(np.array_equal(p, as_bounds(name, p, len(p), open_end)) for p in parts):
        return frozen(values), True
    return as_bounds(name, values, A.shape[0], open_end), False


def write_shards(problem: Problem, folder: Path) -> None:
    """A sparse problem that has blocks is stored by them."""
    A = problem.A
    if isinstance(A, StoredMatrix):
        write_slabs(problem, _slabs(problem, A.cuts, A.row_order), folder, A.row_order, A.linking)
    elif blocks := blocks_of(A):
        slabs = _slabs(problem, blocks.cuts, blocks.order)
        write_slabs(problem, slabs, folder, blocks.order, blocks.linking_rows)
    else:
        write_slabs(problem, _slabs(problem, cut_rows(A, MIN_BLOCKS)), folder)


def blocks_of(A: Matrix) -> Blocks | None:
    """As many blocks as shards have, or fewer if only that keeps the border small."""
    for count in () if is_dense(A) else (MIN_BLOCKS, MIN_BLOCKS // 4):
        blocks = find_blocks(A, count, lambda: None, thorough=True)
        if blocks and blocks.border <= largest_border(A.nnz):
            return blocks
    return None


def write_slabs(
    outline: Problem,
    slabs: Iterable[Slab],
    folder: Path,
    row_order: Indices | None = None,
    linking: int = 0,
) -> None:
    """Write block by block. ``outline`` gives all but the rows. ``row_order`` says which of the
    problem's rows each stored one is, and the last ``linking`` of them link the blocks."""
    with shards_folder(folder) as temporary:
        _fill(outline, slabs, temporary, row_order, linking)


def shards_folder(folder: Path) -> AbstractContextManager[Path]:
    ours = ("block-", "c.npy", "lower.npy", "upper.npy", "row_lower.npy", "row_upper.npy")
    names = (*ours, "row_order.npy", MANIFEST)
    return atomic_folder(folder, "a sharded problem", lambda name: name.startswith(names))


def in_memory(problem: Problem) -> Problem:
    """The problem with its matrix in this process."""
    problem = as_whole(problem)
    if not isinstance(A := problem.A, StoredMatrix):
        return problem
    if 24 * A.nnz > usable_memory():
        raise InputError("this sharded problem is too large to hold in one process")
    whole = copy.copy(problem)
    whole.A = stack_rows([A.load(block) for block in range(len(A.cuts) - 1)])
    if A.row_order is not None:
        whole.A = whole.A[np.argsort(A.row_order)]
    return whole


def _slabs(problem: Problem, cuts: list[int], order: Indices | None = None) -> Iterator[Slab]:
    A = problem.A
    for block, (start, stop) in enumerate(pairwise(cuts)):
        numbers = slice(start, stop) if order is None else order[start:stop]
        if isinstance(A, StoredMatrix):
            rows = A.load(block)
        else:
            rows = row_range(A, start, stop) if order is None else A[numbers]
        yield Slab(rows, problem.row_lower[numbers], problem.row_upper[numbers])


def _fill(
    outline: Problem, slabs: Iterable[Slab], folder: Path, row_order: Indices | None, linking: int
) -> None:
    checksums: dict[str, int] = {}

    def save(name: str, values: Any) -> None:
        values = np.ascontiguousarray(values)
        np.save(folder / f"{name}.npy", values, allow_pickle=False)
        checksums[name] = zlib.crc32(values.reshape(-1).data)

    blocks, uppers, dense = [], [], True
    lowers: list[Vector] = []
    uses, entries = np.zeros(outline.columns, np.int32), 0
    for number, (A, row_lower, row_upper) in enumerate(slabs):
        entries += stored_entries(A)
        is_last = row_order is not None and sum(map(len, lowers)) + A.shape[0] == len(row_order)
        if not is_dense(A):
            uses[A.indices[: A.indptr[A.shape[0] - linking * is_last]]] += 1
        if dense := is_dense(A):
            save(f"block-{number:05}", A)
        else:
            for part in ("data", "indices", "indptr"):
                save(f"block-{number:05}-{part}", getattr(A, part))
        blocks.append({"rows": A.shape[0], "entries": stored_entries(A)})
        lowers.append(row_lower)
        uppers.append(row_upper)
    restored = slice(None) if row_order is None else np.argsort(row_order)
    save("row_lower", np.concatenate(lowers)[restored])
    save("row_upper", np.concatenate(uppers)[restored])
    if row_order is not None:
        save("row_order", row_order)
    border = int(np.count_nonzero(uses != 1)) + linking
    thin = not dense and len(blocks) > 1 and border <= min(largest_border(entries), len(uses) / 2)
    partition = {"partitioned": True, "linking_rows": linking, "border": border}
    for name in ("c", "lower", "upper"):
        save(name, getattr(outline, name))
    described = ("name", "sense", "offset", "columns", "row_names", "column_names")
    manifest = {
        "format": "raylp shards",
        "format_version": VERSION if thin or row_order is not None else 1,
        **(partition if thin or row_order is not None else {}),
        **{key: getattr(outline, key) for key in described},
        "dense": dense,
        "blocks": blocks,
        "crc32": checksums,
    }
    write_lines(folder / MANIFEST, [json.dumps(manifest, indent=1)])

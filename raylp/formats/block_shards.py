"""Shards of a model in blocks: the root, and a file for each group of blocks."""

import io
import json
import threading
import zlib
from bisect import bisect_right
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from raylp.formats.files import write_lines
from raylp.formats.shards import MANIFEST, shards_folder
from raylp.model import InputError, Problem
from raylp.model.arrays import as_csr
from raylp.model.block import Block, Bordered
from raylp.model.block_problem import BlockProblem
from raylp.model.couplings import Couplings
from raylp.model.descriptions import Descriptions
from raylp.model.layout import Layout
from raylp.model.names import unpacked
from raylp.model.program import VECTORS

VERSION = 5
"""It adds the blocks' names and weights, and version 4 the entries of blocks that use others. A
model is written in the lowest version that holds it."""
_ROOT = "block-root.npz"
_CSR = ("data", "indices", "indptr")
_Uses = dict[int, dict[int, Any]]
_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, OverflowError)


def write_block_shards(problem: BlockProblem, folder: Path) -> None:
    root, checksums, counts = problem.root, dict[str, int](), []
    widths, couplings = [np.zeros(1, np.intp)], list[Couplings]()
    are_plain = True

    def save(name: str, data: Any, matrices: tuple[str, ...], **more: Any) -> None:
        arrays = {key: getattr(data, key) for key in VECTORS} | more
        arrays |= {
            f"{m}_{part}": getattr(getattr(data, m), part) for m in matrices for part in _CSR
        }
        np.savez(file := io.BytesIO(), **arrays)
        (temporary / name).write_bytes(file.getbuffer())
        checksums[name] = zlib.crc32(file.getbuffer())

    with shards_folder(folder) as temporary:
        save(_ROOT, root, ("A",))
        for number, made in enumerate(problem.maker.groups(problem.count)):
            uses = {f"uses_{name}": part for name, part in made.couplings._asdict().items()}
            uses = uses if len(made.couplings.matrices) else {}
            more = uses | ({} if made.descriptions.are_plain else _described(made.descriptions))
            are_plain &= made.descriptions.are_plain
            save(_name(number), made.data, ("A", "shared", "linking"), sizes=made.sizes, **more)
            widths.append(made.sizes[:, 0])
            couplings += [made.couplings.outside(range(problem.count))] if uses else []
            counts.append(len(made.sizes))
        starts = np.cumsum(np.concatenate(widths))
        for each in couplings:
            each.require_fit(starts)
        manifest = {
            "format": "raylp shards",
            "format_version": (4 if couplings else 3) if are_plain else VERSION,
            **({"sample": problem._sample} if problem._sample else {}),
            **{key: getattr(problem, key) for key in ("name", "sense", "offset")},
            **{key: getattr(root, key) for key in ("row_names", "column_names")},
            "blocks_in_each_file": counts,
            "crc32": checksums,
        }
        write_lines(temporary / MANIFEST, [json.dumps(manifest, indent=1)])


def read_block_shards(folder: Path, manifest: dict[str, Any]) -> Problem:
    try:
        blocks = _StoredBlocks(folder.absolute(), manifest)
        arrays = blocks.arrays(_ROOT)
        details = {k: manifest[k] for k in ("name", "sense", "offset", "row_names", "column_names")}
        A = _matrix(arrays, "A", len(arrays["c"]))
        root = Problem(A=A, **{key: arrays[key] for key in VECTORS}, **details)
        blocks.root_columns = root.columns
        problem = Problem.from_blocks(root, blocks, blocks.starts[-1])
        if sample := manifest.get("sample"):
            problem._sample = {key: int(sample[key]) for key in ("scenarios", "seed")}
        return problem
    except InputError as error:
        raise InputError(error.cause, error.path or folder / MANIFEST) from None
    except _DAMAGE as error:
        raise InputError(f"is damaged: {type(error).__name__} {error}", folder / MANIFEST) from None


def _name(number: int) -> str:
    return f"block-{number:05}.npz"


def _described(descriptions: Descriptions) -> dict[str, Any]:
    weights, packs, kinds, weightless = descriptions
    arrays = {f"weightless_{k}": c for k, c in weightless.items()}
    arrays |= {f"names_{kind}": np.frombuffer(pack, np.uint8) for kind, pack in enumerate(packs)}
    return {"weights": np.broadcast_to(weights, len(kinds)), "kinds": kinds, **arrays}


def _describe(block: Block, arrays: dict[str, Any], k: int, place: int) -> None:
    """Block ``k`` has that place in its file, and so far has its weighted costs as its own."""
    block.weight, block._costs = float(arrays["weights"][place]), block.c
    block.c = block.c / block.weight if block.weight else arrays[f"weightless_{k}"]
    block._names = unpacked(arrays[f"names_{arrays['kinds'][place]}"].tobytes())


def _matrix(arrays: dict[str, Any], name: str, columns: int) -> Any:
    parts = tuple(arrays[f"{name}_{part}"] for part in _CSR)
    return as_csr(name, sparse.csr_array(parts, shape=(len(parts[2]) - 1, columns)))


def _part(A: Any, major: slice, first: int, size: int) -> tuple[Any, ...]:
    """The arrays of these rows of a CSR matrix, whose columns begin at ``first``, and its shape."""
    starts = A.indptr[major.start : major.stop + 1]
    entries = slice(starts[0], starts[-1])
    arrays = A.data[entries], A.indices[entries] - first, starts - starts[0]
    return arrays, (len(starts) - 1, size)


def _uses(arrays: dict[str, Any], layout: Layout, first: int) -> _Uses:
    """The entries are stored matrix by matrix."""
    uses: _Uses = {}
    if "uses_matrices" in arrays:
        values, rows, blocks, columns, matrices = (arrays[f"uses_{f}"] for f in Couplings._fields)
        users = first + layout.rows.searchsorted(rows, "right") - 1
        base = matrices[:, 1].max() + 1
        ends = (users * base + blocks).searchsorted(matrices[:, 0] * base + matrices[:, 1], "right")
        for (user, other, width), own in zip(matrices.tolist(), pairwise([0, *ends]), strict=True):
            top, bottom = layout.rows[user - first :][:2]
            entries = values[slice(*own)], (rows[slice(*own)] - top, columns[slice(*own)])
            uses.setdefault(user, {})[other] = sparse.csr_array(entries, (bottom - top, width))
    return uses


class _StoredBlocks:
    """The function that reads block ``k``. Each thread keeps the last file that it has read."""

    root_columns: int

    def __init__(self, folder: Path, manifest: dict[str, Any]) -> None:
        counts = [int(count) for count in manifest["blocks_in_each_file"]]
        if min(counts) < 1:
            raise ValueError("a file holds no blocks")
        self._folder, self.starts = folder, np.cumsum([0, *counts]).tolist()
        self._checksums = {str(name): int(crc) for name, crc in manifest["crc32"].items()}
        self._last: dict[int, tuple[int, Bordered, Layout, _Uses, dict[str, Any]]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_last": {}}

    def __call__(self, k: int) -> Block:
        number, thread = bisect_right(self.starts, k) - 1, threading.get_ident()
        if thread not in self._last or self._last[thread][0] != number:
            self._last[thread] = number, *self._load(number)
        _, data, layout, uses, arrays = self._last[thread]
        columns, rows = (slice(*starts[k - self.starts[number] :][:2]) for starts in layout)
        A = sparse.csr_array(*_part(data.A, rows, columns.start, columns.stop - columns.start))
        shared = sparse.csr_array(*_part(data.shared, rows, 0, self.root_columns))
        linking = data.linking[:, columns] if data.linking.nnz else None
        sides = data.row_lower[rows], data.row_upper[rows], data.lower[columns], data.upper[columns]
        block = Block(data.c[columns], A, shared, *sides, linking, uses=uses.get(k))
        if "weights" in arrays:
            _describe(block, arrays, k, k - self.starts[number])
        return block

    def _load(self, number: int) -> tuple[Bordered, Layout, _Uses, dict[str, Any]]:
        arrays = self.arrays(_name(number))
        try:
            n, layout = len(arrays["c"]), Layout.of(0, 0, arrays["sizes"])
            widths = {"A": n, "shared": self.root_columns, "linking": n}
            matrices = {name: _matrix(arrays, name, width) for name, width in widths.items()}
            matrices["linking"] = matrices["linking"].tocsc()
            found = layout.blocks, layout.rows[-1], layout.columns[-1]
            if found != (self.starts[number + 1] - self.starts[number], *matrices["A"].shape):
                raise ValueError("it holds other blocks than the manifest says")
            data = Bordered(**matrices, **{key: arrays[key] for key in VECTORS})
            return data, layout, _uses(arrays, layout, self.starts[number]), arrays
        except _DAMAGE as error:
            raise InputError(f"is damaged: {error}", self._folder / _name(number)) from None

    def arrays(self, name: str) -> dict[str, Any]:
        path = self._folder / name
        try:
            content = path.read_bytes()
            if zlib.crc32(content) != self._checksums.get(name):
                raise ValueError("its checksum differs from the manifest's")
            return dict(np.load(io.BytesIO(content), allow_pickle=False))
        except FileNotFoundError:
            cause = "is missing; every node must see the whole folder under this path"
            raise InputError(cause, path) from None
        except Exception as error:  # NumPy's and zipfile's parsers raise errors of many kinds
            raise InputError(f"is damaged: {error}", path) from None

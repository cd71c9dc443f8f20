"""An answer or a checkpoint in parts: a folder with a file for each vector, written piece by piece
and mapped into memory when read."""

import json
import os
import sys
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial, reduce
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raylp.engine import add
from raylp.engine.group import Group
from raylp.engine.split import AnyVector, SplitVector
from raylp.engine.store import Part
from raylp.formats.files import PARTS_MANIFEST as MANIFEST
from raylp.formats.files import ensure_writable, write_lines
from raylp.formats.folders import atomic_folder, files_in, require_replaceable
from raylp.formats.solutions import document
from raylp.formats.versioned import read_document
from raylp.model import InputError, Problem, Result, codes
from raylp.model.arrays import Vector
from raylp.model.layout import Layout
from raylp.model.names import Names

VERSION = 2
"""It adds the names, and the blocks' weights and objectives. A checkpoint is still version 1."""
NAMES, BLOCKS = "names.json", "blocks.npz"
BY_ROW = ("row_duals", "row_activities", "farkas")
_BY_COLUMN = ("x", "reduced_costs", "ray")
_FILES = {MANIFEST, NAMES, BLOCKS, "layout.npy", *(f"{name}.npy" for name in BY_ROW + _BY_COLUMN)}
_KIND = "an answer in parts"


class VectorFile(NamedTuple):
    """A file that is being written, whose entries begin at ``offset``. Its folder's name is
    random, so a worker that finds it shares the driver's file system."""

    path: Path
    offset: int

    @classmethod
    def begun(cls, path: Path, size: int) -> "VectorFile":
        with path.open("wb") as file:
            header = {"descr": "<f8", "fortran_order": False, "shape": (size,)}
            np.lib.format.write_array_header_1_0(file, header)
            return cls(path, file.tell())

    def put(self, start: int, values: Vector, *, locked: bool = False) -> None:
        """Not through a map, whose pages would count as this process's memory. The lock makes a
        network file system keep apart what several machines write to one page."""
        data = np.ascontiguousarray(values, "<f8").data
        with self.path.open("r+b") as file:
            file.seek(self.offset + 8 * start)
            if locked and sys.platform != "win32" and data.nbytes:
                os.lockf(file.fileno(), os.F_LOCK, data.nbytes)
            file.write(data)

    def put_runs(self, runs: list[range], values: list[Vector], *, locked: bool = False) -> None:
        for run, own in zip(runs, values, strict=True):
            self.put(run.start, own, locked=locked)

    def get(self, places: range) -> Vector:
        return np.fromfile(self.path, "<f8", len(places), offset=self.offset + 8 * places.start)


class _Written(NamedTuple):
    """What a group tells the driver of its own write, with the root's entries that it holds."""

    group: int
    checksum: int
    adopted: Vector


def _checksum(runs: Iterable[Vector]) -> int:
    return reduce(lambda total, values: zlib.crc32(values.data, total), runs, 0)


def _write_own(file: VectorFile, part: Part, by_row: bool, group: Group) -> list[_Written]:
    places = group.location.places(by_row=by_row)
    own, adopted = places.parted(np.ascontiguousarray(part(group), "<f8"))
    try:
        file.put_runs(places.runs, own, locked=True)
    except OSError:
        return []
    return [_Written(group.number, _checksum(own), adopted.copy())]


def _write_split(file: VectorFile, vector: SplitVector) -> None:
    """Workers write their own parts if they can, and the driver reads those back. What is missing
    or differs passes through the driver, as does a vector of which it has a snapshot."""
    store, missing = vector.store, set(range(len(vector.store.groups)))
    write, scattered = partial(_write_own, file, vector.part, vector.by_row), []
    for written in () if vector.source else store.reduce(add, write):
        places = store.groups[written.group].places(by_row=vector.by_row)
        if _checksum(map(file.get, places.runs)) == written.checksum:
            scattered.append((places.adopted, written.adopted))
            missing.remove(written.group)
    for places, values in vector.parts(missing):
        own, adopted = places.parted(values)
        file.put_runs(places.runs, own)
        scattered.append((places.adopted, adopted.copy()))
    numbers, values = map(np.concatenate, zip(*scattered, strict=True))
    order = np.argsort(numbers)
    for run in (
        np.split(order, np.flatnonzero(np.diff(numbers[order]) > 1) + 1) if len(order) else ()
    ):
        file.put(int(numbers[run[0]]), values[run])


def ensure_parts_path(folder: Path) -> None:
    """Refuse before the work, not after it."""
    require_replaceable(folder, _KIND, _FILES.__contains__)
    if not folder.is_dir():
        ensure_writable(folder)
    elif not os.access(folder, os.W_OK):
        raise InputError("cannot be written: permission denied", folder)


def holds_parts(folder: Path) -> bool:
    return folder.is_dir() and bool(files_in(folder))


def write_vectors(
    folder: Path,
    layout: Layout,
    vectors: Mapping[str, AnyVector],
    facts: Callable[[Vector], dict[str, Any]],
    describe: Callable[[Path], None] | None = None,
) -> None:
    """Those that are not ``None``. ``facts`` takes the root's ``x``, and gives the manifest.
    ``describe`` adds an answer's other files to the folder."""
    with atomic_folder(folder, _KIND, _FILES.__contains__) as temporary:
        files: dict[str, VectorFile] = {}
        for name, vector in vectors.items():
            starts = layout.rows if name in BY_ROW else layout.columns
            if vector is not None:
                files[name] = VectorFile.begun(temporary / f"{name}.npy", int(starts[-1]))
                if isinstance(vector, SplitVector):
                    _write_split(files[name], vector)
                else:
                    files[name].put(0, vector)
        np.save(temporary / "layout.npy", np.array(layout, "<i8"))
        manifest = facts(files["x"].get(range(layout.columns[0])))
        version = VERSION if describe else 1
        manifest |= {"format": "raylp parts", "format_version": version, "vectors": list(files)}
        if describe:
            describe(temporary)
        write_lines(temporary / MANIFEST, [json.dumps(manifest, indent=1)])


def named_vectors(result: Result) -> dict[str, AnyVector]:
    """By the names of their files."""
    proof = {result.certificate.kind: result.certificate.vector} if result.certificate else {}
    return {name: getattr(result, name, proof.get(name)) for name in BY_ROW + _BY_COLUMN}


def with_vectors(result: Result, vectors: Mapping[str, Any]) -> Result:
    """The same result with these, and with no others."""
    proof = result.certificate
    return replace(
        result,
        x=vectors["x"],
        row_duals=vectors.get("row_duals"),
        reduced_costs=vectors.get("reduced_costs"),
        row_activities=vectors.get("row_activities"),
        certificate=proof and replace(proof, vector=vectors.get(proof.kind)),
    )


def write_parts(folder: Path, problem: Problem, result: Result) -> None:
    def facts(root_x: Vector) -> dict[str, Any]:
        return document(problem, with_vectors(result, {"x": root_x}), vectors=False)

    layout = result._layout or Layout(np.array([problem.columns]), np.array([problem.rows]))
    write_vectors(folder, layout, named_vectors(result), facts, partial(_describe, result))


def _describe(result: Result, folder: Path) -> None:
    names: Any = result._names
    arrays: dict[str, Any] = {"weights": result._weights, "objectives": result._objectives}
    if isinstance(blocks := names[1], Names) and blocks.kinds is not None:
        names, arrays["kinds"] = [side.root for side in names], blocks.kinds
        arrays["packs"] = np.frombuffer(b"".join(blocks.packs), np.uint8)
        arrays["pack_ends"] = np.cumsum([*map(len, blocks.packs)])
    if result.basis:
        arrays["column_basis"], arrays["row_basis"] = codes(result.basis)
    known: dict[str, Any] = {key: array for key, array in arrays.items() if array is not None}
    np.savez_compressed(folder / BLOCKS, **known)
    write_lines(folder / NAMES, [json.dumps({"row_names": names[0], "column_names": names[1]})])


def read_parts(folder: Path) -> tuple[dict[str, Any], dict[str, Vector]]:
    """The manifest, and the vectors by name."""
    if not (folder / MANIFEST).exists():
        raise InputError(f"is a folder without a {MANIFEST}, so not {_KIND}", folder)
    facts, vectors = read_document(folder / MANIFEST, "manifest of parts", VERSION), {}
    names = facts.get("vectors")
    if not (isinstance(names, list) and all(name in BY_ROW + _BY_COLUMN for name in names)):
        raise InputError("is damaged: it has no list of vectors", folder / MANIFEST)
    for name in names:
        path = folder / f"{name}.npy"
        try:
            vectors[name] = values = np.load(path, mmap_mode="r", allow_pickle=False)
            if values.dtype != np.float64 or values.ndim != 1:
                raise ValueError("it is no vector of doubles")
        except Exception as error:  # NumPy's header parser raises errors of many kinds
            raise InputError(f"is missing or damaged: {error}", path) from None
    return facts, vectors

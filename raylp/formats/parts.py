"""An answer or a checkpoint in parts: a folder with a file for each vector, written piece by piece
and mapped into memory when read."""

import json
import mmap
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raylp.formats.files import PARTS_MANIFEST as MANIFEST
from raylp.formats.files import atomic_folder, ensure_writable, require_replaceable, write_lines
from raylp.formats.solutions import document
from raylp.formats.versioned import read_document
from raylp.model import InputError, Problem, Result
from raylp.model.arrays import Vector
from raylp.model.layout import Layout

VERSION = 1
BY_ROW = ("row_duals", "row_activities", "farkas")
_BY_COLUMN = ("x", "reduced_costs", "ray")
_FILES = {MANIFEST, "layout.npy", *(f"{name}.npy" for name in BY_ROW + _BY_COLUMN)}
_KIND = "an answer in parts"


class VectorFiles(NamedTuple):
    """The files of a folder that is being written, and where in each its entries begin. The
    folder's name is random, so a worker that finds it shares the driver's file system."""

    folder: Path
    offsets: dict[str, int]

    def put(self, name: str, start: int, values: Vector, *, locked: bool = False) -> None:
        """Not through a map, whose pages would count as this process's memory. The lock makes a
        network file system keep apart what several machines write to one page."""
        place, data = self.offsets[name] + 8 * start, np.ascontiguousarray(values, "<f8").data
        with (self.folder / f"{name}.npy").open("r+b") as file:
            file.seek(place)
            if locked and sys.platform != "win32" and data.nbytes:
                os.lockf(file.fileno(), os.F_LOCK, data.nbytes)
            file.write(data)


class PartsWriter:
    """``facts`` go in the manifest."""

    def __init__(self, folder: Path, layout: Layout) -> None:
        self._folder, self._layout, self._offsets = folder.absolute(), layout, dict[str, int]()
        self.facts: dict[str, Any] = {}

    def files(self, names: Iterable[str]) -> VectorFiles:
        """Begins those that are new."""
        for name in (name for name in names if name not in self._offsets):
            size = int(self._layout[name in BY_ROW][-1])
            with (self._folder / f"{name}.npy").open("wb") as file:
                header = {"descr": "<f8", "fortran_order": False, "shape": (size,)}
                np.lib.format.write_array_header_1_0(file, header)
                self._offsets[name] = file.tell()
        return VectorFiles(self._folder, self._offsets)

    def put(self, name: str, start: int, values: Vector) -> None:
        self.files([name]).put(name, start, values)

    def finish(self) -> None:
        np.save(self._folder / "layout.npy", np.array(self._layout, "<i8"))
        head = {"format": "raylp parts", "format_version": VERSION, "vectors": list(self._offsets)}
        write_lines(self._folder / MANIFEST, [json.dumps(self.facts | head, indent=1)])


def ensure_parts_path(folder: Path) -> None:
    """Refuse before the work, not after it."""
    if not (folder.is_dir() and not any(folder.iterdir())):
        ensure_writable(folder)
    require_replaceable(folder, _KIND, _FILES.__contains__)


@contextmanager
def parts_writer(folder: Path, layout: Layout) -> Iterator[PartsWriter]:
    with atomic_folder(folder, _KIND, _FILES.__contains__) as temporary:
        yield (writer := PartsWriter(temporary, layout))
        writer.finish()


def write_parts(folder: Path, problem: Problem, result: Result) -> None:
    """A result that this process holds."""
    layout = result._layout or Layout(np.array([problem.columns]), np.array([problem.rows]))
    proof = {result.certificate.kind: result.certificate.vector} if result.certificate else {}
    with parts_writer(folder, layout) as writer:
        for name in BY_ROW + _BY_COLUMN:
            if (values := getattr(result, name, proof.get(name))) is not None:
                writer.put(name, 0, values)
        writer.facts = document(problem, result, vectors=False)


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


def release_pages(vector: Vector) -> None:
    """What was read of a mapped vector would otherwise stay in this process's memory."""
    if isinstance(vector, np.memmap) and vector.mode == "r" and hasattr(mmap, "MADV_DONTNEED"):
        getattr(vector.base, "madvise", bool)(mmap.MADV_DONTNEED)

"""Reading and writing problems in whichever format a file has."""

import os
import re
from pathlib import Path
from time import perf_counter

from raylp.formats import mtx, shards, writers
from raylp.formats.archives import is_archive, read_archive
from raylp.formats.files import ensure_writable, plain_suffix
from raylp.formats.lp import read_lp
from raylp.formats.mps import read_mps
from raylp.formats.text import Text, read_bytes, text_of
from raylp.model import InputError, Problem, unknown

_SIGNATURES = {
    ".mtx": rb"\s*(%|\d+[ \t]+\d+)",
    ".mps": rb"(\s*\*[^\n]*\n)*\s*(NAME|ROWS|OBJSENSE)\b",
    ".lp": rb"\s*(\\|/\*|(max|min)(imi[sz]e|imum)?\b)",
}


def read(path: str | os.PathLike[str], *, relax: bool = False, row_sense: str = "eq") -> Problem:
    """Read an MPS, LP or Matrix Market file, or a folder of shards. ``-`` is standard input.

    ``relax`` treats integer variables as continuous. ``row_sense`` (``eq``, ``le`` or ``ge``)
    says how a Matrix Market set's rows compare with ``b``.
    """
    began = perf_counter()
    problem = _read(Path(path), row_sense, relax=relax)
    problem._read_seconds = perf_counter() - began
    return problem


def _read(path: Path, row_sense: str, *, relax: bool) -> Problem:
    if row_sense not in mtx.ROW_SENSES:
        raise InputError(unknown("row sense", row_sense, mtx.ROW_SENSES))
    if path.is_dir() and not (path / "manifest.json").exists():
        path = mtx.main_file(path) or path
    text = None
    if not path.is_dir():
        if is_archive(raw := read_bytes(path)):
            return read_archive(path, raw, row_sense)
        text = text_of(path, raw)
        del raw
    kind = _format_of(text) if text else ".shards"
    if row_sense != "eq" and kind != ".mtx":
        raise InputError("states its own row senses; the option is for Matrix Market sets", path)
    if text is None:
        return shards.read_shards(path)
    if kind == ".mtx":
        return mtx.read_mtx_set(text, row_sense=row_sense)
    return (read_lp if kind == ".lp" else read_mps)(text, relax=relax)


def write(problem: Problem, path: str | os.PathLike[str]) -> list[str]:
    """Write ``problem`` in the format that the extension names: ``.mps``, ``.lp``, ``.mtx``
    (each perhaps with ``.gz``, ``.bz2`` or ``.xz``) or ``.shards``.

    Returns a warning for whatever the format could not hold as it is.
    """
    path = Path(path)
    ensure_writable(path)
    if path.suffix.lower() == ".shards":
        shards.write_shards(problem, path)
        return []
    if plain_suffix(path) not in writers.WRITERS:
        known = [*writers.WRITERS, ".shards"]
        raise InputError(unknown("extension", plain_suffix(path), known), path)
    return writers.WRITERS[plain_suffix(path)](shards.in_memory(problem), path)


def files_of(path: Path) -> list[Path]:
    """Every file that the problem at ``path`` consists of, or would if it were written there."""
    if plain_suffix(path) in (".mps", ".lp", ".shards") or not path.parent.is_dir():
        return [path]
    found = (mtx.find_part(path, part) for part in mtx.PARTS)
    return [path, *filter(None, found)]


def _format_of(text: Text) -> str:
    """The content decides; the extension only where the content does not."""
    if not text.content.strip():
        raise text.error("is empty")
    for kind, signature in _SIGNATURES.items():
        if re.match(signature, text.content[:65536], re.IGNORECASE):
            return kind
    if plain_suffix(text.path) in _SIGNATURES:
        return plain_suffix(text.path)
    raise text.error("is not an MPS, CPLEX LP or Matrix Market file", 1)

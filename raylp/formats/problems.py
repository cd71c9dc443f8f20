"""Reading and writing problems in whichever format a file has."""

import os
import re
from pathlib import Path
from time import perf_counter

from raylp.formats import block_shards, mtx, shards, writers
from raylp.formats.archives import is_archive, read_archive
from raylp.formats.files import ensure_writable, plain_suffix
from raylp.formats.lp import read_lp
from raylp.formats.mps import read_mps
from raylp.formats.smps import read_smps
from raylp.formats.smps.sets import require_whole, smps_files
from raylp.formats.text import Text, read_bytes, text_of
from raylp.formats.versioned import read_document
from raylp.model import InputError, Problem, unknown
from raylp.model.block_problem import BlockProblem

_SIGNATURES = {
    ".mtx": rb"\s*(%|\d+[ \t]+\d+)",
    ".mps": rb"(\s*\*[^\n]*\n)*\s*(NAME|ROWS|OBJSENSE)\b",
    ".lp": rb"\s*(\\|/\*|(max|min)(imi[sz]e|imum)?\b)",
}


def read(
    path: str | os.PathLike[str],
    *,
    relax: bool = False,
    row_sense: str = "eq",
    scenarios: int | None = None,
    seed: int = 0,
    time_file: str | os.PathLike[str] | None = None,
    stoch_file: str | os.PathLike[str] | None = None,
) -> Problem:
    """Read an MPS, LP, Matrix Market or SMPS file, or a folder of shards. ``-`` is standard input.

    ``relax`` treats integer variables as continuous. ``row_sense`` (``eq``, ``le`` or ``ge``)
    says how a Matrix Market set's rows compare with ``b``. For SMPS, ``scenarios`` is the size of
    a sample that is drawn with ``seed``; without it, the whole scenario tree is taken.
    ``time_file`` and ``stoch_file`` name those of the core ``path``, if it does not lead to them.
    """
    began, path = perf_counter(), Path(path)
    named = {
        role: Path(file) for role, file in (("time", time_file), ("stoch", stoch_file)) if file
    }
    files = smps_files(path, named)
    is_core_alone = plain_suffix(path) == ".mps" and not named and scenarios is None
    if files and row_sense == "eq" and not is_core_alone:
        require_whole(path, files)
        problem = read_smps(files, scenarios, seed, relax=relax)
    elif scenarios is not None and path.exists():
        raise InputError("has no scenarios to sample; an SMPS set is .cor, .tim and .sto", path)
    else:
        problem = _read(path, row_sense, relax=relax)
        if "stoch" in files:
            cause = f"is read alone; name {files['stoch'].name} to solve the stochastic program"
            problem.warnings += (str(InputError(cause, path)),)
    problem._read_seconds = perf_counter() - began
    return problem


def _read(path: Path, row_sense: str, *, relax: bool) -> Problem:
    if row_sense not in mtx.ROW_SENSES:
        raise InputError(unknown("row sense", row_sense, mtx.ROW_SENSES))
    if path.is_dir() and not (path / shards.MANIFEST).exists():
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
        return _read_shards(path)
    if kind == ".mtx":
        return mtx.read_mtx_set(text, row_sense=row_sense)
    return (read_lp if kind == ".lp" else read_mps)(text, relax=relax)


def _read_shards(folder: Path) -> Problem:
    if not (folder / shards.MANIFEST).exists():
        raise InputError(
            f"is a folder without a {shards.MANIFEST}, so not a sharded problem", folder
        )
    manifest = read_document(folder / shards.MANIFEST, "shards manifest", block_shards.VERSION)
    if manifest["format_version"] > shards.VERSION:
        return block_shards.read_block_shards(folder, manifest)
    return shards.read_shards(folder, manifest)


def write(problem: Problem, path: str | os.PathLike[str]) -> list[str]:
    """Write ``problem`` in the format that the extension names: ``.mps``, ``.lp``, ``.mtx``
    (each perhaps with ``.gz``, ``.bz2`` or ``.xz``) or ``.shards``.

    Returns a warning for whatever the format could not hold as it is.
    """
    path = Path(path)
    ensure_writable(path)
    if not (isinstance(problem, BlockProblem) or problem.columns):
        raise InputError("cannot be written: the problem has no variables", path)
    if path.suffix.lower() == ".shards":
        if isinstance(problem, BlockProblem):
            block_shards.write_block_shards(problem, path)
        else:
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
    if smps := smps_files(path):
        return [path, *smps.values()]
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

"""Writing files so that a crash or a mistake loses nothing."""

import bz2
import gzip
import lzma
import os
import secrets
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from raylp.model import InputError

PARTS_MANIFEST = "parts.json"
PACKERS: dict[str, Callable[..., Any]] = {".gz": gzip.open, ".bz2": bz2.open, ".xz": lzma.open}


def plain_suffix(path: Path) -> str:
    """The extension in lower case, under any compression's."""
    return (path.with_suffix("") if path.suffix.lower() in PACKERS else path).suffix.lower()


def temporary_beside(path: Path) -> Path:
    return path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")


@contextmanager
def atomic_writer(path: Path) -> Iterator[IO[bytes]]:
    """A file that takes ``path``'s place only once it is whole; compressed if its name says so."""
    in_place = path.exists() and not path.is_file()  # a pipe or a device must not be replaced
    target = path if in_place else path.resolve()
    temporary = target if in_place else temporary_beside(target)
    try:
        with temporary.open("wb") as file:
            if packer := PACKERS.get(path.suffix.lower()):
                with packer(file, "wb") as packed:
                    yield packed
            else:
                yield file
            file.flush()
            if not in_place:
                os.fsync(file.fileno())
        if not in_place:
            _put_in_place(temporary, target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", path) from error
    finally:
        if not in_place:
            temporary.unlink(missing_ok=True)


def _put_in_place(temporary: Path, target: Path) -> None:
    """Windows cannot replace a file that another program has open. The work is kept beside it."""
    try:
        temporary.replace(target)
    except PermissionError:
        spare = target.with_name(f"{secrets.token_hex(2)}-{target.name}")
        temporary.rename(spare)
        cause = (
            f"cannot be replaced, perhaps as it is open elsewhere; {spare.name} was written instead"
        )
        raise InputError(cause, target) from None


def write_lines(path: Path, lines: Iterable[str]) -> None:
    with atomic_writer(path) as file:
        file.writelines(f"{line}\n".encode() for line in lines)


def ensure_writable(path: Path) -> None:
    """Refuse before the work, not after it."""
    folder = path.resolve().parent
    if not folder.is_dir():
        raise InputError(f"cannot be written: there is no folder {folder}", path)
    is_ours = path.suffix.lower() in (".shards", ".parts") or (path / PARTS_MANIFEST).exists()
    if path.is_dir() and not is_ours:
        raise InputError("cannot be written: it is a folder", path)
    is_device = path.exists() and not (path.is_file() or path.is_dir())
    if not (is_device or os.access(path if path.is_dir() else folder, os.W_OK)):
        raise InputError("cannot be written: permission denied", path)


def ensure_apart(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """No output may be an input, lie inside one, or be another output."""
    taken = {path.resolve(): "an input" for path in inputs if path}
    for path in filter(None, outputs):
        ensure_writable(path)
        real = path.resolve()
        for other, role in taken.items():
            same = path.exists() and other.exists() and path.samefile(other)
            if same or real.is_relative_to(other):
                raise InputError(f"is {role} of this command; write to another file", path)
        taken[real] = "another output"

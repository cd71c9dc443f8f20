"""Writing a folder of files so that a crash or a mistake loses nothing."""

import os
import secrets
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from raylp.formats.files import temporary_beside
from raylp.model import InputError

_SCAFFOLD = ".raylp-"


@contextmanager
def atomic_folder(folder: Path, kind: str, is_ours: Callable[[str], bool]) -> Iterator[Path]:
    """A folder whose files take the place of ``folder``'s only once they are whole."""
    require_replaceable(folder, kind, is_ours)
    target, temporary = folder.resolve(), None
    try:
        temporary = _temporary_for(target)
        yield temporary
        if not (temporary.parent == target.parent and _exchanged(temporary, target)):
            _move_files(temporary, target)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror or error}", folder) from error
    finally:
        if temporary:
            shutil.rmtree(temporary, ignore_errors=True)


def require_replaceable(folder: Path, kind: str, is_ours: Callable[[str], bool]) -> None:
    """``is_ours`` says whether a file of this name belongs to a folder of this ``kind``."""
    if folder.exists() and not (folder.is_dir() and all(is_ours(p.name) for p in files_in(folder))):
        raise InputError(f"exists and holds more than {kind}; remove it first", folder)


def files_in(folder: Path) -> list[Path]:
    """Without what a killed process may have left of its work."""
    return [path for path in folder.iterdir() if not path.name.startswith(_SCAFFOLD)]


def _temporary_for(target: Path) -> Path:
    """A mount point cannot be renamed, and the working folder must not be, so theirs lies inside.
    A mounted bucket takes each file only whole and in order, so its lies on this machine."""
    stays = target.is_dir() and (os.path.ismount(target) or target.samefile("."))
    inside = target / f"{_SCAFFOLD}{secrets.token_hex(4)}"
    for temporary in [inside] if stays else [temporary_beside(target), inside]:
        with suppress(OSError):
            temporary.mkdir()
            _try_writing_at_an_offset(temporary / "trial")
            return temporary
        shutil.rmtree(temporary, ignore_errors=True)
    return Path(tempfile.mkdtemp(prefix="raylp"))


def _try_writing_at_an_offset(path: Path) -> None:
    path.write_bytes(b"..")
    with path.open("r+b") as file:
        file.seek(1)
        file.write(b"!")
    path.unlink()


def _exchanged(temporary: Path, target: Path) -> bool:
    old = temporary_beside(target)
    try:
        if target.exists():
            target.rename(old)
        temporary.rename(target)
    except OSError:
        return False
    finally:
        if old.exists() and not target.exists():
            old.rename(target)
        shutil.rmtree(old, ignore_errors=True)
    return True


def _move_files(temporary: Path, target: Path) -> None:
    """The manifest goes first and comes last, so that no reader takes a mixture for whole."""
    target.mkdir(exist_ok=True)
    for path in sorted(files_in(target), key=lambda path: path.suffix != ".json"):
        path.unlink()
    for path in sorted(temporary.iterdir(), key=lambda path: path.suffix == ".json"):
        shutil.move(path, target / path.name, shutil.copyfile)

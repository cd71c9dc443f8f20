"""A Matrix Market set in a tar archive, as SuiteSparse hands it out."""

import io
import tarfile
import tempfile
from pathlib import Path, PurePosixPath

from raylp.formats import mtx
from raylp.formats.text import read_text
from raylp.model import InputError, Problem


def is_archive(raw: bytes) -> bool:
    return raw[257:262] == b"ustar" and b"\0" in raw[:100]


def read_archive(path: Path, raw: bytes, row_sense: str) -> Problem:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        try:
            _unpack(raw, folder)
            if (main := mtx.main_file(folder)) is None:
                raise InputError("is an archive without a Matrix Market file", path)
            problem = mtx.read_mtx_set(read_text(main), row_sense=row_sense)
        except (tarfile.TarError, OSError) as error:
            raise InputError(f"cannot be unpacked: {error}", path) from None
        except InputError as error:
            inside = Path(str(error.path or path).replace(name, str(path)))
            raise InputError(error.cause, inside, error.line) from None
    problem.warnings = tuple(warning.replace(name, str(path)) for warning in problem.warnings)
    return problem


def _unpack(raw: bytes, folder: Path) -> None:
    """Plain files alone, by their last name, so that nothing lands outside the folder."""
    with tarfile.open(fileobj=io.BytesIO(raw), mode="r:") as archive:
        for member in archive:
            name = PurePosixPath(member.name).name
            wanted = name.lower().endswith(".mtx") and not name.startswith(".")
            if wanted and member.isreg() and not member.issparse():
                if (folder / name).exists():
                    raise InputError(f"holds {name} twice", folder)
                (folder / name).write_bytes(raw[member.offset_data :][: member.size])

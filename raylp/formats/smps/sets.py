"""Finding the three files of an SMPS set."""

from collections.abc import Mapping
from pathlib import Path

from raylp.formats.files import PACKERS, plain_suffix
from raylp.formats.table import quoted
from raylp.formats.text import read_text
from raylp.model import InputError

_SUFFIXES = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}


def smps_files(path: Path, named: Mapping[str, Path] | None = None) -> dict[str, Path]:
    """By their roles, those that are found of the set which this file lists or belongs to. The
    user has ``named`` some. There are none for a file that stands alone."""
    if not path.is_file():
        return {}
    if plain_suffix(path) == ".smps":
        return _listed(path) | dict(named or {})
    role = _role(path) or ("core" if named else None)
    if not role:
        return {}
    found = {role: path, **(named or {})}
    beside = [other for other in sorted(path.parent.iterdir()) if _role(other)]
    for missing in _SUFFIXES.keys() - found.keys():
        # Collections keep one core for many stoch files, whose names begin with the core's.
        stem = _stem(found.get("stoch", path))
        own = [
            other
            for other in beside
            if _role(other) == missing and _stem(other) in (_stem(path), stem)
        ]
        if "stoch" in found and not own:
            own = [
                other
                for other in beside
                if _role(other) == missing and stem.startswith(_stem(other))
            ]
        if own:
            found[missing] = max(own, key=lambda o: (len(_stem(o)), plain_suffix(o) != ".mps"))
    return {} if found.keys() == {"core"} else found


def require_whole(path: Path, files: Mapping[str, Path]) -> None:
    for role in (role for role in _SUFFIXES if role not in files):
        missing = f"{_stem(path)}{_SUFFIXES[role][0]}"
        advice = "beside a core, --time-file and --stoch-file name the others"
        raise InputError(
            f"is part of an SMPS set, whose {role} file {missing} is missing; {advice}", path
        )


def _listed(path: Path) -> dict[str, Path]:
    """SCIP's list has a line for each. One with an unknown extension goes by its place."""
    text, found = read_text(path), dict[str, Path]()
    for at, line in enumerate(text.content.decode().split("\n"), 1):
        if not (name := line.strip()) or name.startswith(("*", "#")):
            continue
        file = path.parent / name
        role = _role(file) or next((role for role in _SUFFIXES if role not in found), "core")
        if role in found or not file.is_file():
            cause = f"is a second {role} file" if role in found else "is no file"
            raise text.error(f"{quoted(name)} {cause}; list the core, time and stoch files", at)
        found[role] = file
    if not found:
        raise text.error("is empty")
    return found


def _role(path: Path) -> str | None:
    return next((role for role, own in _SUFFIXES.items() if plain_suffix(path) in own), None)


def _stem(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in PACKERS else path).stem

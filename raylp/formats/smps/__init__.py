"""SMPS, the format of stochastic programs: a core, a time and a stoch file.

After Gassmann and Kristjansson, "The SMPS Format Explained". The first period is the root, and each
subtree of the scenario tree is a block, which a worker expands for itself.
"""

from pathlib import Path

from raylp.engine.options import convert
from raylp.formats.files import PACKERS, plain_suffix
from raylp.formats.mps import mps_reader
from raylp.formats.smps.core import Core
from raylp.formats.smps.expansion import expanded
from raylp.formats.smps.periods import read_periods
from raylp.formats.smps.stoch import read_tree
from raylp.formats.text import read_text
from raylp.model import InputError, Problem

_SUFFIXES = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}


def smps_files(path: Path) -> dict[str, Path]:
    """Those of the set that this file belongs to. An MPS file belongs to none."""
    suffix = plain_suffix(path)
    if suffix == ".mps" or not (path.is_file() and any(suffix in s for s in _SUFFIXES.values())):
        return {}
    beside = [other for other in sorted(path.parent.iterdir()) if _stem(other) == _stem(path)]
    found = {}
    for role, suffixes in _SUFFIXES.items():
        own = [other for other in (path, *beside) if plain_suffix(other) in suffixes]
        if own:
            found[role] = min(own, key=lambda other: (other != path, plain_suffix(other) == ".mps"))
    return {} if found.keys() == {"core"} else found


def _stem(path: Path) -> str:
    return (path.with_suffix("") if path.suffix.lower() in PACKERS else path).stem


def read_smps(path: Path, scenarios: int | None, seed: int, *, relax: bool) -> Problem:
    files, sample = smps_files(path), convert("scenarios", scenarios, int | None, 0, 1e9)
    for role in _SUFFIXES.keys() - files.keys():
        missing = f"{_stem(path)}{_SUFFIXES[role][0]}"
        raise InputError(f"is part of an SMPS set, whose {role} file {missing} is missing", path)
    texts = {role: read_text(file) for role, file in files.items()}
    core = Core(mps_reader(texts["core"], relax=relax))
    periods = read_periods(texts["time"], core)
    tree = read_tree(texts["stoch"], core, periods)
    problem = expanded(texts["stoch"], core, periods, tree, sample, convert("seed", seed, int, -1))
    problem.warnings = tuple(dict.fromkeys(w for text in texts.values() for w in text.warnings))
    return problem

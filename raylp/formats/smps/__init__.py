"""SMPS, the format of stochastic programs: a core, a time and a stoch file.

After Gassmann and Kristjansson, "The SMPS Format Explained". The first period is the root, and each
subtree of the scenario tree is a block, which a worker expands for itself.
"""

from collections.abc import Mapping
from pathlib import Path

from raylp.engine.options import convert
from raylp.formats.mps import mps_reader
from raylp.formats.smps.core import Core
from raylp.formats.smps.expansion import expanded
from raylp.formats.smps.periods import read_periods
from raylp.formats.smps.stoch import read_tree
from raylp.formats.text import read_text
from raylp.model import Problem


def read_smps(
    files: Mapping[str, Path], scenarios: int | None, seed: int, *, relax: bool
) -> Problem:
    """``files`` has the ``core``, the ``time`` and the ``stoch`` file."""
    sample = convert("scenarios", scenarios, int | None, 0, 1e9)
    texts = {role: read_text(file) for role, file in files.items()}
    core = Core(mps_reader(texts["core"], relax=relax))
    periods = read_periods(texts["time"], core)
    tree = read_tree(texts["stoch"], core, periods)
    problem = expanded(texts["stoch"], core, periods, tree, sample, convert("seed", seed, int, -1))
    problem.warnings = tuple(dict.fromkeys(w for text in texts.values() for w in text.warnings))
    return problem

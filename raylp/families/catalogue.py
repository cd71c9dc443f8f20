"""The seeded families of problems, by name."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from raylp.engine.machine import usable_memory
from raylp.families import inequalities, networks, planning, samples
from raylp.families.blueprint import Blueprint, Random
from raylp.formats.problems import write
from raylp.formats.shards import write_slabs
from raylp.model import InputError, Problem, unknown
from raylp.model.arrays import is_dense, stack_rows

FAMILIES: dict[str, Callable[[int, int, Random], Blueprint]] = {
    "tall": inequalities.tall,
    "chebyshev": inequalities.chebyshev,
    "sparse": inequalities.sparse_planted,
    "cube": inequalities.cube,
    "dense-cube": inequalities.dense_cube,
    "klee-minty": inequalities.klee_minty,
    "grid": inequalities.grid,
    "duplicated": inequalities.duplicated,
    "uneven": inequalities.uneven,
    "equalities": inequalities.equalities,
    "transport": networks.transport,
    "assignment": networks.assignment,
    "set-cover": networks.set_cover,
    "multicommodity": networks.multicommodity,
    "quantile": samples.quantile,
    "cvar": samples.cvar,
    "two-stage": planning.two_stage,
    "energy": planning.energy,
}
BUILT_AT_ONCE = {
    "transport",
    "assignment",
    "set-cover",
    "multicommodity",
    "quantile",
    "cvar",
    "energy",
}
"""The others come block by block, and so can be sharded at any size."""


def write_family(family: str, rows: int | None, columns: int, seed: int, folder: Path) -> None:
    """As shards, block by block."""
    if family == "two-stage":
        _require_recipe(family, rows, columns, seed)
        blocks = planning.two_stage_blocks(rows or 0, columns, np.random.default_rng(seed))
        write(blocks, folder)
    else:
        write_slabs(*blueprint(family, rows, columns, seed), folder)


def blueprint(family: str, rows: int | None, columns: int, seed: int) -> Blueprint:
    _require_recipe(family, rows, columns, seed)
    outline, slabs = FAMILIES[family](rows or 0, columns, np.random.default_rng(seed))
    outline.name = family
    return outline, slabs


def _require_recipe(family: str, rows: int | None, columns: int, seed: int) -> None:
    if family not in FAMILIES:
        raise InputError(unknown("family", family, FAMILIES))
    if rows is None and family not in ("cube", "klee-minty", "assignment"):
        raise InputError(f"the {family} family needs a number of rows")
    if columns < 1 or seed < 0 or (rows is not None and rows < 1):
        raise InputError("rows and columns must be positive, and the seed not negative")


def _bytes(family: str, rows: int, columns: int) -> int:
    """Roughly, with the copies that building a sparse matrix takes."""
    special = {"sparse": 4 * rows, "assignment": 2 * columns**2, "set-cover": 8 * columns + rows}
    special |= {"two-stage": 3 * rows * columns**2, "energy": 30 * rows * columns}
    special |= {"multicommodity": 24 * rows * columns}
    if family in BUILT_AT_ONCE or family in special:
        return 64 * special.get(family, 2 * rows * columns)
    return 8 * rows * columns


def generate(family: str, rows: int | None, columns: int, seed: int = 0) -> Problem:
    """A problem of the family, in memory."""
    if _bytes(family, rows or 0, columns) > usable_memory():
        advice = "" if family in BUILT_AT_ONCE else "; generate it into OUT.shards"
        raise InputError(f"this problem does not fit in memory{advice}")
    outline, slabs = blueprint(family, rows, columns, seed)
    parts, lowers, uppers = [], [], []
    whole, filled = None, 0
    for A, lower, upper in slabs:
        lowers.append(lower)
        uppers.append(upper)
        if is_dense(A) and rows and family != "klee-minty":  # in place: half the peak memory
            whole = np.empty((max(rows, 2), columns)) if whole is None else whole
            whole[filled : filled + len(A)] = A
            filled += len(A)
        else:
            parts.append(A)
    matrix = stack_rows(parts) if whole is None else whole[:filled]
    bounds = np.concatenate(lowers), np.concatenate(uppers), outline.lower, outline.upper
    return Problem(outline.c, matrix, *bounds, outline.sense, name=family)

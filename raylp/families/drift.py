"""Simulated change: the NSLP paper's steady translation, with random drift on top."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from raylp.engine.options import option
from raylp.formats.config import read_config
from raylp.formats.shards import in_memory
from raylp.model import InputError, Problem


@dataclass(frozen=True)
class Drift:
    updates: int = option(100, "how many updates to make", above=-1)
    seed: int = option(0, "seed of the random numbers", above=-1)
    translation: float = option(0.01, "the polytope moves by this times the direction an update")
    direction: tuple[float, ...] = option((), "one entry a variable; standard normal if left out")
    row_noise: float = option(1e-3, "each row also moves this far, times a standard normal")
    cost_noise: float = option(0.01, "each cost changes by this, times a standard normal")


def read_drift(path: Path, columns: int) -> Drift:
    drift = Drift(**read_config(path, Drift))
    if drift.direction and len(drift.direction) != columns:
        given = len(drift.direction)
        raise InputError(f"direction has {given} entries, but there are {columns} variables", path)
    return drift


def drifting(problem: Problem, drift: Drift) -> Iterator[dict[str, Any]]:
    """The updates, each as the arguments of ``Tracker.update``."""
    random, A = np.random.default_rng(drift.seed), in_memory(problem).A
    d = drift.translation * np.array(drift.direction or random.standard_normal(problem.columns))
    moved, norms = A @ d, np.sqrt((A * A).sum(axis=1))
    c, shift = problem.c, np.zeros(problem.rows)
    for count in range(1, drift.updates + 1):
        shift = shift + moved + drift.row_noise * norms * random.standard_normal(problem.rows)
        c = c + drift.cost_noise * random.standard_normal(problem.columns)
        yield {
            "c": c,
            "row_lower": problem.row_lower + shift,
            "row_upper": problem.row_upper + shift,
            "lower": problem.lower + count * d,
            "upper": problem.upper + count * d,
        }

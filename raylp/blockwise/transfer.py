"""Moving a whole model's vectors to the workers and back, a few groups at a time."""

import os
from collections.abc import Callable, Container, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from raylp.blockwise.border import Distributed
from raylp.blockwise.certificates import Proof
from raylp.blockwise.check import tested
from raylp.blockwise.group import Group
from raylp.engine import PerBlock, add, first, stage
from raylp.formats.parts import BY_ROW, VectorFiles, release_pages
from raylp.model import Point, Problem, sign_of
from raylp.model.arrays import Indices, Vector
from raylp.proof.evidence import Evidence

_WAVE_ENTRIES = 1_000_000  # of one vector, which bounds the driver's memory

Put = Callable[[str, int, Vector], None]
"""Takes a vector's name, a first place, and the entries from there."""


def into_memory(problem: Problem) -> tuple[Put, dict[str, Vector]]:
    """A ``put``, and the vectors that it fills."""
    vectors: dict[str, Vector] = {}

    def put(name: str, start: int, values: Vector) -> None:
        if name not in vectors:
            vectors[name] = np.empty(problem.rows if name in BY_ROW else problem.columns)
        vectors[name][start : start + len(values)] = values

    return put, vectors


def _waves(model: Distributed) -> list[range]:
    """The groups of one wave lie far apart, so that several workers are busy."""
    count = -(-(model.problem.columns + model.problem.rows) // _WAVE_ENTRIES)
    return [range(start, model.lp.blocks, count) for start in range(min(count, model.lp.blocks))]


@stage(reduce=first)
def _receive(group: Group, keep: Callable[..., None], vectors: dict[str, Vector] | None) -> None:
    if vectors is not None:
        keep(group, **vectors)


def scatter(
    model: Distributed, vectors: Mapping[str, Vector], keep: Callable[..., None]
) -> dict[str, Vector]:
    """Call ``keep(group, **parts)`` with each group's parts, and return the border's."""
    for wave in _waves(model):
        parts: list[Any] = [None] * model.lp.blocks
        for k in wave:
            numbers = [places.numbers() for places in model.places[k]]
            parts[k] = {name: _taken(v, numbers[name in BY_ROW]) for name, v in vectors.items()}
        model.lp.run(_receive, keep, PerBlock(parts))
    numbers = [model.columns, model.rows]
    return {name: _taken(v, numbers[name in BY_ROW]) for name, v in vectors.items()}


def scatter_point(
    model: Distributed, vectors: Mapping[str, Vector], keep: Callable[[Group, Point], None]
) -> Point:
    """The same for a user's ``x`` and ``row_duals``, as points of the problem to minimise."""
    sign = sign_of(model.problem)
    return _point(sign, **scatter(model, vectors, partial(_keep_point, keep, sign)))


def _point(sign: float, x: Vector, row_duals: Vector | None = None) -> Point:
    return Point(x, None if row_duals is None else sign * row_duals)


def _keep_point(
    keep: Callable[[Group, Point], None], sign: float, group: Group, **parts: Vector
) -> None:
    keep(group, _point(sign, **parts))


def _taken(vector: Vector, numbers: Indices) -> Vector:
    taken = np.asarray(vector[numbers])
    release_pages(vector)
    return taken


@stage(reduce=add)
def _answer(
    group: Group,
    wave: Container[int],
    factors: dict[str, float],
    border: Point,
    tol: float,
    files: VectorFiles | None,
) -> list[tuple[int, dict[str, Vector]]]:
    """The vectors that have a factor. Given ``files``, a group writes its blocks' entries there,
    and sends only those that it adopted; or nothing, if it cannot write."""
    if group.number not in wave or (files and not os.path.isdir(files.folder)):
        return []
    point, own = group.scratch["point"], tested(group, border, tol, 0.0)[0]
    vectors = _vectors(point, own.rows[0], own.reduced_costs, group.scratch.get("certificate"))
    vectors["bounded"] = np.zeros(len(point.x))
    vectors["bounded"][group.scratch.get("bounded", []) if "bounded" in factors else []] = 1.0
    vectors = {name: factor * vectors[name] + 0.0 for name, factor in factors.items()}
    for name, values in vectors.items() if files else ():
        assert files
        span = (group.row_places if name in BY_ROW else group.column_places).own
        try:
            files.put(name, span.start, values[: len(span)], locked=True)
        except OSError:
            return []
        vectors[name] = values[len(span) :].copy()
    return [(group.number, vectors)]


def _vectors(point: Point, activities: Any, reduced_costs: Any, proof: Any) -> dict[str, Any]:
    vectors = {"x": point.x, "row_duals": point.y, "row_activities": activities}
    return vectors | {"reduced_costs": reduced_costs, "farkas": proof, "ray": proof}


def gather(
    model: Distributed,
    evidence: Evidence,
    names: list[str],
    put: Put,
    proof: Proof | None = None,
    files: VectorFiles | None = None,
) -> None:
    """Hand ``put`` these vectors of the point that was checked last, in the user's signs.
    ``bounded`` marks the columns whose bounds take part in the proof. Workers that can reach
    ``files`` write their own parts there instead, all at once."""
    root, sign = model.problem.root, sign_of(model.problem)
    factors = {name: sign if name in ("row_duals", "reduced_costs") else 1.0 for name in names}
    own = _vectors(
        evidence.point, evidence.activities, evidence.reduced_costs, proof and proof.border
    )
    if proof:
        factors[proof.kind.field] = 1 / proof.size
        own["bounded"] = 1.0 * np.isin(np.arange(len(model.columns)), proof.bounded)
    of_root = {name: np.zeros(root.rows if name in BY_ROW else root.columns) for name in names}
    for name, factor in factors.items():
        of_root[name][model.rows if name in BY_ROW else model.columns] = factor * own[name] + 0.0
    for number, vectors in _answers(model, factors, evidence.point, files):
        for name, values in vectors.items():
            places = model.places[number][name in BY_ROW]
            if sent := len(values) - len(places.adopted):
                put(name, places.own.start, values[:sent])
            of_root[name][places.adopted] = values[sent:]
    for name in names:
        put(name, 0, of_root[name])


def _answers(
    model: Distributed, factors: dict[str, float], border: Point, files: VectorFiles | None
) -> Iterator[tuple[int, dict[str, Vector]]]:
    lp, written = model.lp, {}
    if files:
        written = dict(lp.run(_answer, range(lp.blocks), factors, border, lp.tol, files))
        yield from written.items()
    for wave in _waves(model):
        if left := set(wave) - written.keys():
            yield from lp.run(_answer, left, factors, border, lp.tol, None)

"""Cleaning and proving a Farkas vector or a ray that lies on the workers.

A group holds its part of the method's vector as ``scratch["claim"]``, that of the form which is
being tried as ``scratch["form"]``, and that in the user's units as ``scratch["certificate"]``.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from raylp.blockwise.border import Distributed
from raylp.blockwise.group import Group
from raylp.blockwise.products import by_column, by_row, column_products, row_products
from raylp.engine import add, first, maximum, stage
from raylp.engine.reducers import Fieldwise
from raylp.model import Point
from raylp.model.arrays import Indices, Mask, Vector
from raylp.proof import polishing
from raylp.proof.certificates import (
    Strength,
    farkas_strength,
    magnified,
    rows_left,
    within_open_ends,
)
from raylp.proof.residuals import with_valid_signs

_JOIN_STRENGTHS = Fieldwise((add, add, add, add, maximum, maximum))
_COARSE, _FINE = 1e-3, 1e-13  # of the largest entry; the coarser cut-off names the fewest blocks
_NEARLY = 1e-5  # only a claim this close to a proof is polished: the method must have found it
_PROGRESS = 0.1  # after a polish has failed, the next claim must be this much closer


def _ray_strength(data: Any, d: Vector, rates: Vector, terms: Vector) -> tuple[Strength, Indices]:
    rows = rows_left(data, rates)
    inexactness = (abs(rates[rows]) / terms[rows]).max(initial=0.0)
    figures: Any = -(data.c @ d), abs(data.c) @ abs(d), abs(d).sum(), terms.sum()
    figures += inexactness, abs(d).max(initial=0.0)
    is_finite = np.isfinite(terms).all()
    return Strength(*map(float, figures if is_finite else [np.nan] * 6)), rows[:0]


def _open_columns(data: Any) -> tuple[Mask, Mask]:
    return data.upper == np.inf, data.lower == -np.inf


def _closed_rows(data: Any) -> tuple[Mask, Mask]:
    return data.row_upper < np.inf, data.row_lower > -np.inf


class Kind(NamedTuple):
    """What a Farkas vector and a ray differ in. One is multiplied by ``A.T`` and the other by
    ``A``, and ``signs`` says which of those sums must never be positive, and which never
    negative."""

    field: str
    with_valid_signs: Callable[[Any, Vector], Vector]
    products: Callable[..., tuple[Vector, Vector]]
    border_products: Callable[..., Vector]
    signs: Callable[[Any], tuple[Mask, Mask]]
    strength: Callable[..., tuple[Strength, Indices]]

    def matrix(self, A: Any) -> Any:
        return A.T.tocsr() if self.field == "farkas" else A

    def point(self, vector: Vector, columns: int) -> Point:
        point = Point(np.zeros(columns))
        setattr(point, self.field, vector)
        return point

    def miss(self, data: Any, sums: Vector) -> float:
        never_positive, never_negative = self.signs(data)
        return float(max(sums[never_positive].max(initial=0), -sums[never_negative].min(initial=0)))


FARKAS = Kind(
    "farkas", with_valid_signs, column_products, by_column, _open_columns, farkas_strength
)
RAY = Kind("ray", within_open_ends, row_products, by_row, _closed_rows, _ray_strength)


class Proof(NamedTuple):
    """``border`` is the border's part of the vector, whose largest entry is ``size``. ``bounded``
    are the border's columns whose bounds take part."""

    kind: Kind
    border: Vector
    size: float
    bounded: Indices


@stage(reduce=np.union1d)
def _take_claim(group: Group, parts: Callable[[Group], Point], kind: Kind) -> Vector:
    group.scratch["claim"] = kind.with_valid_signs(group.data, getattr(parts(group), kind.field))
    return _magnitudes(group.scratch["claim"])


def _magnitudes(vector: Vector) -> Vector:
    """The powers of two just above its entries' sizes."""
    if not np.isfinite(vector).all():
        return np.array([np.inf])
    return np.asarray(np.ldexp(1.0, np.unique(np.frexp(vector[vector != 0])[1])))


def _cut(vector: Vector, level: float, largest: float) -> Vector:
    return magnified(np.where(abs(vector) > level, vector, 0.0), largest)


@stage(reduce=first)
def _cut_claim(group: Group, level: float, largest: float) -> None:
    group.scratch["form"] = _cut(group.scratch["claim"], level, largest)


@stage(reduce=first)
def _undo_form(group: Group, kind: Kind, border: Point) -> None:
    point = group.undo(kind.point(group.scratch["form"], len(group.data.c)), border)
    group.scratch["certificate"] = kind.with_valid_signs(group.original, getattr(point, kind.field))


@stage(reduce=(_JOIN_STRENGTHS, maximum, add))
def _weigh(group: Group, kind: Kind, key: str, border: Vector) -> tuple[Strength, float, Vector]:
    data, vector = group.original if key == "certificate" else group.data, group.scratch[key]
    own, share = kind.products(data, vector, border)
    strength, group.scratch["bounded"] = kind.strength(data, vector, *own)
    return strength, kind.miss(data, own[0]), share


def _test(model: Distributed, kind: Kind, key: str, border: Vector) -> tuple[Proof | None, float]:
    """With how far it is from keeping its signs, beside its largest entry."""
    data = model.border if key == "certificate" else model.lp.root
    strength, miss, shares = model.lp.run(_weigh, kind, key, border)
    sums, terms = shares + kind.border_products(data.A, border)
    own, bounded = kind.strength(data, border, sums, terms)
    strength = _JOIN_STRENGTHS(strength, own)
    scale = model.scales[kind.field] if key == "certificate" else None
    proof = Proof(kind, border, strength.size, bounded) if strength.is_convincing(scale) else None
    return proof, max(miss, kind.miss(data, sums)) / (strength.size or 1.0)


def prove(model: Distributed, kind: Kind, border: Vector) -> Proof | None:
    """Test the groups' ``certificate`` on the user's own data."""
    return _test(model, kind, "certificate", border)[0]


class Prover:
    """Tries the claims of one run of a method."""

    def __init__(self, model: Distributed) -> None:
        self._model, self._nearly = model, _NEARLY

    def try_claim(self, point: Point, kind: Kind) -> Proof | None:
        model = self._model
        for form in self._forms(point, kind):
            border = model.undo(kind.point(form, len(model.columns)))
            model.lp.run(_undo_form, kind, border)
            if proof := prove(model, kind, getattr(border, kind.field)):
                return proof
        return None

    def _forms(self, point: Point, kind: Kind) -> Iterator[Vector]:
        """Those that hold on the scaled problem, with the fewest entries first."""
        model, lp = self._model, self._model.lp
        claim = kind.with_valid_signs(lp.root, getattr(point, kind.field))
        sizes = np.union1d(lp.run(_take_claim, point.parts, kind), _magnitudes(claim))
        if not (len(sizes) and (largest := sizes[-1]) < np.inf):
            return

        def cut(level: float) -> Vector:
            lp.run(_cut_claim, level, largest)
            return _cut(claim, level, largest)

        is_proof, miss = _test(model, kind, "form", cut(_FINE * largest))
        if not (is_proof or miss <= _NEARLY):
            return
        noise = polishing.noise_level(sizes)
        for level in (_COARSE * largest, noise):
            if _test(model, kind, "form", form := cut(level))[0]:
                yield form
        if is_proof:
            yield cut(_FINE * largest)
        elif miss <= self._nearly:
            self._nearly = _PROGRESS * miss
            with suppress(MemoryError):
                for polished in _polished(model, kind, form):
                    if _test(model, kind, "form", polished)[0]:
                        yield polished


# `proof.polishing.polished`, with a factor on each group and the border's on the driver.


@stage(reduce=(maximum, add))
def _hold_near(group: Group, kind: Kind, border: Vector, is_first: bool) -> tuple[float, Vector]:
    if is_first:
        group.scratch["signs"] = polishing.SignConstraints(*kind.signs(group.data))
    own, share = kind.products(group.data, group.scratch["form"], border)
    return group.scratch["signs"].hold_near(*own), share


@stage(reduce=add)
def _factor(group: Group, kind: Kind, border: Vector, weights: Vector) -> Vector:
    v = np.append(group.scratch["form"], border)
    all_weights = np.append(group.scratch["signs"].weights, weights)
    M, outer = kind.matrix(group.data.with_border()), (len(weights), len(border))
    group.scratch["projection"] = projection = polishing.Projection(M, v, all_weights, outer)
    return projection.schur


@stage(reduce=add)
def _refine(group: Group, solution: Vector | None) -> Vector:
    """End the last solve, if there was one, and begin the next"""
    if solution is not None:
        group.scratch["projection"].backward(solution)
    return np.asarray(group.scratch["projection"].forward())


@stage(reduce=first)
def _take_projection(group: Group) -> None:
    group.scratch["form"] = group.scratch.pop("projection").result()[: len(group.scratch["form"])]


def _polished(model: Distributed, kind: Kind, border: Vector) -> Iterator[Vector]:
    lp, root, n = model.lp, model.lp.root, len(border)
    signs = polishing.SignConstraints(*kind.signs(root))
    for done in range(polishing.ROUNDS):
        worst, shares = lp.run(_hold_near, kind, border, not done)
        own = signs.hold_near(*(shares + kind.border_products(root.A, border)))
        if not max(worst, own) > polishing.EXACT:
            return
        B = signs.weights[:, None] * kind.matrix(root.A).toarray() * border
        K = np.block([[-np.eye(n), B.T], [B, polishing.REGULARISATION * np.eye(len(B))]])
        K += lp.run(_factor, kind, border, signs.weights)
        solve = partial(
            linalg.lu_solve, linalg.lu_factor(K, check_finite=False), check_finite=False
        )
        factors, shares = np.ones(n), lp.run(_refine, None)
        for _ in range(polishing.REFINEMENTS):
            solution = solve(shares + np.append(np.zeros(n), B @ factors))
            factors, shares = factors - solution[:n], lp.run(_refine, solution)
        lp.run(_take_projection)
        border = border * polishing.without_shrunk(factors)
        yield border

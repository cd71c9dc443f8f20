"""Families of the form ``A x <= b``: tall, planted, and those of the papers."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse

from raylp.families.blueprint import Blueprint, Random, at_most, row_ranges
from raylp.formats.shards import Slab
from raylp.model import InputError, Problem
from raylp.model.arrays import Vector


def _tall_with(twist: Callable[[Vector, Vector, range, Vector, Random], Slab]) -> Any:
    def family(rows: int, columns: int, random: Random) -> Blueprint:
        c, z = random.standard_normal((2, columns))

        def slabs() -> Iterator[Slab]:
            for part in row_ranges(rows, columns):
                A = random.standard_normal((len(part), columns))
                norms = np.sqrt(np.einsum("ij,ij->i", A, A))
                yield twist(A, A @ z + random.uniform(1, 2, len(part)) * norms, part, z, random)

        return Problem(c, lower=-np.inf, sense="max"), slabs()

    family.__doc__ = twist.__doc__
    return family


@_tall_with
def tall(A: Vector, b: Vector, part: range, z: Vector, random: Random) -> Slab:
    """max c.x, A x <= b, x free; normal data around a known interior point"""
    return at_most(A, b)


@_tall_with
def duplicated(A: Vector, b: Vector, part: range, z: Vector, random: Random) -> Slab:
    """tall, with each row there about ten times"""
    copies = random.integers(0, len(b) // 10 + 1, len(b)) % len(b)
    return at_most(A[copies], b[copies])


@_tall_with
def uneven(A: Vector, b: Vector, part: range, z: Vector, random: Random) -> Slab:
    """tall, with row sizes from 1e-4 to 1e4"""
    sizes = 10 ** random.uniform(-4, 4, len(b))
    return at_most(A * sizes[:, None], b * sizes)


@_tall_with
def equalities(A: Vector, b: Vector, part: range, z: Vector, random: Random) -> Slab:
    """tall, with a tenth as many equalities as columns among the inequalities"""
    slab = at_most(A, b)
    if part.start == 0:
        equal = random.permutation(len(b))[: max(1, len(z) // 10)]
        slab.row_lower[equal] = slab.row_upper[equal] = A[equal] @ z
    return slab


def _best_fit(columns: int, samples: Iterator[tuple[Vector, Vector]]) -> Blueprint:
    """min t with abs(X w - y) <= t"""
    if columns < 2:
        raise InputError("a fit needs at least 2 columns")

    def slabs() -> Iterator[Slab]:
        for X, y in samples:
            A = np.full((2 * len(y), columns), -1.0)
            A[: len(y), :-1], A[len(y) :, :-1] = X, -X
            yield at_most(A, np.append(y, -y))

    return Problem(np.arange(columns) == columns - 1, lower=-np.inf), slabs()


def chebyshev(rows: int, columns: int, random: Random) -> Blueprint:
    """the least largest error of a linear fit to noisy normal data"""
    weights = random.standard_normal(columns - 1)
    parts = row_ranges(max(1, rows // 2), 2 * columns)
    inputs = (random.standard_normal((len(part), columns - 1)) for part in parts)
    return _best_fit(columns, ((X, X @ weights + random.uniform(-1, 1, len(X))) for X in inputs))


def grid(rows: int, columns: int, random: Random) -> Blueprint:
    """the best polynomial for a kinked function on a fine grid: nearly parallel rows"""
    points, kink = max(1, rows // 2), random.uniform(-0.5, 0.5)
    angles = (np.pi * (np.array(part) + 0.5) / points for part in row_ranges(points, 2 * columns))
    degrees = np.arange(columns - 1)
    return _best_fit(
        columns, ((np.cos(np.outer(t, degrees)), abs(np.cos(t) - kink)) for t in angles)
    )


def sparse_planted(rows: int, columns: int, random: Random) -> Blueprint:
    """min c.x, A x <= b, x >= 0; 8 entries a row, with a planted optimum"""
    x = random.uniform(0, 1, columns) * (random.random(columns) < 0.5)
    c = random.uniform(0, 1, columns) * (x == 0)
    seeds = random.integers(2**62, size=sum(1 for _ in row_ranges(rows, 8)))

    def blocks() -> Iterator[tuple[Slab, Vector]]:
        for part, seed in zip(row_ranges(rows, 8), seeds, strict=True):
            own, size = np.random.default_rng(seed), len(part)
            places = np.arange(size).repeat(8), own.integers(0, columns, 8 * size)
            A = sparse.csr_array((own.standard_normal(8 * size), places), shape=(size, columns))
            y = own.uniform(0, 1, size) * (own.random(size) < 0.5)
            yield at_most(A, A @ x + own.uniform(0, 1, size) * (y == 0)), y

    for slab, y in blocks():  # c depends on every row, so the rows are drawn twice
        c -= slab.A.T @ y
    return Problem(c), (slab for slab, _ in blocks())


def cube(rows: int, columns: int, random: Random) -> Blueprint:
    """the cut-off cube of the AlFaMove paper; rows past columns + 1 are random cuts"""
    cuts = random.standard_normal((max(0, rows - columns - 1), columns))
    depths = random.uniform(50, 100, len(cuts)) * np.linalg.norm(cuts, axis=1)
    A = sparse.vstack((sparse.eye_array(columns), np.ones((1, columns)), cuts), format="csr")
    b = np.concatenate(
        ([200.0] * columns, [200.0 * columns - 100], 100 * cuts.sum(axis=1) + depths)
    )
    return Problem(np.arange(1, columns + 1), sense="max"), iter([at_most(A, b)])


def dense_cube(rows: int, columns: int, random: Random) -> Blueprint:
    """the same with its bounds as rows, stored densely, as in the apex paper's Figure 2"""
    if rows <= 2 * columns:
        raise InputError("dense-cube needs at least 2 * columns + 1 rows")
    outline, (slab,) = cube(rows - columns, columns, random)
    A = sparse.vstack((-sparse.eye_array(columns), slab.A), format="csr")
    b = np.append(np.zeros(columns), slab.row_upper)
    # A variable's two rows lie together, so that the violated ones are spread over the workers.
    order = np.append(np.arange(2 * columns).reshape(2, -1).T, np.arange(2 * columns, rows))
    parts = (order[part.start : part.stop] for part in row_ranges(rows, columns))
    return outline.replace(lower=-np.inf), (at_most(A[part].toarray(), b[part]) for part in parts)


def klee_minty(rows: int, columns: int, random: Random) -> Blueprint:
    """the Klee-Minty cube, with as many rows as columns"""
    if columns > 28:
        raise InputError("klee-minty has at most 28 columns: 5^29 would count as infinite")
    i = np.arange(columns)
    A = np.tril(2.0 ** (i[:, None] - i + 1), -1) + np.eye(columns)
    b = np.array([float(5**k) for k in range(1, columns + 1)])
    return Problem(2.0 ** i[::-1], sense="max"), iter([at_most(A, b)])

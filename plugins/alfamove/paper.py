"""The paper's variant: try every subset of the hyperplanes through the point (Algorithms 1-3)."""

from collections.abc import Generator
from itertools import islice

import numpy as np

from raylp import InputError, Point, ShardedProblem, Vector, add, best, item_stage
from raylp.toolkit import FejerProcess, Indices, Path, Surroundings, longest_steps

_ON_PLANE = 1e-9
_PARALLEL = 1e-11
_RESIDUAL = 1e-15  # at which Algorithm 1 ends, as a share of the projection's length: its rounding
_AT_ONCE = 4096  # faces in a round of Algorithm 1: a batch for each of 256 workers

Choice = tuple[float, Vector]
"""A direction's gain, and the direction."""
Pending = list[tuple[int, Vector]]
"""Subsets of the hyperplanes, each with its projection so far."""


def walk_all_faces(lp: ShardedProblem, u: Vector, projection: str, max_active: int) -> Path:
    """Algorithm 3."""
    if not lp.c.any():
        return
    e_c = -lp.c / np.linalg.norm(lp.c)
    while True:
        normals, two_sided = _hyperplanes_through(lp, u, max_active)
        # Subset 0 is the empty one: where nothing blocks c, move along c.
        if projection == "exact":
            gain, d = lp.run_items(best_face, 2 ** len(normals), normals, two_sided, e_c)
        else:
            gain, d = yield from _best_by_pseudoprojection(lp, u, normals, two_sided, e_c)
        if gain <= _PARALLEL:
            return
        length = longest_steps(lp, u, d[:, None])[0]
        if length == np.inf:
            yield Point(u, ray=d, step=0)
        if not 0 < length < np.inf:
            return
        u = u + length * d
        yield Point(u)


@item_stage(reduce=best, batch=512)
def best_face(subsets: range, normals: Vector, two_sided: Vector, e_c: Vector) -> Choice:
    """Algorithm 2: of the feasible projections of e_c on these faces, the one that gains most"""
    members = _members(np.arange(subsets.start, subsets.stop), len(normals))
    return _best_of(_project(members.astype(float), normals, e_c), normals, two_sided)


@item_stage(reduce=(best, add), batch=16)
def pseudoproject(
    items: range, normals: Vector, two_sided: Vector, pending: Pending
) -> tuple[Choice, Pending]:
    """Some steps of Algorithm 1 for each face; the best that has ended, and those that have not"""
    ended, left = [np.zeros(normals.shape[1])], []
    for subset, d in pending[items.start : items.stop]:
        planes = normals[_members(np.array([subset]), len(normals))[0] == 1]
        d, done = _some_fejer_steps(planes, d)
        ended += [d] * done
        if not done:
            left.append((subset, d))
    return _best_of(np.array(ended), normals, two_sided), left


def _some_fejer_steps(planes: Vector, d: Vector) -> tuple[Vector, bool]:
    """A short projection is stretched to a long move, and its residual with it. So the residual
    is judged against the final length, or the move would leave the polytope."""
    length, levels = np.linalg.norm(d), -(planes @ d)
    rounding = float(_RESIDUAL * length)
    # The steps are summed apart from d, as the last ones are too small to change it one by one.
    process = FejerProcess(planes, levels, levels, by_all=True)
    change, ended = process.advance(np.zeros(len(d)), 0.0, rounding)
    left = np.linalg.norm(d + change)
    at_rest = np.linalg.norm(change) <= rounding
    return d + change, bool(left <= _PARALLEL or at_rest or (ended and left > length / 2))


def _best_by_pseudoprojection(
    lp: ShardedProblem, u: Vector, normals: Vector, two_sided: Vector, e_c: Vector
) -> Generator[Point, None, Choice]:
    """A projection may take a billion steps, so each round takes a slice of them."""
    choice: Choice = 0.0, 0 * e_c
    subsets, pending = iter(range(2 ** len(normals))), Pending()
    while pending := pending + [(s, e_c) for s in islice(subsets, _AT_ONCE - len(pending))]:
        found, pending = lp.run_items(pseudoproject, len(pending), normals, two_sided, pending)
        choice = best(choice, found)
        yield Point(u, step=0)
    return choice


def _members(subsets: Indices, count: int) -> Indices:
    return (subsets[:, None] >> np.arange(count)) & 1


def _best_of(d: Vector, normals: Vector, two_sided: Vector) -> Choice:
    lengths = np.sqrt(np.einsum("ij,ij->i", d, d))
    rates = d @ normals.T
    rates = np.maximum(rates, -rates * two_sided).max(axis=1, initial=0.0)
    gains = np.where(rates <= _PARALLEL * lengths, lengths, 0.0)  # c.e_d equals |d|
    winner = int(gains.argmax())
    return float(gains[winner]), d[winner] / (lengths[winner] or 1.0)


def _project(members: Vector, normals: Vector, e_c: Vector) -> Vector:
    """Proposition 2: the orthogonal projection, by Gram-Schmidt on all subsets at once."""
    basis = np.zeros((len(members), *normals.shape))
    for i, normal in enumerate(normals):
        q = np.outer(members[:, i], normal)
        for _ in range(2):
            q = _without(q, basis[:, :i])
        lengths = np.sqrt(np.einsum("ij,ij->i", q, q))
        basis[:, i] = q / np.where(lengths > _PARALLEL, lengths, np.inf)[:, None]
    return _without(_without(np.tile(e_c, (len(members), 1)), basis), basis)


def _without(vectors: Vector, basis: Vector) -> Vector:
    along = basis @ vectors[:, :, None]
    rest: Vector = vectors - (along.transpose(0, 2, 1) @ basis)[:, 0]
    return rest


def _hyperplanes_through(lp: ShardedProblem, u: Vector, limit: int) -> tuple[Vector, Vector]:
    """Their outward unit normals, and 1 for those that are equalities."""
    faces = Surroundings(lp, u).faces
    touching = faces.slack <= _ON_PLANE + 1e-14 * abs(u).max()
    both = touching[: faces.count] | touching[faces.count :]
    if (k := np.count_nonzero(both)) > limit:
        raise InputError(
            f"{k} hyperplanes pass through the point, and alfamove's paper variant would try all "
            f"2^{k} - 1 subsets (max_active is {limit}); variant=default walks the same path"
        )
    normals, two_sided = np.zeros((k, len(u))), np.zeros(k)
    for i, face in enumerate(faces.chosen(touching)):
        if face.normal is None:
            normals[i, face.key] = face.side or 1.0
        else:
            normals[i] = (face.side or 1.0) * face.normal
        two_sided[i] = face.side == 0
    return normals, two_sided

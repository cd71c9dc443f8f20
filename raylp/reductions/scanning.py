"""One pass over all rows, to find those that a working set lacks."""

from typing import NamedTuple

import numpy as np

from raylp.engine import ShardedProblem, concatenate, stage
from raylp.engine.block import RowBlock, activity
from raylp.kernels import COMPILED
from raylp.kernels.near_rows import NearRows
from raylp.model.arrays import Indices, Vector, read_only

_CANDIDATES = 32  # for each column


def _near_rows(block: RowBlock) -> NearRows:
    return NearRows(block.A)


@stage(reduce=(concatenate, concatenate))
def scan(
    block: RowBlock, x: Vector, is_ray: bool, known: Indices, width: int, period: int
) -> tuple[Indices, Vector]:
    """The worst of `width` rows in every `period`, but for those `known`, and its distance"""
    known = known[slice(*known.searchsorted([block.start, block.start + block.rows]))] - block.start
    if COMPILED and not is_ray and (not block.dense or block.A.flags.c_contiguous):
        rows, bounds = block.kept(_near_rows), (block.row_lower, block.row_upper)
        worst, distances = rows.worst_of_every(width, period, x, *bounds, known)
        if rows.normed == block.rows:
            block.norms = read_only(np.asarray(rows.norm))
        return block.start + worst, distances
    distance = activity(block, x)
    if is_ray:
        outward = np.where(distance > 0, block.row_upper, block.row_lower)
        distance = np.where(np.isinf(outward), -np.inf, abs(distance))
    else:
        distance = np.maximum(distance - block.row_upper, block.row_lower - distance)
    distance /= block.norms
    distance[known] = -np.inf
    worst = _highest_of_every(period, distance)
    return block.start + worst, distance[worst]


class Candidates(NamedTuple):
    """Rows in ascending order, with how far each is violated."""

    numbers: Indices
    scores: Vector

    @property
    def violated(self) -> int:
        return int(np.count_nonzero(self.scores > 0))

    @property
    def farthest(self) -> float:
        return float(self.scores.max(initial=-np.inf))

    def worst(self, count: int) -> Indices:
        return self.numbers[np.argsort(-self.scores)[:count]]

    def spread(self, count: int) -> Indices:
        """Violated rows from all over the matrix. On a fine grid the worst ones are near copies
        of each other."""
        places = _highest_of_every(max(1, len(self.scores) // count), self.scores)
        return self.numbers[places[self.scores[places] > 0]]


def candidates(
    lp: ShardedProblem, x: Vector, known: Indices, *, is_ray: bool = False, share: float = 1.0
) -> Candidates:
    """From about this ``share`` of the rows, spread evenly."""
    period = max(1, lp.rows // (_CANDIDATES * lp.columns + 64))
    numbers, scores = lp.run(scan, x, is_ray, known, max(1, int(share * period)), period)
    order = np.argsort(scores)
    ranked = scores[order]
    # Copies of a row score alike, and one will do. But at a point such as the origin different
    # rows tie too, so ties are kept when too few rows would be left.
    copies = np.diff(ranked, append=np.inf) <= 1e-12 * abs(ranked)
    if np.count_nonzero(~copies) < lp.columns:
        copies[:] = False
    kept = np.sort(order[~copies & (ranked > -np.inf)])
    return Candidates(numbers[kept], scores[kept])


def _highest_of_every(width: int, values: Vector) -> Indices:
    whole = len(values) - len(values) % width
    places = values[:whole].reshape(-1, width).argmax(axis=1) + np.arange(0, whole, width)
    return np.append(places, whole + values[whole:].argmax()) if whole < len(values) else places

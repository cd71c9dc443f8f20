"""The workers' side. A *cluster* is some blocks that share their cuts.

For a value ``x`` of the shared columns, a cluster costs

    Q(x) = min c.v  over  row_lower - T x <= W v <= row_upper - T x,  lower <= v <= upper.

Its duals ``y`` give the subgradient ``-T'y``. If it is infeasible, a Farkas vector takes their
place.
"""

from typing import Any, Literal, NamedTuple

import numpy as np

from raylp import Method, Point, Vector, add, maximum, stage
from raylp.toolkit import Indices, WarmSolver

Name = tuple[int, int]
"""Of a cluster: its group, and its place there."""
Key = tuple[Name, int]
"""Of a cut: its cluster, and the round that made it."""

_CANCELLED = 1e-13  # of a sum's terms


class Cut(NamedTuple):
    """``value + gradient.(x - trial)`` is at most the cluster's cost if it is for optimality, and
    at most 0 if it is for feasibility. An unbounded cluster has neither."""

    kind: Literal["optimality", "feasibility", "unbounded"]
    value: float
    gradient: Vector


class Cluster:
    """It stands for ``weight`` times its blocks. ``points`` and ``duals`` are kept by round."""

    def __init__(self, group: Any, blocks: Indices, weight: float, method: Method | None) -> None:
        own = group.take(blocks)
        self._solver, self._weight = WarmSolver(own.A, own.starts, method), weight
        self.data, self._transposed = own._replace(A=None, linking=None), own.shared.T
        self.points: dict[int, Point] = {}
        self.duals: dict[int, Vector] = {}

    def cut(self, group: Any, round_: int, x: Vector) -> Cut:
        own, shift = self.data, self.data.shared @ x
        sides = own.row_lower - shift, own.row_upper - shift
        # A new cluster starts from its neighbour's basis, which spares it a cold solve.
        found = self._solver.solve(own.c, *sides, own.lower, own.upper, group.scratch.get("basis"))
        group.scratch["basis"] = found.basis or group.scratch.get("basis")
        self.points[round_] = Point(found.x, ray=found.ray)
        if found.y is not None:
            self.duals[round_], weight = found.y, self._weight
            return Cut(
                "optimality", weight * (own.c @ found.x), -weight * (self._transposed @ found.y)
            )
        if found.farkas is None:
            return Cut("unbounded", -np.inf, 0 * x)
        y = self.duals[round_] = found.farkas
        W = group.A[own.rows][:, own.columns]
        reduced = -(y @ W)
        reduced *= abs(reduced) > _CANCELLED * (abs(y) @ abs(W))
        violation = _bound_value(y, *sides) + _bound_value(reduced, own.lower, own.upper)
        return Cut("feasibility", violation, -(self._transposed @ y))


def _bound_value(duals: Vector, lower: Vector, upper: Vector) -> float:
    bounds = np.where(duals > 0, lower, upper)
    return float(duals @ np.where(np.isfinite(bounds), bounds, 0.0))


@stage(reduce=(add, add, maximum))
def census(group: Any) -> tuple[int, int, float]:
    """The blocks, their entries in linking rows, and their largest bound"""
    sides = group.row_lower, group.row_upper, group.lower, group.upper
    return group.count, group.linking.nnz, max(map(largest_finite, sides))


def largest_finite(bounds: Vector) -> float:
    return float(abs(bounds).max(where=np.isfinite(bounds), initial=0.0))


@stage(reduce=add)
def form_clusters(group: Any, count: int, share: float, method: Method | None) -> list[Name]:
    """At most this many clusters, of a random share of the group's blocks"""
    size, random = int(np.ceil(share * group.count)), np.random.default_rng(group.number)
    blocks = np.sort(random.choice(group.count, size, replace=False))
    parts = enumerate(np.array_split(blocks, min(count, size)))
    group.scratch["clusters"] = {
        (group.number, place): Cluster(group, own, group.count / size, method)
        for place, own in parts
    }
    return list(group.scratch["clusters"])


@stage(reduce=add)
def make_cuts(group: Any, round_: int, x: Vector, kept: int, dropped: list[Key]) -> list[Cut]:
    """A cut at x from each cluster. The point of round `kept` stays, and the dropped cuts' duals
    go"""
    clusters: dict[Name, Cluster] = group.scratch["clusters"]
    for name, made in dropped:
        if name in clusters:
            clusters[name].duals.pop(made, None)
    for cluster in clusters.values():
        cluster.points = {made: point for made, point in cluster.points.items() if made == kept}
    return [cluster.cut(group, round_, x) for cluster in clusters.values()]


def own_part(round_: int, multipliers: dict[Key, float], group: Any) -> Point:
    """The group's values of that round, and its duals: those that made the cuts, weighted by the
    cuts' multipliers. The last round's alone would be wrong, as the optimum lies on a kink."""
    clusters: dict[Name, Cluster] = group.scratch["clusters"]
    (x, ray), y = np.zeros((2, len(group.c))), np.zeros(group.rows)
    for cluster in clusters.values():
        if point := cluster.points.get(round_):
            x[cluster.data.columns] = point.x
            ray[cluster.data.columns] = 0.0 if point.ray is None else point.ray
    for (name, made), multiplier in multipliers.items():
        if name in clusters:
            y[clusters[name].data.rows] += multiplier * clusters[name].duals[made]
    return Point(x, y, ray=ray, farkas=y)

"""The iteration: the master proposes a point, and the clusters answer with cuts."""

from collections.abc import Iterator
from functools import partial
from itertools import count
from typing import Any

import numpy as np

from raylp import Point, ShardedProblem, Stalled, Vector

from .master import Master, Solution
from .subproblems import Cut, Key, Name, make_cuts, own_part
from .trust_region import SUFFICIENT, TrustRegion

_ROUNDING = 1e-13  # of the objective's terms
_FAR = 2e-3  # of the objective's terms: a larger predicted decrease is far from the optimum
_CLOSER = 0.01  # of the gap, before the next proof is offered
_MAX_IDLE_ROUNDS = 500  # without a better point


class Search:
    """``value`` is the objective at the region's centre, once that is feasible. The workers keep
    the blocks' values of the round that found it."""

    def __init__(self, lp: ShardedProblem, clusters: list[Name], region: TrustRegion) -> None:
        self._lp, self._root, self._region = lp, lp.root, region
        self._master, self._dropped = Master(lp.root, clusters), list[Key]()
        self.value, self._terms, self._centres_round = np.inf, 0.0, 0
        self._x, self._bound = region.centre, -np.inf

    def approach(self, gap: float) -> None:
        """Only bring the centre near the optimum."""
        for point in self.points(gap):
            if point.step == 0:
                break
        if self.value < np.inf:
            self._region.settle()

    def points(self, gap: float) -> Iterator[Point]:
        """The best point after each round, and a proof whenever the gap has closed further."""
        last = None
        for round_ in count():
            trial = self._trial(is_first=not round_)
            if trial.value == np.inf:
                yield self._point(trial.multipliers, farkas=trial.y, step=0)
                return
            predicted = self.value - trial.value if self._master.is_complete else np.inf
            is_spent = predicted <= _ROUNDING * self._terms or _are_same(trial, last)
            if is_spent or predicted <= gap * (1 + abs(self.value)) < np.inf:
                # The box must carry no multiplier in the proof.
                proof = self._without_box()
                left = (self.value - proof.value) / (1 + abs(self.value))
                if is_spent and left > gap and self._region.widen():
                    last = None
                    continue
                if is_spent or left <= gap:
                    proof = proof if np.isfinite(proof.value) else trial
                    yield self._point(proof.multipliers, y=proof.y, step=0)
                    gap = _CLOSER * min(gap, left)
                if is_spent:
                    return
            cuts = self._lp.run(make_cuts, round_, trial.x, self._centres_round, self._dropped)
            if any(cut.kind == "unbounded" for cut in cuts):
                self._x, self._centres_round = trial.x, round_
                yield self._point({}, ray=0 * trial.x, step=0)
                return
            self._learn(round_, trial, cuts, predicted)
            last = trial
            yield self._with_bound_on_demand()

    def _trial(self, *, is_first: bool) -> Solution:
        """The start itself comes first, if the root allows it. A box that holds no feasible point
        is widened."""
        trial = self._master.solve(self._region.box(0.0 if is_first else 1.0))
        if trial.value < np.inf:
            return trial
        if (free := self._master.solve()).value == np.inf:
            return free
        while (trial := self._master.solve(self._region.box())).value == np.inf:
            if not self._region.widen():
                raise Stalled("no point of its master lies within reach")
        return trial

    def _learn(self, round_: int, trial: Solution, cuts: list[Cut], predicted: float) -> None:
        costs = np.array([cut.value if cut.kind == "optimality" else np.inf for cut in cuts])
        root: Any = self._root
        value = float(root.c @ trial.x + costs.sum())
        ratio = (
            (self.value - value) / predicted if max(self.value, value, predicted) < np.inf else 0.0
        )
        has_moved = self.value == np.inf or ratio >= SUFFICIENT
        self._dropped = self._master.add(round_, trial, cuts)
        if has_moved:
            self.value, self._x, self._centres_round = value, trial.x, round_
            self._terms = (
                float(abs(root.c) @ abs(trial.x) + abs(costs).sum()) if value < np.inf else 0.0
            )
            self._region.move(trial.x, ratio)
        else:
            self._region.reject(ratio, is_far=predicted > _FAR * self._terms)
        self._dropped += self._master.drop_idle_cuts(
            self._centres_round, has_moved=has_moved and value < np.inf
        )
        if round_ > _MAX_IDLE_ROUNDS + self._centres_round * (self.value < np.inf):
            raise Stalled(f"it found no better point in {_MAX_IDLE_ROUNDS} rounds")

    def _without_box(self) -> Solution:
        free = self._master.solve()
        if self._master.is_complete and free.value < np.inf:
            self._bound = max(self._bound, free.value)
        return free

    def _point(
        self, multipliers: dict[Key, float], y: Vector | None = None, **claims: Any
    ) -> Point:
        parts = partial(own_part, self._centres_round, multipliers)
        bound = self._bound if self._bound > -np.inf else None
        return Point(self._x, y, parts=parts, phase="cuts", bound=bound, **claims)

    def _with_bound_on_demand(self) -> Point:
        """A bound takes a solve of its own, so it is worked out only when it is to be shown."""

        def fetch() -> Point:
            self._without_box()
            return self._point({})

        return self._point({}, fetch=fetch)


def _are_same(trial: Solution, last: Solution | None) -> bool:
    """Then the last cuts have changed nothing but rounding."""
    return last is not None and trial.value == last.value and np.array_equal(trial.x, last.x)

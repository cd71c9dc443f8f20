"""Checking a stored answer against a model in blocks, on its workers."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from raylp.blockwise.border import distribute, find_owners
from raylp.blockwise.certificates import FARKAS, RAY, Kind, prove
from raylp.blockwise.check import Checked, check, find_crossed_bounds
from raylp.blockwise.group import Group
from raylp.blockwise.making import MadeBlocks
from raylp.blockwise.transfer import scatter, scatter_point
from raylp.engine import Scheduler
from raylp.engine.backend import Backend
from raylp.formats.claims import Claim
from raylp.formats.parts import release_pages
from raylp.model import Certificate, Point, Problem, sign_of
from raylp.model.arrays import Vector, pieces
from raylp.model.block_problem import BlockProblem, as_whole
from raylp.proof import verify as ordinary
from raylp.proof.certificates import magnified
from raylp.proof.evidence import Evidence


def verify(problem: Problem, claim: Claim, tol: float, backend: Backend) -> ordinary.Verification:
    """Of any problem. A point without duals needs it whole, as they must be fitted."""
    needs_duals = claim.status not in ("infeasible", "unbounded") and claim.row_duals is None
    if needs_duals or not isinstance(problem, BlockProblem):
        return ordinary.verify(as_whole(problem), claim, tol, backend)
    return ordinary.verify(problem, claim, tol, backend, _BlockVerifier)


def _keep_point(group: Group, point: Point) -> None:
    group.scratch["point"] = point


def _keep_certificate(kind: Kind, largest: float, group: Group, **parts: Vector) -> None:
    group.scratch["certificate"] = magnified(
        kind.with_valid_signs(group.data, parts[kind.field]), largest
    )


class _BlockVerifier(ordinary.Verifier):
    def __init__(self, problem: Problem, claim: Claim, scheduler: Scheduler, tol: float) -> None:
        assert isinstance(problem, BlockProblem)
        made = MadeBlocks.on(scheduler, problem, tol)
        self._problem, self._claim = problem, ordinary.matched(problem, claim)
        self._model, self.has_point = distribute(made, find_owners(made)), claim.x is not None
        self._scheduler = scheduler

    def conflict(self) -> str | None:
        if find_crossed_bounds(self._model):
            return "bounds"
        return "farkas" if self._proves(FARKAS) else None

    def feasibility(self) -> Evidence:
        self._feasibility = self._scheduler.retrying(partial(self._check, {"x": self._x}))
        return self._feasibility.evidence

    def is_unbounded(self) -> bool:
        with_ray = partial(self._check, {"x": self._x}, Certificate("ray"))
        return self._proves(RAY) and bool(self._scheduler.retrying(with_ray).evidence.verdict)

    def objective(self) -> tuple[float, float]:
        value = sign_of(self._problem) * self._feasibility.objective + self._problem.offset
        return value, self._feasibility.costs

    def optimality(self) -> Iterator[Evidence]:
        assert self._claim.row_duals is not None
        vectors = {"x": self._x, "row_duals": self._claim.row_duals}
        yield self._scheduler.retrying(partial(self._check, vectors)).evidence

    def _check(self, vectors: dict[str, Vector], ray: Certificate | None = None) -> Checked:
        return check(self._model, scatter_point(self._model, vectors, _keep_point), ray)

    def _proves(self, kind: Kind) -> bool:
        model, vector, largest = self._model, self._claim.certificate, 0.0
        if vector is None:
            return False
        for part in pieces(len(vector)):
            largest = np.maximum(largest, abs(vector[part]).max(initial=0.0))
            release_pages(vector)

        def test() -> bool:
            parts = scatter(model, {kind.field: vector}, partial(_keep_certificate, kind, largest))
            border = kind.with_valid_signs(model.border, parts[kind.field])
            return prove(model, kind, magnified(border, largest)) is not None

        return bool(0 < largest < np.inf) and self._scheduler.retrying(test)

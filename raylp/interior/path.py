"""The iteration: Mehrotra's predictor and corrector from an infeasible start, with Gondzio's
centrality correctors. The regularisation acts on the step, not on the problem, so it slows the
method at worst; it is kept as low as the factor's accuracy allows."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from raylp.interior.iterate import Iterate, Regularisation, Residuals, State, StepLengths
from raylp.interior.pieces import (
    Pieces,
    fit_slacks,
    measure,
    primal_dual,
    shift,
    take_least_squares,
)
from raylp.interior.preconditioners import Accuracy
from raylp.model import Point, Stalled
from raylp.model.arrays import Vector

_LEAST_ROW_SHARE = 1e-7
_ENDGAME_GAP = 1e-4  # before it, freed duals only run off along faces that have no interior
_START_REGULARISATION = 1e-9
_NOTICEABLE_REGULARISATION = 1e-12
_MAX_REGULARISATION = 1e-6
_MAX_REFINEMENTS = 4
_MAX_CORRECTORS = 5
_STEP_TO_BOUNDARY = 0.9995
_CAUTIOUS_STEP = 0.9  # of the way to the boundary, when that is near
_IDLE = 0.9  # of an error: a step that leaves more has gained nothing
_MAX_IDLE_ITERATIONS = 25  # by the worst residual
_MAX_IDLE_WHEN_CLOSE = 3
_SPENT = 1e-8  # of tol: a complementarity below this leaves nothing to gain
_RUNAWAY = 1e15  # times the start's size: beyond it, no certificate gains any more digits
_DIVERGED = 10.0  # times the other objective: weak duality forbids that of a solvable problem
_SURE = 1e-3  # of tol: crossover needs fewer pivots from a closer point
_QUICK = 0.5  # of the complementarity: while a step leaves less, it is worth going past tol
_ROUNDING = 1e-14  # of the iterate's size, which no refinement can get below
_INTERPRETER_WORK = 1e6  # nanoseconds of a step, whatever its size
_ROUGH = 1e-6  # a tol above this is followed by no crossover


@dataclass
class _Progress:
    """What the path remembers from one step to the next. ``first`` is the start's residuals."""

    tol: float
    cautious: bool
    first: Residuals
    before: Residuals
    now: Residuals
    regularisation: float
    least: float = np.inf
    idle: int = 0
    has_diverged: bool = False
    row_share: float = 1.0
    """Of the regularisation, which is what the rows get."""

    def note(self, residuals: Residuals) -> None:
        self.before, self.now = self.now, residuals
        remaining = (residuals.errors / (1 + self.first.errors)).max()
        if remaining < _IDLE * self.least:
            self.least, self.idle = remaining, 0
        else:
            self.idle += 1

    def free_the_duals(self, primal_step: float) -> None:
        """A row's regularisation leaves a residual of its size times the dual's move. If that keeps
        a step from removing its share of the residual, the duals need more room."""
        expected = (1 - primal_step / 2) * self.before.primal
        if self.now.primal > max(expected, _SURE * self.tol) and self._gap < _ENDGAME_GAP:
            self.row_share = max(self.row_share / 10, _LEAST_ROW_SHARE)

    @property
    def _size(self) -> float:
        return 1 + abs(self.now.primal_objective) + abs(self.now.dual_objective)

    @property
    def _gap(self) -> float:
        return max(abs(self.now.gap), self.now.complementarity) / self._size

    def least_mu(self) -> float:
        """A small residual that stays is the sign of a far optimum on a faint slope. The iterate
        can travel there only while the complementarity keeps pace with the gap that it causes."""
        now = self.now
        stays = (
            0.5 * self.before.infeasibility < now.infeasibility < 1e-4 * self.first.infeasibility
        )
        if now is self.before or not (self.cautious or stays):
            return 0.0
        excess = abs(now.gap - (0.0 if self.cautious else now.complementarity))
        return 0.1 * excess / max(now.pairs, 1)

    def has_run_away(self) -> bool:
        is_finite = np.isfinite(self._gap + self.now.infeasibility)
        return not (is_finite and self.now.norm < _RUNAWAY * (1 + self.first.norm))

    def is_close(self) -> bool:
        is_quick = self.now.complementarity < _QUICK * self.before.complementarity
        wanted = _SURE * self.tol if is_quick and self.tol <= _ROUGH else self.tol
        return self._gap <= wanted and self.now.infeasibility <= 10 * wanted * (1 + self.now.norm)

    def has_stalled(self) -> bool:
        if self.now.complementarity < _SPENT * self.tol * self._size:
            return True
        if not self.is_close():
            return self.idle > _MAX_IDLE_ITERATIONS
        # Near the end the residuals are at their floor, and only the complementarity can fall.
        is_stuck = self.now.complementarity > _IDLE * self.before.complementarity
        return is_stuck and self.idle > _MAX_IDLE_WHEN_CLOSE


def follow_path(
    pieces: Pieces,
    state: State | None,
    max_steps: int,
    min_regularisation: float,
    *,
    is_warm: bool = False,
    cautious: bool = False,
) -> Iterator[Point]:
    """Ends when it can get no closer. ``state`` is that of a point which the pieces have been
    restored to. A ``cautious`` run expects a far optimum from the start."""
    if state:
        progress = replace(state.progress, now=pieces.run(measure, pieces.border_point))
    else:
        first = _warm_start(pieces) if is_warm else _cold_start(pieces)
        progress = _Progress(pieces.lp.tol, cautious, first, first, first, min_regularisation)

    def fetch() -> Point:
        if not pieces.border:  # no worker holds any of it
            return pieces.point()
        point = pieces.point(_with_state)
        return replace(point, state=point.state._replace(progress=replace(progress)))

    for _ in range(max_steps):
        regularisation, primal_step = _step(pieces, progress)
        progress.regularisation = max(regularisation, min_regularisation)
        progress.note(pieces.run(measure, pieces.border_point))
        if pieces.border:
            progress.free_the_duals(primal_step)
        if progress.has_run_away():
            return
        point = pieces.point(primal_dual if progress.is_close() else _primal)
        yield replace(point, phase="path", fetch=fetch)
        for claim in _certificates(pieces, progress):
            yield replace(claim, phase="path", step=0, fetch=fetch)
        if progress.has_stalled():
            break
    yield replace(pieces.point(), step=0, fetch=fetch)


def _primal(iterate: Iterate) -> Point:
    return Point(iterate.v[: iterate.n])


def _with_state(iterate: Iterate) -> Point:
    return replace(primal_dual(iterate), state=State(iterate.v, iterate.y, iterate.s, iterate.z))


def _certificates(pieces: Pieces, progress: _Progress) -> Iterator[Point]:
    """Without an optimum, the duals run off along a Farkas vector or the point along a ray, and
    take their objective with them. One such step may be chance, so it takes two."""
    primal, dual = progress.now.primal_objective, progress.now.dual_objective
    unit = min(1.0, progress.now.complementarity)
    infeasible = dual > _DIVERGED * (unit + abs(primal))
    unbounded = -primal > _DIVERGED * (unit + abs(dual))
    had_diverged, progress.has_diverged = progress.has_diverged, infeasible or unbounded
    for last_step in (True, False) if had_diverged and progress.has_diverged else ():
        yield pieces.point(partial(_claims, ray=unbounded, farkas=infeasible, last_step=last_step))


def _claims(iterate: Iterate, *, ray: bool, farkas: bool, last_step: bool) -> Point:
    """The way that the iterate has gone, in its last step or from the origin."""
    v, y = (iterate.direction.dv, iterate.direction.dy) if last_step else (iterate.v, iterate.y)
    x, dx = iterate.v[: iterate.n], v[: iterate.n]
    return Point(x, ray=dx if ray else None, farkas=y if farkas else None)


def _cold_start(pieces: Pieces) -> Residuals:
    """Mehrotra's: the least-squares point and duals, shifted inside."""
    pieces.run(measure, pieces.border_point)
    pieces.factor(Regularisation(_START_REGULARISATION, _START_REGULARISATION), None)
    pieces.run(take_least_squares, pieces.solve(Iterate.least_squares, 1, 0), primal=True)
    pieces.run(take_least_squares, pieces.solve(Iterate.least_squares, 0, 1), primal=False)
    primal, dual = 1.5 * pieces.run(fit_slacks, pieces.border_point, warm=False) + 1e-2
    products, slacks, multipliers, pairs = pieces.run(shift, primal, dual)
    if pairs:
        products, _, _, pairs = pieces.run(shift, products / multipliers / 2, products / slacks / 2)
    mu = products / pairs if pairs else 1.0
    pieces.update(Iterate.clip_complementarity, 1e-3 * mu, 1e3 * mu)
    return pieces.run(measure, pieces.border_point)


def _warm_start(pieces: Pieces) -> Residuals:
    """An earlier point, as far inside its bounds as it is now wrong."""
    error = float(pieces.run(fit_slacks, pieces.border_point, warm=True).max())
    pieces.update(Iterate.clip_complementarity, 1e-12, np.inf)
    residuals = pieces.run(measure, pieces.border_point)
    mu = residuals.mu + 0.1 * max(error, residuals.primal, 1e-4) ** 1.5
    pieces.update(Iterate.clip_complementarity, min(mu, 1.0), 1e3 * mu)
    return pieces.run(measure, pieces.border_point)


def _step(pieces: Pieces, progress: _Progress) -> tuple[float, float]:
    """Take one step. Returns the regularisation for the next, and the primal step's length. The
    regularisation is lowered only after a direction that needed no refinement, as one that is too
    low costs a second factorisation."""
    residuals, regularisation, min_mu = progress.now, progress.regularisation, progress.least_mu()
    pieces.lp.context.poll(_INTERPRETER_WORK)
    allowed = _allowed_errors(pieces, progress)
    pieces.aim_at(Accuracy(residuals.mu, *allowed / 2))
    while True:
        is_last_try = regularisation >= _MAX_REGULARISATION
        both = Regularisation(regularisation, regularisation * progress.row_share)
        try:
            factor_work = pieces.factor(both, residuals.mu)
        except Stalled:  # cancellation has left a dense part indefinite
            if is_last_try:
                raise
        else:
            if pieces.border:  # a sparse factor of one piece counts its own work
                pieces.lp.context.poll(factor_work)
            lengths = _direction(
                pieces, residuals, 0.0 if pieces.is_inexact else factor_work, min_mu
            )
            lengths, accurate, refinements = _refined(pieces, allowed, lengths)
            if accurate or is_last_try:
                break
        if progress.row_share < 1:
            progress.row_share = min(100 * progress.row_share, 1.0)
        else:
            regularisation = max(100 * regularisation, _NOTICEABLE_REGULARISATION)
    longest = np.array([lengths.primal, lengths.dual])
    primal, dual = np.minimum(longest * longest.clip(_CAUTIOUS_STEP, _STEP_TO_BOUNDARY), 1.0)
    pieces.update(Iterate.advance, primal, dual)
    return regularisation / (1 if refinements else 4), primal


def _direction(
    pieces: Pieces, residuals: Residuals, factor_work: float, min_mu: float
) -> StepLengths:
    affine = pieces.direction(Iterate.predictor)
    pieces.update(Iterate.accept_direction)
    primal, dual, before = min(affine.primal, 1.0), min(affine.dual, 1.0), residuals.complementarity
    after = before + primal * affine.ds_z + dual * affine.s_dz + primal * dual * affine.ds_dz
    sigma = min(max(after / (before or 1.0), 1e-2), 1.0) ** 3
    target = max(sigma * residuals.mu, min(min_mu, 10 * residuals.mu))
    lengths = pieces.direction(Iterate.corrector, target)
    pieces.update(Iterate.accept_direction)
    # Each further corrector costs a solve, so the dearer the factor, the more of them pay.
    for _ in range(min(1 + int(np.log2(1 + factor_work / pieces.direction_work)), _MAX_CORRECTORS)):
        primal, dual = min(lengths.primal, 1.0), min(lengths.dual, 1.0)
        if min(primal, dual) > _CAUTIOUS_STEP:
            break
        trial = min(1.0, 1.5 * primal + 0.2), min(1.0, 1.5 * dual + 0.2)
        centre = max(target, 0.03 * residuals.mu)
        further = pieces.direction(Iterate.centrality_corrector, *trial, centre)
        gains = min(further.primal, 1.0) - primal, min(further.dual, 1.0) - dual
        if sum(gains) <= 0 or min(gains) < -0.1 * min(primal, dual):
            break
        pieces.update(Iterate.accept_direction)
        lengths = further
        if sum(gains) < 0.03:
            break
    return lengths


def _allowed_errors(pieces: Pieces, progress: _Progress) -> Vector:
    """A direction's own primal and dual errors must be small beside those that it is to remove."""
    now, first = progress.now, progress.first
    errors = now.errors[:2]
    if pieces.is_inexact:  # each digit is dear, and the residuals need only keep pace with mu
        errors = np.maximum(errors, first.errors[:2] * min(now.mu / (first.mu or 1.0), 1.0))
    # Where no crossover may follow, large duals must not excuse an error in the rows.
    sizes = np.array([now.primal_norm if pieces.border else now.norm, now.norm])
    return np.asarray(0.1 * errors + 0.01 * min(pieces.lp.tol, _ROUGH) + _ROUNDING * sizes)


def _refined(
    pieces: Pieces, allowed: Vector, lengths: StepLengths
) -> tuple[StepLengths, bool, int]:
    before = np.inf
    for attempt in range(_MAX_REFINEMENTS + 1):
        error = float((pieces.direction_error() / allowed).max())
        if error <= 1 or not error < before / 2 or attempt == _MAX_REFINEMENTS:
            break
        lengths, before = pieces.direction(Iterate.unsolved), error
    return lengths, error <= 100, attempt

"""The iteration: Mehrotra's predictor and corrector from an infeasible start, with Gondzio's
centrality correctors. The regularisation acts on the step, not on the problem, so it slows the
method at worst; it is kept as low as the factor's accuracy allows."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from raylp.interior.iterate import Iterate, Residuals, StepLengths
from raylp.interior.pieces import Pieces, factor, fit_slacks, measure, shift, take_least_squares
from raylp.model import Point, Stalled

_START_REGULARISATION = 1e-9
_NOTICEABLE_REGULARISATION = 1e-12
_MAX_REGULARISATION = 1e-6
_MAX_REFINEMENTS = 4
_MAX_CORRECTORS = 5
_STEP_TO_BOUNDARY = 0.9995
_CAUTIOUS_STEP = 0.9  # of the way to the boundary, when that is near
_IDLE = 0.9  # of an error: a step that leaves more has gained nothing
_MAX_IDLE_ITERATIONS = 25  # by the worst residual
_RUNAWAY = 1e15  # times the start's size: beyond it, no certificate gains any more digits
_DIVERGED = 10.0  # times the other objective: weak duality forbids that of a solvable problem
_SURE = 1e-3  # of tol: crossover needs fewer pivots from a closer point
_QUICK = 0.5  # of the complementarity: while a step leaves less, it is worth going past tol
_ROUNDING = 1e-14  # of the iterate's size, which no refinement can get below
_ROUGH = 1e-6  # a tol above this is followed by no crossover


def follow_path(
    pieces: Pieces,
    start: Point,
    max_steps: int,
    min_regularisation: float,
    *,
    cautious: bool = False,
) -> Iterator[Point]:
    """Ends when it can get no closer. A ``cautious`` run expects a far optimum from the start."""
    tol, is_warm = pieces.lp.tol, start.y is not None and (start.y.any() or start.parts)
    first = residuals = _warm_start(pieces) if is_warm else _cold_start(pieces)
    regularisation, least, idle, diverged, min_mu = min_regularisation, np.inf, 0, False, 0.0
    for _ in range(max_steps):
        regularisation = max(_step(pieces, residuals, regularisation, min_mu), min_regularisation)
        before, residuals = residuals, pieces.run(measure, pieces.border_point)
        size = 1 + abs(residuals.primal_objective) + abs(residuals.dual_objective)
        infeasibility = residuals.infeasibility
        # A small residual that stays is the sign of a far optimum on a faint slope. The iterate
        # can travel there only while the complementarity keeps pace with the gap that it causes.
        stays = 0.5 * before.infeasibility < infeasibility < 1e-4 * first.infeasibility
        excess = abs(residuals.gap - (0.0 if cautious else residuals.complementarity))
        min_mu = 0.1 * excess / max(residuals.pairs, 1) if cautious or stays else 0.0
        gap = max(abs(residuals.gap), residuals.complementarity) / size
        if not (residuals.norm < _RUNAWAY * (1 + first.norm) and np.isfinite(gap + infeasibility)):
            return
        remaining = (residuals.errors / (1 + first.errors)).max()
        least, idle = (remaining, 0) if remaining < _IDLE * least else (least, idle + 1)
        is_quick = residuals.complementarity < _QUICK * before.complementarity
        wanted = _SURE * tol if is_quick and tol <= _ROUGH else tol
        close = gap <= wanted and infeasibility <= 10 * wanted * (1 + residuals.norm)
        if close:
            yield replace(pieces.point(), phase="path", fetch=pieces.point)
        else:  # a partitioned model's point is too long to gather after every step
            x = start.x if pieces.lp.partitioned else pieces.point().x
            yield Point(x, phase="path", fetch=pieces.point)
        diverged = yield from _certificates(pieces, residuals, has_diverged=diverged)
        is_spent = residuals.complementarity < 1e-8 * tol * size
        # Near the end the residuals are at their floor, and only the complementarity can fall.
        is_stuck = residuals.complementarity > _IDLE * before.complementarity
        if is_spent or (idle > 3 and is_stuck if close else idle > _MAX_IDLE_ITERATIONS):
            break
    yield replace(pieces.point(), step=0, fetch=pieces.point)


def _certificates(
    pieces: Pieces, residuals: Residuals, *, has_diverged: bool
) -> Generator[Point, None, bool]:
    """Without an optimum, the duals run off along a Farkas vector or the point along a ray, and
    take their objective with them. Returns whether they have, as one such step may be chance."""
    primal, dual = residuals.primal_objective, residuals.dual_objective
    unit = min(1.0, residuals.complementarity)
    infeasible = dual > _DIVERGED * (unit + abs(primal))
    unbounded = -primal > _DIVERGED * (unit + abs(dual))
    if has_diverged and (infeasible or unbounded):
        for last_step in (True, False):
            view = partial(_claims, ray=unbounded, farkas=infeasible, last_step=last_step)
            yield replace(pieces.point(view), phase="path", step=0, fetch=pieces.point)
    return infeasible or unbounded


def _claims(iterate: Iterate, *, ray: bool, farkas: bool, last_step: bool) -> Point:
    """The way that the iterate has gone, in its last step or from the origin."""
    v, y = (iterate.direction.dv, iterate.direction.dy) if last_step else (iterate.v, iterate.y)
    x, dx = iterate.v[: iterate.n], v[: iterate.n]
    return Point(x, ray=dx if ray else None, farkas=y if farkas else None)


def _cold_start(pieces: Pieces) -> Residuals:
    """Mehrotra's: the least-squares point and duals, shifted inside."""
    pieces.run(measure, pieces.border_point)
    pieces.run(factor, _START_REGULARISATION, None)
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


def _step(pieces: Pieces, residuals: Residuals, regularisation: float, min_mu: float) -> float:
    """Take one step, and return the regularisation for the next. It is lowered only after a
    direction that needed no refinement, as one that is too low costs a second factorisation."""
    while True:
        is_last_try = regularisation >= _MAX_REGULARISATION
        try:
            factor_work = pieces.run(factor, regularisation, residuals.mu)
        except Stalled:  # cancellation has left a dense part indefinite
            if is_last_try:
                raise
        else:
            if pieces.border:  # a sparse factor of one piece counts its own work
                pieces.lp.context.poll(factor_work)
            lengths = _direction(pieces, residuals, factor_work, min_mu)
            lengths, accurate, refinements = _refined(pieces, residuals, lengths)
            if accurate or is_last_try:
                break
        regularisation = max(100 * regularisation, _NOTICEABLE_REGULARISATION)
    longest = np.array([lengths.primal, lengths.dual])
    primal, dual = np.minimum(longest * longest.clip(_CAUTIOUS_STEP, _STEP_TO_BOUNDARY), 1.0)
    pieces.update(Iterate.advance, primal, dual)
    return regularisation / (1 if refinements else 4)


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


def _refined(
    pieces: Pieces, residuals: Residuals, lengths: StepLengths
) -> tuple[StepLengths, bool, int]:
    """Refine until the direction's own errors are small beside those that it is to remove."""
    allowed = (
        0.1 * residuals.errors[:2] + 0.01 * min(pieces.lp.tol, _ROUGH) + _ROUNDING * residuals.norm
    )
    before = np.inf
    for attempt in range(_MAX_REFINEMENTS + 1):
        error = float((pieces.direction_error() / allowed).max())
        if error <= 1 or not error < before / 2 or attempt == _MAX_REFINEMENTS:
            break
        lengths, before = pieces.direction(Iterate.unsolved), error
    return lengths, error <= 100, attempt

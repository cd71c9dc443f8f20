"""What a solve tries, and in which order. Methods are known by their traits alone.

A named method gets one attempt, and a second without presolve if it stalls. ``auto`` begins with
the least estimated work and falls back on the other methods. Shape says too little about a sparse
model, so there it races a method that pivots against one that factorises, unless the model's
structure decides.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from math import log10

import numpy as np

from raylp.engine import Method, Stop, registry
from raylp.engine.context import Declined
from raylp.kernels import COMPILED
from raylp.model import InputError, Problem, Program, Shape, Status
from raylp.model.arrays import StoredMatrix, is_dense, is_mostly_filled
from raylp.pipeline.choice import (
    blockwise_offers,
    describe,
    offers,
    pivots_as_given,
    working_sets_for,
)
from raylp.pipeline.job import Job
from raylp.pipeline.progress import Start
from raylp.pipeline.session import Session

_MAX_FALLBACKS = 3
_FACTOR_SCALING = 0.5  # the power of the cores by which a factor gains on sparse products
_HOPELESS_SECONDS = 1e4  # no fallback, unless nothing else is left
_USUAL_TOL = 1e-7  # for which methods estimate their effort
_SAMPLES_FROM_ENTRIES = 200_000  # with fewer, pivots on the dual form often end first
_PATIENCE = 2.0  # times a rival's estimate, which is for its easiest models
_SMALL = 5000  # entries: on Netlib, presolve saves such a model less time than it takes
_PIVOTS = 2  # for each row and column: a longer run is better off with presolve and a race
RACED = "it ended first"
_HAS_BLOCKS = "the model has blocks, which it factors side by side"


@dataclass(frozen=True)
class Choice:
    method: Method
    why: str = ""
    reduced: bool = True
    """False for the problem as it was given."""
    effort_limit: float = np.inf
    """Seconds, beyond which it should make way for the next choice of its lane."""
    may_dualise: bool = False
    patience: float = np.inf
    """Seconds on the clock, after which it is given up."""
    max_steps: float = np.inf
    """The same in iterations."""


Lane = list[Choice]
"""Each choice stands in for the one before, should that decline. Several lanes are raced."""


def choice_for_groups(session: Session, shape: Shape) -> Choice | None:
    """How long a decomposition takes is hard to foresee, so it gets only so much time."""
    if session.method:
        return Choice(session.method) if session.method.blockwise else None
    if not (offered := blockwise_offers(shape)):
        return None
    (_, method), *others = offered
    if not method.decomposes:
        return Choice(method, _HAS_BLOCKS)
    rival = min((effort for effort, other in others if not other.decomposes), default=np.inf)
    patience = _PATIENCE * rival / session.scheduler.backend.size**_FACTOR_SCALING
    return Choice(method, "the model has many small blocks", patience=patience)


def choice_for_small(problem: Problem, job: Job) -> Choice | None:
    """The method that pivots, if it would come first anyway and the problem is too small to gain by
    presolve."""
    settings, A = job.settings, problem.A
    if isinstance(A, StoredMatrix) or job.start is not None or not COMPILED:
        return None
    shape = Shape.of(A)
    if not shape.rows * shape.columns or max(shape.entries, sum(A.shape)) > _SMALL:
        return None
    if (np.count_nonzero(A) if shape.dense else shape.entries) < 2 * shape.rows:
        return None  # so many of its rows are only bounds that presolve may leave nothing
    if settings.placement.asks_for_ray or working_sets_for(job.method, shape, settings.screen)[0]:
        return None
    method = job.method
    if not method and (kind := _first_if_pivoting(shape, tuple(registry.working()))):
        method = kind()
    if method and pivots_as_given(method, settings):
        why, steps = "" if job.method else "the model is small", _PIVOTS * (sum(A.shape) + 25)
        return Choice(method, why, reduced=False, max_steps=steps)
    return None


# Small problems come in loops, and asking every method would take a tenth of each solve.
@lru_cache(maxsize=256)
def _first_if_pivoting(shape: Shape, installed: tuple[type[Method], ...]) -> type[Method] | None:
    """The method that ``auto`` would begin with, alone or in a race, if that is one that pivots."""
    efforts = {method: effort for effort, method in offers(shape, "off")}
    if not (pivoting := _cheapest(efforts, "warm_starts")):
        return None
    least = next(iter(efforts))
    is_raced = not shape.dense and (least.factorises or least.first_order)
    return type(pivoting) if least is pivoting or is_raced else None


def plan(session: Session, start: Start, tried: Callable[[Method], bool]) -> Iterator[list[Lane]]:
    """For an ordinary problem."""
    if session.method:
        yield [[Choice(session.method)]]
        if session.presolved:
            yield [[Choice(session.method, "tried again without presolve", reduced=False)]]
        return
    efforts = _efforts(session)
    yield _first_choice(session, start, efforts)
    if session.presolved and (pivoting := _cheapest(efforts, "warm_starts")):
        why = "it stalled after presolve, and so began again without"
        yield [[Choice(pivoting, why, reduced=False)]]
    left = [m for m, effort in efforts.items() if not tried(m) and effort < _HOPELESS_SECONDS]
    for method in left[:_MAX_FALLBACKS]:
        yield [[Choice(method, "its first choice stalled or did not fit")]]


def repeats(choice: Choice, unreduced: Choice, session: Session) -> bool:
    """Whether it is the same method on the same problem."""
    is_reduced = choice.reduced and session.presolved
    return type(choice.method) is type(unreduced.method) and not is_reduced


def why_to_join(session: Session, stop: Stop, error: Exception | None, *, is_small: bool) -> str:
    """The plan's last resort, after an attempt on groups: the same model as an ordinary problem."""
    if session.method and session.method.decomposes:
        return ""
    if isinstance(stop, Declined) and not session.method and not isinstance(error, MemoryError):
        return f"was given up: {stop.message}"
    if isinstance(error, MemoryError):
        return "" if session.method else f"did not fit on the blocks: {error}"
    has_stalled = stop.status is Status.STALLED and not error
    return (
        "stalled on the blocks, so the model was solved as one" if has_stalled and is_small else ""
    )


def pivoting_method(session: Session) -> Method | None:
    """The one that ``auto`` gives a start with a basis."""
    return _cheapest(_efforts(session), "warm_starts")


def _efforts(session: Session) -> dict[Method, float]:
    """The methods on offer with their estimated seconds, the least first."""
    ranked = offers(session.shape, session.settings.screen)
    if not ranked:
        raise InputError(f"no installed method offers to solve {describe(session.shape)}")
    if isinstance(session.program.A, StoredMatrix) and not _is_screened(session):
        ranked = [offer for offer in ranked if not offer[1].needs_whole_matrix] or ranked
    # A first-order method's steps grow about as the square of the digits that are asked for.
    steps = (log10(min(session.settings.tol, 0.1)) / log10(_USUAL_TOL)) ** 2
    ranked = [(effort * (steps if method.first_order else 1), method) for effort, method in ranked]
    return {method: effort for effort, method in sorted(ranked, key=lambda offer: offer[0])}


def _cheapest(efforts: dict[Method, float], trait: str) -> Method | None:
    return next((method for method in efforts if getattr(method, trait) is True), None)


def _first_choice(session: Session, start: Start, efforts: dict[Method, float]) -> list[Lane]:
    program, shape, least = session.reduced_program, session.shape, next(iter(efforts))
    traits = "warm_starts", "factorises", "first_order", "depends_on_cut"
    pivoting, factoring, first_order, by_blocks = (_cheapest(efforts, trait) for trait in traits)
    if not shape.rows * shape.columns:
        return [[Choice(pivoting or least)]]
    if pivoting and start.is_warm:
        return [[Choice(pivoting, "the start has a basis")]]
    if by_blocks and program.cuts:
        return [[Choice(by_blocks, _HAS_BLOCKS)]]
    is_sparse = not (shape.dense or _is_screened(session))
    if factoring and is_sparse and _dense_but_for_slacks(program):
        return [[Choice(factoring, "the matrix is dense but for its slack columns")]]
    if not (factoring and is_sparse and least in (pivoting, factoring, first_order)):
        return [[Choice(least, f"the least estimated work for {describe(shape)}")]]
    second = [Choice(factoring, RACED if pivoting else "its factor fits")]
    if first_order:
        why = f"{factoring.name}'s factor would cost more than all its steps"
        limit = efforts[first_order] * session.context.threads**_FACTOR_SCALING
        second = [replace(second[0], effort_limit=limit), Choice(first_order, why)]
    if pivoting is None or pivoting is factoring:
        return [second]
    cold = start.point.basis is None  # a basis is one of the problem as given
    return [[Choice(pivoting, RACED, reduced=cold, may_dualise=cold)], second]


def _is_screened(session: Session) -> bool:
    return working_sets_for(None, session.shape, session.settings.screen)[0] == "rows"


def _dense_but_for_slacks(program: Program) -> bool:
    """Much data, as in regression. Its factor needs every core, and a race would take one."""
    A = program.A
    if isinstance(A, StoredMatrix) or is_dense(A) or A.nnz < _SAMPLES_FROM_ENTRIES:
        return False
    counts = np.bincount(A.indices)
    shared = counts[counts > 1]
    return 0 < len(shared) <= A.shape[0] and is_mostly_filled(shared.sum(), A.shape[0], len(shared))

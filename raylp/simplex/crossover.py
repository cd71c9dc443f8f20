"""Crossover: from a nearly optimal point to a vertex whose errors are rounding.

After Bixby and Saltzman, "Recovering an Optimal LP Basis from an Interior Point Solution".
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from raylp.engine import Context, ShardedProblem
from raylp.engine.products import whole_program
from raylp.kernels.codes import BASIC, FREE, LOWER, UPPER
from raylp.kernels.simplex.push import Push
from raylp.model import Basis, Point, Program, codes
from raylp.model.arrays import Indices, Vector
from raylp.model.basis import basis_of
from raylp.model.point import GuidedPoint
from raylp.simplex.form import ComputationalForm
from raylp.simplex.phases import pseudorandom
from raylp.simplex.solver import Simplex

_ON_BOUND = 1e-9  # in the scaled problem
_VISIBLE = 1e-6  # a distance that is pushed away and not dropped, as a basis may magnify it
_FEW_NEAR, _NEAR_SHARE = 1000, 0.2  # how many of those: a number, and a share of the other pushes
_MAX_GROWTH, _MAX_REPAIRS = 1e7, 30  # of a solve with the first basis; each repair is a new factor
_CANDIDATES_A_ROW = 6  # for the first basis: more make it no sparser, and their rows grow long
_CRASH_WORK = 500.0  # nanoseconds an entry, after which the pushes complete that basis sooner
_TIER_BITS = 4  # sizes within this many powers of two keep the model's order, for its locality
_TRIAL_SHARE = 0.05  # of the budget, after which the pushes' whole cost is extrapolated


@dataclass(eq=False)
class LargeFace(Exception):
    """The pushes would exceed their budget. ``program`` is the optimal face, with random costs, so
    that its optimum is a single vertex. After Ge, Wang, Xiong and Ye, "From an Interior Point to a
    Corner Point: Smart Crossover"."""

    program: Program


class Crossover:
    """Counts the pivots of all its runs."""

    def __init__(self) -> None:
        self._earlier_pivots = 0
        self._simplex: Simplex | None = None

    @property
    def pivots(self) -> int:
        return self._earlier_pivots + (self._simplex.tableau.pivots if self._simplex else 0)

    def release(self) -> None:
        """Give back the last run's memory."""
        self._earlier_pivots, self._simplex = self.pivots, None

    def describe(self) -> str:
        """Its progress, for the log."""
        status = self._simplex.tableau.status if self._simplex else BASIC
        left = np.count_nonzero(np.equal(status, FREE))
        return f"crossover: {self.pivots:,} pivots, {left:,} variables between bounds"

    def points(
        self, lp: ShardedProblem, point: Point, *, refined: bool, budget: float = np.inf
    ) -> Iterator[Point]:
        """The certificates that it meets on the way, and then the vertex. ``budget`` is the work
        that the primal pushes may take."""
        program = whole_program(lp)
        self.release()
        simplex = self._simplex = Simplex(program, lp.context)
        if point.basis is None:
            _push_to_basis(simplex, program, point, budget)
        else:
            simplex.start_from(point.basis)
        for steps in (
            simplex.solve() if point.basis else simplex.clean_up(),
            simplex.refine() if refined else (),
        ):
            for found in steps:
                if not (found.basis is None and found.ray is None and found.farkas is None):
                    yield found
        if not refined:
            yield simplex.vertex()


class _ComplementaryPair:
    """The values ``x`` and reduced costs ``d`` of all variables, in the form's units. Of each
    variable's distance to its bound and its reduced cost, the one that is small for its kind has
    been made zero."""

    def __init__(self, form: ComputationalForm, program: Program, point: Point) -> None:
        y = np.zeros(form.m) if point.y is None else point.y
        x = (np.append(point.x, program.A @ point.x) / form.unit).clip(form.lower, form.upper)
        d = np.append(program.c - y @ program.A, y) * form.unit / form.cost_unit
        below, above = x - form.lower, form.upper - x
        self.room, leaned_on = np.minimum(below, above), np.where(d > 0, below, above)
        typical_cost = _mean(abs(d) * (form.lower < form.upper))
        pressed = abs(d) * _mean(self.room) > leaned_on * typical_cost
        self.on_lower = np.where(pressed, d > 0, below <= above)
        self.is_between = ~pressed & (self.room > _ON_BOUND)
        self.weight = self.room / (abs(d) + 1e-100)
        """The interior point's own scaling, which is large for a variable that should be basic."""
        self.x = np.where(self.is_between, x, np.where(self.on_lower, form.lower, form.upper))
        self.d = d * pressed
        self.near = np.flatnonzero(pressed & (self.room > _VISIBLE))
        self.near_x = x[self.near]


def dual_basis(program: Program, point: Point, context: Context) -> Basis:
    """Half a crossover: a basis whose duals are optimal. The point stays where it is, so some
    variables may be left between their bounds."""
    simplex = Simplex(program, context)
    _push_duals(simplex, _ComplementaryPair(simplex.form, program, point))
    return basis_of(np.array(simplex.tableau.status), simplex.form.n)


def _push_duals(simplex: Simplex, pair: _ComplementaryPair, first: Basis | None = None) -> None:
    """From the ``first`` basis, or else from a sparse one among the variables of the most
    weight."""
    form, tableau = simplex.form, simplex.tableau
    status = np.where(pair.is_between, FREE, np.where(pair.on_lower, LOWER, UPPER))
    between = np.flatnonzero(pair.is_between)
    if first and tuple(map(len, codes(first))) == (form.n, form.m):
        guess = np.flatnonzero(np.concatenate(codes(first)) == BASIC)
    else:
        guess = between  # at a vertex that is not degenerate, they are a basis as they stand
    if len(guess) != form.m or not _load_basis(simplex, status, guess, pair):
        heaviest = between[np.argsort(-pair.weight[between], kind="stable")]
        candidates = np.sort(heaviest[: _CANDIDATES_A_ROW * form.m])
        work = _CRASH_WORK * (len(tableau.index) + 1e5)
        _load_basis(simplex, status, simplex.independent(candidates, work), pair)
    _repair(simplex, pair)
    basic = np.asarray(tableau.basic)
    # Small reduced costs go first: they seldom meet a block, and the factor stays sparse for long.
    simplex.phases.push(Push(tableau, _by_tiers(abs(pair.d[basic]))).duals)


def _push_to_basis(simplex: Simplex, program: Program, point: Point, budget: float) -> None:
    form, tableau = simplex.form, simplex.tableau
    pair = _ComplementaryPair(form, program, point)
    _push_duals(simplex, pair, point.heaviest if isinstance(point, GuidedPoint) else None)
    _restore_distances(simplex, pair)
    # Large values go first: once they are basic, they have room for the pushes of the small ones.
    superbasic = np.flatnonzero(np.equal(tableau.status, FREE))
    push = Push(tableau, superbasic[_by_tiers(1 / pair.room[superbasic])])
    began = tableau.factor.work

    def sweep(work: float) -> int:
        spent = tableau.factor.work - began
        if spent > _TRIAL_SHARE * budget and spent * len(superbasic) > budget * push.next:
            raise LargeFace(_optimal_face(form, program, pair))
        return push.primals(work)

    simplex.phases.push(sweep)


def _repair(simplex: Simplex, pair: _ComplementaryPair) -> None:
    """Elimination can miss that a basis is nearly singular. The largest entry of its inverse shows
    which variable to exchange for which logical. After Schork and Gondzio, "Implementation of an
    Interior Point Method with Basis Preconditioning"."""
    tableau, signs = simplex.tableau, 2 * pseudorandom(simplex.form.m) - 1
    for _ in range(_MAX_REPAIRS):
        sizes = abs(tableau.factor.solve(signs))
        if sizes.max(initial=0.0) < _MAX_GROWTH:
            return
        position, status = int(sizes.argmax()), np.array(tableau.status, np.intp)
        unit = np.eye(1, len(signs), position)[0]
        row = abs(tableau.factor.solve(unit, transposed=True)).argmax()
        status[tableau.basic[position]], status[tableau.n + row] = FREE, BASIC
        _load(simplex, status, pair)


def _restore_distances(simplex: Simplex, pair: _ComplementaryPair) -> None:
    """Move the variables that are only near their bounds back to where they were."""
    form, tableau = simplex.form, simplex.tableau
    x, status, basic = np.asarray(tableau.x), np.asarray(tableau.status), np.asarray(tableau.basic)
    if len(pair.near) > _FEW_NEAR + _NEAR_SHARE * np.count_nonzero(status == FREE):
        return  # their pushes would cost more than the clean-up does
    x[pair.near] = pair.near_x
    status[pair.near[status[pair.near] != BASIC]] = FREE
    np.asarray(tableau.basic_x)[:] = x[basic]
    tableau.set_bounds(form.lower, form.upper)


def _load_basis(
    simplex: Simplex, status: Indices, basic: Indices, pair: _ComplementaryPair
) -> bool:
    """Returns whether these variables were independent."""
    status = status.copy()
    status[basic] = BASIC
    _load(simplex, status, pair)
    return bool((np.asarray(simplex.tableau.status)[basic] == BASIC).all())


def _load(simplex: Simplex, status: Indices, pair: _ComplementaryPair) -> None:
    form, tableau = simplex.form, simplex.tableau
    simplex.set_basis(status)
    np.asarray(tableau.x)[:], np.asarray(tableau.d)[:] = pair.x, pair.d
    tableau.set_bounds(form.lower, form.upper)
    simplex.phases.refactor()
    basic = np.asarray(tableau.basic)
    np.asarray(tableau.basic_x)[:] = pair.x[basic]
    np.asarray(tableau.basic_lower)[:] = form.lower[basic]
    np.asarray(tableau.basic_upper)[:] = form.upper[basic]


def _by_tiers(sizes: Vector) -> Indices:
    """Their order, the smallest first."""
    return np.argsort(np.frexp(sizes)[1].astype(np.int16) // _TIER_BITS, kind="stable")


def _optimal_face(form: ComputationalForm, program: Program, pair: _ComplementaryPair) -> Program:
    """Each cost draws its column to a finite bound, so that there is an optimum."""
    n = form.n
    lower = np.where(pair.is_between, form.lower, pair.x) * form.unit
    upper = np.where(pair.is_between, form.upper, pair.x) * form.unit
    signs = np.where(pair.on_lower, 1.0, -1.0) * (pair.room < np.inf)
    c = signs[:n] * (1 + pseudorandom(n)) / form.unit[:n]
    bounds = {
        "lower": lower[:n],
        "upper": upper[:n],
        "row_lower": lower[n:],
        "row_upper": upper[n:],
    }
    return replace(program, c=c, cuts=None, linking=0, **bounds)


def _mean(sizes: Vector) -> float:
    """Of the clearly positive sizes, geometric, so that neither zeros nor huge bounds count."""
    sizes = sizes[(sizes > 1e-5) & (sizes < np.inf)]
    return float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0

"""From any basis to an optimal one: the phases of the dual and primal methods, and clean-up."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from zlib import crc32

import numpy as np

from raylp.kernels.codes import BASIC, DONE, FREE, LOWER, NO_PIVOT, PAUSED, REFACTOR, UPPER
from raylp.kernels.simplex import exact
from raylp.kernels.simplex.dual import Dual
from raylp.kernels.simplex.primal import Primal
from raylp.kernels.simplex.push import Push
from raylp.kernels.simplex.tableau import Tableau
from raylp.model import Stalled
from raylp.model.arrays import Vector, read_only

TOL = 1e-7
"""Of bounds and of reduced costs, in the scaled problem."""
SLICE_WORK = 1e7
"""The work, about a hundredth of a second, after which a kernel returns."""
_PERTURBATION = 5e-7  # of a cost: above the tolerance, so that it breaks ties
_FREE_BOX = 1000.0  # in phase 1, so that free variables are made basic first
_EXACT_ATTEMPTS = 4  # if clean-ups still alternate after these, rounding exceeds the tolerance
_ATTEMPTS = 30
_MIN_FORCED_PIVOT = 1e-13  # the last resort where rows are nearly parallel
_MAX_FORCED_PIVOTS = 20
_MAGNIFYING_WEIGHT = 100.0  # of a row in a conflict, beside that of the variable which shows it
_MAX_PASSED_CONFLICTS = 100  # of one run, as such exchanges could cycle
_PIVOTS_A_VARIABLE = 200  # far beyond any real run, so it can only be cycling
_MAX_SAME_REPAIRS = 10  # of a singular basis: a new perturbation may still lead past the first few


@dataclass(eq=False)
class NoPivot:
    """No pivot can mend ``variable``, which is off by ``amount``."""

    variable: int
    amount: float
    vector: Vector
    harmless: bool = False
    """The caller sets this if giving way is better than a very small pivot."""


class DualRay(NoPivot):
    """Rows weighted by ``vector`` miss their bounds."""


class PrimalRay(NoPivot):
    """Nothing stops a move along ``vector``, which gains."""


Event = NoPivot | None
"""``None`` is a pause. To go on after a claim says that it was not good enough."""


class Phases:
    """``stride`` gives the pivots that may be taken before the next pause."""

    def __init__(
        self, tableau: Tableau, poll: Callable[[], None], stride: Callable[[], float]
    ) -> None:
        self.tableau, self.poll, self._stride = tableau, poll, stride
        self.name = ""
        self.factored: bool = False
        self.paused_at, self.forced_pivots = (0, 0.0), 0
        self._passed_conflicts = 0

    @cached_property
    def dual(self) -> Dual:
        return Dual(self.tableau)

    @cached_property
    def primal(self) -> Primal:
        return Primal(self.tableau)

    def take_over(self, earlier: "Phases") -> None:
        """The factor and the dual method's weights, from before the matrix grew."""
        self.factored = earlier.factored and self.tableau.factor is earlier.tableau.factor
        if "dual" in vars(earlier):
            np.asarray(self.dual.weight)[: earlier.tableau.m] = earlier.dual.weight

    def optimise(
        self, lower: Vector, upper: Vector, cost: Vector, prefer: str = "", *, push: bool = True
    ) -> Iterator[Event]:
        """Afterwards ``lower``, ``upper`` and ``cost`` show what rounding made it give way on.

        Unless one method is preferred, the primal one runs from a feasible basis. With
        ``push``, variables that are left between their bounds are made basic where they can be.
        """
        tableau = self.tableau
        self.lower, self.upper, self.cost = lower.copy(), upper.copy(), cost.copy()
        self._passed_conflicts = 0
        for attempt in range(_ATTEMPTS):
            tableau.primal_tol = tableau.dual_tol = TOL * 4.0 ** max(0, attempt - _EXACT_ATTEMPTS)
            tableau.set_bounds(self.lower, self.upper)
            tableau.set_cost(self.cost)
            if not self.factored:
                self.refactor()
            feasible = tableau.compute_primal() <= tableau.primal_tol
            optimal = tableau.compute_dual() <= tableau.dual_tol
            if feasible and optimal:
                if not (push and tableau.count(FREE)):
                    return
                between, push = np.flatnonzero(np.equal(tableau.status, FREE)), False
                self.push(Push(tableau, between).primals)
                yield None
            elif feasible and (attempt or prefer != "dual"):
                yield from self._run_primal()
            else:
                yield from self._run_dual(whole=not attempt and prefer != "primal")
        raise Stalled("rounding kept undoing its pivots")

    def regain_feasibility(self, lower: Vector, upper: Vector) -> Iterator[Event]:
        """After crossover's pushes: dual pivots, on the costs for which its duals are exact.

        An ill-conditioned basis magnifies the pushes' residuals, so that its own duals can be far
        from optimal. Pivots that began from those would have to find the optimum again.
        """
        tableau, move = self.tableau, np.asarray(self.tableau.move)
        self.lower, self.upper = lower.copy(), upper.copy()
        self.cost = move * np.maximum(move * tableau.d, 0.0)
        if tableau.compute_primal() > tableau.primal_tol:
            tableau.set_cost(self.cost)
            tableau.compute_dual()
            self.name = "dual"
            yield from self._dual_pivots(perturbed=False)

    def refactor(self, repairs: list[int] | None = None) -> None:
        """A run of pivots lists its ``repairs``, since it may lead back to the basis that one
        has left."""
        self.factored = False
        was_singular, self.factored = self.tableau.refactor(self.poll), True
        if was_singular and repairs is not None:
            repairs.append(key := crc32(np.asarray(self.tableau.status).tobytes()))
            if repairs.count(key) > _MAX_SAME_REPAIRS:
                raise Stalled("its pivots kept leading to the same singular basis")

    def push(self, sweep: Callable[[float], int]) -> None:
        while (outcome := sweep(SLICE_WORK)) != DONE:
            self.poll()
            if outcome == REFACTOR:
                self.refactor()
        if self.tableau.factor.updates:
            self.refactor()

    def _run_dual(self, whole: bool) -> Iterator[Event]:
        """If not ``whole``, it only seeks a feasible basis, for which any costs will do."""
        tableau, dual = self.tableau, self.dual
        if whole and dual.remove_infeasibility(shift_costs=False, flip_bounds=True) > 0:
            # Phase 1 is the problem in which every finite bound is zero and every other is 1.
            below, above = np.isinf(self.lower), np.isinf(self.upper)
            box = np.where(below & above, _FREE_BOX, 1.0)
            self._perturb()
            np.asarray(tableau.x)[:] = -np.inf  # so that no variable stays between its bounds
            tableau.set_bounds(-box * below, box * above)
            self.name = "dual phase 1"
            yield from self._dual_pivots(perturbed=True)
            np.asarray(tableau.x)[:] = -np.inf
            tableau.set_bounds(self.lower, self.upper)
            tableau.compute_dual()
            whole = False
            dual.remove_infeasibility(shift_costs=True, flip_bounds=True)
        else:
            dual.remove_infeasibility(shift_costs=True, flip_bounds=whole)
        self.name = "dual"
        yield from self._dual_pivots(perturbed=not whole)

    def _dual_pivots(self, perturbed: bool) -> Iterator[Event]:
        tableau, dual, repairs = self.tableau, self.dual, list[int]()
        first, pivots_until_perturbation = tableau.pivots, 100 + 2 * tableau.m
        if not perturbed:
            self._perturb()
        while True:
            dual.remove_infeasibility(shift_costs=True, flip_bounds=True)
            tableau.compute_primal()
            dual.compute_merits()
            while (outcome := self._pivot(dual)) == PAUSED:
                yield None
            if outcome == DONE or (outcome == NO_PIVOT and self.name != "dual"):
                return
            if outcome == NO_PIVOT and not tableau.factor.updates:
                yield from self._dual_ray()
            self.refactor(repairs)
            tableau.compute_dual()
            if tableau.pivots - first > pivots_until_perturbation:  # a long run meets new ties
                pivots_until_perturbation *= 2
                self._perturb()

    def _run_primal(self) -> Iterator[Event]:
        tableau, primal, repairs = self.tableau, self.primal, list[int]()
        self.name = "primal"
        primal.reset_devex()
        while True:
            while (outcome := self._pivot(primal)) == PAUSED:
                yield None
            if outcome == DONE:
                return
            if outcome == NO_PIVOT and not tableau.factor.updates:
                yield from self._primal_ray()
            self.refactor(repairs)
            if tableau.compute_primal() > 1000 * tableau.primal_tol:
                return
            tableau.compute_dual()
            primal.compute_merits()

    def _pivot(self, method: Dual | Primal) -> int:
        tableau = self.tableau
        if tableau.pivots > _PIVOTS_A_VARIABLE * (tableau.size + 100):
            raise Stalled("its pivots went round in circles")
        pivots, work = self.paused_at
        allowed = int(min(max(self._stride(), 1), 1e9))
        until = pivots + allowed, work + SLICE_WORK
        outcome = method.iterate(until[0] - tableau.pivots, until[1] - tableau.factor.work)
        if outcome == PAUSED:
            self.paused_at = tableau.pivots, tableau.factor.work
        return outcome

    def _perturb(self) -> None:
        """Raise each nonbasic reduced cost by a little, unlike any other."""
        self.tableau.perturb(_PERTURBATION, pseudorandom(self.tableau.size))

    def _dual_ray(self) -> Iterator[Event]:
        tableau, dual = self.tableau, self.dual
        j, excess = int(tableau.basic[dual.leaving_row]), dual.infeasibility
        own = np.zeros(tableau.size)
        own[j] = np.sign(excess)
        yield (conflict := DualRay(j, abs(excess), exact.reduced_costs(tableau, own)[0]))
        if self._pass_to_heaviest_row(conflict, excess):
            return
        beyond_rounding = abs(excess) > _MIN_FORCED_PIVOT * abs(np.asarray(tableau.x)).max()
        if conflict.harmless or not (beyond_rounding and self._force_pivot(dual)):
            working = tableau.upper if excess > 0 else tableau.lower
            kept = self.upper if excess > 0 else self.lower
            kept[j] = working[j] = working[j] + 2 * excess

    def _pass_to_heaviest_row(self, conflict: DualRay, excess: float) -> bool:
        """An ill-conditioned basis magnifies a conflict that is only rounding. The row with the
        largest weight then enters the basis, and is off by that much less."""
        weights, status = abs(conflict.vector), np.array(self.tableau.status)
        row = self.tableau.size - len(weights) + int(weights.argmax())
        if weights.max() < _MAGNIFYING_WEIGHT or self._passed_conflicts == _MAX_PASSED_CONFLICTS:
            return False
        self._passed_conflicts += 1
        status[row], status[conflict.variable] = BASIC, UPPER if excess > 0 else LOWER
        self.tableau.set_basis(status)
        self.tableau.set_bounds(self.lower, self.upper)
        return True

    def _primal_ray(self) -> Iterator[Event]:
        tableau, primal = self.tableau, self.primal
        j = primal.entering
        own = np.zeros(tableau.size)
        own[j] = primal.direction
        yield (ray := PrimalRay(j, abs(tableau.d[j]), exact.basic_values(tableau, own)[0]))
        if ray.harmless or not self._force_pivot(primal):
            self.cost[j] = tableau.cost[j] = tableau.cost[j] - tableau.d[j]

    def _force_pivot(self, method: Dual | Primal) -> bool:
        """Try a pivot that is too small to be trusted in the ordinary way."""
        tableau = self.tableau
        if self.forced_pivots == _MAX_FORCED_PIVOTS:
            return False
        least, before = tableau.pivot_tolerance, tableau.pivots
        tableau.pivot_tolerance = _MIN_FORCED_PIVOT
        method.iterate(1, np.inf)
        tableau.pivot_tolerance = least
        if tableau.pivots > before:
            self.forced_pivots += 1
            tableau.factor.elimination.pivot_tolerance = _MIN_FORCED_PIVOT / 100
        return tableau.pivots > before


def pseudorandom(size: int, stream: int = 0) -> Vector:
    """Numbers in [0, 1) without a pattern that a model could share. They cost less than a seeded
    generator, which matters to a small problem."""
    start, stop = stream * size, (stream + 1) * size
    return _FIRST_NUMBERS[start:stop] if stop <= len(_FIRST_NUMBERS) else _hashed(start, stop)


def _hashed(start: int, stop: int) -> Vector:
    numbers = np.arange(1 + start, 1 + stop, dtype=np.uint64)
    numbers *= np.uint64(0x9E3779B97F4A7C15)
    numbers ^= numbers >> np.uint64(29)
    numbers *= np.uint64(0xBF58476D1CE4E5B9)
    return read_only((numbers >> np.uint64(11)) * 2.0**-53)


_FIRST_NUMBERS = _hashed(0, 1 << 15)

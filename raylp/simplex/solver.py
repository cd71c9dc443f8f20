"""The simplex method on one problem: a rough solve, and refinement until errors are rounding."""

from collections.abc import Generator, Iterator

import numpy as np
from numpy.typing import ArrayLike

from raylp.engine import Context, ShardedProblem
from raylp.engine.products import whole_program
from raylp.kernels.codes import BASIC, FREE, LOWER, UPPER
from raylp.kernels.simplex.push import Push
from raylp.kernels.simplex.tableau import Tableau
from raylp.model import Basis, Point, Program, codes
from raylp.model.arrays import Indices, Vector
from raylp.simplex.form import ComputationalForm
from raylp.simplex.phases import TOL, DualRay, Event, NoPivot, Phases, PrimalRay
from raylp.simplex.vertex import Vertex

_REFINEMENT_ROUNDS = 8  # each gains about seven digits, unless it leads to quite another vertex
_CRASH_PIVOT = 1e-5  # the least pivot of a guessed basis, in a matrix whose entries are near 1
_HARMLESS = 1e-9  # in the user's units: an error that is worth few pivots
_FEW_PIVOTS = 1000
_REFINING_WORK = 2e8  # nanoseconds, besides what the solve has taken, for an error within tolerance
_SETUP_WORK = 60.0  # nanoseconds an entry, with the last vertex
_PACE_WINDOW = 0.25  # of the work so far, over which the cost of a pivot is averaged
_PIVOTS_AN_INFEASIBILITY = 2.0
_DEAR_PIVOT = 2e5  # nanoseconds: a run of such pivots is seldom more than half over
_FAR = 1e6  # a bound this many times farther from zero than need be stands for infinity


class _WorkMeter:
    """Passes a tableau's work on to a context. It knows nothing of the solver, which is therefore
    in no cycle, and gives back its memory as soon as it is dropped."""

    def __init__(self, tableau: Tableau, context: Context) -> None:
        self._factor, self.context = tableau.factor, context
        self._counted = self._factor.work - _SETUP_WORK * (tableau.size + len(tableau.index))

    def poll(self) -> None:
        before, self._counted = self._counted, self._factor.work
        self.context.poll(self._counted - before)

    def stride(self) -> float:
        return self.context.stride


class Simplex:
    """Each point that it yields counts the pivots since the last as its ``step``."""

    def __init__(
        self, program: Program, context: Context, earlier: "Simplex | None" = None
    ) -> None:
        """``earlier`` is the method on the first rows and columns, from which this one goes on."""
        self.form: ComputationalForm = ComputationalForm(program, earlier.form if earlier else None)
        self.tableau = tableau = self.form.tableau
        self._meter = _WorkMeter(tableau, context)
        self.phases: Phases = Phases(tableau, self._meter.poll, self._meter.stride)
        self._reported, self._warm, self._pace_from = 0, False, (0, 0.0)
        self._shown = np.zeros(self.form.n)
        self._refined: Vertex | None = None
        if earlier:
            self._warm, self.phases.paused_at = True, (0, tableau.factor.work)
            self.phases.take_over(earlier.phases)
            return
        # Without a start, all logicals are basic and each column is at its bound nearer to zero.
        tableau.rest_nearest_zero(self.form.lower, self.form.upper)

    def update(self, program: Program, context: Context) -> None:
        """Take new costs and bounds. The scaling, the factor and the pricing weights stay."""
        self.form.take_vectors(program)
        self._meter.context, self._refined = context, None
        self._reported = self.tableau.pivots = self.phases.forced_pivots = 0
        self.phases.paused_at = self._pace_from = 0, self.tableau.factor.work

    def start_near(self, x: Vector, activities: Vector) -> None:
        """Guess a basis: what lies between its bounds is basic, as far as it is independent."""
        form = self.form
        values = np.append(x, activities) / form.unit
        below, above = values - form.lower, form.upper - values
        status = np.where(above < below, UPPER, LOWER)
        status[self.independent(np.flatnonzero(np.minimum(abs(below), abs(above)) > TOL))] = BASIC
        self.set_basis(status)
        self._shown = x

    def start_from(self, basis: Basis) -> None:
        """Too many basic variables are thinned out, and too few made up with logicals."""
        status = np.concatenate(codes(basis))
        wanted = np.flatnonzero(status == BASIC)
        if self._warm and np.array_equal(wanted, np.sort(self.tableau.basic)):
            np.asarray(self.tableau.status)[:], np.asarray(self.tableau.x)[:] = status, 0.0
            return
        if len(wanted) != self.form.m:
            status[wanted] = LOWER
            status[self.independent(wanted)] = BASIC
        self.set_basis(status)

    def mend_from(self, start: Point, program: Program) -> None:
        """Go on from an optimum whose basis has lost a basic column, or a row that was not basic.
        The first leaves its duals feasible, and the second its point, and that side is kept."""
        assert start.basis and start.y is not None
        form, tableau, given = self.form, self.tableau, np.concatenate(codes(start.basis))
        self.start_from(start.basis)
        status = np.asarray(tableau.status)
        status[(given == BASIC) & (status != BASIC)] = FREE
        np.asarray(tableau.x)[:] = np.append(start.x, program.A @ start.x) / form.unit
        tableau.set_bounds(form.lower, form.upper)
        self.phases.refactor()
        d = np.append(program.c - start.y @ program.A, start.y) * form.unit / form.cost_unit
        np.asarray(tableau.d)[:] = d * (given != BASIC)
        self.phases.push(Push(tableau, np.flatnonzero(given[tableau.basic] != BASIC)).duals)

    def set_basis(self, status: ArrayLike) -> None:
        self.tableau.set_basis(status)
        np.asarray(self.tableau.x)[:] = 0.0
        self.phases.factored, self._warm = False, True

    def independent(self, variables: Indices, work: float = np.inf) -> Indices:
        chosen: Indices = self.tableau.independent(variables, _CRASH_PIVOT, work, self.phases.poll)
        return chosen

    def solve(self, prefer: str = "") -> Iterator[Point]:
        """Pivot until the basis is optimal within the tolerances of the scaled problem."""
        form = self.form
        prefer = prefer or ("" if self._warm else "dual")
        self._warm = True
        for event in self.phases.optimise(form.lower, form.upper, form.cost, prefer):
            if self.phases.name != "dual phase 1":
                self._shown = form.user_values(self.tableau.values())
            if event is None:
                self._forecast()
            yield self._report(event)

    def clean_up(self) -> Iterator[Point]:
        """``solve`` after crossover's pushes. They leave a basis that is a little infeasible on
        both sides, and no case for phase 1."""
        yield from map(
            self._report, self.phases.regain_feasibility(self.form.lower, self.form.upper)
        )
        yield from self.solve("primal")

    def _forecast(self) -> None:
        """Each infeasibility that is left will take a few pivots, no cheaper than the latest."""
        tableau, (pivots, work) = self.tableau, self._pace_from
        if tableau.factor.work < (1 + _PACE_WINDOW) * work or tableau.pivots <= pivots:
            return
        pace = (tableau.factor.work - work) / (tableau.pivots - pivots)
        x, self._pace_from = np.asarray(tableau.basic_x), (tableau.pivots, tableau.factor.work)
        left = np.count_nonzero((x + TOL < tableau.basic_lower) | (x - TOL > tableau.basic_upper))
        pivots_left = _PIVOTS_AN_INFEASIBILITY * left + tableau.pivots * min(pace / _DEAR_PIVOT, 2)
        context = self._meter.context
        context.forecast = context.work + pivots_left * pace

    def vertex(self) -> Point:
        return self._counted(Vertex(self.form).point())

    def refine(self) -> Iterator[Point]:
        """Pivot on until what is violated is rounding. The last point is that vertex."""
        self._gave_way = self.holds_its_vertex = False
        vertex = yield from self._corrections()
        far = self._needlessly_far(vertex)
        if len(far):
            form, tableau = self.form, self.tableau
            tableau.set_basis(vertex.status)
            np.asarray(tableau.x)[:] = vertex.x
            tableau.set_bounds(form.lower, form.upper)
            self.phases.refactor()
            tableau.compute_primal()
            np.asarray(tableau.status)[far] = FREE
            self.phases.push(Push(tableau, far, inward=True).primals)
            self.phases.push(Push(tableau, far, reach=_FAR).primals)
            vertex = yield from self._corrections()
        if self._gave_way:
            vertex.spread_violations()
        yield self._counted(vertex.point())

    def _corrections(self) -> Generator[Point, None, Vertex]:
        form, phases, tableau = self.form, self.phases, self.tableau
        excused: list[Vector | float] = [0.0, 0.0]
        best, last_pivot, last_work = None, np.inf, np.inf
        for done in range(_REFINEMENT_ROUNDS):
            vertex = Vertex(form, is_solved=not done)
            self.holds_its_vertex = not vertex.find_violations(*excused)
            if self.holds_its_vertex:
                return vertex
            if best is None or vertex.error <= best.error:
                best = vertex
            if best.error <= _HARMLESS:
                last_pivot = min(last_pivot, tableau.pivots + _FEW_PIVOTS + tableau.m // 10)
            if best.error <= TOL:
                allowed = _REFINING_WORK + self._meter.context.work
                last_work = min(last_work, tableau.factor.work + allowed)
            lower, upper, cost, unit, cost_unit = vertex.correction()
            self._shown, self._refined = form.user_values(vertex.x), vertex
            np.asarray(tableau.x)[:] = 0.0
            for event in phases.optimise(lower, upper, cost, "primal", push=False):
                if tableau.pivots > last_pivot or tableau.factor.work > last_work:
                    return best
                if event is None or self._matters(event, vertex, unit, cost_unit):
                    yield self._report(event)
            given = np.fmax(lower - phases.lower, phases.upper - upper)
            self._gave_way |= bool((given > 0).any())
            excused[0] = excused[0] + unit * np.fmax(given, 0.0)
            excused[1] = excused[1] + 2 * cost_unit * abs(phases.cost - cost)
        assert best is not None
        return best

    def _matters(self, event: NoPivot, vertex: Vertex, unit: float, cost_unit: float) -> bool:
        """Magnified, any residue in the data is a conflict. One that is negligible both in the
        user's units and beside the problem's own numbers is no reason to refuse an answer."""
        form = self.form
        if isinstance(event, DualRay):
            size, weights = event.amount * unit, abs(event.vector) / form.unit[form.n :]
            event.harmless = size * form.unit[event.variable] <= _HARMLESS
            return bool(size > TOL * min(weights.max(), vertex.largest))
        size, rates = event.amount * cost_unit, abs(form.user_values(event.vector))
        event.harmless = size * form.cost_unit / form.unit[event.variable] <= _HARMLESS
        return bool(size > TOL * min(rates.max() / form.cost_unit, abs(form.cost).max()))

    def _needlessly_far(self, vertex: Vertex) -> Indices:
        """Variables that rest on a huge bound at no gain, where that costs the point its digits."""
        form, x = self.form, abs(vertex.x)
        if vertex.largest < _FAR:
            return np.zeros(0, dtype=np.intp)
        idle = (vertex.status != BASIC) & (abs(vertex.d) <= _HARMLESS * form.unit / form.cost_unit)
        nearest = abs(np.minimum(np.maximum(form.lower, 0.0), form.upper))
        return np.flatnonzero(idle & (x > _FAR * (1 + nearest)))

    def _report(self, event: Event) -> Point:
        point = Point(self._shown, fetch=self._with_basis)
        if isinstance(event, DualRay):
            point.farkas = self.form.user_duals(event.vector)
        elif isinstance(event, PrimalRay):
            point.ray = self.form.user_values(event.vector)
        return self._counted(point)

    def _with_basis(self) -> Point:
        n, status = self.form.n, np.asarray(self.tableau.status)
        y = self._refined.y if self._refined else np.asarray(self.tableau.d)[n:]
        return Point(self._shown, self.form.user_duals(y), basis=Basis(status[:n], status[n:]))

    def _counted(self, point: Point) -> Point:
        self._meter.poll()
        point.step, self._reported = self.tableau.pivots - self._reported, self.tableau.pivots
        point.phase = self.phases.name
        return point


class SimplexSolver:
    """The simplex method on one matrix, in this process. It keeps its scaling, factor and pricing
    weights from one call to the next, in which costs and bounds may differ, and rows and columns
    may have been added at the end."""

    takes_growth = True
    """So a tracker keeps it when rows or columns are added."""

    def __init__(self) -> None:
        self._simplex: Simplex | None = None
        self._held: Basis | None = None
        """The basis that it ended with, if the tableau is sure to hold that."""

    def iterate(self, lp: ShardedProblem, start: Point, prefer: str = "") -> Iterator[Point]:
        """Its points, from ``start.basis`` if there is one. ``prefer`` is ``"dual"`` or
        ``"primal"``."""
        program, simplex, held, self._held = whole_program(lp), self._simplex, self._held, None
        if simplex and start.basis is not None:
            if program.A.shape == (simplex.form.m, simplex.form.n):
                simplex.update(program, lp.context)
            else:
                simplex = self._simplex = Simplex(program, lp.context, simplex)
            prefer = prefer or "primal"  # so near the optimum, phase 1 would only lead away
        else:
            simplex = self._simplex = Simplex(program, lp.context)
        if start.basis is None:
            if np.count_nonzero(start.x != np.minimum(np.maximum(lp.lower, 0.0), lp.upper)):
                simplex.start_near(start.x, program.A @ start.x)
        elif start.basis is not held:
            basic = sum(np.count_nonzero(side == BASIC) for side in codes(start.basis))
            if basic != lp.rows and start.y is not None:
                simplex.mend_from(start, program)
            else:
                simplex.start_from(start.basis)
        yield from simplex.solve(prefer)
        for point in simplex.refine():
            self._held = point.basis if simplex.holds_its_vertex else None
            yield point


def simplex_path(lp: ShardedProblem, start: Point, prefer: str = "") -> Iterator[Point]:
    """The points of a new ``SimplexSolver``."""
    return SimplexSolver().iterate(lp, start, prefer)

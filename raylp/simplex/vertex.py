"""A basis's own point in extended precision, and what is wrong with it beyond rounding."""

import numpy as np

from raylp.kernels.codes import BASIC, FREE, NOTHING
from raylp.kernels.simplex import exact
from raylp.kernels.simplex import vertex as passes
from raylp.model import VertexPoint
from raylp.model.arrays import Vector
from raylp.model.basis import basis_of
from raylp.simplex.form import ComputationalForm
from raylp.simplex.phases import pseudorandom

_ROUNDING = 1e-14  # of a sum's terms, as in the check
_ALWAYS_REAL = 1e-9  # in the user's units: pivoting is tried on more, whatever its terms
_CLIPPED, _MAX_SIDE_CHANGE = 1e-11, 1e-7  # in the user's units
_SPREADING_ROUNDS, _MAX_SPREAD = 5, 20  # each variable costs a solve in each round
_CORRECTION_UNIT = 1e-4  # of the largest value, for a side on which nothing needs correcting


class Vertex:
    """Once some are found, ``primal`` and ``dual`` hold each variable's violation, or 0 where that
    is rounding."""

    def __init__(self, form: ComputationalForm, *, is_solved: bool = False) -> None:
        """If the tableau ``is_solved`` for the form's own data, its values save a pass."""
        self.form, tableau = form, form.tableau
        self.status = np.array(tableau.status)
        x = tableau.values() if is_solved else np.zeros(tableau.size)
        passes.set_nonbasic(x, self.status, form.lower, form.upper)
        self.x, self._low = exact.basic_values(tableau, x)
        self.y, self.d = exact.reduced_costs(tableau, form.cost, is_solved)
        self.largest = passes.largest(self.x)

    def find_violations(self, excused_primal: Vector | float, excused_dual: Vector | float) -> bool:
        """Whether there are any. The tableau must still hold this basis."""
        form = self.form
        primal = passes.primal_violations(self.x, self._low, form.lower, form.upper)
        wrong = passes.dual_violations(self.d, self.status, form.lower, form.upper, form.cost)
        if primal is None and wrong is None:
            return False
        self.primal = self.dual = np.zeros(len(self.x))
        if primal is not None:
            noise = np.minimum(self._primal_noise(), _ALWAYS_REAL / form.unit)
            self.primal = primal * (primal > np.maximum(noise, excused_primal))
        if wrong is not None:
            noise = np.minimum(self._dual_noise(), _ALWAYS_REAL / form.cost_unit * form.unit)
            noise = np.maximum(noise, excused_dual + NOTHING * passes.largest(form.cost))
            self.dual = wrong * (wrong > noise)
        return passes.largest(self.primal) + passes.largest(self.dual) > 0

    @property
    def error(self) -> float:
        """The largest violation in the user's units."""
        unit = self.form.unit
        primal, dual = (self.primal * unit).max(), (self.dual / unit).max()
        return float(max(primal, dual * self.form.cost_unit))

    def correction(self) -> tuple[Vector, Vector, Vector, float, float]:
        """The problem seen from this vertex and magnified: its bounds and costs, and the units of
        its values and of its costs. Violations that are rounding are left out of it.

        After Gleixner, Steffy and Wolter, "Iterative Refinement for Linear Programming".
        """
        unit = min(self.primal.max() or _CORRECTION_UNIT * (self.largest or 1.0), 1.0)
        cost_unit = min(self.dual.max() or _CORRECTION_UNIT * (abs(self.d).max() or 1.0), 1.0)
        form, rounding = self.form, self.primal == 0
        below, above = (form.lower - self.x) - self._low, (form.upper - self.x) - self._low
        lower = np.where(rounding, np.minimum(below, 0.0), below)
        upper = np.where(rounding, np.maximum(above, 0.0), above)
        fixed = form.lower == form.upper
        lower[rounding & fixed] = upper[rounding & fixed] = 0.0
        wrong = np.where(self.status == FREE, abs(self.d), (self.status - BASIC) * self.d) * ~fixed
        cost = np.where((wrong > 0) & (self.dual == 0), 0.0, self.d)
        return lower / unit, upper / unit, cost / cost_unit, unit, cost_unit

    def spread_violations(self) -> None:
        """Rounding in the data can leave no exact vertex. A basic variable that no pivot could
        bring within its bounds is put there, by the least change of the rows' sides in the user's
        units. If the basis is ill-conditioned, that is far less than the violation."""
        form, basic, x = self.form, np.asarray(self.form.tableau.basic), self.x.copy()
        if not (self.status[basic] == BASIC).all():
            return  # the tableau has gone on to another basis
        solve, row_units = form.tableau.factor.solve, form.unit[form.n :]
        lower, upper, held = form.lower[basic], form.upper[basic], np.zeros(form.m, bool)
        for _ in range(_SPREADING_ROUNDS):
            missing = x[basic].clip(lower, upper) - x[basic]
            outside = abs(missing) * form.unit[basic] > _CLIPPED
            held |= outside
            if not outside.any() or np.count_nonzero(held) > _MAX_SPREAD:
                break
            units = (np.eye(1, form.m, int(row))[0] for row in np.flatnonzero(held))
            inverse_rows = np.array([solve(unit, transposed=True) for unit in units]) / row_units
            change = np.linalg.lstsq(inverse_rows, missing[held])[0]
            if not abs(change).max() <= _MAX_SIDE_CHANGE:
                return
            x[basic] += solve(change / row_units)
        if not outside.any():
            self.x = x

    def point(self) -> VertexPoint:
        form, n = self.form, self.form.n
        status = passes.final_statuses(self.d, self.status, form.lower, form.upper)
        x, y = passes.without_residue(self.x), passes.without_residue(self.y)
        high, low = exact.objective(form.cost, self.x, self._low)
        basis, value = basis_of(status, n), (high * form.cost_unit, low * form.cost_unit)
        return VertexPoint(form.user_values(x), form.user_duals(y), basis=basis, objective=value)

    def _primal_noise(self) -> Vector:
        """How far rounding in each row's terms can move each value."""
        tableau, noise = self.form.tableau, np.zeros(len(self.x))
        terms = _ROUNDING * exact.term_sizes(tableau, self.x, transposed=False)
        noise[np.asarray(tableau.basic)] = self._propagated(terms, transposed=False)
        return noise

    def _dual_noise(self) -> Vector:
        tableau, cost = self.form.tableau, abs(self.form.cost)
        terms = _ROUNDING * (cost + exact.term_sizes(tableau, self.y, transposed=True))
        in_duals = self._propagated(terms[np.asarray(tableau.basic)], transposed=True)
        return np.asarray(terms + exact.term_sizes(tableau, in_duals, transposed=True))

    def _propagated(self, errors: Vector, *, transposed: bool) -> Vector:
        """The larger of two samples of what errors of these sizes do to a solve with the basis."""
        solve, signs = (
            self.form.tableau.factor.solve,
            (pseudorandom(len(errors), k) for k in (1, 2)),
        )
        return np.asarray(
            np.maximum(*(abs(solve(errors * (2 * s - 1), transposed)) for s in signs))
        )

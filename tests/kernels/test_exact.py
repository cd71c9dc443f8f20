"""Extended precision and scaling, against fractions."""

from fractions import Fraction

import numpy as np
from scipy import linalg

from raylp.kernels.arrays import checked_rows
from raylp.kernels.codes import BASIC, LOWER
from raylp.kernels.equilibrate import equilibrate
from raylp.kernels.simplex import exact
from raylp.kernels.simplex.tableau import Tableau


def test_an_ill_conditioned_basis_is_solved_to_the_last_digit():
    A, x = np.rint(360360 * linalg.hilbert(8)), np.arange(8.0)
    t = Tableau(*checked_rows(A), 8)
    t.set_basis([BASIC] * 8 + [LOWER] * 8)
    t.refactor(lambda: None)
    assert abs(t.factor.solve(A @ x) - x).max() > 1e-10
    assert abs(exact.basic_values(t, np.append(np.zeros(8), A @ x))[0][:8] - x).max() < 1e-18
    assert abs(exact.reduced_costs(t, np.append(x @ A, np.zeros(8)))[0] - x).max() < 1e-18


def test_the_objective_survives_cancellation():
    c, x = np.array([1e12 + 1, -1e12, 0.1]), np.array([1 / 3, 1 / 3, 7.0])
    truth = sum(Fraction(a) * Fraction(b) for a, b in zip(c, x, strict=True))
    assert abs(sum(map(Fraction, exact.objective(c, x, np.zeros(3)))) - truth) < 1e-19


def test_equilibration_undoes_bad_units_exactly():
    random = np.random.default_rng(0)
    A = random.uniform(1, 2, (9, 7)) * np.outer(
        *(10.0 ** random.integers(-5, 5, k) for k in (9, 7))
    )
    rows, columns, scaled = equilibrate(*checked_rows(A), 7)
    assert (scaled.reshape(9, 7) == rows[:, None] * A * columns).all()
    assert 1 / 16 < scaled.min() <= scaled.max() < 2

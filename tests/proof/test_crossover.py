"""Vertices, bases and ranging."""

import highspy
import numpy as np
import pytest
from scipy import optimize, sparse
from support.data import DATA, EXAMPLE, collection
from support.oracle import assert_optimal, quiet_highs
from support.random_lps import METHODS

import raylp
from raylp.engine import Context
from raylp.engine.context import Stop
from raylp.kernels.simplex import exact
from raylp.model import program_of
from raylp.simplex import crossover
from raylp.simplex.solver import Simplex


def transport(supply, demand, seed):
    k, random = len(supply), np.random.default_rng(seed)
    A = sparse.csr_array(
        np.vstack((np.kron(np.eye(k), np.ones(k)), np.kron(np.ones(k), np.eye(k))))
    )
    b = np.append(supply, demand)
    return raylp.Problem(random.integers(1, 4, k * k), A, b, b)


@pytest.mark.parametrize("method", ["auto", *METHODS])
@pytest.mark.parametrize("seed", range(3))
def test_integer_networks_come_back_integral(method, seed):
    supply = np.random.default_rng(seed).integers(1, 30, 7)
    for problem in (transport(np.ones(8), np.ones(8), seed), transport(supply, supply[::-1], seed)):
        result = raylp.solve(problem, method)
        assert_optimal(problem, result)
        assert (result.x == np.rint(result.x)).all() and result.basis is not None


@pytest.mark.parametrize(
    ("settings", "at_vertex"),
    [
        ({}, True),
        ({"vertex": "off"}, False),
        ({"tol": 1e-4}, False),
        ({"tol": 1e-4, "vertex": "on"}, True),
        ({"options": {"variant": "paper"}}, False),
        ({"options": {"variant": "paper"}, "vertex": "on"}, True),
    ],
)
def test_when_crossover_runs(settings, at_vertex):
    problem = raylp.Problem([1, 1], [[1, 1], [1, -1]], row_upper=[1, 5], sense="max")
    result = raylp.solve(problem, "alfamove", presolve=False, **settings)
    assert result.status == "optimal" and (result.basis is not None) == at_vertex
    assert (sorted(result.x) == [0, 1]) == at_vertex


def test_crossover_never_starts_from_a_poor_point():
    class Idle(raylp.Method):
        def iterate(self, lp, start):
            yield raylp.Point(start.x, np.zeros(lp.rows))

    assert raylp.solve(raylp.read(EXAMPLE), Idle, presolve=False).status == "stalled"


def test_time_running_out_in_crossover_leaves_the_proved_point(monkeypatch):
    def late(*_):
        raise Stop(raylp.Status.TIME_LIMIT, "late")

    monkeypatch.setattr(crossover, "_push_to_basis", late)
    problem = raylp.generate("tall", 40, 5)
    result = raylp.solve(problem, "alfamove")
    assert_optimal(problem, result, vertex=False)
    assert result.basis is None and "no basis" in result.notes[-1]


def test_a_screened_problem_crosses_over_on_few_rows(monkeypatch):
    sizes, push = [], crossover._push_to_basis
    monkeypatch.setattr(
        crossover, "_push_to_basis", lambda s, *args: (sizes.append(s.tableau.m), push(s, *args))
    )
    problem = raylp.generate("chebyshev", 6000, 12)
    result = raylp.solve(problem, "ipm")
    assert_optimal(problem, result)
    assert result.basis is not None and 0 < max(sizes) < 200


def test_a_start_with_a_basis_needs_no_pivot():
    problem = raylp.generate("sparse", 150, 200)
    first = raylp.solve(problem, "ipm")
    for start in (first, first.basis, raylp.Basis(first.basis.columns, list(first.basis.rows))):
        again = raylp.solve(problem, start=start)
        assert (again.iterations, again.basis) == (0, first.basis)
    changed = problem.replace(row_upper=problem.row_upper + 0.01)
    assert_optimal(changed, warm := raylp.solve(changed, start=first))
    assert warm.iterations < raylp.solve(changed, "simplex").iterations / 2


@pytest.mark.parametrize("word", ["basic", "lower", "upper", "free"])
def test_any_basis_is_a_valid_start(word):
    problem = raylp.generate("sparse", 30, 40)
    assert_optimal(problem, raylp.solve(problem, start=raylp.Basis([word] * 40, [word] * 30)))


def test_linprog_returns_a_vertex():
    ours = raylp.linprog([-1, -1], [[1, 1]], [1], method="ipm")
    assert sorted(ours.x) == sorted(optimize.linprog([-1, -1], [[1, 1]], [1]).x)


@pytest.mark.parametrize(("path", "expected"), collection("netlib"))
def test_highs_takes_our_basis_file(cli, path, expected):
    assert cli("solve", path, "-q", "--write-basis", "a.bas").code == 0
    solver = quiet_highs()
    solver.readModel(str(path))
    assert solver.readBasis("a.bas") == highspy.HighsStatus.kOk
    solver.run()
    assert solver.getInfo().simplex_iteration_count <= 2
    assert solver.getObjectiveValue() == pytest.approx(float(expected["objective"]))


@pytest.mark.parametrize("name", ["highs.bas", "a.sol", "a.json", DATA / "v1" / "workshop.bas"])
def test_stored_bases_start_a_solve(cli, name):
    solver = quiet_highs()
    solver.readModel(str(EXAMPLE))
    solver.run()
    solver.writeBasis("highs.bas")
    cli("solve", EXAMPLE, "-o", "a.sol"), cli("solve", EXAMPLE, "-o", "a.json")
    answer = cli("solve", EXAMPLE, "--start", name, "--json").json
    assert (answer["objective"], answer["iterations"]) == (2590, 0)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tables 1", "tables 9", "line 5: a status is a number from 0 to 4"),
        ("# Rows 4", "# Rows 5", "ends after 4 of 5 rows"),
        ("v2", "v3", "version 3"),
        ("# Columns 3\n", "# Columns 4\nstools 0\n", "4 columns, but the problem has 3"),
    ],
)
def test_a_bad_basis_file_is_named(cli, tmp_path, old, new, message):
    (tmp_path / "b.bas").write_text((DATA / "v1" / "workshop.bas").read_text().replace(old, new))
    run = cli("solve", EXAMPLE, "--start", "b.bas")
    assert run.code == 2 and "b.bas" in run.err and message in run.err


def nondegenerate(seed):
    random = np.random.default_rng(seed)
    A = random.standard_normal((7, 10)) * (random.random((7, 10)) < 0.7)
    middle = A @ random.random(10)
    lower = np.where(np.arange(7) < 3, -np.inf, middle - random.random(7))
    upper = np.where(np.arange(7) > 4, np.inf, middle + random.random(7))
    return raylp.Problem(
        random.standard_normal(10),
        A,
        lower,
        upper,
        0,
        1 + 30 * random.random(10),
        ["min", "max"][seed % 2],
    )


@pytest.mark.parametrize("seed", range(8))
def test_ranging_agrees_with_highs(seed, tmp_path):
    problem = nondegenerate(seed)
    result = raylp.solve(problem)
    ours, solver = raylp.ranging(problem, result), quiet_highs()
    raylp.write(problem, tmp_path / "p.mps")
    solver.readModel(str(tmp_path / "p.mps"))
    solver.run()
    theirs = solver.getRanging()[1]

    def ends(kind, size):
        return np.array([getattr(theirs, f"{kind}_{way}").value_[:size] for way in ("dn", "up")]).T

    assert ours.c == pytest.approx(ends("col_cost", 10))
    for status, kind, lower, upper, least, most in (
        (result.basis.columns, "col_bound", ours.lower, ours.upper, problem.lower, problem.upper),
        (
            result.basis.rows,
            "row_bound",
            ours.row_lower,
            ours.row_upper,
            problem.row_lower,
            problem.row_upper,
        ),
    ):
        expected = ends(kind, len(status))
        assert lower[status == "lower"] == pytest.approx(
            np.minimum(expected, most[:, None])[status == "lower"]
        )
        assert upper[status == "upper"] == pytest.approx(
            np.maximum(expected, least[:, None])[status == "upper"]
        )


@pytest.mark.parametrize("part", ["c", "lower", "upper", "row_lower", "row_upper"])
def test_the_basis_changes_just_beyond_each_range(part):
    problem = nondegenerate(1)
    result = raylp.solve(problem)
    for k, ends in enumerate(getattr(raylp.ranging(problem, result), part)):
        for end, outward in zip(ends, (-1e-4, 1e-4), strict=True):
            for shift, stays in ((-outward, True), (outward, False)) if np.isfinite(end) else ():
                vector = getattr(problem, part).copy()
                vector[k] = end + shift
                assert (
                    raylp.solve(problem.replace(**{part: vector})).basis == result.basis
                ) == stays


@pytest.mark.parametrize(("path", "row"), collection("netlib", lambda row: "perold" in row["file"]))
def test_rounding_in_the_factors_shortens_no_range(path, row):
    """The tableau's rows, worked out to 30 digits, are the oracle."""
    problem = raylp.read(path)
    result, simplex = raylp.solve(problem), Simplex(program_of(problem), Context())
    form, tableau, ranges = simplex.form, simplex.tableau, raylp.ranging(problem, result).c
    simplex.start_from(result.basis)
    tableau.set_bounds(form.lower, form.upper)
    simplex.phases.refactor()
    d, move = exact.reduced_costs(tableau, form.cost)[1], np.asarray(tableau.move)
    for j in np.flatnonzero(result.basis.columns == "basic"):
        rates = -move * exact.reduced_costs(tableau, np.eye(1, tableau.size, j)[0])[1]
        rise = (abs(d[rates > 1e-20]) / rates[rates > 1e-20]).min(initial=1e3)
        assert ranges[j, 1] - problem.c[j] >= 0.99 * rise * form.cost_unit / form.unit[j] - 1e-7


def test_ranging_on_the_command_line(cli):
    assert cli("solve", EXAMPLE, "--ranging", "--json").json["ranging"]["c"][2] == [45, None]
    assert "down to" in cli("solve", EXAMPLE, "--ranging").out
    problem = raylp.read(EXAMPLE)
    with pytest.raises(raylp.InputError, match="vertex='on'"):
        raylp.ranging(problem, raylp.solve(problem, vertex="off"))

"""The toolkit's stages and algebra, on several blocks, against NumPy and SciPy."""

import pickle
from contextlib import closing

import numpy as np
import pytest
from scipy import optimize, sparse
from support.oracle import highs_solve

import raylp
from raylp import PerRow, toolkit
from raylp.engine.local import LocalBackend
from raylp.engine.scheduler import Scheduler
from raylp.model.program import Program

RANDOM = np.random.default_rng(0)
A = RANDOM.standard_normal((30, 6)) * (RANDOM.random((30, 6)) < 0.7)
A[:, 0] += 0.1
LOW, HIGH = np.where(np.arange(30) % 3, -np.inf, -1.0), 1 + RANDOM.random(30)
C, OUTSIDE, WEIGHTS = RANDOM.standard_normal(6), 3 * RANDOM.standard_normal(6), RANDOM.random(30)
NORMS, ORIGIN = np.linalg.norm(A, axis=1), np.zeros(6)
EXCESS = A @ OUTSIDE - (A @ OUTSIDE).clip(LOW, HIGH)
OPTIMUM = highs_solve(raylp.Problem(C, A, LOW, HIGH, -9, 9))[1]


@pytest.fixture(params=[np.asarray, sparse.csr_array], ids=["dense", "sparse"])
def lp(request):
    box = np.full(6, -9.0), np.full(6, 9.0)
    with closing(LocalBackend(1)) as backend, np.errstate(all="ignore"):
        program = Program(C, request.param(A), LOW, HIGH, *box, cuts=[0, 7, 19, 30])
        yield raylp.ShardedProblem(Scheduler(backend), program, 1e-7)


def is_inside(x, slack=1e-9):
    return (
        (A @ x <= HIGH + slack).all() and (A @ x >= LOW - slack).all() and abs(x).max() <= 9 + slack
    )


def test_products_and_copies(lp):
    assert lp.run(toolkit.times, C) == pytest.approx(A @ C)
    assert lp.run(toolkit.transposed_times, PerRow(WEIGHTS)) == pytest.approx(WEIGHTS @ A)
    assert lp.run(toolkit.row_norms) == pytest.approx(NORMS)
    gram = toolkit.to_dense(lp.run(toolkit.weighted_gram, PerRow(WEIGHTS)))
    assert gram == pytest.approx(A.T * WEIGHTS @ A)
    solution = toolkit.cholesky_solver(gram, np.ones(6))(C)
    assert gram @ solution + solution == pytest.approx(C)
    rows = lp.run(toolkit.fetch_rows, np.array([2, 8, 29]))
    assert (toolkit.to_dense(rows.A) == A[[2, 8, 29]]).all() and (
        rows.upper == HIGH[[2, 8, 29]]
    ).all()


def test_violations_and_fejer_steps(lp):
    distance, row, excess, entries = lp.run(toolkit.most_violated_row, OUTSIDE)
    assert row == abs(EXCESS / NORMS).argmax() and (entries == A[row]).all()
    assert (distance, excess) == pytest.approx((abs(EXCESS[row]) / NORMS[row], EXCESS[row]))
    pull = toolkit.fejer_pull(lp, OUTSIDE)
    assert pull.total == pytest.approx(-(EXCESS / NORMS**2) @ A)
    assert pull.violated == np.count_nonzero(EXCESS) and toolkit.count_halfspaces(lp) == 52
    x, arrived = toolkit.FejerProcess(A, LOW, HIGH).advance(OUTSIDE, 0.0, 1e-10)
    assert arrived and is_inside(x)


def test_the_longest_step_ends_on_the_boundary(lp):
    directions = RANDOM.standard_normal((6, 4))
    for step, d in zip(toolkit.longest_steps(lp, ORIGIN, directions), directions.T, strict=True):
        assert is_inside(step * d) and not is_inside(1.001 * step * d)


def test_constraints_are_their_own_transpose(lp):
    constraints = toolkit.Constraints(lp)
    z, G_x = RANDOM.random(constraints.sides), constraints.spread(constraints.values(OUTSIDE))
    assert z @ G_x == pytest.approx(constraints.combine(constraints.gather(z)) @ OUTSIDE)
    assert np.maximum(G_x - constraints.h, 0).sum() == pytest.approx(abs(EXCESS).sum())


def test_least_violation_starts_feasible(lp):
    relaxed, start = toolkit.least_violation(lp, OUTSIDE)
    values = relaxed.run(toolkit.times, start)
    assert values == pytest.approx(values.clip(LOW, HIGH)) and relaxed.c.tolist() == [0] * 6 + [1]
    assert toolkit.least_violation(lp, ORIGIN) is None


def test_a_cone_projects_as_nonnegative_least_squares_does():
    normals = A[:5] / NORMS[:5, None]
    cone = toolkit.Cone(C)
    while (rates := normals @ cone.direction()[0]).max() > 1e-12:
        cone.add(toolkit.Face(6 + int(rates.argmax()), 1.0, 0.0, normals[rates.argmax()]))
    direction, share = cone.direction()
    expected = C - optimize.nnls(normals.T, C)[0] @ normals
    assert share > 0 and direction * share * np.linalg.norm(C) == pytest.approx(expected)


def test_a_plugin_can_walk_by_single_steps(lp):
    around = toolkit.Surroundings(lp, ORIGIN)
    faces, x = pickle.loads(pickle.dumps(around.faces)), ORIGIN
    cone = faces.first_cone(-C, faces.slack == 0)
    while (found := faces.steepest(cone, faces.slack < 1e-11))[1]:
        side, length = faces.first(rates := faces.rates(found[0]))
        assert length < around.clearance(x) and is_inside(x := x + length * found[0])
        faces.advance(rates, length)
        assert faces.bring_in(cone, side) and faces.slack[side] < 1e-11
    assert C @ cone.onto_faces(x) == pytest.approx(OPTIMUM) and cone.changes > 1


def test_a_projection_is_the_nearest_point(lp):
    with pytest.raises(StopIteration) as ended:
        next(toolkit.Projector(lp, raylp.Point(ORIGIN)).project(ORIGIN, OUTSIDE))
    nearest = ended.value.value
    # No feasible point lies farther along the normal from the projection to the target.
    farthest = highs_solve(raylp.Problem(OUTSIDE - nearest, A, LOW, HIGH, -9, 9, "max"))[1]
    assert is_inside(nearest) and farthest == pytest.approx((OUTSIDE - nearest) @ nearest)


def test_the_walk_and_the_pivots_reach_the_optimum(lp):
    walk = toolkit.steepest_walk(lp, raylp.Point(ORIGIN))
    assert all(is_inside(point.x) for point in walk.descend())
    vertex = list(toolkit.simplex_path(lp, raylp.Point(ORIGIN)))[-1]
    assert (C @ walk.onto_faces(), C @ vertex.x) == pytest.approx((OPTIMUM, OPTIMUM))
    assert walk.duals() == pytest.approx(vertex.y, abs=1e-9)


def test_a_simplex_solver_keeps_its_factor_for_new_costs(lp, monkeypatch):
    solver = toolkit.SimplexSolver()
    vertex = list(solver.iterate(lp, raylp.Point(ORIGIN)))[-1]
    monkeypatch.setattr("raylp.simplex.phases.Phases.refactor", None)
    points = list(solver.iterate(lp.with_objective(2 * C), vertex))
    assert points[-1].y == pytest.approx(2 * vertex.y) and sum(p.step for p in points) == 0


def test_a_factor_takes_duplicates_and_masks_of_zeros_and_ones():
    halves = sparse.csr_array(A / 2)
    doubled = np.repeat(halves.data, 2), np.repeat(halves.indices, 2), 2 * halves.indptr
    border = (np.arange(36) % 9 == 0).astype(int)
    factor = toolkit.QuasiDefinite(sparse.csr_array(doubled, A.shape), [1] * 6 + [0] * 30, border)
    K = np.block([[-np.eye(6), A.T], [A, np.eye(30)]])
    schur = factor.factor(np.ones(36))
    assert np.linalg.inv(schur) == pytest.approx(np.linalg.inv(K)[::9, ::9])
    with pytest.raises(raylp.InputError, match="soft has 3 entries"):
        toolkit.QuasiDefinite(A, [1, 0, 1])

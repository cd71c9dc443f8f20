"""The paper variants, step by step against examples worked out from the papers' formulas."""

import re

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from raylp_plugins.nslp.cross import arm_reach
from scipy import sparse
from support.data import ROOT, collection
from support.oracle import assert_optimal

import raylp


def walk(problem, method, start=None, limit=None, **options):
    points = []
    result = raylp.solve(
        problem,
        method,
        start=start,
        max_iterations=limit,
        options={"variant": "paper", **options},
        callback=lambda progress: points.append(progress.x),
        presolve=False,
        scale=options.get("variant") != "default",
    )
    return np.array(points), result


def box(c, upper):
    """max c.x over 0 <= x <= upper, with the upper sides as rows."""
    return raylp.Problem(c, np.eye(len(c)), row_upper=upper, sense="max")


@pytest.mark.parametrize("projection", ["exact", "fejer"])
def test_alfamove_steps(projection):
    # Along c = (1, 2) to the top side at (1, 2), and then along c's projection on that side.
    points, result = walk(box([1, 2], [4, 2]), "alfamove", projection=projection)
    assert_allclose(points, [[1, 2], [4, 2]], atol=1e-12)
    assert result.status == "optimal"


@pytest.mark.parametrize("n", range(5, 10))
def test_alfamove_takes_the_papers_steps_on_klee_minty(n):
    problem = raylp.generate("klee-minty", None, n)
    paper, default = (walk(problem, "alfamove", variant=v) for v in ("paper", "default"))
    for _, result in (paper, default):
        assert (result.status, result.iterations) == ("optimal", 2 * n - 1)
        assert abs(result.objective / 5**n - 1) < 1e-12
    assert_allclose(paper[0], default[0], atol=1e-10 * 5**n)


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
@pytest.mark.parametrize("seed", range(12))
def test_both_variants_of_alfamove_walk_one_path(seed, kind):
    random = np.random.default_rng(seed)
    A, c = random.standard_normal((30, 6)), random.standard_normal(6)
    A *= random.random(A.shape) < 0.4
    problem = raylp.Problem(c, kind(A), row_upper=random.uniform(1, 2, 30), lower=-1, upper=1)
    paper, default = (walk(problem, "alfamove", variant=v) for v in ("paper", "default"))
    assert_allclose(paper[0], default[0], atol=1e-9)
    assert_optimal(problem, paper[1], vertex=False)


def test_alfamove_refuses_too_many_faces():
    with pytest.raises(raylp.InputError, match="variant=default"):
        walk(raylp.generate("cube", None, 40), "alfamove")


def test_apex_steps():
    # (0, 0) is inside. The top side blocks e_c = (0, 1) at height 2, so the apex is (0, 2 + eta).
    # It violates y <= 2 and y - x <= 1, whose projections are (0, 2) and (1.5, 2.5) for eta = 2.
    # Their mean (0.75, 2.25) violates both again: (0.75, 2) and (1, 2) give (0.875, 2), which
    # violates the second alone, and is projected to (0.9375, 1.9375).
    problem = raylp.Problem(
        [0, 1], [[0, 1], [-1, 1]], row_upper=[2, 1], upper=[5, None], sense="max"
    )
    points, _ = walk(problem, "apex", eta=2, delta=0.05)
    assert_allclose(points[:2], [[0, 0], [0.9375, 1.9375]])
    # Target: u + delta e_c projects on the slanted side, so the move along it ends at the corner.
    assert_allclose(points[2], [1, 2], atol=1e-8)


def test_sm6_steps():
    # From (1, 3) in [0, 10]^2, minimising y. C1: the ball of radius 1 has its lowest point at
    # (1, 2), and the chord through it has its middle at (5, 2). C2 then finds radius 2, whose
    # lowest point (5, 0) is on the boundary, and so is optimal.
    points, result = walk(box([0, -1], [10, 10]), "sm6", start=[1, 3])
    assert_allclose(points, [[5, 0]], atol=1e-12)
    assert result.status == "optimal"

    # Minimising x + y from (2, 8) in [0, 20]^2. C1 goes down by the radius 2, and the chord on
    # x + y = 10 - 2 sqrt(2) has its middle at x = y = 5 - sqrt(2) = r. C2 goes down by r, to
    # x = y = r (1 - 1 / sqrt(2)). The best descents end epsilon from both sides.
    points, _ = walk(box([-1, -1], [20, 20]), "sm6", start=[2, 8], limit=1)
    assert_allclose(points, [[0.1, 0.1]])


def murtys_iteration(G, h, c, x, epsilon, midpoint):
    """Steps C1, C2 and the descents on ``G x <= h`` with rows of length 1, one side at a time."""

    def reach(start, d, kept=0.0):
        return min(
            (
                max(h[i] - G[i] @ start - kept, 0) / (G[i] @ d)
                for i in np.flatnonzero(G @ d > 1e-13)
            ),
            default=np.inf,
        )

    def ball(x):
        slack = h - G @ x
        return slack.min(), G[slack <= slack.min() * (1 + 1e-9)]

    e, centres = c / np.linalg.norm(c), []
    for _ in range(2):
        radius, touching = ball(x)
        low, chords = x - radius * e, []
        for normal in touching:
            line = normal - (normal @ e) * e
            ahead, behind = reach(low, line), reach(low, -line)
            middle = low + (ahead - behind) / 2 * line
            length = (ahead + behind) * np.linalg.norm(line)
            chords.append((length if midpoint == "longest" else ball(middle)[0], middle))
        centres.append(x := max(chords, key=lambda chord: chord[0])[1])
    radius, touching = ball(x)
    along = [-(c - (c @ normal) * normal) for normal in touching]
    moves = [
        (x + (1 - epsilon) * radius * normal, d) for normal, d in zip(touching, along, strict=True)
    ]
    moves += [(x, d) for d in (sum(along), -c, centres[1] - centres[0]) if c @ d < 0]
    kept = epsilon if epsilon < radius else epsilon * radius
    return min((start + reach(start, d, kept) * d for start, d in moves), key=c.dot)


@pytest.mark.parametrize("midpoint", ["longest", "deepest"])
@pytest.mark.parametrize("seed", range(18))  # the centres' own direction seldom wins
def test_sm6_agrees_with_a_plain_reading_of_the_paper(seed, midpoint):
    random = np.random.default_rng(seed)
    G, c = random.standard_normal((40, 4)), random.standard_normal(4)
    G /= np.linalg.norm(G, axis=1, keepdims=True)
    h = np.where(np.arange(40) < 20, 10.0, random.uniform(11, 30, 40))  # 20 sides touch the ball
    points, _ = walk(raylp.Problem(c, G, None, h, -np.inf), "sm6", limit=1, midpoint=midpoint)
    assert_allclose(points[0], murtys_iteration(G, h, c, np.zeros(4), 0.1, midpoint), atol=1e-9)


def test_sm6_case_3_is_unbounded_before_any_descent(monkeypatch):
    monkeypatch.delattr("raylp_plugins.sm6.paper.best_descent")
    # Along the objective plane, every side of the wedge |y| <= x falls away.
    wedge = raylp.Problem([0, 1], [[1, 1], [1, -1]], 0, None, -np.inf)
    points, result = walk(wedge, "sm6", start=[10, 1])
    assert result.status == "unbounded" and not len(points)


def test_sm6_solves_with_murtys_directions_alone():
    problem = raylp.generate("tall", 60, 8)
    both, alone = (raylp.solve(problem, "sm6", options={"directions": d}) for d in ("all", "murty"))
    assert_optimal(problem, alone)
    assert alone.iterations > both.iterations


@pytest.mark.parametrize("n", [5, 6, pytest.param(7, marks=pytest.mark.sweep)])
def test_algorithm_1_takes_the_papers_steps_on_klee_minty(n):
    _, result = walk(raylp.generate("klee-minty", None, n), "alfamove", projection="fejer")
    assert (result.status, result.iterations) == ("optimal", 2 * n - 1)
    assert abs(result.objective / 5**n - 1) < 1e-12


@pytest.mark.parametrize("seed", range(8))
def test_algorithm_1_walks_the_path_of_the_exact_projection(seed):
    random = np.random.default_rng(seed)
    A, c = random.standard_normal((12, 4)), random.standard_normal(4)
    problem = raylp.Problem(c, A, row_upper=random.uniform(1e3, 2e3, 12), lower=-1e3, upper=1e3)
    exact, fejer = (walk(problem, "alfamove", projection=p) for p in ("exact", "fejer"))
    assert (fejer[1].status, fejer[1].iterations) == ("optimal", exact[1].iterations)
    assert_allclose(fejer[0], exact[0], rtol=0, atol=1e-9)


def test_apex_dichotomy_never_does_worse():
    problem = raylp.generate("tall", 12, 3)
    quests = [walk(problem, "apex", limit=2, eta=50, dichotomy=k)[0][1] @ problem.c for k in (0, 6)]
    assert quests[1] > quests[0]


@pytest.mark.parametrize("kind", [np.array, sparse.csr_array])
def test_default_nslp_turns_along_a_face_within_the_spacing(kind):
    # The side y <= 0.3 is within a spacing of 0.5, but not of 0.25.
    problem = raylp.Problem([2, 1], kind([[0, 1], [1, 1]]), None, [0.3, 9], -9, sense="max")
    for spacing, first in ((0.5, [9, 0]), (0.25, [0.6, 0.3])):
        points, result = walk(problem, "nslp", variant="default", spacing=spacing)
        assert_allclose(points[0], first, atol=1e-12)
        assert_optimal(problem, result)


@pytest.mark.parametrize("shape", [(40, 10), (400, 60)], ids=["pivots", "multipliers"])
@pytest.mark.parametrize("seed", range(3))
def test_default_apex_reaches_feasible_points_that_improve(shape, seed):
    problem = raylp.generate("tall", *shape, seed)
    points, result = walk(problem, "apex", variant="default", eta=0.01)
    assert len(points) > 3 and (points @ problem.A.T <= problem.row_upper + 1e-6).all()
    assert (np.diff(points @ problem.c) > -1e-6).all()
    assert_optimal(problem, result)


def test_sm6_factors_nothing_in_its_iterations(monkeypatch):
    def forbidden(*args, **kwargs):
        raise AssertionError("a matrix was factored")

    def forbid_from_now_on(progress):
        names = "solve inv pinv lstsq qr svd cholesky eigh eig lu lu_factor cho_factor ldl"
        for module in (np.linalg, scipy.linalg):
            for name in filter(lambda name: hasattr(module, name), names.split()):
                monkeypatch.setattr(module, name, forbidden)
        for name in ("dpotrf", "dgeqp3", "dgeqrf", "dgetrf", "dgesv", "dtrtri"):
            monkeypatch.setattr(scipy.linalg.lapack, name, forbidden)
        monkeypatch.setattr(raylp.toolkit.QuasiDefinite, "factor", forbidden)
        monkeypatch.setattr("scipy.sparse.linalg.splu", forbidden)

    problem = raylp.generate("equalities", 200, 20)
    result = raylp.solve(problem, "sm6", callback=forbid_from_now_on)
    assert result.status == "optimal" and result.iterations > 5
    with pytest.raises(raylp.PluginError, match="a matrix was factored"):
        raylp.solve(problem, "ipm")


def test_nslp_quest_steps():
    # m = 4 half-spaces. (6, 1) violates x <= 2 alone, and a step takes lambda / m of the way.
    points, _ = walk(box([1, 1], [2, 2]), "nslp", start=[6, 1], limit=2, steps=1)
    assert_allclose(points, [[5, 1], [4.25, 1]])


def test_nslp_targeting_steps():
    # K = 4 and s = 1. From (0, 0) the cohorts' best points are (2, 0) and (0, 2), with mean (1, 1).
    # Then (3, 1) and (1, 2) give (2, 1.5). There the second cohort has only worse points, of
    # which (2, 0.5) is the best, and with (3, 1.5) it gives (2.5, 1).
    points, result = walk(box([1, 1], [3, 2]), "nslp", points=4)
    assert_allclose(points[:3], [[1, 1], [2, 1.5], [2.5, 1]])
    assert result.status == "stalled"


def chase(speed):
    """A strip that begins 300 away, and moves off by ``speed`` every L = 1 step."""
    problem = raylp.Problem([1, 0], [[1, 0]], 300, 310, lower=-np.inf)
    options = {"variant": "paper", "steps": 1}
    phases, moves = set(), iter(range(1, 200))

    def feed():
        if "targeting" in phases or (count := next(moves, None)) is None:
            return None
        shift = speed * count
        return {"row_lower": problem.row_lower + shift, "row_upper": problem.row_upper + shift}

    def note(progress):
        phases.add(progress.phase)

    with raylp.Tracker(problem, options=options, scale=False, callback=note) as tracker:
        return tracker.solve(feed), phases


def test_nslp_enters_quest_again_only_if_the_polytope_leaves_the_cross():
    phases = []
    problem = raylp.Problem([1, 0], [[1, 0]], 300, 310, lower=-np.inf)
    settings = {"options": {"variant": "paper"}, "callback": lambda p: phases.append(p.phase)}
    with raylp.Tracker(problem, **settings) as tracker:
        for level, quest in ((300, True), (302, False), (400, True)):
            phases.clear()
            result = tracker.update(row_lower=[level], row_upper=[level + 10])
            assert ("quest" in phases) == quest and result.x[0] == pytest.approx(level, abs=1)


@pytest.mark.parametrize("speed", [1e-6, 0.5])
def test_theorem_1_quest_catches_a_slow_polytope(speed):
    result, phases = chase(speed)
    assert "targeting" in phases
    assert result.residuals.primal <= 1e-7
    assert any(re.fullmatch(r"took \d\d? updates in mid-solve", note) for note in result.notes)


def test_theorem_1_quest_says_that_it_cannot_catch_a_fast_one():
    result, phases = chase(speed=100)
    assert phases == {"quest"}
    assert result.status == "stalled"
    assert "cannot catch the polytope" in result.message


def netlib(*names):
    return collection("netlib", keep=lambda row: row["file"].split(".")[0] in names)


TABLE_2 = {  # Quest's published value; the rules, epsilon, eta and cutoff of its run
    "adlittle": ("367140.28", "later", 1e-6, 850, 0.2),
    "afiro": ("-455.961488", "later", 1e-6, 5e4, 0.1),
    "blend": ("-3.60232513", "october", 1e-3, 40, 0),
    "recipe": ("-266.107349", "october", 1e-5, 1000, 0.001),
    "sc50b": ("-69.2167246", "october", 1e-8, 1e6, 0),
}


@pytest.mark.parametrize(("path", "row"), netlib(*TABLE_2))
def test_the_authors_rules_give_the_apex_papers_quest(path, row):
    published, *settings = TABLE_2[row["file"].split(".")[0]]
    options = dict(zip(("rules", "epsilon", "eta", "cutoff"), settings, strict=True))
    problem, values = raylp.read(path), []

    def until_quest_ends(step):
        values.append(step.objective)
        return step.iteration == 2

    options["variant"] = "paper"
    raylp.solve(problem, "apex", options=options, presolve=False, callback=until_quest_ends)
    assert f"{values[1]:.9g}" == published


def test_the_authors_rules_drop_slacks_and_give_them_back():
    problem = raylp.Problem(
        [1, 2, 0, 0], [[1, 0, 2, 0], [0, -1, 0, -1]], [4, -2], [4, -2], sense="max"
    )
    points, _ = walk(problem, "apex", rules="later", eta=1.0, start=[1, 1, 0, 0])
    assert_allclose(points[0], [1, 1, 1.5, 1])
    assert_allclose(points[-1], [4, 2, 0, 0], atol=1e-6)


@pytest.mark.parametrize(("path", "row"), netlib("sc50b", "sc105", "afiro"))
def test_sm6_never_leaves_the_polytope(path, row):
    errors = []
    raylp.solve(
        raylp.read(path),
        "sm6",
        options={"variant": "paper"},
        callback=lambda step: step.phase == "descent" and errors.append(step.residuals.primal),
    )
    assert len(errors) > 5 and max(errors) < 1e-11


@pytest.mark.parametrize("limit", [None, 700])
def test_an_unproved_result_is_the_best_point_seen(limit):
    class Wandering(raylp.Method):
        gives_duals = True

        def iterate(self, lp, start):
            for k in range(1000):  # inside, better at 300, and from 600 outside
                yield raylp.Point(np.full(2, 1.5 if k == 300 else 1.0 if k < 600 else 9.0))

    problem = box([1, 2], [4, 2])
    result = raylp.solve(problem, Wandering, max_iterations=limit, presolve=False, scale=False)
    assert not result.status.proved and list(result.x) == [1.5, 1.5]


@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_stages_equal_their_formulas(seed):
    random = np.random.default_rng(seed)
    A = random.standard_normal((30, 7)) * (random.random((30, 7)) < 0.6)
    x, bounds = random.standard_normal(7), (-1 - random.random(30), 1 + random.random(30))
    dense, by_entries = (raylp.RowBlock(M, *bounds) for M in (A, sparse.csr_array(A)))
    for ours, numpys in zip(
        *(raylp.toolkit.fejer_rows(b, x) for b in (dense, by_entries)), strict=True
    ):
        assert_allclose(ours, numpys, atol=1e-14)
    for block in (dense, by_entries):
        least, greatest, violated = arm_reach(block, 0 * x, 0.0)
        with np.errstate(divide="ignore"):
            ends = np.sort([side[:, None] / A for side in bounds], axis=0)
        assert not violated
        assert_allclose([least, greatest], [ends[0].max(axis=0), ends[1].min(axis=0)])


def test_the_config_of_the_apex_papers_figure_2(cli):
    cli("generate", "dense-cube", "--rows", 22, "--columns", 10, "-o", "cube.shards")
    assert raylp.read("cube.shards").A.dense
    config = ROOT / "configs" / "apex-speedup.yaml"
    answer = cli("solve", "cube.shards", "--config", config, "--max-iterations", 2, "--json").json
    assert answer["method"] == "apex" and answer["residuals"]["primal"] < 1e-7
    assert answer["objective"] > 5500  # the centre's

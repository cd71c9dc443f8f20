"""Small integer problems in disguises that mislead tolerances, judged by exact arithmetic."""

from contextlib import contextmanager
from unittest import mock

import numpy as np
from scipy import sparse

import raylp
from support.oracle import assert_farkas, assert_feasible, assert_proved_optimal, assert_ray
from support.rational import exact_solve

DISGUISES = ("moved", "priced", "rescaled", "huge bounds")


def delicate_lp(seed):
    """Each disguise alone, and every fifth problem with two. All of them are exact in doubles."""
    random = np.random.default_rng(seed)
    m, n = random.integers(2, 8), random.integers(2, 7)
    A = random.integers(-5, 6, (m, n)) * (random.random((m, n)) < 0.8) * 1.0
    x, c, offset = random.integers(-3, 4, n), random.integers(-5, 6, n) * 1.0, 0.0

    def around(values, open_share):
        gaps = random.integers(0, 5, (2, len(values))) * 1.0
        gaps[random.random(gaps.shape) < open_share] = np.inf
        return np.array([values - gaps[0], values + gaps[1]])

    rows, box = (
        around(A @ x + random.integers(-3, 4, m) * (random.random() < 0.4), 0.5),
        around(x, 0.5),
    )
    chosen = [DISGUISES[seed % 5]] if seed % 5 < 4 else list(random.choice(DISGUISES, 2, False))
    if "priced" in chosen:
        rows[:, 0] = A[0] @ x
        price = random.choice([-1, 1]) * 10.0 ** random.integers(6, 13)
        c += price * A[0]
        offset -= price * rows[0, 0] * (random.random() < 0.5)
    if "moved" in chosen:
        shift = 10.0 ** random.integers(6, 12) * (
            random.integers(-2, 3, n) if random.random() < 0.5 else np.ones(n)
        )
        rows, box = rows + A @ shift, box + shift
    if "huge bounds" in chosen:
        huge = 10.0 ** random.integers(13 if "moved" in chosen else 8, 19)
        box = box.clip(-huge, huge)
        rows = rows.clip(-huge, huge) if random.random() < 0.3 and "moved" not in chosen else rows
    if "rescaled" in chosen:
        r, s = (2.0 ** random.integers(-13, 14, size) for size in (m, n))
        rows, box = (
            np.where(abs(b) < 1e20, b, np.copysign(np.inf, b)) for b in (rows * r, box / s)
        )
        A, c = r[:, None] * A * s, c * s
    store = sparse.csr_array if random.random() < 0.5 else np.asarray
    return raylp.Problem(c, store(A), *rows, *box, random.choice(["min", "max"]), offset)


def symmetric_lp(seed):
    """Each entry of a disguised problem becomes a circulant block, so that rows and columns come
    in classes. Some entries are split in two, so that a class's sums matter and not its entries."""
    random, base = np.random.default_rng(seed), delicate_lp(seed)
    k, m, n = random.integers(3, 5), min(base.rows, 3), min(base.columns, 3)
    entries = sparse.csr_array(base.A).toarray()[:m, :n]

    def circulant(entry):
        shares = (1, 0) if random.random() < 0.5 else random.choice([(0.5, 0.5), (2, -1)])
        return sum(entry * share * np.roll(np.eye(k), random.integers(k), 1) for share in shares)

    A = sparse.csr_array(np.block([[circulant(entry) for entry in row] for row in entries]))
    rows = (side[:m].repeat(k) for side in (base.row_lower, base.row_upper))
    box = (side[:n].repeat(k) for side in (base.lower, base.upper))
    return raylp.Problem(base.c[:n].repeat(k), A, *rows, *box, base.sense)


@contextmanager
def always_folding():
    """A context in which even these small problems are folded."""
    limits = {"_FOLDING_FROM": 0, "_FOLDED_SHARE": np.inf}
    with (
        mock.patch.multiple("raylp.pipeline.session", **limits),
        mock.patch("raylp.pipeline.plan._SMALL", 0),
    ):
        yield


def judged(problem, truth, method, **settings):
    """Whether the method proved the answer. A wrong verdict fails an assertion."""
    status, objective = truth
    result = raylp.solve(problem, method, **{"max_iterations": 1000, **settings})
    if not result.status.proved:
        assert result.message
        return False
    assert result.status == status, (method, status, result)
    if status == "optimal":
        rounding = 1e-14 * abs(problem.c) @ abs(result.x) * (result.basis is None)
        assert abs(result.objective - objective) <= 1e-6 * (1 + abs(objective)) + rounding, (
            method,
            float(objective),
            result,
        )
        assert_proved_optimal(problem, result, vertex=settings.get("vertex") != "off")
    elif status == "unbounded":
        assert_feasible(problem, result.x)
        assert_ray(problem, result.certificate.vector)
    else:
        assert_farkas(problem, result.certificate.vector)
    return True


def with_truth(seed, make=delicate_lp):
    problem = make(seed)
    return problem, exact_solve(problem)

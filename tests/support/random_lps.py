"""Small random problems of the kinds that trip solvers, and the verdict on a method's answer."""

import numpy as np
from scipy import sparse

import raylp
from support.oracle import (
    assert_farkas,
    assert_feasible,
    assert_proved_optimal,
    assert_ray,
    close,
    highs_solve,
)

METHODS = ("alfamove", "apex", "ipm", "nslp", "pdhg", "simplex", "sm6")
KINDS = ("plain", "degenerate", "rank-deficient", "badly scaled", "infeasible", "unbounded")


def random_lp(seed):
    """The problem, and an equivalent well-scaled one for the oracle."""
    random, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    m, n = random.integers(1, 13), random.integers(1, 10)
    A = random.integers(-4, 5, (m, n)) * (random.random((m, n)) < random.uniform(0.4, 1)) * 1.0
    if kind == "rank-deficient":
        rank = random.integers(1, max(2, min(m, n)))
        A = 1.0 * random.integers(-2, 3, (m, rank)) @ random.integers(-2, 3, (rank, n))
    x, tight = random.integers(-3, 4, n), 0.8 if kind == "degenerate" else 0.2
    open_share = 0.8 if kind == "unbounded" else 0.35

    def around(values, open_share):
        gaps = random.integers(1, 5, (2, len(values))) * (random.random((2, len(values))) > tight)
        gaps = np.where(random.random(gaps.shape) < open_share, np.inf, gaps)
        return values - gaps[0], values + gaps[1]

    bounds = [*around(A @ x, max(open_share, 0.5)), *around(x, open_share)]
    if kind == "infeasible":
        moves = random.integers(-6, 7, m)
        bounds[:2] = bounds[0] + moves, bounds[1] + moves
    c, sense = random.integers(-5, 6, n), random.choice(["min", "max"])
    store = sparse.csr_array if random.random() < 0.5 else np.asarray
    plain = raylp.Problem(c, store(A), *bounds, sense, random.integers(-2, 3))
    if kind != "badly scaled":
        return plain, plain
    r, s = (2.0 ** random.integers(-13, 14, size) for size in (m, n))
    bounds = bounds[0] * r, bounds[1] * r, bounds[2] / s, bounds[3] / s
    return raylp.Problem(c * s, store(r[:, None] * A * s), *bounds, sense, plain.offset), plain


def judged(seed, method, **settings):
    """Whether the method proved the answer. A wrong verdict fails an assertion."""
    problem, plain = random_lp(seed)
    result = raylp.solve(problem, method, max_iterations=50_000, **settings)
    status, objective = highs_solve(plain)
    if not result.status.proved:
        assert result.message
        return False
    assert status in (None, result.status), (seed, method, status, result)
    if result.status == "optimal":
        assert_proved_optimal(problem, result)
        assert close(result.objective, objective, 1e-5), (seed, method, objective, result)
    elif result.status == "unbounded":
        assert_feasible(problem, result.x)
        assert_ray(problem, result.certificate.vector)
    else:
        assert_farkas(problem, result.certificate.vector)
    return True


def storage_lp(seed, periods=None):
    """Stores that leak, up to half in each period, and meet a demand at changing prices."""
    random = np.random.default_rng(seed)
    T, stores = periods or int(random.integers(10, 160)), int(random.integers(1, 3))
    one, before = sparse.eye_array(T), sparse.eye_array(T, k=-1)
    if is_cyclic := random.random() < 0.3:
        before = before + sparse.eye_array(T, k=T - 1)
    levels, balance, c, upper = [], [one], [random.integers(1, 60, T)], [np.full(T, np.inf)]
    for _ in range(stores):
        kept, efficiency = random.choice([0.5, 0.5, 0.7, 0.9, 0.999]), random.choice([1, 0.9])
        levels.append(sparse.hstack((one - kept * before, -efficiency * one, one / efficiency)))
        balance += [0 * one, -one, one]
        c += [np.zeros(T), np.zeros(T), np.full(T, random.choice([0, 0.1]))]
        rate = random.choice([np.inf, 20, 5], 2)[:, None] * np.ones(T)
        rate[random.random((2, T)) < random.choice([0, 0.5, 0.97])] = 0
        upper += [np.full(T, random.choice([np.inf, 100])), *rate]
    stored = sparse.hstack((sparse.csr_array((stores * T, T)), sparse.block_diag(levels)))
    sides = np.append(random.integers(0, 30, T), np.zeros(stores * T))
    sides[T::T] = random.choice([0, 50], stores) * (not is_cyclic)
    A = sparse.csr_array(sparse.vstack((sparse.hstack(balance), stored)))
    surplus = np.append(np.full(T, np.inf), sides[T:])
    return raylp.Problem(np.concatenate(c), A, sides, surplus, 0, np.concatenate(upper))


def wide_ranged_lp(seed):
    """Entries, values and costs over many orders of magnitude, around a known optimum."""
    random = np.random.default_rng(seed)
    m, n = random.integers(3, 12), random.integers(4, 14)

    def numbers(shape, low, high, share):
        digits = random.integers(1, 100, shape) * 10.0 ** random.integers(low, high, shape)
        return digits * (random.random(shape) < share)

    A = numbers((m, n), -5, 1, 0.45) * random.choice([-1, 1], (m, n))
    if random.random() < 0.3:  # nearly a multiple of another row
        A[-1] = 3.5 * A[0] + numbers(n, -2, 1, 0.3)
    x, room = numbers(n, -1, 5, 0.7), numbers(n, 0, 6, 0.6)
    slack = numbers(m, -1, 5, 0.3)
    y = numbers(m, -4, 1, 0.7) * (slack == 0)
    c = y @ A + numbers(n, -4, 1, 0.7) * np.where(x == 0, 1, -1.0 * (room == 0))
    upper = np.where((room > 0) & (random.random(n) < 0.5), np.inf, x + room)
    row_upper = np.where((slack == 0) & (random.random(m) < 0.4), A @ x, np.inf)
    return raylp.Problem(c, sparse.csr_array(A), A @ x - slack, row_upper, 0, upper)

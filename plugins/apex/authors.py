"""The paper's variant as its authors ran it for their Table 2. It works on the driver."""

from collections.abc import Generator, Iterator
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from raylp import Point, ShardedProblem, Stalled, Vector
from raylp.toolkit import FejerProcess, fetch_rows

_PARALLEL = 1e-8  # a half-space that e_c meets more slowly is not recessive


class Rules(NamedTuple):
    version: Literal["october", "later"]
    epsilon: float
    cutoff: float
    gap: float


class HalfSpaces:
    """``G x <= h``, on the columns that are no slacks. An equality is two rows, and a bound one."""

    def __init__(self, lp: ShardedProblem) -> None:
        A = sparse.csc_array(lp.run(fetch_rows, None).A)
        is_slack = (np.diff(A.indptr) == 1) & (lp.c == 0) & (lp.lower == 0) & (lp.upper == np.inf)
        self.lp, self.kept, self._A = lp, ~is_slack, A[:, ~is_slack]
        self._slacks, first = np.flatnonzero(is_slack), A.indptr[:-1][is_slack]
        self._rows, self._entries = A.indices[first], A.data[first]
        lower, upper = lp.row_lower.copy(), lp.row_upper.copy()
        lower[self._rows[self._entries > 0]] = -np.inf
        upper[self._rows[self._entries < 0]] = np.inf
        identity = sparse.eye_array(self._A.shape[1])
        G = sparse.csr_array(sparse.vstack((self._A, -self._A, identity, -identity)))
        h = np.concatenate((upper, -lower, lp.upper[self.kept], -lp.lower[self.kept]))
        norms = np.sqrt((G * G).sum(axis=1))
        real = np.isfinite(h) & (norms > 0)
        self.G, self.h, self.norms = G[real], h[real], norms[real]

    def point(self, x: Vector, phase: str = "", step: int = 1) -> Point:
        """With its slacks. Of several that could make up for a row, the first does."""
        whole, values = np.zeros(self.lp.columns), self._A @ x
        needed = (values.clip(self.lp.row_lower, self.lp.row_upper) - values)[self._rows]
        able = np.flatnonzero(needed * self._entries > 0)
        able = able[np.unique(self._rows[able], return_index=True)[1]]
        whole[self.kept], whole[self._slacks[able]] = x, needed[able] / self._entries[able]
        return Point(whole, phase=phase, step=step)

    def steps(self, x: Vector, d: Vector, beyond: float = 0.0) -> Vector:
        """How far along ``d`` each half-space that blocks it is left by ``beyond``."""
        rates = self.G @ d
        return np.asarray(((self.h + beyond - self.G @ x) / rates)[rates > _PARALLEL])


def as_the_authors_ran_it(
    lp: ShardedProblem, x: Vector, delta: float, eta: float, rules: Rules
) -> Iterator[Point]:
    polytope, is_october = HalfSpaces(lp), rules.version == "october"
    G, h, c = polytope.G, polytope.h, -lp.c[polytope.kept]
    # A row counts if (a.x - b) / |a|^2 >= epsilon, with the squared norm.
    margin = rules.epsilon * polytope.norms
    process = FejerProcess(G, np.full(len(h), -np.inf), h, damping=int(is_october), margin=margin)

    def project(x: Vector, reached: Vector) -> Generator[Point, None, Vector]:
        while True:
            x, ended = process.advance(x, 0.0, 0.0)
            if ended:
                return x
            yield polytope.point(reached, step=0)

    is_default_start = (x == np.clip(0.0, lp.lower, lp.upper)).all()
    x = x[polytope.kept] * (not is_default_start)  # equation (116) begins at the origin itself
    inside = yield from project(x, x)
    yield polytope.point(inside, "quest")
    if not c.any():
        return
    e_c = _unit(c)
    e_large = e_c * (abs(c) > rules.cutoff * abs(c).max())
    height = polytope.steps(inside, e_large).max(initial=0.0)
    apex = inside + height * e_large + eta * (e_c if is_october else e_large)
    u = yield from project(apex, inside)
    yield polytope.point(u, "quest")

    while True:
        w = yield from project(u + delta * e_c, u)
        if e_c @ (w - u) <= rules.epsilon:
            raise Stalled("the pseudoprojection gains nothing more")
        d = _unit(w - u)
        length = polytope.steps(u, d, rules.gap).min(initial=np.inf)
        if length == np.inf:
            raise Stalled("a move has no end")  # the framework then looks for a ray
        u = yield from project(u + max(length, 0.0) * d, u)
        yield polytope.point(u, "target")


def _unit(vector: Vector) -> Vector:
    return vector / np.linalg.norm(vector)

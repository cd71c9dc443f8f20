"""A whole problem's bounds and rows as faces of length 1, under a sparse factor."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from raylp.engine.machine import free_memory
from raylp.engine.products import whole_program
from raylp.engine.sharded import ShardedProblem
from raylp.kernels.arrays import checked_rows
from raylp.kernels.codes import LOWER, TOUCH, UPPER
from raylp.kernels.projection.active_set import ActiveSet
from raylp.linalg.rank import dependent_rows
from raylp.model import Basis, codes
from raylp.model.arrays import Mask, Vector, with_entries

_BYTES_AN_ENTRY = 64  # of the factors, with the lists in which they are made
_LEAST_PIVOT = 1e-4  # the active set's own factor meets its square
_RANK_WORK = 2000.0  # nanoseconds an entry, which is what some hundred single faces cost
_RANK_FILL = 20  # times the entries: the active set's own factor would be larger still


class UnitFaces:
    """Vectors have an entry for each variable, and then one for each row."""

    def __init__(self, lp: ShardedProblem) -> None:
        A = sparse.csr_array(whole_program(lp).A)
        self.lp, self.n, lengths = lp, lp.columns, np.diff(A.indptr)
        self.norms = np.sqrt(np.bincount(np.arange(lp.rows).repeat(lengths), A.data**2, lp.rows))
        self.norms[self.norms == 0] = 1.0
        self._A = with_entries(A, A.data / self.norms.repeat(lengths))
        self.lower = np.append(lp.lower, lp.row_lower / self.norms)
        self.upper = np.append(lp.upper, lp.row_upper / self.norms)
        self.active_set, self._spent = ActiveSet(*checked_rows(self._A), self.n, lp.pulse), 0.0
        self.active_set.factor.elimination.max_entries = free_memory() / _BYTES_AN_ENTRY

    def values(self, x: Vector) -> Vector:
        return np.append(x, self._A @ x)

    def poll(self) -> None:
        work, self._spent = self.active_set.factor.work - self._spent, self.active_set.factor.work
        self.lp.context.poll(work)

    def guess_active_set(
        self, x: Vector, y: Vector | None, g: Vector, reach: float, *, cone: bool
    ) -> None:
        """Start the active set on what is likely to stop a move from ``x`` along ``g``: equalities,
        the rows on which duals ``y`` lean, and bounds within ``reach``. Where these are not
        independent, it takes fewer. A ``cone`` has its faces through the origin."""
        values, n = self.values(x), self.n
        equal = self.lower == self.upper
        pressure = np.append(-g, np.zeros(len(self.norms)))
        if y is not None:
            pressure[n:] = y
            pressure[:n] -= (y * self.norms) @ self._A
        at_lower = (pressure > 0) & (values - self.lower < max(reach, TOUCH))
        at_upper = (pressure < 0) & (self.upper - values < max(reach, TOUCH))
        likely: Mask = equal | at_lower | at_upper
        for chosen in self._guesses(likely, equal):
            faces = np.flatnonzero(chosen)
            signs = np.where(equal, 0.0, np.sign(pressure))[faces]
            levels = np.where(signs > 0, self.lower[faces], self.upper[faces])
            if self.active_set.reset(faces, signs, 0.0 if cone else levels):
                return

    def hold_nonbasic(self, basis: Basis) -> bool:
        """Start a cone's active set on the faces at which ``basis`` holds its variables. False if
        they are not independent."""
        status = np.concatenate(codes(basis))
        faces = np.flatnonzero((status == LOWER) | (status == UPPER))
        signs = np.where(status == LOWER, 1.0, -1.0) * (self.lower < self.upper)
        return bool(self.active_set.reset(faces, signs[faces], 0.0))

    def _guesses(self, likely: Mask, equal: Mask) -> Iterator[Mask]:
        """Each is for when the one before is not independent. Bounds alone always are."""
        yield likely
        if (independent := self._independent(likely)) is not None:
            yield independent
        yield equal
        yield likely & (np.arange(len(equal)) < self.n)

    def _independent(self, chosen: Mask) -> Mask | None:
        """Without the rows that depend on the other faces, unless those are too dear to find."""
        rows = np.flatnonzero(chosen[self.n :])
        part = self._A[rows][:, ~chosen[: self.n]]
        dependent = dependent_rows(
            checked_rows(part),
            part.shape[1],
            self.lp.context.poll,
            least_pivot=_LEAST_PIVOT,
            max_work=_RANK_WORK * (part.nnz + 1e5),
            max_fill=_RANK_FILL,
        )
        if dependent is None:
            return None
        chosen = chosen.copy()
        chosen[self.n + rows[dependent]] = False
        return chosen

    def set_target(self, target: Vector) -> None:
        np.asarray(self.active_set.target)[:] = target
        self.active_set.refine(whole=True)
        self.active_set.drop_wrong_signs()

    def duals(self) -> Vector:
        """The rows' weights, in the problem's own scale."""
        duals: Vector = np.asarray(self.active_set.multiplier)[self.n :] / self.norms
        return duals

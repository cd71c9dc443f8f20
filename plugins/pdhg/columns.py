"""Who steps which column. One that only a single block uses need not travel in every step."""

from typing import Any

import numpy as np

from raylp import PerBlock, ShardedProblem, Vector

from .primal import Primal
from .stages import private_steps, renumber, take_private, used_columns

_WORTH_KEEPING = 0.5  # of the columns: with fewer private, a step's traffic would hardly shrink


class Columns:
    """The driver keeps the shared ones, which are all of them unless the model has blocks."""

    def __init__(self, lp: ShardedProblem) -> None:
        self._lp, self._is_renumbered = lp, False
        used = lp.run(used_columns) if lp.blocks > 1 and not lp.shape.dense else []
        is_private = np.bincount(np.concatenate([[], *used]).astype(int), None, lp.columns) == 1
        pays = is_private.mean() >= _WORTH_KEEPING
        self._private = [columns[is_private[columns]] for columns in used] if pays else []
        self._shared = np.flatnonzero(~is_private) if pays else slice(None)

    def begin(self, anchor: Any, eta: float) -> Primal:
        """An epoch, once the blocks have their anchor. Returns the driver's half."""
        if self._private:
            if not self._is_renumbered:
                self._lp.run(renumber, PerBlock(self._private), self._shared)
                self._is_renumbered = True
            self._lp.run(take_private, PerBlock([anchor[:, own] for own in self._private]), eta)
        return Primal(anchor[:, self._shared], eta)

    def stepped(self, shared: Primal) -> Vector:
        """The last plain step of all columns."""
        if not self._private:
            return shared.stepped
        whole = np.empty(self._lp.columns, shared.stepped.dtype)
        whole[self._shared] = shared.stepped
        whole[np.concatenate(self._private)] = self._lp.run(private_steps)
        return whole

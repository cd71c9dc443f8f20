"""The best evidence that a search has met so far."""

from contextlib import suppress

from raylp.engine import ShardedProblem
from raylp.engine.scheduler import ScratchLost
from raylp.engine.split import SplitVector
from raylp.model import Certificate, Point, Status
from raylp.proof.check import check
from raylp.proof.evidence import Evidence
from raylp.reductions.stack import Stack


class Incumbent:
    """``offset`` and ``absolute`` are those of ``check``. ``whole`` is the user's problem in one
    piece, where ``lp`` is a working set of it, or has it in groups."""

    def __init__(
        self,
        lp: ShardedProblem,
        offset: float = 0.0,
        *,
        absolute: bool = True,
        whole: ShardedProblem | None = None,
    ) -> None:
        self.lp, self._offset, self._absolute, self._whole = lp, offset, absolute, whole
        self.best: Evidence | None = None
        self.latest: Evidence | None = None
        self.ends_search = False
        """Whether the latest point had a verdict or the first ray."""

    @property
    def verdict(self) -> Status | None:
        return self.best.verdict if self.best else None

    @property
    def ray(self) -> Certificate | None:
        """A proved ray, which needs a feasible point to become a verdict."""
        return self.best.ray if self.best else None

    def check(self, point: Point, stack: Stack | None = None) -> None:
        """Check a point, which may lie on the top of ``stack``, and keep it if it is the best. If
        it is lost with a worker meanwhile, its method is told, and will come to it again."""
        best, known_ray = self.best, self.ray
        with suppress(ScratchLost), self.lp.context.phase("check", "checking a point"):
            found = self._test(stack.undo(point) if stack else point, known_ray)
            if found.ray and not known_ray and not found.verdict and best and best.is_feasible:
                found = min(found, self._test(Point(best.point.x), found.ray), key=_rank)
            self.keep(found)
            self.latest, self.ends_search = found, bool(found.verdict or found.ray is not known_ray)

    def keep(self, evidence: Evidence | None) -> None:
        """Of two that are equally good, the newer."""
        if evidence and (self.best is None or _rank(evidence) <= _rank(self.best)):
            self.best = evidence

    def _test(self, point: Point, ray: Certificate | None) -> Evidence:
        lp, whole = self.lp, self._whole
        if lp.root and whole and not isinstance(point.x, SplitVector):
            lp = whole
        return check(lp, point, self._offset, ray=ray, absolute=self._absolute, whole=whole)


def _rank(evidence: Evidence) -> tuple[float, ...]:
    """The least is the best. A certificate is exact, so it beats a point that is optimal only
    within tolerances. Otherwise the more that holds the better, and then the objective."""
    passes, feasible = evidence.passes_relative_test, evidence.is_feasible
    value = evidence.objective if feasible and not (passes or evidence.ray) else 0.0
    proofs = evidence.conflict, evidence.ray, evidence.verdict, passes
    return *(not proof for proof in proofs), evidence.residuals.primal * (not feasible), value

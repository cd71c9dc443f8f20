"""The best evidence that a search has met so far."""

from functools import partial

from raylp.engine import ShardedProblem
from raylp.model import Certificate, Point, Status
from raylp.proof.check import check
from raylp.proof.evidence import Evidence


class Incumbent:
    """``offset``, ``absolute`` and ``whole`` are those of ``check``."""

    def __init__(
        self,
        lp: ShardedProblem,
        offset: float = 0.0,
        *,
        absolute: bool = True,
        whole: ShardedProblem | None = None,
    ) -> None:
        self.lp, self._test = lp, partial(check, lp, offset=offset, absolute=absolute, whole=whole)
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

    def check(self, point: Point) -> None:
        """Check a point, and keep it if it is the best."""
        best, known_ray, test = self.best, self.ray, self._test
        with self.lp.context.phase("check", "checking a point"):
            found = test(point, ray=known_ray)
            if found.ray and not known_ray and not found.verdict and best and best.is_feasible:
                earlier = test(Point(best.point.x), ray=found.ray)
                found = min(found, earlier, key=self._rank)
        self.keep(found)
        self.latest, self.ends_search = found, bool(found.verdict or found.ray is not known_ray)

    def keep(self, evidence: Evidence | None) -> None:
        """Of two that are equally good, the newer."""
        if evidence and (self.best is None or self._rank(evidence) <= self._rank(self.best)):
            self.best = evidence

    def _rank(self, evidence: Evidence) -> tuple[float, ...]:
        """The least is the best. A certificate is exact, so it beats a point that is optimal only
        within tolerances. Otherwise the more that holds the better, and then the objective."""
        passes, feasible = evidence.passes_relative_test, evidence.is_feasible
        by_objective = feasible and not (passes or evidence.ray)
        value = float(self.lp.c @ evidence.point.x) if by_objective else 0.0
        proofs = evidence.conflict, evidence.ray, evidence.verdict, passes
        return *(not proof for proof in proofs), evidence.residuals.primal * (not feasible), value

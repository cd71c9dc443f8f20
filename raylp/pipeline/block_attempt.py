"""A ``blockwise`` method's attempt at a model in blocks, whose points stay on the workers."""

import copy
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from raylp.blockwise.border import Distributed
from raylp.blockwise.certificates import FARKAS, RAY, Proof, Prover
from raylp.blockwise.check import Checked, check, take_point
from raylp.blockwise.group import Group
from raylp.blockwise.transfer import gather, into_memory, scatter_point
from raylp.engine import Method, first, stage
from raylp.engine.method import points_of
from raylp.engine.worker import plugin_failure
from raylp.model import Certificate, PluginError, Point, RaylpError, Residuals, Stalled, sign_of
from raylp.model.arrays import Vector
from raylp.pipeline.progress import Audience, Monitor, Progress


def _keep_start(group: Group, point: Point) -> None:
    group.scratch["start"] = group.apply(point)


def _start_of(group: Group, *, is_given: bool = False) -> Point:
    start = group.scratch["start"] if is_given else Point(np.zeros(len(group.data.c)))
    return replace(start, x=start.x.clip(group.data.lower, group.data.upper))


@stage(reduce=first)
def _use_costs(group: Group, wanted: bool) -> None:
    vars(group)["c"] = group.data.c if wanted else np.zeros(len(group.data.c))


class BlockAttempt:
    """``checked`` is about the point that the workers hold, and ``proof`` is a proved
    certificate."""

    def __init__(
        self, model: Distributed, method: Method, audience: Audience, iterations: int, limit: float
    ) -> None:
        self.model, self.method = model, method
        self.monitor = _BlockMonitor(model.problem, model.lp.context, audience, iterations, limit)
        self.monitor.attempt = self
        self.reason = "it ended without a proof"
        self.forget()

    def forget(self) -> None:
        """All that the workers held of it."""
        root = self.model.lp.root
        self.latest = Point(np.zeros(len(root.c)).clip(root.lower, root.upper), parts=_start_of)
        self.checked: Checked | None = None
        self.proof: Proof | None = None

    @property
    def is_proved(self) -> bool:
        is_infeasible = self.proof is not None and self.proof.kind == FARKAS
        return is_infeasible or bool(self.checked and self.checked.evidence.verdict)

    def run(self, start: dict[str, Vector]) -> None:
        """``start`` has ``x`` and perhaps ``row_duals``, as in a result, or is empty."""
        self.forget()
        self.monitor.begin(self.method.name)
        cold = self.latest
        self._search(self._scattered(start) if start else cold, costs=True)
        is_feasible = self.checked and self.checked.evidence.is_feasible and not self.proof
        if not (self.is_proved or is_feasible):
            # A ray needs a feasible point, and without costs a Farkas vector shows more clearly.
            self._search(cold, costs=False)

    def check(self, point: Point) -> Checked:
        ray = Certificate("ray") if self.proof and self.proof.kind == RAY else None
        self.checked = None
        with self.model.lp.context.phase("check", "checking a point"):
            if point.parts is None and point.fetch:
                point = point.fetch()
            if point.parts is None:
                raise PluginError(f"method {self.method.name!r} yielded a point without parts")
            border = take_point(self.model, point, duals=not self.proof)
            self.checked = check(self.model, border, ray)
        return self.checked

    def _scattered(self, start: dict[str, Vector]) -> Point:
        model, root = self.model, self.model.lp.root
        point = model.apply(scatter_point(model, start, _keep_start))
        parts = partial(_start_of, is_given=True)
        return Point(point.x.clip(root.lower, root.upper), point.y, parts=parts)

    def _search(self, start: Point, *, costs: bool) -> None:
        """Until there is a verdict or a first ray, or the method ends."""
        prover, had_ray = Prover(self.model), self.proof is not None
        for point in self._points(start, costs=costs):
            self.latest = point
            self.monitor.record(point, None)  # type: ignore[arg-type]
            for kind in (FARKAS, RAY) if costs else (FARKAS,):
                if getattr(point, kind.field) is not None:
                    with self.model.lp.context.phase("check", "checking a certificate"):
                        self.proof = prover.try_claim(point, kind) or self.proof
            if point.y is not None or (self.proof and not self.is_proved):
                self.check(point)
            if self.is_proved or (self.proof and not had_ray):
                return
        self.check(self.latest)

    def _points(self, start: Point, *, costs: bool) -> Iterator[Point]:
        lp, name = copy.copy(self.model.lp), f"method {self.method.name!r}"
        lp.run(_use_costs, costs)
        if not costs:
            lp.root = replace(lp.root, c=0 * lp.root.c)
        try:
            for point in points_of(self.method, self.method.iterate(lp, start)):
                if not (isinstance(point, Point) and len(point.x) == len(lp.root.c)):
                    raise PluginError(f"{name} must yield a Point with the root's x, and its parts")
                yield point
        except (Stalled, np.linalg.LinAlgError) as stalled:
            self.reason = str(stalled)
        except (RaylpError, MemoryError):
            raise
        except Exception as error:
            raise plugin_failure(name, error) from error


class _BlockMonitor(Monitor):
    attempt: BlockAttempt

    def _progress(self, point: Point, stack: Any) -> Progress:
        return _BlockProgress(self, point, lambda point: point)


class _BlockProgress(Progress):
    """Its values can be read only during the callback."""

    _monitor: _BlockMonitor

    @cached_property
    def _checked(self) -> Checked:
        return self._monitor.attempt.check(self._raw)

    @cached_property
    def x(self) -> Vector:
        model = self._monitor.attempt.model
        put, vectors = into_memory(model.problem)
        gather(model, self._checked.evidence, ["x"], put)
        return vectors["x"]

    @property
    def figure(self) -> None:
        return None

    @property
    def objective(self) -> float:
        problem = self._monitor.problem
        return sign_of(problem) * self._checked.objective + problem.offset

    @cached_property
    def residuals(self) -> Residuals:
        return self._checked.evidence.residuals

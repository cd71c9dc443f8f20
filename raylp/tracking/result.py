"""The result of an update, which builds its parts when they are read."""

from dataclasses import fields
from functools import cached_property
from typing import Any

import numpy as np

from raylp.engine import Context, Stop
from raylp.model import Problem, Result, Status, sign_of
from raylp.model.arrays import Vector
from raylp.pipeline.result import objective_of, reduced_costs_of, timings_of
from raylp.proof.evidence import Evidence


class _UpdateResult(Result):
    _problem: Problem
    _evidence: Evidence
    _timings: dict[str, float]

    @cached_property
    def row_duals(self) -> Vector | None:
        return self._signed(self._evidence.point.y)

    @cached_property
    def reduced_costs(self) -> Vector | None:
        return self._signed(reduced_costs_of(self._evidence))

    @cached_property
    def row_activities(self) -> Vector | None:
        known = self._evidence.activities
        return (
            np.asarray(self._problem.A @ self._evidence.point.x if known is None else known) + 0.0
        )

    @cached_property
    def timings(self) -> dict[str, float]:
        return timings_of(self._timings, self.seconds)

    def _signed(self, duals: Vector | None) -> Vector | None:
        is_known = duals is not None and self.status is Status.OPTIMAL
        return sign_of(self._problem) * np.asarray(duals) + 0.0 if is_known else None

    def __reduce__(self) -> Any:
        """As a plain result, which does not drag the problem along."""
        return _plain, ({field.name: getattr(self, field.name) for field in fields(Result)},)


def _plain(values: dict[str, Any]) -> Result:
    return Result(**values)


def update_result(
    problem: Problem, evidence: Evidence, stop: Stop | None, context: Context, **how: Any
) -> Result:
    """``how`` has the fields that say how it was found. Without a verdict there is a ``stop``."""
    status = stop.status if stop else evidence.verdict
    result, is_infeasible = object.__new__(_UpdateResult), status is Status.INFEASIBLE
    result.__dict__.update(
        how,
        status=status,
        objective=None if is_infeasible else objective_of(problem, evidence.point),
        x=evidence.point.x + 0.0,
        residuals=evidence.residuals,
        violations=evidence.violations,
        certificate=evidence.conflict,
        basis=evidence.point.basis if status is Status.OPTIMAL else None,
        message=stop.message if stop else "",
        warnings=problem.warnings,
        backend="local",
        workers=context.threads,
        seconds=context.seconds,
        _names=(problem.row_names, problem.column_names),
        _layout=problem._layout,
        _problem=problem,
        _evidence=evidence,
        _timings=context.timings,
    )
    return result

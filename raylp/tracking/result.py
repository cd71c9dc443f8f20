"""The result of an update, which works out its long vectors only when they are read."""

from dataclasses import fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from raylp.engine import Context, Stop
from raylp.model import Problem, Result
from raylp.pipeline.result import findings, long_vectors, timings_of
from raylp.proof.evidence import Evidence


class Effort(NamedTuple):
    """How an update was solved."""

    method: str
    iterations: int
    rounds: int
    notes: tuple[str, ...]


class _OnDemand:
    """A field that may be given as a function, which is called when the field is first read."""

    def __set_name__(self, _: type, name: str) -> None:
        self._name = f"_{name}"

    def __set__(self, result: Result, value: object) -> None:
        object.__setattr__(result, self._name, value)

    def __get__(self, result: Result, _: type) -> Any:
        if callable(value := getattr(result, self._name)):
            self.__set__(result, value := value())
        return value


class _UpdateResult(Result):
    row_duals: Any = _OnDemand()
    reduced_costs: Any = _OnDemand()
    row_activities: Any = _OnDemand()
    timings: Any = _OnDemand()

    def __reduce__(self) -> Any:
        """As a plain result, which does not drag the problem along."""
        return _plain, ({field.name: getattr(self, field.name) for field in fields(Result)},)


def _plain(values: dict[str, Any]) -> Result:
    return Result(**values)


def update_result(
    problem: Problem, evidence: Evidence, stop: Stop | None, context: Context, effort: Effort
) -> Result:
    """Without a verdict there is a ``stop``."""
    later: dict[str, Any] = long_vectors(problem, evidence)
    later["timings"] = partial(timings_of, context.timings, seconds := context.seconds)
    if evidence.activities is None:  # only the rows near the point were read
        later["row_activities"] = lambda: np.asarray(problem.A @ evidence.point.x) + 0.0
    return _UpdateResult(
        **findings(problem, evidence, stop, with_basis=True),
        **later,
        method=effort.method,
        iterations=effort.iterations,
        rounds=effort.rounds,
        notes=effort.notes,
        warnings=problem.warnings,
        backend="local",
        workers=context.threads,
        seconds=seconds,
    )

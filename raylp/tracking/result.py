"""The result of an update, which works out its long vectors only when they are read."""

from dataclasses import fields
from typing import Any

from raylp.engine import Context, Stop
from raylp.model import Problem, Result
from raylp.pipeline.short_path import Effort, result_fields
from raylp.proof.evidence import Evidence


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
    known, later = result_fields(problem, evidence, stop, context, effort, with_basis=True)
    known.update(later)
    return _UpdateResult(**known)

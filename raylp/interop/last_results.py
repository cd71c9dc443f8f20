"""The last result of each model of a modelling layer, from which its next solve starts."""

import weakref
from pathlib import Path
from typing import Any

from raylp.formats.files import write_lines
from raylp.model import Problem, Result
from raylp.pipeline.choice import named_method
from raylp.pipeline.solve import solve
from raylp.pipeline.start import fits

_FEASIBLE = 1e-6  # in the model's own units
_RESULTS: dict[int, Result] = {}  # by the model's id, as some models overload ``==``


def last_result(model: object) -> Result | None:
    return _RESULTS.get(id(model))


def has_solution(result: Result) -> bool:
    """Whether a layer should load the point: an optimum, or a feasible one at a limit."""
    is_feasible = result.status.proved or result.violations.primal <= _FEASIBLE
    return result.objective is not None and is_feasible


def solve_again(
    model: object, problem: Problem, log_file: str | Path | None = None, **settings: Any
) -> Result:
    """From the model's last basis, if that still fits, the method gains by it and the caller gives
    no start. Ctrl-C is raised, as the caller may be in a loop."""
    last = last_result(model)
    method = named_method(settings.get("method", "auto"), settings.get("options"))
    is_wanted = settings.get("start") is None and (method is None or method.warm_starts)
    if is_wanted and last and last.basis and fits(last.basis, problem):
        settings["start"] = last
    lines: list[str] = []
    settings |= {"verbose": lines.append} if log_file else {}
    result = solve(problem, **{"raise_interrupt": True, **settings})
    if log_file:
        write_lines(Path(log_file), lines)
    if last is None:
        weakref.finalize(model, _RESULTS.pop, id(model), None)
    _RESULTS[id(model)] = result
    return result

"""What each worker of ``solve_many`` runs."""

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from raylp.engine import Context, Method
from raylp.engine.context import CTRL_C
from raylp.model import Problem, RaylpError, Residuals, Result, Status
from raylp.model.errors import describe_failure
from raylp.pipeline.job import Job
from raylp.pipeline.settings import Settings
from raylp.pipeline.solve import solve_job
from raylp.pipeline.start import require_problem
from raylp.tracking.tracker import Tracker, tracker_with, what_if


class BatchSolver:
    """From a batch to its results, and their seconds in all. An item may be an error already."""

    __name__ = "solve_many"

    def __init__(self, method: Method | None, settings: Settings, base: Problem | None) -> None:
        self._method, self._base = method, base
        self._tracker: Tracker | None = None
        self._settings = replace(settings, backend="local", workers=None, address=None, threads=1)
        self._context, self._is_cancelled = Context(), False
        self.__module__ = type(method).__module__  # so that an outside method's package travels

    def __call__(self, batch: list[Any]) -> tuple[list[Result], float]:
        began = perf_counter()
        return [self._result(item) for item in batch], perf_counter() - began

    def cancel(self) -> None:
        self._is_cancelled = True
        self._context.stops.append(CTRL_C)

    def _result(self, item: Any) -> Result:
        self._context = Context(self._settings.time_limit)
        if self._is_cancelled:
            raise KeyboardInterrupt
        try:
            return failed(item) if isinstance(item, Exception) else self._solve(item)
        except Exception as error:
            return failed(error)

    def _solve(self, item: Any) -> Result:
        if self._base is None:
            require_problem(item)
            return solve_job(
                item, Job(self._method, self._settings, self._context), raise_interrupt=True
            )
        self._tracker = self._tracker or tracker_with(self._base, self._method, self._settings)
        return what_if(self._tracker, item, self._context)


def failed(error: BaseException) -> Result:
    message = str(error) if isinstance(error, RaylpError) else f"it {describe_failure(error)}"
    nothing = dict.fromkeys(("objective", "row_duals", "reduced_costs", "certificate"))
    counts = dict.fromkeys(("iterations", "seconds", "workers", "rounds"), 0)
    fields: dict[str, Any] = {
        "x": np.zeros(0),
        "method": "",
        "backend": "local",
        **nothing,
        **counts,
    }
    return Result(status=Status.FAILED, residuals=Residuals(np.inf), message=message, **fields)

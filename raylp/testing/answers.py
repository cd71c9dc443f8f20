"""Checks of whole solves."""

from functools import partial
from typing import Any

from raylp.engine import Method
from raylp.model import Result, Status
from raylp.pipeline.solve import solve
from raylp.testing.recording import guarded
from raylp.testing.samples import Sample, block_samples, samples

_ITERATIONS = 50_000
_COMPARED_ITERATIONS = 25


def check_solves_small_problems(method: Method) -> None:
    """Small problems end optimal, with the right objective. A ``blockwise`` method gets models in
    blocks too. It may decline any problem but the plainest of those."""
    for sample in (*samples(), *(block_samples() if method.blockwise else ())):
        result = _solve(sample, method, _ITERATIONS)
        if result is None:
            continue
        if any("as one" in note for note in result.notes):
            raise AssertionError(
                f"it stalled on {sample.title}. Yield each group's duals in parts."
            )
        if result.status is not Status.OPTIMAL or not _close(result.objective, sample.objective):
            raise AssertionError(
                f"{sample.title} ended {result.status} at {result.objective}, and its optimum is "
                f"{sample.objective} ({result.residuals}). Minimise lp.c, keep x within lp.lower "
                "and lp.upper, respect both row bounds, and yield y positive on a lower bound."
            )


def check_ray_agrees(method: Method) -> None:
    """Two Ray actors reach the same point as this process."""
    sample = block_samples()[0] if method.blockwise else samples()[-1]
    here = _solve(sample, method, _COMPARED_ITERATIONS)
    there = _solve(sample, method, _COMPARED_ITERATIONS, workers=2)
    assert here and there
    if not _close(here.objective, there.objective):
        raise AssertionError(
            f"{sample.title} gives {here.objective} here and {there.objective} on Ray. A stage "
            "runs in another process: pass all that it needs, and return all that it finds."
        )


def _solve(
    sample: Sample, method: Method, iterations: int, workers: int | None = None
) -> Result | None:
    """Without ``workers`` in this process, even where Ray is running. ``None`` if it is
    declined."""
    where: dict[str, Any] = {"workers": workers, "backend": "ray" if workers else "local"}
    where |= {"threads": 2, "vertex": "off"} if sample.problem.count else {}
    limits: dict[str, Any] = {"time_limit": 60, "max_iterations": iterations}
    call = partial(solve, sample.problem, method, presolve=False, **where, **limits)
    may_decline = method.blockwise and sample.title != block_samples()[0].title
    result: Result | None = guarded("the solve", call, may_decline=may_decline)
    return result


def _close(left: float | None, right: float | None) -> bool:
    return left is not None and right is not None and abs(left - right) <= 1e-5 * (1 + abs(right))

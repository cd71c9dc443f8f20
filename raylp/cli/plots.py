"""``--plot``: the pictures of solve, compare, track and scale."""

import importlib.util
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from raylp.analysis.speedup import CostModel
from raylp.cli.geometry import GOAL, PATH, SHAPE, Figure, draw_path, low_dimensional
from raylp.cli.output import printable
from raylp.formats.files import atomic_writer
from raylp.model import Problem, Result
from raylp.model.arrays import Vector
from raylp.model.block_problem import has_at_most
from raylp.model.errors import InputError, missing_extra
from raylp.pipeline.progress import Callback, Observer, Progress

_FLOOR = 1e-16
_FARTHEST_PREDICTION = 16  # times the most workers that were measured, which must stay visible
_LONGEST_POINT = 2100  # slack columns included


class Step(NamedTuple):
    iteration: int
    seconds: float
    phase: str
    objective: float
    violation: float
    gap: float | None
    x: Vector | None
    figure: Figure


class History:
    """Every early step of each method, and ever fewer of the later ones."""

    def __init__(self, problem: Problem) -> None:
        self.steps: dict[str, list[Step]] = defaultdict(list)
        self._is_small = has_at_most(problem, _LONGEST_POINT)
        self.callback: Callback = self._record
        if not self._is_small:  # pausing at each pivot would slow the solve that is to be shown
            self.callback = Observer(self._record, lambda seconds: seconds / 50)

    def _record(self, now: Progress) -> None:
        steps = self.steps[now.method]
        if not steps or now.iteration > 1.005 * steps[-1].iteration:
            errors, x = now.residuals, now.x if self._is_small else None
            facts = now.phase, now.objective, errors.primal, errors.gap
            steps.append(Step(now.iteration, now.seconds, *facts, x, now.figure))


def _series(steps: list[Step], name: str) -> Vector:
    return np.array([getattr(step, name) for step in steps], dtype=float)


def _errors(steps: list[Step], final: float) -> Vector:
    return np.maximum(abs(_series(steps, "objective") - final) / (1 + abs(final)), _FLOOR)


def ensure_drawable(path: Path) -> None:
    if path.suffix.lower() not in (".png", ".svg"):
        raise InputError("a plot is a .png or .svg file", path)
    if importlib.util.find_spec("matplotlib") is None:
        raise missing_extra("matplotlib", "plot")


def plot_solve(
    path: Path, problem: Problem, result: Result, history: History, start: Callable[[], Vector]
) -> None:
    is_large = problem.count and len(result.x) > _LONGEST_POINT
    small, steps = None if is_large else low_dimensional(problem), history.steps[result.method]
    final = result.objective
    if final is None:
        final = steps[-1].objective if steps else 0.0
    # What comes before the first iteration is in the bar below.
    began = min((each[0].seconds for each in history.steps.values() if each), default=0.0)
    with _figure(path, 11, 4.8) as figure:
        words = problem.name, f"{result.method}: {result.status}"
        figure.suptitle(printable(", ".join(filter(None, words))))
        grid = figure.add_gridspec(2, 2, height_ratios=(9, 1))
        if small:
            program, columns = small
            points = [start(), *(step.x for step in steps if step.x is not None), result.x]
            figures = [None, *(step.figure for step in steps if step.x is not None), None]
            axes = figure.add_subplot(grid[:, 0], projection="3d" if len(program.c) == 3 else None)
            proof = result.certificate
            ray = proof.vector if proof and proof.kind == "ray" else None
            ahead = None if ray is None else ray[columns]
            draw_path(axes, program, np.array(points)[:, columns], figures, ahead)
            for j, label in zip(columns, ("xlabel", "ylabel", "zlabel"), strict=False):
                axes.set(**{label: printable(problem.column_name(j))})
        else:
            _draw_errors(figure.add_subplot(grid[:, 0]), steps, "iteration", final)
        axes = figure.add_subplot(grid[0, 1])
        for method, rival in history.steps.items():
            if method != result.method:
                worse = np.maximum(_errors(rival, final), _series(rival, "violation"))
                axes.plot(
                    _series(rival, "seconds") - began, worse, color="0.6", label=f"{method}: error"
                )
        shifted = [step._replace(seconds=step.seconds - began) for step in steps]
        _draw_errors(axes, shifted, "seconds", final)
        axes.set_xlabel("seconds since the first iteration")
        _draw_timings(figure.add_subplot(grid[1, 1]), result)


def _draw_errors(axes: Any, steps: list[Step], along: str, final: float) -> None:
    """With a labelled line where each of the method's phases begins."""
    if not steps:
        axes.set_axis_off()
        axes.text(0.5, 0.5, "The answer needed no iteration.", ha="center")
        return
    at, look = _series(steps, along), {"marker": "o", "markersize": 3 if len(steps) < 80 else 0}
    axes.plot(at, _errors(steps, final), color=PATH, label="objective, from its last value", **look)
    for name, colour in (("violation", SHAPE), ("gap", GOAL)):
        if not np.isnan(values := _series(steps, name)).all():
            axes.plot(at, np.maximum(values, _FLOOR), color=colour, label=name, **look)
    firsts = {step.phase: place for step, place in zip(steps[::-1], at[::-1], strict=True)}
    for k, (phase, place) in enumerate(firsts.items()):
        axes.axvline(place, color="0.8", linewidth=0.8)
        above = {"transform": axes.get_xaxis_transform(), "fontsize": "small"}
        axes.text(place, 1.01 + 0.04 * (k % 2), printable(phase), **above)
    _finish(axes, along, "relative error", yscale="log")


def _draw_timings(axes: Any, result: Result) -> None:
    spent, left = {k: v for k, v in result.timings.items() if k != "read"}, 0.0
    for k, (name, seconds) in enumerate(spent.items()):  # a phase has one colour in every plot
        if seconds > 0.01 * result.seconds:
            label = printable(f"{name} {seconds:.2g} s")
            axes.barh(0, seconds, left=left, color=f"C{k}", label=label)
        left += seconds
    axes.set_axis_off()
    axes.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, frameon=False, fontsize="small"
    )


def plot_compare(path: Path, curves: dict[str, dict[str, History]]) -> None:
    across = min(len(curves), 3)
    down = -(-len(curves) // across)
    with _figure(path, 1 + 5 * across, 4.2 * down) as figure:
        for place, (name, histories) in enumerate(curves.items(), 1):
            axes = figure.add_subplot(down, across, place, title=printable(Path(name).name))
            ran = {
                method if method == asked else f"{asked} ({method})": steps
                for asked, history in histories.items()
                for method, steps in history.steps.items()
            }
            ends = sorted(steps[-1].objective for steps in ran.values())
            for method, steps in ran.items():
                errors = _errors(steps, ends[len(ends) // 2])
                worse = np.maximum(errors, _series(steps, "violation"))
                axes.plot(_series(steps, "iteration"), worse, ".-", markersize=3, label=method)
            label = "violation, or distance from the median objective"
            _finish(axes, "iteration", label, xscale="log", yscale="log")


def plot_track(path: Path, results: Sequence[tuple[int, float | None, float, bool]]) -> None:
    updates, objectives, seconds, proved = np.array(results, dtype=float).T
    with _figure(path, 10, 4) as figure:
        left, right = figure.subplots(1, 2)
        left.plot(updates, objectives, ".-", color=SHAPE, label="objective")
        if not proved.all():
            left.plot(
                updates[proved == 0], objectives[proved == 0], "x", color=PATH, label="unproved"
            )
        if len(none := updates[np.isnan(objectives)]):
            place = {"transform": left.get_xaxis_transform(), "label": "infeasible or unbounded"}
            left.plot(none, np.full(len(none), 0.04), "v", color=PATH, **place)
        _finish(left, "update", "objective")
        right.plot(updates, 1e3 * seconds, ".-", color=GOAL, label="time to the answer")
        _finish(right, "update", "milliseconds", ylim=(0, None))


def plot_scale(path: Path, counts: list[int], speedups: list[float], model: CostModel) -> None:
    most = max(min(2 * model.best_workers, _FARTHEST_PREDICTION * counts[-1]), counts[-1] + 2)
    workers = np.arange(1, most + 1)
    predicted = np.array([model.round(1) / model.round(k) for k in workers.tolist()])
    with _figure(path, 10, 4) as figure:
        for axes, label, power in zip(
            figure.subplots(1, 2), ("speedup", "efficiency"), (0, 1), strict=True
        ):
            axes.plot(workers, predicted / workers**power, "--", color=SHAPE, label="predicted")
            measured = np.array(speedups) / np.array(counts) ** power
            axes.plot(counts, measured, "o", color=PATH, label="measured")
            _finish(axes, "workers", label, ylim=(0, None))


@contextmanager
def _figure(path: Path, width: float, height: float) -> Iterator[Any]:
    import matplotlib
    from matplotlib.figure import Figure as Canvas

    # Names are the user's text, in which a dollar sign is no formula.
    with matplotlib.rc_context({"text.parse_math": False, "axes.formatter.use_mathtext": False}):
        figure = Canvas(figsize=(width, height), layout="constrained")
        yield figure
        with atomic_writer(path) as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a box is drawn in its place
            figure.savefig(file, format=path.suffix.lower()[1:], dpi=110)


def _finish(axes: Any, xlabel: str, ylabel: str, **scales: Any) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

    axes.set(xlabel=xlabel, ylabel=ylabel)
    if any(len(line.get_xdata()) for line in axes.lines):
        axes.set(**scales)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
            axis.set_minor_formatter(NullFormatter())
    if xlabel == "seconds":  # from 0, so that the ticks need few digits
        axes.set_xlim(left=0)
        axes.xaxis.set_major_locator(MaxNLocator(6))
    elif axes.get_xscale() == "linear":
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)
    if axes.lines:
        axes.legend(edgecolor="none", fontsize="small")

"""Callbacks that show a solve as it runs, or keep its steps."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from raylp.cli.output import console, number, printable, say
from raylp.formats.files import atomic_writer
from raylp.formats.solutions import csv_line
from raylp.model.problem import Problem
from raylp.pipeline.watch import Callback, Progress

_HEADERS = ("phase", "iteration", "objective", "primal", "dual", "gap", "seconds")
_WIDTHS = (15, 10, 17, 8, 8, 8, 8)
_TRACED_VARIABLES = 2000


def _cells(progress: Progress) -> list[str]:
    residuals = progress.residuals
    errors = (number(value, 2) for value in (residuals.primal, residuals.dual, residuals.gap))
    counts = number(progress.iteration), number(progress.objective)
    return [printable(progress.phase or "-"), *counts, *errors, f"{progress.seconds:.1f}"]


def _line(cells: Any) -> str:
    first, *rest = cells
    return first.ljust(_WIDTHS[0]) + "".join(map(str.rjust, rest, _WIDTHS[1:]))  # type: ignore[no-any-return]


@contextmanager
def showing(title: str) -> Iterator[Callback]:
    """A live panel on a terminal, and in a pipe a line now and then. Each costs a round."""
    live, due = None, 0.0
    if sys.stderr.isatty():
        from rich.console import Group
        from rich.live import Live
        from rich.spinner import Spinner
        from rich.text import Text

        spinner = Spinner("dots", Text(printable(title), "bold"))
        live = Live(spinner, console=console(sys.stderr), transient=True, redirect_stdout=False)
        live.start()

    def show(progress: Progress) -> None:
        nonlocal due
        if progress.seconds < due:
            return
        if live:
            live.update(Group(spinner, Text(_line(_HEADERS), "dim"), Text(_line(_cells(progress)))))
        else:
            say((_line(_HEADERS) + "\n") * (not due) + _line(_cells(progress)), "", sys.stderr)
        due = progress.seconds + (0.2 if live else min(1 + progress.seconds / 10, 30))

    try:
        yield show
    finally:
        if live:
            live.stop()


@contextmanager
def tracing(path: Path, problem: Problem) -> Iterator[Callback]:
    """One CSV line an iteration, with the point unless it is very long."""
    columns = problem.columns if problem.columns <= _TRACED_VARIABLES else 0
    with atomic_writer(path) as file:
        names = map(problem.column_name, range(columns))
        file.write(f"{csv_line(('iteration', 'phase', *_HEADERS[2:], *names))}\n".encode())

        def trace(step: Progress) -> None:
            errors = step.residuals.primal, step.residuals.dual, step.residuals.gap
            cells = step.iteration, step.phase, step.objective, *errors, step.seconds
            file.write(f"{csv_line((*cells, *step.x[:columns].tolist()))}\n".encode())

        yield trace

"""A solve's log, for ``verbose``, the logger and the command line. Its lines fit 80 columns."""

import logging
import sys
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress

from raylp.engine.context import Context, Log
from raylp.model import Residuals, Result, Shape

Write = Callable[[str], None]
HEADERS = ("phase", "iteration", "objective", "primal", "dual", "gap")
_WIDTHS = (13, 10, 17, 8, 8, 8)
_AUTHOR_WIDTH = 8
_LOGGER = logging.getLogger("raylp")


def open_log(verbose: bool | Write) -> Log | None:
    """Lines go to a function, to standard error if ``verbose``, or else to the logger."""
    if not (verbose or _LOGGER.isEnabledFor(logging.INFO)):
        return None
    write = verbose if callable(verbose) else _to_standard_error if verbose else _LOGGER.info

    def log(author: str, text: str, seconds: float) -> None:
        first, *rest = textwrap.wrap(text, sum(_WIDTHS), break_long_words=False) or [""]
        clock = "seconds" if text == HEADER_LINE else f"{seconds:.1f}"
        with suppress(OSError):  # a reader that has gone must not cost the answer
            write(f"{author:{_AUTHOR_WIDTH}} {first:{sum(_WIDTHS)}}{clock:>7}")
            for line in rest:
                write(f"{'':{_AUTHOR_WIDTH}} {line}")

    return log


def _to_standard_error(line: str) -> None:
    print(line, file=sys.stderr, flush=True)  # noqa: T201


def _columns(cells: Sequence[str]) -> str:
    return cells[0].ljust(_WIDTHS[0]) + "".join(map(str.rjust, cells[1:], _WIDTHS[1:]))


HEADER_LINE = _columns((*HEADERS[:-1], "gap ")).rstrip()


def progress_line(phase: str, iteration: int, objective: float, found: Residuals) -> str:
    errors = ("-" if e is None else f"{e:.2g}" for e in (found.primal, found.dual, found.gap))
    counts = f"{iteration:,}", f"{objective:.10g}"
    return _columns(((phase or "-")[: _WIDTHS[0]], *counts, *errors))


def announce(context: Context, choices: list[tuple[str, str]]) -> None:
    """The name of each lane's method, and why it was chosen."""
    context.author = ""
    if len(choices) > 1:
        context.log(f"auto races {' against '.join(name for name, _ in choices)}")
    elif choices[0][1]:
        context.log(": ".join(choices[0]))
    context.log(HEADER_LINE)


def size_line(shape: Shape) -> str:
    return f"{shape.rows:,} rows, {shape.columns:,} columns, {shape.entries:,} nonzeros"


def closing_lines(result: Result) -> list[str]:
    value = "" if result.objective is None else f", objective {result.objective:.12g}"
    spent = (f"{name} {seconds:.2f}" for name, seconds in result.timings.items())
    return ["; ".join((f"{result.status}{value}", *result.notes)), f"seconds: {', '.join(spent)}"]

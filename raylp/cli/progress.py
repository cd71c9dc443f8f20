"""Callbacks that show a solve as it runs, or keep its steps."""

import shutil
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from raylp.cli.output import say
from raylp.formats.files import atomic_writer
from raylp.formats.solutions import csv_line
from raylp.model import Problem
from raylp.model.block_problem import has_at_most
from raylp.pipeline.log import HEADERS
from raylp.pipeline.progress import Progress

_TRACED_VARIABLES = 2000
_READING_SECONDS = 2.0  # after which a slow read is mentioned


def show_line(line: str) -> None:
    """The log stays on the screen, and is the same in a pipe."""
    say(line, "dim", sys.stderr)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Says that a file is still being read, at intervals that grow."""
    done = threading.Event()

    def remind() -> None:
        waited = 0.0
        while not done.wait(pause := max(_READING_SECONDS, waited / 2)):
            waited += pause
            say(f"reading {path.name}: {waited:.0f} s", "dim", sys.stderr)

    threading.Thread(target=remind, daemon=True).start()
    try:
        yield
    finally:
        done.set()


class Trace:
    """One CSV line an iteration, with the point unless it is very long. Each method's lines wait
    in a file of their own, until it is known which gave the answer."""

    def __init__(self, problem: Problem, files: ExitStack) -> None:
        self._columns = problem.columns if has_at_most(problem, _TRACED_VARIABLES) else 0
        self._names = list(map(problem.column_name, range(self._columns)))
        self._lines: dict[str, IO[bytes]] = defaultdict(self._new_file)
        self._files = files

    def _new_file(self) -> IO[bytes]:
        return self._files.enter_context(TemporaryFile())

    def record(self, step: Progress) -> None:
        errors = step.residuals.primal, step.residuals.dual, step.residuals.gap
        cells = step.iteration, step.phase, step.objective, *errors, step.seconds
        line = csv_line((*cells, *(step.x.tolist() if self._columns else ())))
        self._lines[step.method].write(f"{line}\n".encode())

    def write(self, path: Path, method: str) -> None:
        header = csv_line(("iteration", "phase", *HEADERS[2:], "seconds", *self._names))
        with atomic_writer(path) as file:
            file.write(f"{header}\n".encode())
            self._lines[method].seek(0)
            shutil.copyfileobj(self._lines[method], file)

"""The errors that raylp raises on purpose."""

import difflib
import os
import traceback
from collections.abc import Iterable
from pathlib import Path
from typing import Any


class RaylpError(Exception):
    """Base of every error that raylp raises on purpose."""

    result: Any = None
    """A ``Result`` with the best point so far, if a solve's workers were lost or its answer could
    not be stored."""


class InputError(RaylpError, ValueError):
    """A file, an argument or a request that cannot be used, and where it went wrong."""

    def __init__(
        self, cause: str, path: str | os.PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, path, line)
        self.cause = cause
        self.path = None if path is None else os.fspath(path)
        self.line = line

    def __str__(self) -> str:
        place = [] if self.path is None else [self.path]
        if self.line is not None:
            place.append(f"line {self.line}")
        return f"{', '.join(place)}: {self.cause}" if place else self.cause


class NotNumbersError(InputError, TypeError):
    """Data that are not real numbers. Code written for NumPy or SciPy expects a ``TypeError``."""


class OutOfRoom(InputError, MemoryError):
    """A method, a factor or a stage needs more memory than is free."""


class PluginError(RaylpError):
    """A method or one of its stages raised an exception."""


class ClusterError(RaylpError):
    """Ray could not be reached, or too few of its workers are left."""


class Stalled(RaylpError):
    """Raised by a method that can get no further. The message reaches the user."""


def unknown(kind: str, name: object, known: Iterable[str]) -> str:
    """Word the refusal of a name, with the nearest known one."""
    names = sorted(known)
    message = f"unknown {kind} {name!r}"
    close = difflib.get_close_matches(str(name).lower(), names, n=1)
    if close:
        return f"{message}; did you mean {close[0]!r}?"
    return f"{message}; choose from {', '.join(names)}" if names else f"{message}; there are none"


def describe_failure(error: BaseException) -> str:
    """The exception, and the line of the user's own code that it came from."""
    frames = traceback.extract_tb(error.__traceback__)
    foreign = ("site-packages", "dist-packages", str(Path(__file__).parents[1]) + os.sep)
    own = [f for f in frames if not any(part in f.filename for part in foreign)] or frames
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"raised {type(error).__name__}: {error}{place}"


def missing_extra(package: str, extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(
        f'{package} is not installed; in the raylp checkout run: pip install ".[{extra}]" '
        f"(or, anywhere: pip install {package})"
    )

"""``raylp solve`` with several files: a line for each."""

from argparse import Namespace
from collections import deque
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from raylp.cli import arguments
from raylp.cli.output import complain, say, say_json
from raylp.cli.report import headline
from raylp.formats.solutions import VERSION, document
from raylp.many import solve_many
from raylp.model import InputError, Problem, Status

_OUTPUTS = "output", "write_basis", "trace", "plot", "checkpoint"
_FOR_ONE_FILE = *_OUTPUTS, "start", "ranging", "conflict", "duals", "all"


def solve_several(paths: list[Path], args: Namespace) -> set[Status]:
    """Returns the statuses that were met."""
    for name in (name for name in _FOR_ONE_FILE if getattr(args, name)):
        raise InputError(f"--{name.replace('_', '-')} is for one file, and {len(paths)} are named")
    settings, method, args.quiet = arguments.settings_of(args), arguments.method_of(args), True
    read: deque[Any] = deque()

    def problems() -> Iterator[Any]:
        for path in paths:
            try:
                read.append(arguments.load_problem(path, args))
            except InputError as error:
                read.append(error)
            yield read[-1]

    statuses, width = set(), max(len(str(path)) for path in paths)
    results = solve_many(problems(), method or "auto", progress=False, **asdict(settings))
    for result, path in zip(results, paths, strict=True):
        problem, is_failed = read.popleft(), result.status is Status.FAILED
        if is_failed:
            place = f"{path}: " if isinstance(problem, Problem) else ""  # a reader names it itself
            complain("error", place + result.message)
        if args.json:
            refusal = {"format_version": VERSION, "status": "failed", "message": result.message}
            say_json({"file": str(path), **(refusal if is_failed else document(problem, result))})
        else:
            say(f"{path!s:{width}}  {'failed' if is_failed else headline(result)}")
        statuses.add(result.status)
    return statuses

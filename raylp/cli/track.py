"""``raylp track``."""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from raylp.cli import arguments, plots
from raylp.cli.output import complain, number, rounded, say, say_json
from raylp.cli.solve import UNPROVED
from raylp.engine.options import convert
from raylp.families.drift import drifting, read_drift
from raylp.formats.files import ensure_apart
from raylp.formats.problems import files_of
from raylp.formats.solutions import VERSION, document
from raylp.formats.updates import parse_update, update_lines
from raylp.model import InputError, Problem, Result, Status
from raylp.tracking.tracker import Tracker, require_valid

_ROW = "{:>6}  {:15} {:>18} {:>11} {:>9}"


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="FILE", help=arguments.PROBLEM_HELP)
    source = parser.add_mutually_exclusive_group(required=True)
    source.add_argument("--updates", type=Path, metavar="STREAM", help="JSON Lines; - for stdin")
    source.add_argument("--drift", type=Path, metavar="CONFIG.yaml", help="simulate the updates")
    parser.add_argument("--budget", dest="time_limit", metavar="S", help="seconds for each update")
    parser.add_argument(
        "--chase", action="store_true", help="take the next update at each pause of NSLP's Quest"
    )
    parser.add_argument("--duals", action="store_true", help="write duals and reduced costs too")
    parser.add_argument("--json", action="store_true", help="write JSON Lines on a terminal too")
    arguments.add_method(parser, "auto, but nslp with --chase or --set")
    arguments.add_settings(parser, "time_limit", "presolve")
    arguments.add_reading(parser)
    arguments.add_plot(parser)


def run(args: Namespace) -> int:
    if args.time_limit is not None and convert("--budget", args.time_limit, float) < 0:
        raise InputError(f"--budget must not be negative, but is {args.time_limit}")
    default = "nslp" if args.chase or args.set else "auto"
    settings, method = asdict(arguments.settings_of(args)), arguments.method_of(args, default)
    ensure_apart([args.plot], (*files_of(args.problem), args.updates, args.drift, args.plugin))
    if args.plot:
        plots.ensure_drawable(args.plot)
    problem = arguments.load_problem(args.problem, args)
    stream = _Stream(args, problem)
    settings["budget"] = settings.pop("time_limit")
    del settings["presolve"]
    feed = stream.overtake if args.chase else None
    with Tracker(problem, method or "auto", **settings) as tracker:
        stream.tracker = tracker
        try:
            stream.report(tracker.solve(feed))
            while (changes := stream.next()) is not None:
                stream.report(tracker.update(feed=feed, **changes))
        finally:
            if args.plot and stream.results:
                plots.plot_track(args.plot, stream.results)
    return 2 if stream.refused else UNPROVED if stream.unproved else 0


class _Stream:
    """Reads updates, and writes one line for each. Update 0 is the problem as given."""

    tracker: Tracker

    def __init__(self, args: Namespace, problem: Problem) -> None:
        self._args = args
        self._source: Iterator[tuple[int | None, Any]]
        if args.drift:
            updates = drifting(problem, read_drift(args.drift, problem.columns))
            self._source = ((None, update) for update in updates)
        else:
            self._source = update_lines(args.updates, partial(complain, "warning"))
        self._count = 0
        self._label: dict[str, Any] = {"update": 0}
        self.refused = self.unproved = self._headed = False
        self.results: list[tuple[int, float | None, float, bool]] = []

    def next(self) -> dict[str, Any] | None:
        """The next update that can be used."""
        for line, update in self._source:
            self._count += 1
            label: dict[str, Any] = {"update": self._count, **({"line": line} if line else {})}
            try:
                changes = parse_update(update, self._args.updates) if line else update
                if (name := changes.pop("id", None)) is not None:
                    label["id"] = name if isinstance(name, int) else str(name)
                require_valid(self.tracker, changes)
            except InputError as error:
                self._refuse(label, error.cause, line)
            else:
                self._label = label
                return changes
        return None

    def overtake(self) -> dict[str, Any] | None:
        label, changes = self._label, self.next()
        if changes is not None:
            self._say({"format_version": VERSION, **label, "status": "overtaken", "proved": False})
        return changes

    def report(self, result: Result) -> None:
        fields = document(self.tracker.problem, result, duals=self._args.duals)
        self._say({**self._label, "proved": result.status.proved, **fields})
        self.unproved |= not result.status.proved
        if self._args.plot:
            point = result.objective, result.seconds, result.status.proved
            self.results.append((self._label["update"], *point))
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt

    def _say(self, fields: dict[str, Any]) -> None:
        """JSON Lines for a program, and a table for a terminal."""
        if self._args.json or not sys.stdout.isatty():
            say_json(fields)
            return
        if not self._headed:
            say(_ROW.format("update", "status", "objective", "iterations", "ms"), "bold")
        self._headed, seconds = True, fields.get("seconds")
        milliseconds = seconds and rounded(1e3 * seconds)
        cells = fields.get("objective"), fields.get("iterations"), milliseconds
        say(_ROW.format(fields["update"], fields["status"], *map(number, cells)))

    def _refuse(self, label: dict[str, Any], cause: str, line: int | None) -> None:
        self.refused = True
        source = self._args.drift or self._args.updates
        complain("error", str(InputError(cause, "stdin" if str(source) == "-" else source, line)))
        refusal = {"status": "refused", "proved": False, "error": cause}
        self._say({"format_version": VERSION, **label, **refusal})

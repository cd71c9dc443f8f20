"""``raylp compare``."""

from argparse import ArgumentParser, Namespace
from dataclasses import asdict, fields
from itertools import product
from pathlib import Path
from typing import Any

from raylp.cli import arguments, plots
from raylp.cli.output import complain, rounded, say_json, show_table
from raylp.engine import Method, registry
from raylp.engine.launch import keep_ray
from raylp.formats.files import ensure_apart
from raylp.formats.problems import files_of
from raylp.formats.solutions import finite
from raylp.model import InputError, PluginError, Problem, Status, unknown
from raylp.pipeline.solve import solve

_COLUMNS = ("problem", "method", "status", "objective", "seconds", "iterations", "rounds")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("problems", nargs="+", type=Path, metavar="FILE")
    parser.add_argument(
        "-m", "--method", "--methods", action="append", metavar="A,B", help="default: all installed"
    )
    arguments.add_options(parser)
    arguments.add_settings(parser)
    parser.set_defaults(time_limit=60)
    arguments.add_reading(parser)
    arguments.add_plot(parser)
    arguments.add_json(parser)


def run(args: Namespace) -> int:
    settings, methods = arguments.settings_of(args), _methods(args)
    ensure_apart([args.plot], [part for path in args.problems for part in files_of(path)])
    if args.plot:
        plots.ensure_drawable(args.plot)
    problems = {path: arguments.load_problem(path, args) for path in args.problems}
    rows: list[tuple[Any, ...]] = []
    curves: dict[str, dict[str, plots.History]] = {}
    with keep_ray(settings.workers, settings.address):
        for (path, problem), (name, method) in product(problems.items(), methods.items()):
            history = curves.setdefault(str(path), {})[name] = plots.History(problem)
            callback = history.callback if args.plot else None
            rows.append((path.name, name, *_outcome(problem, method, callback, asdict(settings))))
            if rows[-1][2] == Status.INTERRUPTED:
                break
    if args.json:
        say_json({"results": [dict(zip(_COLUMNS, row, strict=True)) for row in rows]})
    elif len(problems) == 1:
        show_table(_COLUMNS[1:], [row[1:] for row in rows])
    else:
        show_table(_COLUMNS, rows)
    if args.plot:
        plots.plot_compare(args.plot, curves)
    return 130 if rows[-1][2] == Status.INTERRUPTED else 0


def _outcome(
    problem: Problem, method: Method | str, callback: Any, settings: dict[str, Any]
) -> tuple[Any, ...]:
    try:
        result = solve(problem, method, callback=callback, **settings)
    except (InputError, PluginError) as error:
        complain("warning", str(error))
        return "refused" if isinstance(error, InputError) else "failed", None, None, None, None
    work = rounded(result.seconds), result.iterations, result.rounds
    return result.status.value, finite(result.objective), *work


def _methods(args: Namespace) -> dict[str, Method | str]:
    """Each method takes those of the options that it has."""
    own, options = arguments.own_methods(args.plugin), arguments.options_of(args)
    names = [name.strip().lower() for word in args.method or () for name in word.split(",")]
    methods: dict[str, Method | str] = {}
    known: set[str] = set()
    if names and own.keys().isdisjoint(names):  # whoever names a file wants its methods too
        names += own
    for name in names or [*(kind.name for kind in registry.working()), *own]:
        if name == "auto":
            methods[name] = name
            continue
        kind = own.get(name) or registry.find(name)
        has = {field.name for field in fields(kind.Options)}
        methods[name] = kind({key: value for key, value in options.items() if key in has})
        known |= has
    for key in options.keys() - known:
        raise InputError(unknown("option", key, known))
    return methods

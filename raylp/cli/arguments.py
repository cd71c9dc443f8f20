"""Flags that several commands share, and what they lead to."""

from argparse import ArgumentParser, Namespace
from contextlib import nullcontext
from dataclasses import fields
from pathlib import Path
from typing import Any

from raylp.cli.output import complain
from raylp.cli.progress import reading
from raylp.engine import Method, registry
from raylp.formats.problems import read
from raylp.model import InputError, Problem
from raylp.pipeline.choice import named_method
from raylp.pipeline.settings import Settings

_SETTINGS = {field.name: field for field in fields(Settings)}
_METAVARS = {
    "tol": "T",
    "time_limit": "S",
    "address": "ADDR",
    "screen": "auto|on|off",
    "vertex": "auto|on|off",
    "backend": "auto|local|ray",
    "wait": "S",
}
PROBLEM_HELP = "an .mps, .lp, .mtx or .cor file, perhaps compressed; a .shards folder; - for stdin"


def add_reading(parser: ArgumentParser) -> None:
    sense = parser.add_mutually_exclusive_group()
    for word in ("max", "min"):
        text = f"{word}imise, whatever the file says"
        sense.add_argument(
            f"--{word}imize", dest="sense", action="store_const", const=word, help=text
        )
    parser.add_argument(
        "--row-sense", metavar="eq|le|ge", help="of a Matrix Market set's rows; default: eq"
    )
    parser.add_argument(
        "--relax", action="store_const", const=True, help="treat integer variables as continuous"
    )
    parser.add_argument("--scenarios", metavar="N", help="sample an SMPS model; default: all of it")
    parser.add_argument("--seed", metavar="S", help="of that sample; default: 0")
    for role in ("time", "stoch"):
        text = f"the SMPS {role} file; default: beside the core"
        parser.add_argument(f"--{role}-file", type=Path, metavar="FILE", help=text)


def add_method(parser: ArgumentParser, default: str) -> None:
    parser.add_argument("-m", "--method", metavar="NAME", help=f"default: {default}")
    add_options(parser)


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="an option of the method"
    )
    parser.add_argument("--plugin", type=Path, metavar="FILE.py", help="a method in a single file")


def add_settings(parser: ArgumentParser, *left_out: str) -> None:
    for name, field in _SETTINGS.items():
        flag, text = name.replace("_", "-"), field.metadata["help"]
        if name in left_out:
            continue
        if name in ("scale", "presolve"):
            off: dict[str, Any] = {"action": "store_const", "const": False}
            parser.add_argument(f"--no-{flag}", dest=name, help=f"do not {text}", **off)
        else:
            text += "" if field.default is None else f"; default: {field.default}"
            parser.add_argument(f"--{flag}", metavar=_METAVARS.get(name, "N"), help=text)


def add_json(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--json", action="store_true", help="print one JSON object and nothing else"
    )


def add_plot(parser: ArgumentParser) -> None:
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw a .png or .svg picture")


def load_problem(path: Path, args: Namespace) -> Problem:
    with nullcontext() if getattr(args, "quiet", False) else reading(path):
        sample = {"scenarios": args.scenarios, "seed": args.seed or 0}
        sample |= {"time_file": args.time_file, "stoch_file": args.stoch_file}
        problem = read(path, relax=bool(args.relax), row_sense=args.row_sense or "eq", **sample)
    for warning in problem.warnings:
        complain("warning", warning)
    return problem.replace(sense=args.sense) if args.sense else problem


def settings_of(args: Namespace) -> Settings:
    given = {name: getattr(args, name, None) for name in _SETTINGS}
    chosen: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    return Settings(**chosen)


def options_of(args: Namespace) -> dict[str, object]:
    options: dict[str, object] = {}
    for word in args.set:
        key, equals, value = word.partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, not {word!r}")
        options[key.strip().replace("-", "_")] = value.strip()
    return options


def own_methods(plugin: Path | None) -> dict[str, type[Method]]:
    return {kind.name.lower(): kind for kind in registry.load_file(plugin)} if plugin else {}


def method_of(args: Namespace, default: str = "auto") -> Method | None:
    """``None`` stands for ``auto``. A plugin file's method is the default."""
    own = own_methods(args.plugin)
    if len(own) > 1 and not args.method:
        raise InputError(f"defines {', '.join(own)}; pick one with --method", args.plugin)
    name = args.method or next(iter(own), default)
    return named_method(own.get(name.lower(), name), options_of(args))

"""``raylp methods``."""

import inspect
from argparse import ArgumentParser, Namespace
from pathlib import Path

from raylp.cli.arguments import add_json, own_methods
from raylp.cli.output import say, say_json, show_table
from raylp.engine import Method, registry
from raylp.engine.options import describe_options
from raylp.model import PluginError

_AUTO = "Picks among the installed methods, and tries another if one stalls or does not fit."
_AUTO_IN_FULL = """
On a sparse model it races simplex against ipm, and the one that ends with less
counted work wins, so that every run gives the same answer. Where the model has
blocks it takes ipm, from a basis simplex, and for a dense matrix the method
that estimates the least work. It has no options; the result names its choice."""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="show this method in full")
    parser.add_argument("--plugin", type=Path, metavar="FILE.py", help="list this file's too")
    add_json(parser)


def run(args: Namespace) -> int:
    own = own_methods(args.plugin)
    if args.name and args.name.lower() == "auto" and not args.json:
        say(f"auto: {_AUTO}\n{_AUTO_IN_FULL}")
        return 0
    if args.name and args.name.lower() != "auto":
        _describe(own.get(args.name.lower()) or registry.find(args.name), args.json)
        return 0
    rows = [("auto", "raylp", "ok", _AUTO)]
    rows += [(name, args.plugin.name, "ok", _summary(kind)) for name, kind in own.items()]
    for entry in registry.installed():
        if entry.clash:
            rows.append((entry.name, entry.package, "clash", entry.clash))
        elif isinstance(entry.loaded, PluginError):
            rows.append((entry.name, entry.package, "broken", str(entry.loaded)))
        else:
            rows.append((entry.name, entry.package, "ok", _summary(entry.loaded)))
    headers = ("name", "package", "state", "about")
    if args.json:
        say_json({"methods": [dict(zip(headers, row, strict=True)) for row in rows]})
    else:
        show_table(headers, rows)
    return 0


def _summary(thing: object) -> str:
    return " ".join(inspect.cleandoc(thing.__doc__ or "").split("\n\n")[0].split())


def _describe(kind: type[Method], as_json: bool) -> None:
    options = describe_options(kind.Options)
    stages = [(s.name, "rows" if s.batch is None else "items", _summary(s)) for s in kind.stages]
    if as_json:
        listed = [{**info._asdict(), "default": str(info.default)} for info in options]
        names = [stage[0] for stage in stages]
        say_json({"name": kind.name, "about": _summary(kind), "options": listed, "stages": names})
        return
    say(f"{kind.name}: {_summary(kind)}\n", "bold")
    if options:
        rows = [(name, takes, str(default), text) for name, takes, default, text in options]
        show_table(("option", "takes", "default", "meaning"), rows)
        say()
    show_table(("stage", "over", "computes"), stages)

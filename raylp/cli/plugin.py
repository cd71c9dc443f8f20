"""``raylp plugin new`` and ``raylp plugin check``."""

import keyword
import re
from argparse import ArgumentParser, Namespace
from importlib.resources import files
from pathlib import Path
from string import Template

from raylp.cli import arguments
from raylp.cli.output import say
from raylp.engine import registry
from raylp.formats.files import write_lines
from raylp.model import InputError


def add_arguments(parser: ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", required=True, metavar="new|check")
    new = actions.add_parser("new", help="write a package with a working method and its test")
    new.add_argument("name", metavar="NAME")
    new.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="default: NAME")
    new.add_argument("--blocks", action="store_true", help="start a method for models in blocks")
    check = actions.add_parser("check", help="run the conformance kit")
    check.add_argument("name", metavar="NAME_OR_FILE")
    check.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    check.add_argument("--no-ray", action="store_true", help="leave out the check on two actors")


def run(args: Namespace) -> int:
    if args.action == "check":
        return _check(args)
    return _new(args.name, args.output or Path(args.name), "blocks" if args.blocks else "method")


def _new(name: str, folder: Path, method: str) -> int:
    name = name.lower()
    if not re.fullmatch(r"[a-z][a-z0-9]*([-_][a-z0-9]+)*", name):
        raise InputError(f"{name!r} cannot name a package: use letters, digits, - and _")
    if name in {"auto", "plugins", *(entry.name for entry in registry.installed())}:
        raise InputError(f"the name {name!r} is taken")
    if folder.exists() and not (folder.is_dir() and not any(folder.iterdir())):
        raise InputError("exists already; nothing was written", folder)
    module, kind = f"raylp_{name.replace('-', '_')}", re.sub("[-_]", "", name.title())
    if keyword.iskeyword(kind) or kind in (
        "Method",
        "Point",
        "Iterator",
        "Vector",
        "Stalled",
        "WarmSolver",
        "InputError",
    ):
        kind += "Method"
    targets = {"pyproject": "pyproject.toml", method: f"{module}.py", "test": f"test_{module}.py"}
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made: {error.strerror}", folder) from None
    for source, target in targets.items():
        template = Template((files("raylp.cli") / "scaffold" / f"{source}.template").read_text())
        text = template.substitute(name=name, module=module, kind=kind)
        write_lines(folder / target, text.splitlines())
    say(f"wrote {', '.join(targets.values())} in {folder}")
    say(f"next, in that folder: pip install -e . && raylp plugin check {name}")
    return 0


def _check(args: Namespace) -> int:
    from raylp import testing

    is_file = args.name.endswith(".py")
    kinds = registry.load_file(Path(args.name)) if is_file else [registry.find(args.name)]
    failures = 0
    for kind in kinds:
        method = kind(arguments.options_of(args))
        say(kind.name, "bold")
        for check in testing.CHECKS:
            title = check.__name__.removeprefix("check_").replace("_", " ")
            if args.no_ray and check is testing.check_ray_agrees:
                say(f"  skip  {title}", "dim")
                continue
            try:
                check(method)
                say(f"  pass  {title}", "green")
            except AssertionError as finding:
                failures += 1
                say(f"  FAIL  {title}: {finding}", "red")
    return 1 if failures else 0

"""The public surface: every exported name with its arguments, and every command with its flags.

Run as a script to print it, which is how a release's record in tests/data is made.
"""

import dataclasses
import enum
import importlib
import inspect
import json
from argparse import ArgumentParser

from raylp.cli.main import COMMANDS
from raylp.engine.options import describe_options
from raylp.engine.registry import installed

MODULES = {  # with their exports, where they have no __all__
    "raylp": None,
    "raylp.toolkit": None,
    "raylp.testing": None,
    "raylp.interop.cvxpy": ["Raylp"],
    "raylp.interop.pulp": ["Raylp"],
    "raylp.interop.linopy": ["solve"],
}


def _arguments(function):
    """[name, kind, default or None] for each. A default that is no plain value is left as '...'."""
    try:
        parameters = inspect.signature(getattr(function, "function", function)).parameters
    except (TypeError, ValueError):
        return []

    def spelled(default):
        if default is inspect.Parameter.empty:
            return None
        plain = isinstance(default, str | int | float | tuple | None)
        return repr(default) if plain else "..."

    return [[p.name, p.kind.name, spelled(p.default)] for p in parameters.values()]


def _members(kind):
    ours = [base for base in kind.__mro__ if base.__module__.startswith("raylp")]
    names = {name for base in ours for name in (*vars(base), *inspect.get_annotations(base))}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    return sorted(name for name in names if not name.startswith("_"))


def surface():
    names = {}
    for title, exports in MODULES.items():
        module = importlib.import_module(title)
        for name in exports or module.__all__:
            thing = getattr(module, name)
            is_enum = isinstance(thing, enum.EnumType)
            names[f"{title}.{name}"] = _arguments(thing) if callable(thing) and not is_enum else []
            for member in _members(thing) if inspect.isclass(thing) else ():
                value = getattr(thing, member, None)
                is_method = inspect.isfunction(value) or inspect.ismethod(value)
                names[f"{title}.{name}.{member}"] = _arguments(value) if is_method else []
    importlib.import_module("raylp.interop.pyomo")  # its solver is reached through Pyomo's factory
    solver = type(importlib.import_module("pyomo.opt").SolverFactory("raylp"))
    for member in _members(solver):
        value = getattr(solver, member, None)
        names[f"pyomo.{member}"] = _arguments(value) if inspect.isfunction(value) else []
    flags = {}
    for command in COMMANDS:
        parser = ArgumentParser()
        importlib.import_module(f"raylp.cli.{command}").add_arguments(parser)
        flags[command] = sorted(_flags(parser))
    options = {
        entry.name: [option.name for option in describe_options(entry.loaded.Options)]
        for entry in installed()
        if entry.package == "raylp"
    }
    return {"names": names, "flags": flags, "options": options}


def _flags(parser):
    for action in parser._actions:
        yield from action.option_strings
        if isinstance(action.choices, dict):
            for word, inner in action.choices.items():
                yield from (f"{word} {flag}" for flag in _flags(inner))


if __name__ == "__main__":
    parts = (
        f"{json.dumps(title)}: {{\n"
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in part.items())
        for title, part in surface().items()
    )
    print("{" + "\n},\n".join(parts) + "\n}}")

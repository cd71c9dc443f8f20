"""Typed options: one dataclass serves Python, ``--set``, YAML and ``raylp methods``."""

import dataclasses
import math
import numbers
import types
import typing
from collections.abc import Mapping
from typing import Any, Literal, NamedTuple, TypeVar

from raylp.model import InputError, unknown

T = TypeVar("T")

_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def option(default: T, help: str, *, above: float | None = None, below: float | None = None) -> T:
    """A field of ``Options`` with its help text and, for a number, its open range."""
    metadata = {"help": help, "above": above, "below": below}
    return dataclasses.field(default=default, metadata=metadata)


class OptionInfo(NamedTuple):
    name: str
    kind: str
    default: object
    help: str


def describe_options(options: type) -> list[OptionInfo]:
    hints = typing.get_type_hints(options)
    return [
        OptionInfo(
            field.name, _spell(hints[field.name]), field.default, field.metadata.get("help", "")
        )
        for field in dataclasses.fields(options)
    ]


def build_options(owner: str, options: type[T], given: Mapping[str, object]) -> T:
    """An instance of the dataclass ``options`` from values or their spellings."""
    if not isinstance(given, Mapping):
        raise InputError(f"the options of {owner} must be a mapping from names to values")
    if not given:
        return options()
    fields = {field.name: field for field in dataclasses.fields(options)}  # type: ignore[arg-type]
    hints = typing.get_type_hints(options)
    values = {}
    for key, raw in given.items():
        name = str(key).replace("-", "_")
        if name not in fields:
            raise InputError(unknown(f"{owner} option", key, fields))
        limits = fields[name].metadata
        values[name] = convert(name, raw, hints[name], limits.get("above"), limits.get("below"))
    return options(**values)


def convert(
    name: str, raw: object, hint: Any, above: float | None = None, below: float | None = None
) -> Any:
    """``raw`` as the type ``hint``, or an error that says what ``name`` takes."""
    origin, choices = typing.get_origin(hint), typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        if type(None) in choices and (raw is None or str(raw).lower() == "none"):
            return None
        return convert(name, raw, choices[0], above, below)
    if origin is Literal:
        word = {True: "on", False: "off"}[raw] if isinstance(raw, bool) else str(raw).lower()
        for choice in choices:
            if word == str(choice).lower():
                return choice
        raise InputError(unknown(f"value of {name}", raw, map(str, choices)))
    if hint is bool:
        if str(raw).lower() not in _TRUTH:
            raise InputError(f"{name} must be true or false, not {raw!r}")
        return _TRUTH[str(raw).lower()]
    if hint in (int, float):
        return _number(name, raw, hint, above, below)
    if hint is str and not isinstance(raw, str):
        raise InputError(f"{name} must be text, not {raw!r}")
    return raw


def _number(name: str, raw: Any, kind: type, above: float | None, below: float | None) -> Any:
    try:
        value = float(raw) if isinstance(raw, str | numbers.Real) else math.nan
    except (ValueError, OverflowError):
        value = math.nan
    if isinstance(raw, bool) or math.isnan(value) or (kind is int and not value.is_integer()):
        raise InputError(f"{name} must be {_spell(kind)}, not {raw!r}")
    if above is not None and value <= above:
        raise InputError(f"{name} must be above {above:g}, not {raw}")
    if below is not None and value >= below:
        raise InputError(f"{name} must be below {below:g}, not {raw}")
    return kind(value)


def _spell(hint: Any) -> str:
    if typing.get_origin(hint) is Literal:
        return " | ".join(map(str, typing.get_args(hint)))
    if typing.get_origin(hint) in (typing.Union, types.UnionType):
        return _spell(typing.get_args(hint)[0])
    names = {int: "a whole number", float: "a number", bool: "true | false", str: "text"}
    return names.get(hint, getattr(hint, "__name__", str(hint)))

"""YAML configs. They are parsed to text only, so no tag can build an object, and the fields of a
dataclass say what each value means."""

import dataclasses
import typing
from pathlib import Path
from typing import Any

from raylp.engine.options import convert
from raylp.formats.text import read_text
from raylp.formats.versioned import require_version
from raylp.model import InputError, unknown

VERSION = 1
_NULLS = ("", "~", "null", "Null", "NULL")


def read_config(path: Path, schema: type) -> dict[str, Any]:
    """The values that the file gives for the fields of ``schema``."""
    fields = {field.name: field for field in dataclasses.fields(schema)}
    hints = typing.get_type_hints(schema)
    values = {}
    for key, line, node in _pairs(_parse(path), path):
        try:
            if key == "format_version":
                require_version(convert(key, _scalar(key, node), int), path, "config", VERSION)
            elif key not in fields:
                raise InputError(unknown("key", key, fields))
            elif node.id != "scalar" or node.style or node.value not in _NULLS:
                limits = fields[key].metadata.get("above"), fields[key].metadata.get("below")
                values[key] = _value(key, node, hints[key], limits, path)
        except InputError as error:
            raise InputError(error.cause, path, error.line or line) from None
    return values


def _parse(path: Path) -> Any:
    import yaml

    try:
        return yaml.compose(read_text(path).content.decode().expandtabs(2), yaml.BaseLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = getattr(error, "problem", None) or getattr(error, "reason", error)
        raise InputError(f"is not valid YAML: {cause}", path, mark and mark.line + 1) from None
    except RecursionError:
        raise InputError("is nested too deeply", path) from None


def _pairs(node: Any, path: Path) -> list[tuple[str, int, Any]]:
    if node is None:
        return []
    if node.id != "mapping":
        raise InputError("expected lines of 'key: value'", path, node.start_mark.line + 1)
    pairs: dict[str, tuple[str, int, Any]] = {}
    for key, value in node.value:
        line = key.start_mark.line + 1
        if key.id != "scalar":
            raise InputError("a key must be a word", path, line)
        name = key.value.strip().lower().replace("-", "_")
        if name in pairs:
            raise InputError(f"{name} is given twice", path, line)
        pairs[name] = name, line, value
    return list(pairs.values())


def _value(key: str, node: Any, hint: Any, limits: tuple[Any, Any], path: Path) -> Any:
    if typing.get_origin(hint) is dict:
        return {name: _scalar(name, value) for name, _, value in _pairs(node, path)}
    if typing.get_origin(hint) is tuple:
        if node.id != "sequence":
            raise InputError(f"{key} must be a list of numbers")
        return tuple(convert(key, _scalar(key, item), float) for item in node.value)
    if Path in typing.get_args(hint):
        return path.parent / Path(_scalar(key, node)).expanduser()
    return convert(key, _scalar(key, node), hint, *limits)


def _scalar(key: str, node: Any) -> str:
    if node.id != "scalar":
        raise InputError(f"{key} takes one value, not a {node.id}")
    if "python" in node.tag or node.tag.startswith("!"):
        raise InputError(f"{key} has the tag {node.tag}; write a plain value")
    return str(node.value)

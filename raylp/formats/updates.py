"""Streams of updates: JSON Lines, read as they arrive."""

import io
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from raylp.formats import limits
from raylp.formats.text import NOT_UTF8, Text, normalised, read_text
from raylp.formats.versioned import require_version
from raylp.model import InputError

VERSION = 1
_INFINITIES = {"inf", "infinity"}


def update_lines(path: Path, warn: Callable[[str], None]) -> Iterator[tuple[int, bytes]]:
    """The lines that hold something, with their numbers. ``-`` is standard input."""
    if str(path) == "-":
        lines = _arriving(sys.stdin.buffer)
    elif path.is_fifo():
        lines = _arriving(path.open("rb"))
    else:
        text = read_text(path)
        lines = iter(text.content.split(b"\n"))
        for warning in text.warnings:
            warn(warning)
    return _numbered(lines, path, warn)


def _numbered(
    lines: Iterator[bytes], path: Path, warn: Callable[[str], None]
) -> Iterator[tuple[int, bytes]]:
    for number, line in enumerate(lines, 1):
        if line.strip() and not line.lstrip().startswith((b"#", b"//")):
            if line.decode(errors="ignore").encode() != line:
                warn(str(InputError(NOT_UTF8, path, number)))
            yield number, line


def parse_update(line: bytes, path: Path) -> dict[str, Any]:
    """The arguments of ``Tracker.update``, and perhaps an ``id``."""
    if len(line) > limits.LINE_BYTES.value:
        raise InputError(limits.LINE_BYTES.exceeded("the line's length in bytes"))
    try:
        update = json.loads(normalised(line, Text(path, b"")), object_pairs_hook=_without_repeats)
        if not isinstance(update, dict):
            raise InputError('an update is a JSON object, such as {"c": {"x1": 2}}')
        require_version(update.pop("format_version", VERSION), path, "update", VERSION)
        for parts in (update, update.get("add_rows"), update.get("add_columns")):
            for part in ("lower", "upper", "row_lower", "row_upper"):
                if isinstance(parts, dict) and part in parts:
                    parts[part] = _with_infinities(parts[part])
    except json.JSONDecodeError as error:
        raise InputError(f"not JSON: {error.msg} at column {error.colno}") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("not JSON that can be read: too deep, or a number too long") from None
    return update


def _arriving(stream: Any) -> Iterator[bytes]:
    limit = limits.LINE_BYTES.value + 1
    encoding = json.detect_encoding(stream.peek(4)[:4])
    is_wide = not encoding.startswith("utf-8")
    text = io.TextIOWrapper(stream, encoding, errors="replace") if is_wide else stream
    while line := text.readline(limit):
        rest = line
        while len(rest) == limit and rest[-1:] not in ("\n", b"\n"):
            rest = text.readline(limit)
        yield line.encode() if isinstance(line, str) else line


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise InputError(f"{key!r} is given twice")
        found[key] = value
    return found


def _with_infinities(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_infinities(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_with_infinities(each) for each in value]
    spelled = isinstance(value, str) and value.lower().strip().lstrip("+-") in _INFINITIES
    return float(value) if spelled else value

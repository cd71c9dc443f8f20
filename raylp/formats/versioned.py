"""The JSON documents that raylp stores, each of which states its format's version."""

import json
from pathlib import Path
from typing import Any

from raylp.formats.text import Text, read_text
from raylp.model import InputError


def read_document(path: Path, kind: str, newest: int) -> dict[str, Any]:
    return parse_document(read_text(path), kind, newest)


def parse_document(text: Text, kind: str, newest: int) -> dict[str, Any]:
    path = text.path
    try:
        document = json.loads(text.content)
    except json.JSONDecodeError as error:
        raise InputError(f"is not a raylp {kind}: {error.msg}", path, error.lineno) from None
    except (RecursionError, ValueError):
        raise InputError(f"is not a raylp {kind}: too deep, or a number too long", path) from None
    if not isinstance(document, dict) or "format_version" not in document:
        raise InputError(f"is not a raylp {kind}: it has no format_version", path)
    require_version(document["format_version"], path, kind, newest)
    return document


def require_version(version: object, path: Path, kind: str, newest: int) -> None:
    if version not in range(1, newest + 1):
        raise InputError(
            f"has {kind} format version {version!r}, and this raylp reads up to {newest}; "
            "a newer raylp may read it",
            path,
        )

"""The one place where a file becomes text: decompressed, decoded, with plain line ends."""

import bz2
import gzip
import io
import json
import lzma
import re
import sys
import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from raylp.formats import limits
from raylp.model import InputError

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
# What word processors and web pages put in place of a space or a minus sign.
_LOOKALIKES = {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\ufeff": "", "\u200b": ""}
_CHUNK = 1 << 22
_MOST_WARNINGS = 50
NOT_UTF8 = "is not UTF-8, so it is read as Windows-1252; check accents in names"


@dataclass
class Text:
    """A file's content as UTF-8 with ``\\n`` line ends."""

    path: Path
    content: bytes
    warnings: list[str] = field(default_factory=list)

    def error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(cause, self.path, None if line is None else int(line))

    def warn(self, cause: str, line: int | None = None) -> None:
        if len(self.warnings) < _MOST_WARNINGS:
            self.warnings.append(str(self.error(cause, line)))
        elif len(self.warnings) == _MOST_WARNINGS:
            self.warnings.append(str(self.error("further warnings are left out")))

    def line_at(self, offset: int) -> int:
        return self.content.count(b"\n", 0, offset) + 1

    @property
    def last_line(self) -> int:
        return self.line_at(len(self.content.rstrip()))


def read_text(path: Path) -> Text:
    return text_of(path, read_bytes(path))


def text_of(path: Path, raw: bytes) -> Text:
    text = Text(path, b"")
    text.content = normalised(raw, text)
    _refuse_long_lines(text)
    return text


def normalised(raw: bytes, text: Text) -> bytes:
    if not raw.isascii() or b"\0" in raw[:4]:  # plain ASCII needs no copy
        raw = _decoded(raw, text).encode()
    if b"\r" in raw:
        raw = raw.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if (zero := raw.find(b"\0")) >= 0:
        cause = (
            "holds a zero byte: it is not a text file, or is UTF-16 that is cut short or damaged"
        )
        raise text.error(cause, raw.count(b"\n", 0, zero) + 1)
    return raw.removesuffix(b"\x1a")  # DOS's end-of-file mark


def _decoded(raw: bytes, text: Text) -> str:
    """By the first encoding that fits. A statistical guess would misread short files' names."""
    from bs4.dammit import UnicodeDammit

    found = UnicodeDammit(raw, user_encodings=[json.detect_encoding(raw), "cp1252", "latin-1"])
    if not str(found.original_encoding).startswith("utf"):
        valid = raw.decode(errors="replace").partition("\ufffd")[0]
        text.warn(NOT_UTF8, len(re.findall("\r*\n|\r", valid)) + 1)
    decoded = str(found.unicode_markup)
    for lookalike, plain in _LOOKALIKES.items():
        decoded = decoded.replace(lookalike, plain)
    return decoded


def read_bytes(path: Path) -> bytes:
    """Decompressed. ``-`` is standard input."""
    piped = str(path) == "-"
    try:
        if not piped and path.stat().st_size > limits.FILE_BYTES.value:
            raise InputError(limits.FILE_BYTES.exceeded("its size in bytes"), path)
        with _standard_input(path) if piped else path.open("rb") as file:
            head = file.peek(6)
            for magic, unpack in _UNPACKERS.items():
                if head.startswith(magic):
                    return _decompress(unpack(file), path)
            if head.startswith(b"PK\x03\x04"):
                raise InputError("is a zip archive; unpack it, or use gz, bz2 or xz", path)
            is_plain = path.is_file() and not piped
            return path.read_bytes() if is_plain else _drain(file, limits.FILE_BYTES, path)
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except (EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(f"is truncated or damaged: {error}", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from None


def _standard_input(path: Path) -> io.BufferedReader:
    return io.BufferedReader(io.BytesIO(_drain(sys.stdin.buffer, limits.FILE_BYTES, path)))


def _decompress(stream: Any, path: Path) -> bytes:
    """Large content is first measured and thrown away, so that a bomb allocates nothing."""
    limit = limits.DECOMPRESSED_BYTES
    with stream:
        head: bytes = stream.read(min(16 * _CHUNK, limit.value + 1))
        size = len(head)
        while size <= limit.value and (chunk := stream.read(_CHUNK)):
            size += len(chunk)
        if size > limit.value:
            raise InputError(limit.exceeded("its decompressed size in bytes"), path)
        if size == len(head):
            return head
        stream.seek(len(head))
        return head + bytes(stream.read())


def _drain(stream: Any, limit: limits.Limit, path: Path) -> bytes:
    content = bytearray()
    while chunk := stream.read(_CHUNK):
        content += chunk
        if len(content) > limit.value:
            raise InputError(limit.exceeded("its size in bytes"), path)
    return bytes(content)


def _refuse_long_lines(text: Text) -> None:
    content, limit, start = text.content, limits.LINE_BYTES.value, 0
    while len(content) - start > limit:
        end = content.rfind(b"\n", start, start + limit + 1)
        if end < 0:
            cause = limits.LINE_BYTES.exceeded("the line's length in bytes")
            raise text.error(cause, text.line_at(start))
        start = end + 1

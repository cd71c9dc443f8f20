"""Lines and tables: rich on a terminal, plain in a pipe. Users' text is never taken for markup."""

import json
import sys
from collections.abc import Iterable, Sequence
from shutil import get_terminal_size
from textwrap import TextWrapper
from typing import Any, TextIO


def printable(text: object) -> str:
    """Control characters are spelled out, so that a name cannot drive the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def console(stream: TextIO) -> Any:
    from rich.console import Console

    return Console(file=stream, markup=False, highlight=False, emoji=False)


def say(text: object = "", style: str = "", stream: TextIO | None = None) -> None:
    stream = stream or sys.stdout
    if style and stream.isatty():
        console(stream).print(printable(text), style=style, soft_wrap=True)
    else:
        stream.write(printable(text) + "\n")
    stream.flush()


def complain(kind: str, text: str) -> None:
    text = f"{kind}: {text}"
    if sys.stderr.isatty():  # a terminal would break a word, but a path must stay whole
        wrapper = TextWrapper(
            get_terminal_size().columns, break_long_words=False, break_on_hyphens=False
        )
        text = "\n".join(map(wrapper.fill, text.split("\n")))
    say(text, "red" if kind == "error" else "yellow", sys.stderr)


def say_json(document: object) -> None:
    sys.stdout.write(json.dumps(document, allow_nan=False) + "\n")
    sys.stdout.flush()


def show_table(headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Numbers are aligned right. With empty headers there is no header line."""
    values = list(rows)
    cells = [[number(v) if _is_number(v) else printable(v) for v in row] for row in values]
    right = [all(_is_number(row[at]) for row in values) for at in range(len(headers))]
    if sys.stdout.isatty():
        from rich import box
        from rich.table import Table

        shape = box.SIMPLE_HEAD if any(headers) else None
        table = Table(box=shape, show_header=any(headers), show_edge=False, pad_edge=False)
        for header, is_right in zip(headers, right, strict=True):
            table.add_column(header, justify="right" if is_right else "left", overflow="fold")
        for row in cells:
            table.add_row(*row)
        # Rather than break a number or a name, let plain lines run on.
        columns = zip(headers, *cells, strict=True)
        longest = (max(map(len, " ".join(column).split()), default=0) for column in columns)
        for column, width in zip(table.columns, longest, strict=True):
            column.min_width = width
        needed = sum(column.min_width or 0 for column in table.columns) + 3 * len(headers) - 3
        if needed <= console(sys.stdout).width:
            console(sys.stdout).print(table)
            return
    lines = [list(headers), *cells] if any(headers) else cells
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        padded = zip(line, widths, right, strict=True)
        say("  ".join(text.rjust(w) if r else text.ljust(w) for text, w, r in padded).rstrip())


def number(value: Any, digits: int = 10) -> str:
    if value is None:
        return "-"
    return f"{value:,}" if isinstance(value, int) else f"{value:.{digits}g}"


def rounded(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def _is_number(value: object) -> bool:
    return value is None or isinstance(value, int | float)

"""A progress bar on standard error."""

import sys
from collections.abc import Iterator
from time import perf_counter

from raylp.model import Result

_WIDTH = 30
_SECONDS_BETWEEN = 0.2


def with_bar(results: Iterator[Result], total: int | None) -> Iterator[Result]:
    began = drawn = perf_counter()
    done = unproved = 0

    def draw(end: str) -> None:
        seconds, count = perf_counter() - began, f"{done:,}"
        if total:
            count = f"[{'#' * (_WIDTH * done // total):{_WIDTH}}] {done:,} of {total:,}"
        missed = f", {unproved:,} not proved" if unproved else ""
        sys.stderr.write(f"\r{count} solved in {seconds:.0f} s{missed}{end}")
        sys.stderr.flush()

    try:
        for result in results:
            done, unproved = done + 1, unproved + (not result.status.proved)
            if perf_counter() > drawn + _SECONDS_BETWEEN:
                drawn = perf_counter()
                draw("")
            yield result
    finally:
        getattr(results, "close", bool)()
        draw("\n")

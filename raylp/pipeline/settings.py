"""The settings of a solve, checked once for Python, flags and config files alike."""

import typing
from dataclasses import dataclass, fields
from typing import Literal

from raylp.engine.launch import Placement
from raylp.engine.options import convert, option
from raylp.model import InputError


@dataclass
class Settings:
    tol: float = option(1e-7, "largest relative residual of an optimal answer", above=0, below=1)
    time_limit: float | None = option(
        None, "seconds before the best point is returned; default: none"
    )
    max_iterations: int | None = option(None, "iterations before the same; default: none", above=-1)
    workers: int | None = option(None, "run on this many Ray actors", above=0)
    address: str | None = option(None, "the Ray cluster: HOST:PORT or auto")
    threads: int | None = option(
        None, "threads of the local backend; default: every core", above=0, below=4097
    )
    screen: Literal["auto", "on", "off"] = option(
        "auto", "solve on working sets of rows or columns"
    )
    scale: bool = option(True, "scale rows and columns")
    presolve: bool = option(True, "remove the rows and columns that need no solving")
    vertex: Literal["auto", "on", "off"] = option("auto", "cross over to a vertex with a basis")
    backend: Literal["auto", "local", "ray"] = option("auto", "threads of this process, or Ray")
    wait: float | None = option(
        None, "seconds to wait for a cluster's workers; default: 60, and 600 after ray up", above=0
    )

    @property
    def placement(self) -> Placement:
        return Placement(self.backend, self.workers, self.address, self.wait)

    def __post_init__(self) -> None:
        for field in _FIELDS:
            given, default = getattr(self, field.name), field.default
            if type(given) is not type(default) or given != default:
                limits = field.metadata["above"], field.metadata["below"]
                setattr(self, field.name, convert(field.name, given, _HINTS[field.name], *limits))
        if self.time_limit is not None and self.time_limit < 0:
            raise InputError(f"time_limit must not be negative, but is {self.time_limit:g}")
        if self.backend == "local" and (self.workers or self.address):
            raise InputError("workers and address are for Ray; the local backend takes threads")


_FIELDS, _HINTS = fields(Settings), typing.get_type_hints(Settings)

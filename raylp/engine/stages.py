"""Stages: the map/reduce steps that a method declares."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from raylp.engine.reducers import Fieldwise, Reducer
from raylp.model.arrays import Vector

R = TypeVar("R")

OWN_MODULES = "raylp.", "raylp_plugins."


class Stage(Generic[R]):
    """A function mapped over row blocks or item ranges, and the reducer for its results."""

    def __init__(
        self,
        function: Callable[..., R],
        reduce: Reducer | tuple[Reducer, ...],
        batch: int | None = None,
    ) -> None:
        self.function = function
        self.reduce = Fieldwise(reduce) if isinstance(reduce, tuple) else reduce
        self.batch = batch
        """Items a call, or ``None`` for a stage over row blocks."""
        self.name = function.__name__
        self.vetted = str(function.__module__).startswith(OWN_MODULES)
        self.carries_code = False
        """Whether its arguments hold the user's own functions, which must travel with them."""
        self.__doc__ = function.__doc__

    def __call__(self, part: Any, *args: Any) -> R:
        """Apply the function to one block or range, as a worker would."""
        return self.function(part, *args)

    def __repr__(self) -> str:
        return f"<stage {self.name}>"


def stage(*, reduce: Reducer | tuple[Reducer, ...]) -> Callable[[Callable[..., R]], Stage[R]]:
    """Declare ``f(block, *args)`` as a stage over row blocks, for ``lp.run``.

    A tuple of reducers combines tuples field by field.
    """
    return lambda function: Stage(function, reduce)


def item_stage(
    *, reduce: Reducer | tuple[Reducer, ...], batch: int = 1024
) -> Callable[[Callable[..., R]], Stage[R]]:
    """Declare ``f(items, *args)`` as a stage over ranges of at most ``batch`` numbers,
    for ``lp.run_items``."""
    if batch < 1:
        raise ValueError("batch must be at least 1")
    return lambda function: Stage(function, reduce, batch)


@dataclass(frozen=True)
class PerRow:
    """A stage argument with one entry a row. Each block receives its own slice."""

    values: Vector
    start: int = 0

    def between(self, start: int, stop: int) -> Vector:
        """The entries of rows ``start`` up to ``stop``."""
        return self.values[start - self.start : stop - self.start]


@dataclass(frozen=True)
class PerBlock:
    """A stage argument with one value for each block, in row order. Each receives only its own."""

    values: Sequence[Any]


def forgotten_per_row(stage: Stage[Any], args: Sequence[Any], rows: int) -> str:
    """Advice, if a stage gets a vector as long as the rows and does not slice it by itself."""
    if "start" in getattr(getattr(stage.function, "__code__", None), "co_names", ("start",)):
        return ""
    for place, arg in enumerate(args, 1):
        if isinstance(arg, np.ndarray) and arg.shape == (rows,) and arg.dtype.kind == "f":
            return (
                f"argument {place} of stage {stage.name!r} has one entry a row: pass it as "
                "PerRow(vector), or it will not fit a block once there are several"
            )
    return ""

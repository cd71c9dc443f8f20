"""Messages as bytes. A long vector travels without its constant stretches.

A block's share of ``A.T @ y`` is zero outside its own columns, and bounds are mostly 0 or infinite.
Sent whole, a round's traffic would grow with the workers times the columns.
"""

import io
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from ray import cloudpickle

from raylp.engine.messages import Message, is_short, pickled, size_of
from raylp.model.arrays import LONG, Mask, Vector
from raylp.model.block_maker import BlockMaker

_CACHED: Any = type(lru_cache(print))
_STRETCH = 512  # entries: a page of memory
_SAMPLES = 4  # of a stretch, which show of most that they are not constant
_WORTH_IT = 0.25  # of the stretches: with more that vary, the copies cost more than sending all


class _Pickler(cloudpickle.CloudPickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if type(value) is np.ndarray and value.dtype == np.float64 and value.shape[1:] == ():
            if value.size < LONG:
                return NotImplemented
            whole = len(value) - len(value) % _STRETCH
            stretches = value[:whole].reshape(-1, _STRETCH)
            bits = stretches.view(np.int64)
            varied = (bits[:, :: _STRETCH // _SAMPLES] != bits[:, :1]).any(axis=1)
            if varied.mean() > _WORTH_IT:
                return NotImplemented
            varied[~varied] = (bits[~varied] != bits[~varied, :1]).any(axis=1)
            return _expanded, (varied, stretches[varied], stretches[~varied, 0], value[whole:])
        if type(value) is _CACHED and _travels(value.__module__):  # it is pickled by name alone
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) is BlockMaker:
            return BlockMaker, (_Sealed(code_of(value.function)), *value[1:])
        return super().reducer_override(value)


class _Sealed:
    """A block function that is unpickled by its first call. A package that it needs, and that the
    worker lacks, is then the error of a block."""

    def __init__(self, code: bytes) -> None:
        self._code = code

    def __call__(self, k: int) -> Any:
        return self._function(k)

    @cached_property
    def _function(self) -> Any:
        return pickle.loads(self._code)


def _travels(module: str) -> bool:
    by_value = {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    return module in by_value or module not in sys.modules


def _cached(function: Callable[..., Any], parameters: Any) -> Any:
    return lru_cache(**parameters)(function)


def _expanded(varied: Mask, stretches: Vector, levels: Vector, rest: Vector) -> Vector:
    whole = len(varied) * _STRETCH
    vector = np.zeros(whole + len(rest))
    parts, used = vector[:whole].reshape(-1, _STRETCH), levels.view(np.int64) != 0
    parts[varied], vector[whole:] = stretches, rest
    parts[np.flatnonzero(~varied)[used]] = levels[used, None]
    return vector


def dumps(value: object) -> Message:
    """Most messages need nothing of cloudpickle, which would be a third of a round's cost. This
    imports the module of each class and function in ``value``."""
    with suppress(Exception):  # such as a function that has no name
        message = pickled(value)
        travelling = BlockMaker.__module__, "__main__", *cloudpickle.list_registry_pickle_by_value()
        is_long = size_of(message) >= 8 * LONG
        if not (is_long or any(module.encode() in message[0] for module in travelling)):
            return message
    return dumps_by_value(value)


def code_of(value: object) -> bytes:
    """In one piece."""
    _Pickler(file := io.BytesIO(), protocol=5).dump(value)
    return file.getvalue()


def dumps_by_value(value: object) -> Message:
    file, buffers = io.BytesIO(), list[Any]()
    _Pickler(file, protocol=5, buffer_callback=partial(is_short, buffers)).dump(value)
    return [file.getvalue(), *buffers]

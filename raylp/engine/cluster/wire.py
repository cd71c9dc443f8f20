"""Messages as bytes. A long vector travels without its constant stretches.

A block's share of ``A.T @ y`` is zero outside its own columns, and bounds are mostly 0 or infinite.
Sent whole, a round's traffic would grow with the workers times the columns.
"""

import io
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from ray import cloudpickle

from raylp.engine.messages import Message, is_short, pickled, size_of
from raylp.model.arrays import LONG, Mask, Vector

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
        return super().reducer_override(value)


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
        travelling = "__main__", *cloudpickle.list_registry_pickle_by_value()
        is_long = size_of(message) >= 8 * LONG
        if not (is_long or any(module.encode() in message[0] for module in travelling)):
            return message
    return dumps_by_value(value)


def dumps_by_value(value: object) -> Message:
    file, buffers = io.BytesIO(), list[Any]()
    _Pickler(file, protocol=5, buffer_callback=partial(is_short, buffers)).dump(value)
    return [file.getvalue(), *buffers]

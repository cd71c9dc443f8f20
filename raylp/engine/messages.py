"""Pickles whose long arrays stand apart, so that they are sent and stored without a copy."""

import pickle
from typing import Any, TypeAlias

Message: TypeAlias = list[Any]
"""The pickle itself, and then the memory of each long array."""

_SHORT_BYTES = 16_000  # a copy of which costs less than one more call of the system


def is_short(apart: list[Any], buffer: pickle.PickleBuffer) -> bool:
    """A ``buffer_callback``, which puts the long ones ``apart``."""
    if memoryview(buffer).nbytes <= _SHORT_BYTES:
        return True
    apart.append(buffer)
    return False


def pickled(value: object) -> Message:
    apart: list[Any] = []
    return [pickle.dumps(value, 5, buffer_callback=lambda buffer: is_short(apart, buffer)), *apart]


def unpickled(message: Message) -> Any:
    """Ray's object store gives memory that cannot be written to, so that is copied."""
    if len(message) == 1:
        return pickle.loads(message[0])
    buffers = [bytearray(part) if memoryview(part).readonly else part for part in message[1:]]
    return pickle.loads(message[0], buffers=buffers)


def size_of(message: Message) -> int:
    return sum(memoryview(part).nbytes for part in message)


def passed_on(message: Message) -> Message:
    """One that was received, fit to be pickled inside another without a copy."""
    return [message[0], *map(pickle.PickleBuffer, message[1:])]

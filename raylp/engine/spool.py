"""Values that the driver keeps on its disk, so that they cost it no memory."""

import mmap
import tempfile
from collections.abc import Callable, Iterable
from pickle import PicklingError
from typing import Any

from raylp.engine.messages import pickled, unpickled

Numbered = Iterable[tuple[int, Any]]


class Spool:
    """Gives each of the ``values()`` back by its number. Memory serves if the disk is full, or if
    they are of a class that has no name to be pickled by."""

    def __init__(self, values: Callable[[], Numbered]) -> None:
        self._spans: dict[int, list[slice]] = {}
        self._in_memory: dict[int, Any] = {}
        try:
            self._map = self._written(values())
        except (OSError, PicklingError, AttributeError):
            self._in_memory = dict(values())

    def __call__(self, number: int) -> Any:
        if self._in_memory:
            return self._in_memory[number]
        value = unpickled([self._map[span] for span in self._spans[number]])
        if hasattr(mmap, "MADV_DONTNEED"):
            self._map.madvise(mmap.MADV_DONTNEED)
        return value

    def _written(self, values: Numbered) -> mmap.mmap:
        """The file has no name, and ends with its map."""
        with tempfile.TemporaryFile(prefix="raylp") as file:
            for number, value in values:
                self._spans[number] = []
                for part in pickled(value):
                    start = file.tell()
                    self._spans[number].append(slice(start, start + file.write(part)))
                del value, part  # or they would stay while the next are fetched
            file.flush()
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

"""Values that the driver keeps on its disk, so that they cost it no memory."""

import mmap
import pickle
import tempfile
from collections.abc import Callable, Iterable
from typing import Any

Numbered = Iterable[tuple[int, bytes]]


class Spool:
    """Gives each of the pickled ``values()`` back by its number. If the disk is full, memory
    serves."""

    def __init__(self, values: Callable[[], Numbered]) -> None:
        self._spans: dict[int, slice] = {}
        self._in_memory: dict[int, bytes] = {}
        try:
            self._map = self._written(values())
        except OSError:
            self._in_memory = dict(values())

    def __call__(self, number: int) -> Any:
        if self._in_memory:
            return pickle.loads(self._in_memory[number])
        value = pickle.loads(self._map[self._spans[number]])
        if hasattr(mmap, "MADV_DONTNEED"):
            self._map.madvise(mmap.MADV_DONTNEED)
        return value

    def _written(self, values: Numbered) -> mmap.mmap:
        """The file has no name, and ends with its map."""
        with tempfile.TemporaryFile(prefix="raylp") as file:
            for number, value in values:
                start = file.tell()
                file.write(value)
                self._spans[number] = slice(start, file.tell())
            file.flush()
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

"""Values that the driver keeps on its disk, so that they cost it no memory."""

import mmap
import tempfile
from collections.abc import Callable, Iterable
from typing import Any

from raylp.engine.messages import Message, unpickled

Numbered = Iterable[tuple[int, Message]]


class Spool:
    """Gives each of the pickled ``values()`` back by its number. If the disk is full, memory
    serves."""

    def __init__(self, values: Callable[[], Numbered]) -> None:
        self._spans: dict[int, list[slice]] = {}
        self._in_memory: dict[int, Message] = {}
        try:
            self._map = self._written(values())
        except OSError:
            self._in_memory = dict(values())

    def __call__(self, number: int) -> Any:
        if self._in_memory:
            return unpickled(self._in_memory[number])
        value = unpickled([self._map[span] for span in self._spans[number]])
        if hasattr(mmap, "MADV_DONTNEED"):
            self._map.madvise(mmap.MADV_DONTNEED)
        return value

    def _written(self, values: Numbered) -> mmap.mmap:
        """The file has no name, and ends with its map."""
        with tempfile.TemporaryFile(prefix="raylp") as file:
            for number, message in values:
                self._spans[number] = []
                for part in message:
                    start = file.tell()
                    self._spans[number].append(slice(start, start + file.write(part)))
                message.clear()  # the wave's list would keep it while the next is fetched
            file.flush()
            return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)

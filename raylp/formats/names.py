"""Looking up many names at once."""

from itertools import repeat

import numpy as np
from numpy.typing import NDArray

from raylp.formats.table import Words
from raylp.model.arrays import Indices

_WIDEST = 32  # bytes of a key; longer names are left to the dictionary
_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


class NameIndex:
    """A table of one name a slot, in front of a dictionary that answers whatever it misses.

    Once a dictionary outgrows the processor's cache each look-up waits for memory several times
    over, so that reading time would grow faster than the file.
    """

    def __init__(self, places: dict[bytes, int]) -> None:
        """``places`` numbers the names in order from 0, and may gain more later."""
        self._places = places
        self._width = min(max(map(len, places), default=0) // 8 * 8 + 8, _WIDEST)
        self._keys = self._as_keys(np.array([*places, b""], dtype=object))
        self._bits = len(places).bit_length() + 3
        self._table = np.full(1 << self._bits, len(places), dtype=np.int32)
        # A name that fills its key may have been cut short, and would pass for another.
        whole = np.flatnonzero(self._keys.view(np.uint8)[:-1, -1] == 0)
        self._table[self._slots(self._keys[whole])] = whole

    def find(self, names: Words) -> Indices:
        """Each name's number, or -1. No name may be empty or hold a zero byte."""
        keys = self._as_keys(names)
        found: Indices = self._table[self._slots(keys)].astype(np.intp)
        missed = np.flatnonzero((self._keys[found] != keys).any(axis=1))
        rest = map(self._places.get, names[missed], repeat(-1))
        found[missed] = np.fromiter(rest, np.intp, len(missed))
        return found

    def _as_keys(self, names: Words) -> NDArray[np.uint64]:
        return names.astype(f"S{self._width}").view(np.uint64).reshape(-1, self._width // 8)

    def _slots(self, keys: NDArray[np.uint64]) -> Indices:
        mixed = np.zeros(len(keys), dtype=np.uint64)
        for part in keys.T:
            mixed = (mixed ^ part) * _MIXER
            mixed = (mixed ^ (mixed >> np.uint64(32))) * _MIXER
        return (mixed >> np.uint64(64 - self._bits)).astype(np.intp)

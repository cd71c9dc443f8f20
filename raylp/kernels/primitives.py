"""The interpreter's stand-ins for what ``primitives.pxd`` declares in C."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Doubles: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int32]


def bit(number: int) -> np.uint64:
    """The word in which only ``number`` modulo 64 is set."""
    return np.uint64(1 << (int(number) & 63))


def lowest_bit(word: int) -> int:
    return (int(word) & -int(word)).bit_length() - 1


def highest_bit(word: int) -> int:
    return int(word).bit_length() - 1


def scrambled(word: int, salt: int) -> int:
    """A hash of 32 bits."""
    return ((int(word) + int(salt)) * 0x9E3779B97F4A7C15 % 2**64) >> 32


def prefetch(array: Doubles, at: int, count: int) -> None:
    """A hint that these entries will soon be read."""

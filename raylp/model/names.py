"""The names in a model in blocks. Most blocks have the same ones, which are kept once, packed."""

import gzip
import json
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import chain
from typing import Any, TypeAlias

from raylp.model.arrays import Indices

BlockNames: TypeAlias = tuple[tuple[str, ...] | None, tuple[str, ...] | None]
"""Of a block's columns, and of its rows."""

_QUICKLY = 3  # gzip's level: higher ones take longer than a modelling layer takes to make the names


def packed(names: BlockNames) -> bytes:
    """Two of these, one after the other, are the names of both blocks as one."""
    return gzip.compress(f"{json.dumps(names)}\n".encode(), _QUICKLY, mtime=0)


@lru_cache(maxsize=2)
def unpacked(data: bytes) -> BlockNames:
    sides = zip(*map(json.loads, gzip.decompress(data).splitlines()), strict=True)
    columns, rows = (None if None in side else distinct(tuple(chain(*side))) for side in sides)
    return columns, rows


def distinct(names: tuple[str, ...] | None) -> tuple[str, ...] | None:
    """The nodes of a scenario tree repeat their period's names. The second gets ``#2``."""
    if names is None or len(set(names)) == len(names):
        return names
    seen, numbered = Counter[str](), []
    for name in names:
        seen[name] += 1
        numbered.append(name if seen[name] == 1 else f"{name}#{seen[name]}")
    return tuple(numbered)


class Names(Sequence[str]):
    """Of all columns, or of all rows: the root's own, and then such as ``b7_make`` for block 7.
    Its unnamed columns are ``b7_x1`` and so on. ``kinds`` has each block's place in ``packs``."""

    def __init__(
        self,
        root: Sequence[str] | None,
        starts: Indices,
        packs: Sequence[bytes] = (),
        kinds: Any = None,
        *,
        by_row: bool,
    ) -> None:
        self.root, self._starts, self.packs, self.kinds = root, starts, packs, kinds
        self._by_row, self._letter = by_row, "r" if by_row else "x"

    def __len__(self) -> int:
        return int(self._starts[-1])

    def __getitem__(self, at: Any) -> Any:
        at = range(len(self))[at]
        if isinstance(at, range):
            return tuple(map(self.__getitem__, at))
        if at < self._starts[0]:
            return self.root[at] if self.root else f"{self._letter}{at + 1}"
        block = int(self._starts.searchsorted(at, "right")) - 1
        own, place = self.of_block(block), int(at - self._starts[block])
        return f"b{block}_{own[place] if own else f'{self._letter}{place + 1}'}"

    def __iter__(self) -> Iterator[str]:
        yield from self[: self._starts[0]]
        for block in range(len(self._starts) - 1):
            places = range(self._starts[block + 1] - self._starts[block])
            own = self.of_block(block) or (f"{self._letter}{place + 1}" for place in places)
            yield from (f"b{block}_{name}" for name in own)

    def of_block(self, block: int) -> tuple[str, ...] | None:
        """As the block itself has them."""
        return None if self.kinds is None else unpacked(self.packs[self.kinds[block]])[self._by_row]

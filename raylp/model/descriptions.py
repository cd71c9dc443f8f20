"""What a result needs to know of each block, besides where it lies."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from raylp.model.arrays import Indices, Vector, compressed, narrowed
from raylp.model.block import Block
from raylp.model.names import packed


class Descriptions(NamedTuple):
    """Of some blocks. ``kinds`` has each one's place in ``packs``, the distinct packed names.
    Until they are joined, one weight may stand for all."""

    weights: Vector
    packs: list[bytes]
    kinds: NDArray[Any]
    weightless: dict[int, Vector]
    """The costs of the blocks of weight 0, by number, as the whole model has lost them."""

    @classmethod
    def of(cls, blocks: Sequence[Block], numbers: Sequence[int]) -> "Descriptions":
        places: dict[object, int] = {}
        kinds = [places.setdefault(block._names, len(places)) for block in blocks]
        weights = np.array([block.weight for block in blocks])
        return cls(
            weights[: 1 if weights.min() == weights.max() else None],
            list(map(packed, places)),  # type: ignore[arg-type]
            narrowed(np.array(kinds)),
            {k: block.c for k, block in zip(numbers, blocks, strict=True) if not block.weight},
        )

    @classmethod
    def joined(cls, parts: Sequence["Descriptions"]) -> "Descriptions":
        places: dict[bytes, int] = {}
        numbers = ([places.setdefault(pack, len(places)) for pack in part.packs] for part in parts)
        kinds = [
            narrowed(np.array(own))[part.kinds] for own, part in zip(numbers, parts, strict=True)
        ]
        weights = np.concatenate([part.weights for part in parts])
        if weights.min() < weights.max():
            weights = np.concatenate([np.broadcast_to(p.weights, len(p.kinds)) for p in parts])
        else:
            weights = np.broadcast_to(weights[0], sum(map(len, kinds)))
        weightless = {k: c for part in parts for k, c in part.weightless.items()}
        return cls(weights, list(places), compressed(np.concatenate(kinds)), weightless)

    def merged(self, firsts: Indices) -> "Descriptions":
        """Each run of blocks from one of ``firsts`` on as one, with the weight of its first."""
        places: dict[bytes, int] = {}
        runs = (self.kinds[start:stop] for start, stop in pairwise([*firsts, len(self.kinds)]))
        packs = (b"".join(self.packs[kind] for kind in run) for run in runs)
        kinds = np.array([places.setdefault(pack, len(places)) for pack in packs], np.int32)
        weightless = {
            k: self.weightless[at] for k, at in enumerate(firsts) if at in self.weightless
        }
        return Descriptions(self.weights[firsts], list(places), kinds, weightless)

    @property
    def are_plain(self) -> bool:
        return self.packs == [packed((None, None))] and bool((self.weights == 1).all())

"""Calling the user's function for blocks, and joining those into groups."""

import threading
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from raylp.model.arrays import Indices
from raylp.model.block import (
    Block,
    Bordered,
    checksum,
    entries_of,
    lined_up_with,
    require_fit,
    require_known_blocks,
    side_by_side,
)
from raylp.model.couplings import Couplings
from raylp.model.descriptions import Descriptions
from raylp.model.errors import InputError, describe_failure
from raylp.model.names import BlockNames

GROUP_ENTRIES = 400_000
"""Blocks are worked on in groups of about this size: Python's share of a pass is then small, and a
pass's temporary arrays still fit the cache."""
_ONE_CALL_AT_A_TIME = threading.RLock()  # users' functions need not be safe on threads
_ON_EVERY_NODE = "; on a cluster, every node needs what the function imports or opens"


class Made(NamedTuple):
    """Some blocks side by side. ``sizes`` has the columns and the rows of each."""

    data: Bordered
    sizes: Indices
    checksum: int
    """A sum over the blocks, so that the total does not depend on how they are grouped."""
    couplings: Couplings
    descriptions: Descriptions

    @property
    def entries(self) -> int:
        return self.data.entries + len(self.couplings.values)


class BlockMaker(NamedTuple):
    """What a worker needs to make blocks."""

    function: Callable[[int], Block]
    root_rows: int
    root_columns: int
    count: int  # type: ignore[assignment]
    root_names: BlockNames = None, None

    def block(self, number: int) -> Block:
        try:
            block = self._called(number)
            require_known_blocks(block, self.count)
            block = lined_up_with(block, self._names_for)
            require_fit(block, self.root_rows, self.root_columns)
        except InputError as error:
            raise InputError(f"block {number}: {error.cause}", error.path, error.line) from error
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            advice = _ON_EVERY_NODE * isinstance(error, ImportError | FileNotFoundError)
            cause = f"block {number}: the function {describe_failure(error)}{advice}"
            raise InputError(cause) from error
        return block

    def _called(self, number: int) -> Block:
        with _ONE_CALL_AT_A_TIME:
            block = self.function(number)
        if not isinstance(block, Block):
            raise InputError(f"the function returned {type(block).__name__}, not a raylp.Block")
        return block

    def _names_for(self, key: str | int) -> Sequence[str] | None:
        if isinstance(key, str):
            return self.root_names[key == "linking"]
        return self._called(key).column_names

    def group(self, numbers: Sequence[int], poll: Callable[[], None]) -> Made:
        blocks = []
        for number in numbers:
            blocks.append(self.block(number))
            poll()
        return self._joined(blocks, numbers)

    def groups(self, count: int) -> Iterator[Made]:
        """All the blocks, with one group in memory at a time."""
        blocks, size = [], 0
        for number in range(count):
            blocks.append(block := self.block(number))
            size += size_of(block)
            if size >= GROUP_ENTRIES or number == count - 1:
                yield self._joined(blocks, range(number + 1 - len(blocks), number + 1))
                blocks, size = [], 0

    def _joined(self, blocks: list[Block], numbers: Sequence[int]) -> Made:
        sizes = np.array([(block.columns, block.rows) for block in blocks], np.intp)
        total = sum(map(checksum, blocks, numbers))
        data = side_by_side(blocks, self.root_rows, self.root_columns)
        return Made(
            data, sizes, total, Couplings.of(blocks, numbers), Descriptions.of(blocks, numbers)
        )


def size_of(block: Block) -> int:
    """Its entries, or its rows and columns if those are more."""
    return max(entries_of(block), block.rows + block.columns, 1)

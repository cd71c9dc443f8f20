"""What a family returns: rows come block by block, so that their number has no limit."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from scipy import sparse

from raylp.formats.shards import MIN_BLOCKS, Slab
from raylp.model import Problem
from raylp.model.arrays import Matrix, Vector

Random = np.random.Generator
Blueprint = tuple[Problem, Iterator[Slab]]
"""A problem without its rows, and the rows."""
_BLOCK_ENTRIES = 4_000_000


def row_ranges(rows: int, width: int) -> Iterator[range]:
    blocks = min(rows, max(MIN_BLOCKS, -(-rows * width // _BLOCK_ENTRIES)))
    return (range(*ends) for ends in pairwise(rows * at // blocks for at in range(blocks + 1)))


def at_most(A: Matrix, b: Vector) -> Slab:
    return Slab(A, np.full(len(b), -np.inf), b)


def whole(
    c: Vector, A: Matrix, row_lower: Vector, row_upper: Vector, lower: Vector | float = 0.0
) -> Blueprint:
    """For a sparse family that is built in memory at once."""
    return Problem(c, lower=lower), iter([Slab(sparse.csr_array(A), row_lower, row_upper)])

"""Products of a group's matrix, with the sizes of their terms.

Each has two rows: the sums, and the sums of the terms' sizes. A group gets those of its own rows or
columns whole, and a *share* of the border's, which the driver adds up.
"""

import numpy as np

from raylp.model import products
from raylp.model.arrays import Matrix, Vector
from raylp.model.block import Bordered


def by_row(A: Matrix, x: Vector) -> Vector:
    return np.array(products.row_products(A, x))


def by_column(A: Matrix, y: Vector) -> Vector:
    return np.array(products.column_products(A, y))


def row_products(data: Bordered, x: Vector, border: Vector) -> tuple[Vector, Vector]:
    return by_row(data.A, x) + by_row(data.shared, border), by_row(data.linking, x)


def column_products(data: Bordered, y: Vector, border: Vector) -> tuple[Vector, Vector]:
    return by_column(data.A, y) + by_column(data.linking, border), by_column(data.shared, y)

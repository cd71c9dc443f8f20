"""A block of a model as the user states it, and many blocks side by side."""

import copy
import zlib
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from raylp.model.arrays import Indices, Matrix, Vector, as_bounds, as_csr, as_vector
from raylp.model.entries import Entries
from raylp.model.errors import InputError
from raylp.model.labels import (
    aligned,
    any_pandas,
    checked_names,
    is_pandas,
    labels_of,
    leading,
    lined_up,
    places_of,
    with_labels,
)
from raylp.model.names import BlockNames, distinct


class Block:
    """One scenario, hour or region of ``Problem.from_blocks``, with columns ``x`` of its own.

    Its rows are ``row_lower <= A x + shared x0 <= row_upper``, where ``x0`` is the root's columns.
    It adds ``linking x`` to the root's rows, and ``c.x`` to the objective. With ``uses={j: P}`` its
    rows also have the term ``P xj``, where ``xj`` is the columns of block ``j``. Scalars broadcast,
    and everything is copied, so one matrix may be changed and used again for the next block.

    ``weight`` multiplies its costs, as a scenario's probability does. pandas data are lined up by
    their labels, as in ``Problem``, and also with the names of the root and of the blocks it uses.
    """

    def __init__(
        self,
        c: ArrayLike,
        A: Any = None,
        shared: Any = None,
        row_lower: ArrayLike | None = -np.inf,
        row_upper: ArrayLike | None = np.inf,
        lower: ArrayLike | None = 0.0,
        upper: ArrayLike | None = np.inf,
        linking: Any = None,
        *,
        uses: Mapping[int, Any] | None = None,
        weight: float = 1.0,
        column_names: Sequence[str] | None = None,
        row_names: Sequence[str] | None = None,
    ) -> None:
        given: dict[Any, Any] = {"A": A, "shared": shared, "linking": linking}
        given |= {} if uses is None else _checked_uses(uses)
        by_column = {"c": c, "lower": lower, "upper": upper}
        by_row = {"row_lower": row_lower, "row_upper": row_upper}
        self._foreign_labels: dict[str | int, list[str]] = {}
        """Of the matrices' sides that belong to the root, or to another block."""
        if any_pandas(*given.values(), *by_column.values(), *by_row.values()):
            column_names = _line_up(given, by_column, column_names, "columns", "linking")
            row_names = _line_up(given, by_row, row_names, "index", "shared", *(uses or ()))
            sides = (
                (key, "index" if key == "linking" else "columns") for key in given if key != "A"
            )
            found = {key: labels_of(given[key], axis) for key, axis in sides}
            self._foreign_labels = {key: labels for key, labels in found.items() if labels}
        try:
            self._take_data(given, by_column | by_row)
        except InputError as error:
            raise with_labels(error, row_names, column_names) from None
        if not (isinstance(weight, Real) and 0 <= weight < np.inf):
            raise InputError(f"weight must be a finite number, at least 0, not {weight!r}")
        self.weight: float = float(weight)
        self._names: BlockNames = (
            checked_names("column_names", column_names, self.columns),
            checked_names("row_names", row_names, self.rows),
        )
        self._costs: Vector | None = None
        """``weight * c``, from a reader that has those to the last bit."""

    def _take_data(self, matrices: dict[Any, Any], vectors: dict[str, Any]) -> None:
        self._entries, self._uses = dict[str, Entries](), dict[int, Entries]()
        for key, M in matrices.items():
            if isinstance(key, int):
                self._uses[key] = Entries.of(_title(key), M)
            elif M is not None:
                self._entries[key] = Entries.of(key, M)
        c, lower, upper, row_lower, row_upper = vectors.values()
        shapes = {name: entries.shape for name, entries in self._entries.items()}
        wide, tall = (shapes.get("A") or shapes.get(other) for other in ("linking", "shared"))
        tall = tall or next((entries.shape for entries in self._uses.values()), None)
        self.c = as_vector("c", c, wide[1] if wide and np.isscalar(c) else None)
        self.rows, self.columns = tall[0] if tall else 0, len(self.c)
        for name, (rows, columns) in shapes.items():
            if name != "shared" and columns != self.columns:
                raise InputError(f"{name} has {columns} columns, but c has {self.columns} entries")
            if name == "shared" and rows != self.rows:
                raise InputError(f"shared has {rows} rows, but A has {self.rows}")
        for other, entries in self._uses.items():
            if entries.shape[0] != self.rows:
                rows = entries.shape[0]
                raise InputError(f"its matrix on block {other} has {rows} rows, not {self.rows}")
        self.row_lower = as_bounds("row_lower", row_lower, self.rows, -np.inf)
        self.row_upper = as_bounds("row_upper", row_upper, self.rows, np.inf)
        self.lower = as_bounds("lower", lower, self.columns, -np.inf)
        self.upper = as_bounds("upper", upper, self.columns, np.inf)

    @property
    def column_names(self) -> tuple[str, ...] | None:
        return distinct(self._names[0])

    @property
    def row_names(self) -> tuple[str, ...] | None:
        return distinct(self._names[1])

    @property
    def A(self) -> Matrix:
        return self._matrix("A")

    @property
    def shared(self) -> Matrix:
        return self._matrix("shared")

    @property
    def linking(self) -> Matrix:
        return self._matrix("linking")

    @property
    def uses(self) -> dict[int, Matrix]:
        return {other: entries.matrix() for other, entries in self._uses.items()}

    def _matrix(self, name: str) -> Matrix:
        return self._entries[name].matrix() if name in self._entries else None

    def __repr__(self) -> str:
        return f"Block({self.rows} rows, {self.columns} columns)"


def _checked_uses(uses: Any) -> dict[int, Any]:
    if not (isinstance(uses, Mapping) and all(isinstance(key, Integral) for key in uses)):
        raise InputError("uses must map the numbers of blocks to matrices, as in {k - 1: P}")
    return {int(key): uses[key] for key in sorted(uses)}


def _title(key: str | int) -> str:
    return key if isinstance(key, str) else f"uses[{key}]"


def _line_up(
    matrices: dict[Any, Any], vectors: dict[str, Any], names: Any, axis: str, *others: Any
) -> Any:
    """Put the vectors along one side, and the ``others`` matrices that share it with ``A``, in one
    order. Returns the names of that side."""
    side = [key for key in ("A", *others) if is_pandas(matrices[key], "DataFrame")]
    labels = leading(labels_of(matrices[key], axis) for key in side)
    has_own_order = side and not is_pandas(matrices["A"], "DataFrame") and names is not None
    if has_own_order and set(map(str, names)) == set(labels or ()):
        labels = list(map(str, names))
    values, names = lined_up(vectors, None if labels is None else list(labels), names)
    vectors.update(zip(vectors, values, strict=True))
    matrices.update({key: aligned(_title(key), matrices[key], labels, axis) for key in side})
    return names


def lined_up_with(block: Block, names_of: Callable[[str | int], Sequence[str] | None]) -> Block:
    """With its labelled matrices in the order of those whom they join it to. ``names_of`` gives
    their names for ``"shared"``, for ``"linking"``, and for a block's number."""
    if not block._foreign_labels:
        return block
    other = copy.copy(block)
    other._entries, other._uses, other._foreign_labels = dict(block._entries), dict(block._uses), {}
    for key, labels in block._foreign_labels.items():
        if places := places_of(_title(key), labels, wanted := names_of(key)):
            holder: dict[Any, Entries] = other._uses if isinstance(key, int) else other._entries
            M = holder[key].transposed() if key == "linking" else holder[key]
            M = M._replace(
                columns=np.array(places)[M.columns], shape=(M.shape[0], len(wanted or ()))
            )
            holder[key] = M.transposed() if key == "linking" else M
    return other


def weighted_costs(block: Block) -> Vector:
    if block._costs is not None:
        return block._costs
    return block.c if block.weight == 1 else block.weight * block.c


def require_known_blocks(block: Block, count: int) -> None:
    for other in block._uses:
        if not 0 <= other < count:
            raise InputError(f"it uses block {other}, but the blocks are 0 to {count - 1}")


def require_fit(block: Block, root_rows: int, root_columns: int) -> None:
    shared, linking = block._entries.get("shared"), block._entries.get("linking")
    if shared and shared.shape[1] != root_columns:
        raise InputError(f"shared has {shared.shape[1]} columns, but the root has {root_columns}")
    if linking and linking.shape[0] != root_rows:
        raise InputError(f"linking has {linking.shape[0]} rows, but the root has {root_rows}")


def checksum(block: Block, number: int) -> int:
    total = number & 0xFFFFFFFF
    uses = ((str(other), entries) for other, entries in block._uses.items())
    for name, entries in (*block._entries.items(), *uses):
        total = zlib.crc32(name.encode(), total)
        for part in entries[:3]:
            total = zlib.crc32(np.ascontiguousarray(part).data, total)
    for vector in (
        weighted_costs(block),
        block.row_lower,
        block.row_upper,
        block.lower,
        block.upper,
    ):
        total = zlib.crc32(vector.data, total)
    return total


def entries_of(block: Block) -> int:
    return sum(len(entries.values) for entries in (*block._entries.values(), *block._uses.values()))


class Bordered(NamedTuple):
    """Blocks side by side, as one. ``shared`` and ``linking`` join it to a border."""

    c: Vector
    A: Matrix
    row_lower: Vector
    row_upper: Vector
    lower: Vector
    upper: Vector
    shared: Matrix
    linking: Matrix

    @property
    def entries(self) -> int:
        return int(self.A.nnz + self.shared.nnz + self.linking.nnz)

    def with_border(self) -> Matrix:
        """``[A, shared; linking, 0]``"""
        corner = sparse.csr_array((self.linking.shape[0], self.shared.shape[1]))
        return from_quarters(self.A, self.shared, self.linking, corner)


def from_quarters(*quarters: Matrix) -> Matrix:
    """A CSR matrix from its upper left, upper right, lower left and lower right parts."""
    halves = [sparse.hstack(quarters[at : at + 2], format="csr") for at in (0, 2)]
    return sparse.csr_array(sparse.vstack(halves, format="csr"))


def side_by_side(blocks: Sequence[Block], root_rows: int, root_columns: int) -> Bordered:
    rows = np.cumsum([0] + [block.rows for block in blocks])
    columns = np.cumsum([0] + [block.columns for block in blocks])

    def vector(name: str) -> Vector:
        return np.concatenate([getattr(block, name) for block in blocks])

    def matrix(name: str, rows: Indices, columns: Indices, shape: tuple[int, int]) -> Matrix:
        having = [k for k, block in enumerate(blocks) if name in block._entries]
        if not having:
            return sparse.csr_array(shape)
        parts = [blocks[k]._entries[name][:3] for k in having]
        values, i, j = map(np.concatenate, zip(*parts, strict=True))
        counts = [len(part[0]) for part in parts]
        places = i + rows[having].repeat(counts), j + columns[having].repeat(counts)
        return as_csr(name, Entries(values, *places, shape).matrix())

    m, n = int(rows[-1]), int(columns[-1])
    return Bordered(
        np.concatenate([weighted_costs(block) for block in blocks]),
        matrix("A", rows, columns, (m, n)),
        *map(vector, ("row_lower", "row_upper", "lower", "upper")),  # type: ignore[call-arg]
        matrix("shared", rows, 0 * columns, (m, root_columns)),
        matrix("linking", 0 * rows, columns, (root_rows, n)),
    )

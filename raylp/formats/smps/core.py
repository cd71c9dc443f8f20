"""The core problem, with every number that may be random in one flat vector."""

import numpy as np

from raylp.formats.mps import MpsReader
from raylp.formats.smps.lines import Line
from raylp.formats.table import quoted
from raylp.model.arrays import Vector

BY_COLUMN, BY_ROW = ("c", "lower", "upper"), ("rhs", "range")
_BOUNDS = {"LO": ("lower",), "UP": ("upper",), "FX": ("lower", "upper")}
_BOUNDS |= {"MI": ("lower",), "PL": ("upper",), "FR": ("lower", "upper")}
OPEN_BOUNDS = {"MI": (-np.inf,), "PL": (np.inf,), "FR": (-np.inf, np.inf)}


class Core:
    """A *position* is a place in ``values``. Each kind of vector begins at its ``starts``, and the
    matrix's entries come last, with those added that only the stoch file has."""

    def __init__(self, reader: MpsReader) -> None:
        problem = self.problem = reader.problem
        self.kinds, rhs, ranges = reader.sides
        self.rows = {name: i for i, name in enumerate(problem.row_names or ())}
        self.columns = {name: j for j, name in enumerate(problem.column_names or ())}
        self.free_rows = {name.decode() for name in reader.rows} - self.rows.keys()
        self.has_spaces = any(" " in name for name in (*self.rows, *self.columns))
        self._objective = (reader.objective or b"").decode()
        self.sets = {"RHS": "rhs", "RANGES": "range"}
        self.sets |= {
            n.decode(): self.sets[s] for s, n in reader.first_set.items() if s != "BOUNDS"
        }
        vectors = problem.c, problem.lower, problem.upper, rhs, ranges, problem.A.data
        ends = np.cumsum([0, *map(len, vectors)]).tolist()
        self.starts = dict(zip((*BY_COLUMN, *BY_ROW, "entry"), ends, strict=False))
        self._values: list[float] = np.concatenate(vectors).tolist()
        entries = problem.A.tocoo()
        places = zip(entries.row.tolist(), entries.col.tolist(), strict=True)
        self.entries = {place: at for at, place in enumerate(places, self.starts["entry"])}

    @property
    def values(self) -> Vector:
        return np.array(self._values)

    def value(self, position: int) -> float:
        return self._values[position]

    def is_bound(self, line: Line) -> bool:
        first, second = line.words[0], line.words[1:2]
        return first.upper() in _BOUNDS and not (
            first in self.columns and second and second[0] in self.rows
        )

    def bound_positions(self, line: Line) -> list[int]:
        """Of a line that begins with a bound's type, set and column."""
        j = self.column(line, line.words[2])
        return [self.starts[kind] + j for kind in _BOUNDS[line.words[0].upper()]]

    def positions(self, line: Line, first: str, row: str) -> list[int]:
        """``first`` is a column or a set. There are none in a row that constrains nothing."""
        kind = None if first in self.columns else self.sets.get(first, self.sets.get(first.upper()))
        if kind and row == self._objective:
            raise line.error("a random constant in the objective is not read")
        j = -1 if kind else self.column(line, first)
        if row in self.free_rows:
            return [self.starts["c"] + j] if row == self._objective else []
        i = self.row(line, row)
        if not kind and (i, j) not in self.entries:
            self.entries[i, j] = len(self._values)
            self._values.append(0.0)
        return [self.starts[kind] + i if kind else self.entries[i, j]]

    def row(self, line: Line, name: str) -> int:
        if name not in self.rows:
            raise line.error(f"the core file has no row {quoted(name)}")
        return self.rows[name]

    def column(self, line: Line, name: str) -> int:
        if name not in self.columns:
            raise line.error(f"the core file has no column or set {quoted(name)}")
        return self.columns[name]

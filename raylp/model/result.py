"""What a solve returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum
from functools import partial
from html import escape
from itertools import islice
from typing import Any, NamedTuple

from raylp.model.arrays import Vector
from raylp.model.basis import Basis, codes
from raylp.model.errors import InputError, missing_extra
from raylp.model.layout import Layout
from raylp.model.names import Names

_SHOWN = 10  # variables in a summary


class Status(StrEnum):
    """How a solve ended. The first three are proved; the others carry the best point."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    STALLED = "stalled"
    INTERRUPTED = "interrupted"
    FAILED = "failed"
    """Only from ``solve_many``, where ``solve`` would have raised an error. It has no point."""

    @property
    def proved(self) -> bool:
        return self in (Status.OPTIMAL, Status.INFEASIBLE, Status.UNBOUNDED)


@dataclass(frozen=True)
class Residuals:
    """Relative errors on the user's own data. Without duals, only ``primal`` is known."""

    primal: float
    dual: float | None = None
    gap: float | None = None

    def within(self, tol: float) -> bool:
        """Whether all three are known and at most ``tol``."""
        if self.dual is None or self.gap is None:
            return False
        return self.primal <= tol and self.dual <= tol and self.gap <= tol


@dataclass(frozen=True)
class Violations:
    """The worst errors in the user's own units. Without duals, only ``primal`` is known."""

    primal: float
    """How far a row or a variable lies outside its bounds."""
    dual: float | None = None
    """The largest reduced cost or dual that leans on a bound which is not reached."""


@dataclass(frozen=True, eq=False)
class Certificate:
    """The proof of ``infeasible`` or ``unbounded``.

    ``farkas``: ``vector`` weighs the rows, positive on a lower bound and negative on an upper.
    ``ray``: ``vector`` is a direction from ``Result.x``.
    ``bounds``: the one row or variable named has a lower bound above its upper.
    """

    kind: str
    vector: Vector | None = None
    rows: tuple[int, ...] = ()
    """The rows that conflict."""
    columns: tuple[int, ...] = ()
    """The variables whose bounds take part in the conflict, or that run away."""
    amount: float | None = None
    """From ``raylp.conflict``: at any point, one of these rows or bounds is off by this much."""
    irreducible: bool = False
    """From ``raylp.conflict``: none of them can be left out. False if its time ran out."""
    blocks: tuple[int, ...] = ()
    """For a model in blocks: those that take part."""


class _Vectors(NamedTuple):
    x: Vector
    row_duals: Vector | None
    reduced_costs: Vector | None
    row_activities: Vector | None


class Part(_Vectors):
    """The root's or one block's share of a result. Its duals are those of the whole model, and so
    have the block's ``weight`` in them."""

    objective: float | None = None
    """Its own costs times ``x``, before its weight. The root's has the constant too."""
    weight = 1.0
    _names: Callable[[], tuple[Any, Any]] = staticmethod(lambda: (None, None))
    _basis: Basis | None = None

    def column_table(self) -> Any:
        """A pandas DataFrame of each variable's value, reduced cost and place in the basis."""
        status = self._basis and self._basis.columns
        columns = {"value": self.x, "reduced_cost": self.reduced_costs, "basis": status}
        return _table(columns, self._names()[1], "x")

    def row_table(self) -> Any:
        """A pandas DataFrame of each row's activity, dual and place in the basis."""
        status = self._basis and self._basis.rows
        columns = {"activity": self.row_activities, "dual": self.row_duals, "basis": status}
        return _table(columns, self._names()[0], "r")


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """The answer, in the problem's own order, signs and sense."""

    status: Status
    """A string too: ``"optimal"``, ``"infeasible"``, ``"unbounded"``, or why there is no proof."""
    objective: float | None
    """The value at ``x``; ``None`` when the problem is infeasible or unbounded."""
    x: Vector = field(repr=False)
    """The variables' values; without a proof, those of the best point."""
    row_duals: Vector | None = field(repr=False)
    """The change in the objective for each unit by which a row's bound rises."""
    reduced_costs: Vector | None = field(repr=False)
    """The same for each variable's bound."""
    residuals: Residuals
    certificate: Certificate | None = field(repr=False)
    iterations: int
    method: str
    """The one that found the answer, which ``auto`` chose if none was named."""
    seconds: float
    backend: str
    """``"local"`` or ``"ray"``."""
    workers: int
    rounds: int
    """How often a stage ran over the matrix."""
    message: str = ""
    """Without a proof: why the solve stopped, and what to change."""
    notes: tuple[str, ...] = ()
    """What the framework chose: the method under ``auto``, presolve, screening, recovery."""
    warnings: tuple[str, ...] = ()
    basis: Basis | None = field(default=None, repr=False)
    """The basis of ``x``, if it is an optimal vertex."""
    row_activities: Vector | None = field(default=None, repr=False)
    """``A x``; ``None`` only if the workers that held ``A`` were lost."""
    violations: Violations = field(default=Violations(float("inf")), repr=False)
    timings: dict[str, float] = field(default_factory=dict, repr=False)
    """Seconds by phase: ``read``, which came before ``seconds`` began, and ``start-up``,
    ``presolve``, ``order``, ``method``, ``crossover`` and ``check``, which add up to it."""
    bound: float | None = field(default=None, repr=False)
    """Without a proof: the method's own claim of how good any feasible point can be, if it has
    one."""
    _names: tuple[tuple[str, ...] | None, tuple[str, ...] | None] = field(
        default=(None, None), repr=False
    )

    _layout: Layout | None = field(default=None, repr=False)
    _weights: Vector | None = field(default=None, repr=False)
    _objectives: Vector | None = field(default=None, repr=False)
    """The root's, and then each block's."""

    @property
    def root(self) -> Part:
        """The share of the shared columns and the linking rows; without blocks, everything."""
        if not self._layout:
            return self._whole()
        part = self._part(slice(self._layout.columns[0]), slice(self._layout.rows[0]), None)
        part.objective = None if self._objectives is None else float(self._objectives[0])
        return part

    def block(self, k: int) -> Part:
        """The share of block ``k`` of a model from ``Problem.from_blocks``."""
        count = self._layout.blocks if self._layout else 0
        if not (self._layout and -count <= k < count):
            raise InputError(f"there is no block {k}, as this result has {count} blocks")
        k %= count
        columns, rows = (slice(*starts[k:][:2]) for starts in self._layout)
        part = self._part(columns, rows, k)
        part.objective = None if self._objectives is None else float(self._objectives[k + 1])
        part.weight = 1.0 if self._weights is None else float(self._weights[k])
        return part

    def _whole(self) -> Part:
        part = self._part(slice(None), slice(None), None)
        part.objective = self.objective
        return part

    def _part(self, columns: slice, rows: slice, block: int | None) -> Part:
        rest = (self.row_duals, rows), (self.reduced_costs, columns), (self.row_activities, rows)
        part = Part(self.x[columns], *(None if v is None else v[where] for v, where in rest))
        part._names = partial(_names_in, self._names, (rows, columns), block)
        if self.basis:
            part._basis = Basis(codes(self.basis)[0][columns], codes(self.basis)[1][rows])
        return part

    def column_table(self) -> Any:
        """A pandas DataFrame of each variable's value, reduced cost and place in the basis."""
        return self._whole().column_table()

    def row_table(self) -> Any:
        """A pandas DataFrame of each row's activity, dual and place in the basis."""
        return self._whole().row_table()

    def __str__(self) -> str:
        lines = [(repr(name)[1:-1], value) for name, value in self._summary()]
        width = max(len(name) for name, _ in lines)
        return "\n".join(f"{name:{width}}  {value}".rstrip() for name, value in lines)

    def _repr_html_(self) -> str:
        cells = (
            f"<th>{escape(name)}</th><td>{escape(value)}</td>" for name, value in self._summary()
        )
        return f"<table>{''.join(f'<tr>{pair}</tr>' for pair in cells)}</table>"

    def _summary(self) -> list[tuple[str, str]]:
        lines = [("status", self.status.value + ("" if self.status.proved else " (not proved)"))]
        lines += [] if self.objective is None else [("objective", f"{self.objective:.12g}")]
        lines += [
            ("method", f"{self.method}, {self.iterations:,} iterations, {self.seconds:.3g} s")
        ]
        lines += [("advice", self.message)] if self.message else []
        if self.status is Status.INFEASIBLE:
            lines += self._conflict()
        else:
            names = islice(self._names[1] or (f"x{j + 1}" for j in range(len(self.x))), _SHOWN)
            lines += [(name, f"{value:.10g}") for name, value in zip(names, self.x, strict=False)]
            if len(self.x) > _SHOWN:
                lines.append(("...", f"and {len(self.x) - _SHOWN:,} more"))
        return lines

    def _conflict(self) -> list[tuple[str, str]]:
        proof, lines = self.certificate or Certificate("farkas"), []
        for title, members, names, letter in (
            ("rows", proof.rows, self._names[0], "r"),
            ("bounds of", proof.columns, self._names[1], "x"),
        ):
            shown = (names[at] if names else f"{letter}{at + 1}" for at in members[:_SHOWN])
            more = f" and {len(members) - _SHOWN:,} more" * (len(members) > _SHOWN)
            lines += [(title, repr(", ".join(shown))[1:-1] + more)] if members else []
        advice = "these cannot all hold; raylp.conflict(problem, result) cuts them down"
        return [*lines, ("advice", advice)]


def _names_in(whole: Any, places: tuple[slice, slice], block: int | None) -> tuple[Any, Any]:
    """Those of a part's rows and columns, without the block's number before them."""

    def own(names: Any, where: slice) -> Any:
        if block is None or not names:
            return names if where == slice(None) else names and names[where]
        if isinstance(names, Names):
            return names.of_block(block)
        return [name.removeprefix(f"b{block}_") for name in names[where]]

    return own(whole[0], places[0]), own(whole[1], places[1])


def _table(columns: dict[str, Any], names: tuple[str, ...] | None, letter: str) -> Any:
    try:
        import pandas
    except ImportError:
        raise missing_extra("pandas", "pandas") from None
    table = pandas.DataFrame({key: values for key, values in columns.items() if values is not None})
    spare = (f"{letter}{at + 1}" for at in range(len(table)))
    return table.set_axis(list(names or spare)) if len(table) else table

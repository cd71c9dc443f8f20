"""The problem in pieces, each with its part of the iterate and of the Newton system.

Each block is a piece on its worker, and the border is one more, on the driver. A step of the method
runs on the blocks and then on the border, which gets the sum of their *shares*, so only arrays of
the border's size travel. A problem without a border is one piece on the driver.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial, wraps
from typing import Any, Concatenate, Generic, NamedTuple, ParamSpec, TypeVar

import numpy as np

from raylp.engine import PerBlock, RowBlock, ShardedProblem, add, first, maximum, minimum, stage
from raylp.engine.border import Parts
from raylp.interior.border_system import BorderSystem, leaves_of
from raylp.interior.fronts import NOTHING, Front, Leaf
from raylp.interior.iterate import Iterate, Regularisation, Residuals, StepLengths, soft_nodes
from raylp.interior.iterative_system import IterativeSystem
from raylp.interior.preconditioners import Accuracy
from raylp.interior.systems import System, block_system, touched_nodes
from raylp.model import Point, Program
from raylp.model.arrays import Indices, Vector
from raylp.model.point import GuidedPoint

P = ParamSpec("P")
R = TypeVar("R")
View = Callable[[Iterate], Point]
Update = tuple[Callable[..., None], tuple[Any, ...]]

_NANOSECONDS_A_VARIABLE = 12.0  # of one direction's arithmetic


class Piece(NamedTuple):
    iterate: Iterate
    system: System
    leaf: Leaf | None = None
    """A block's place in the border's factor."""


class Step(Generic[P, R]):
    """A function of a piece that returns a value, and the piece's share for the border."""

    def __init__(
        self, on_piece: Callable[Concatenate[Piece, P], tuple[R, Any]], reduce: Any
    ) -> None:
        @wraps(on_piece)
        def on_block(block: RowBlock, updates: list[Update], args: Any, named: Any) -> Any:
            block.scratch["piece"].iterate.each = lambda *task: block.context.map(*task)
            for update, values in updates:
                update(block.scratch["piece"].iterate, *values)
            return on_piece(block.scratch["piece"], *args, **named)

        self.on_piece, self.stage = on_piece, stage(reduce=(reduce, add))(on_block)


def step(
    *reducers: Any,
) -> Callable[[Callable[Concatenate[Piece, P], tuple[R, Vector]]], Step[P, R]]:
    """One reducer for the values, or one for each of their fields."""
    reduce = stage(reduce=reducers)(first).reduce if len(reducers) > 1 else reducers[0]
    return lambda on_piece: Step(on_piece, reduce)


@step(add, add, add, add, maximum, maximum, maximum, maximum)
def measure(piece: Piece, border_point: Vector) -> tuple[Residuals, Vector]:
    """The residuals and both objectives"""
    products, share = piece.system.times(piece.iterate.point, border_point)
    return piece.iterate.residuals(products), share


@step(maximum)
def fit_slacks(piece: Piece, border_point: Vector, *, warm: bool) -> tuple[Vector, Vector]:
    """The most negative slack and multiplier that fit the point"""
    products, share = piece.system.times(piece.iterate.point, border_point)
    return piece.iterate.fit_slacks(products, warm=warm), share


@step(add)
def shift(piece: Piece, primal: float, dual: float) -> tuple[Vector, Vector]:
    """Raise all slacks and multipliers, as in Mehrotra's start"""
    return piece.iterate.shift(primal, dual), NOTHING


@step(add)
def factor(
    piece: Piece, regularisation: Regularisation, mu: float | None, border_diagonal: Vector
) -> tuple[float, Any]:
    """Factor the Newton system; the share is that of the border's Schur complement"""
    element = piece.system.factor(piece.iterate.diagonal(regularisation, mu))
    return piece.system.work, piece.leaf and piece.leaf.front(element, border_diagonal)


@step(first)
def forward(piece: Piece, rhs: Callable[..., Vector], *args: Any) -> tuple[None, Vector]:
    """Begin the solve for one of the iterate's right-hand sides"""
    return None, piece.system.forward(rhs(piece.iterate, *args))


@step(first)
def take_least_squares(piece: Piece, border: Vector, *, primal: bool) -> tuple[None, Vector]:
    """End the solve, and move the point or the duals by it"""
    piece.iterate.take_least_squares(piece.system.backward(border), primal=primal)
    return None, NOTHING


@step(minimum, minimum, add, add, add)
def try_direction(piece: Piece, border: Vector, *, refining: bool) -> tuple[StepLengths, Vector]:
    """End the solve, and find how far its direction can go"""
    solution = piece.system.backward(border)
    if piece.system.error is not None:
        piece.iterate.absorb(piece.system.error, refining=refining)
    return piece.iterate.try_direction(solution, refining=refining), NOTHING


@step(maximum)
def direction_error(piece: Piece, border: Vector) -> tuple[Vector, Vector]:
    """The primal and the dual residual that the accepted direction would leave"""
    product, share = piece.system.times(piece.iterate.solution, border)
    return piece.iterate.direction_error(product), share


STEPS: tuple[Step[..., Any], ...] = (
    *(measure, fit_slacks, shift, factor, forward),
    *(take_least_squares, try_direction, direction_error),
)


class Groups(NamedTuple):
    """A problem's border, and how each block finds its own data, as of a ``Block``."""

    border: Program
    data_of: Callable[[RowBlock], Any]


@stage(reduce=add)
def border_nodes(block: RowBlock, data_of: Callable[[RowBlock], Any]) -> list[Indices]:
    """The border's nodes that each block touches"""
    data = data_of(block)
    return [touched_nodes(data.shared, data.linking)]


@stage(reduce=add)
def border_pattern(block: RowBlock, leaf: Leaf) -> Front:
    """The pattern of the border's factor, merged as its numbers will be"""
    return leaf.front()


@stage(reduce=first)
def analyse(
    block: RowBlock,
    data_of: Callable[[RowBlock], Any],
    start_of: Callable[[RowBlock], Point],
    leaf: Leaf,
) -> None:
    """Make the block a piece, and order its factor"""
    block.scratch["piece"], data = None, data_of(block)
    parts = Parts(np.arange(0), data.A, data.shared, data.linking)
    system = block_system(parts, soft_nodes(*bounds_of(data), len(data.c)))
    block.scratch["piece"] = Piece(_iterate_at(data, start_of(block)), system, leaf)


def bounds_of(data: Any) -> tuple[Vector, Vector]:
    """Of the columns and then the rows."""
    return np.append(data.lower, data.row_lower), np.append(data.upper, data.row_upper)


def _iterate_at(data: Any, start: Point) -> Iterate:
    y = np.zeros(len(data.row_lower)) if start.y is None else start.y
    iterate = Iterate(data.c, *bounds_of(data), start.x, y)
    if start.state is not None:
        iterate.restore(start.state)
    return iterate


def primal_dual(iterate: Iterate) -> Point:
    return Point(iterate.v[: iterate.n], iterate.y)


def _seen_by(view: View, block: RowBlock) -> Point:
    return view(block.scratch["piece"].iterate)


def direction_work(lp: ShardedProblem) -> float:
    """Rough nanoseconds, without the factor's solve."""
    products = 2.0 * lp.shape.entries / (1 + 3 * lp.shape.dense)
    return _NANOSECONDS_A_VARIABLE * (lp.rows + lp.columns) + products + 4e4


class Pieces:
    """All of them as one problem. ``layout`` is its groups, or the system of its only piece."""

    def __init__(self, lp: ShardedProblem, start: Point, layout: Groups | System) -> None:
        self.lp, self._updates, self.direction_work = lp, list[Update](), direction_work(lp)
        self.border: BorderSystem | None = None
        own: Program | ShardedProblem = lp
        if isinstance(layout, Groups):
            own, data_of = layout
            with lp.context.phase("order", f"ordering the factors of {lp.blocks} blocks"):
                leaves = PerBlock(leaves_of(own.A, lp.run(border_nodes, data_of)))
                pattern = lp.run(border_pattern, leaves)  # first, as it may be too dear
                layout = self.border = BorderSystem(own.A, pattern, lp.context)
                lp.run(analyse, data_of, start.parts, leaves)
        self._on_driver = Piece(_iterate_at(own, start), layout)
        self._on_driver.iterate.each = lp.context.map
        self._iterative = layout if isinstance(layout, IterativeSystem) else None
        if self._iterative:
            self._iterative.begin(np.equal(*bounds_of(lp)))

    @property
    def is_inexact(self) -> bool:
        """Whether conjugate gradients find the directions."""
        return bool(self._iterative and self._iterative.is_inexact)

    def aim_at(self, accuracy: Accuracy) -> None:
        if self._iterative:
            self._iterative.accuracy = accuracy

    def run(self, step: Step[P, R], *args: P.args, **named: P.kwargs) -> R:
        if not self.border:
            return step.on_piece(self._on_driver, *args, **named)[0]
        updates, self._updates = self._updates, []
        blocks, self.border.shares = self.lp.run(step.stage, updates, args, named)
        own = step.on_piece(self._on_driver, *args, **named)[0]
        total: R = step.stage.reduce((blocks, 0), (own, 0))[0]
        return total

    def update(
        self, change: Callable[Concatenate[Iterate, P], None], *args: P.args, **_: P.kwargs
    ) -> None:
        """A change of every iterate that needs no shares. The blocks make it with the next step."""
        change(self._on_driver.iterate, *args)  # type: ignore[call-arg]
        if self.border:
            self._updates.append((change, args))

    def factor(self, regularisation: Regularisation, mu: float | None) -> float:
        """Returns its work."""
        if not self.border:
            return self.run(factor, regularisation, mu, NOTHING)
        self.border.pivots = []  # their memory is needed
        diagonal = self._on_driver.iterate.diagonal(regularisation, mu)
        return self.run(factor, regularisation, mu, diagonal)

    @property
    def border_point(self) -> Vector:
        return self._on_driver.iterate.point if self.border else NOTHING

    def solve(self, rhs: Callable[..., Vector], *args: float) -> Vector:
        """Solve as far as the border, whose part is returned. A step that takes it must follow."""
        self.run(forward, rhs, *args)
        return self.border.solution if self.border else NOTHING

    def direction(self, rhs: Callable[..., Vector], *args: float) -> StepLengths:
        """For what is unsolved, it is a step of iterative refinement on the accepted one."""
        self.lp.context.poll(self.direction_work)
        return self.run(try_direction, self.solve(rhs, *args), refining=rhs is Iterate.unsolved)

    def direction_error(self) -> Vector:
        return self.run(
            direction_error, self._on_driver.iterate.solution if self.border else NOTHING
        )

    def point(self, view: View = primal_dual) -> Point:
        """The same view of every piece: the driver's, and the groups' as its ``parts``."""
        own = view(self._on_driver.iterate)
        if self._iterative and own.y is not None and (basis := self._iterative.basis):
            return GuidedPoint(own.x, own.y, heaviest=basis)
        return replace(own, parts=partial(_seen_by, view)) if self.border else own

"""A point with its claims: what methods yield, and what reductions carry back."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from raylp.model.arrays import Vector
from raylp.model.basis import Basis


@dataclass(slots=True, eq=False)
class Point:
    """What a method yields. Duals, a ray and a Farkas vector are claims, which are checked."""

    x: Vector
    y: Vector | None = None
    """Row duals: positive on a row's lower bound, negative on its upper."""
    _: KW_ONLY
    ray: Vector | None = None
    """A direction along which ``c.x`` falls for ever."""
    farkas: Vector | None = None
    """Row weights, signed like ``y``, that add up to a contradiction."""
    phase: str = ""
    step: int = 1
    """The iterations since the last point: 0 for one that only adds a claim."""
    takes_updates: bool = False
    """The method can go on from ``x`` alone, so a tracker may change the data here."""
    figure: tuple[str, float] | None = None
    """``("ball", radius)`` or ``("cross", arm length)``, drawn around ``x`` in plots."""
    basis: Basis | None = None
    """The basis of ``x`` and ``y``, from a method that has one. It spares the crossover."""
    fetch: Callable[[], "Point"] | None = None
    """Gathers the present point, with its duals and basis, where that is too dear for every step.
    ``x`` may then be an earlier one. It is called only when a point is shown, saved or returned,
    or for a snapshot."""
    parts: Callable[[Any], "Point"] | None = None
    """Where ``lp.root`` is set, the vectors above are the root's alone. This function then runs on
    the workers, and gives a block's own part of the point and of its claims."""
    state: Any = None
    """Whatever else the method needs to go on from here. If workers are lost, ``iterate`` is called
    again, and ``start`` is a copy of a recent point with its ``state``."""
    bound: float | None = None
    """No feasible point has a lower ``c.x``. It is reported, and not checked."""


@dataclass(slots=True, eq=False)
class VertexPoint(Point):
    objective: tuple[float, float] = (0.0, 0.0)
    """``c.x`` before ``x`` was rounded, as the sum of two doubles."""


@dataclass(slots=True, eq=False)
class GuidedPoint(Point):
    heaviest: Basis | None = None
    """A basis of the variables that are farthest from their bounds, for crossover to begin with."""

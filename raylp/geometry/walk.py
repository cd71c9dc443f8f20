"""What both walks offer."""

from abc import ABC, abstractmethod

from raylp.geometry.artificial import Path
from raylp.model.arrays import Vector

STEPS_BETWEEN_RETURNS = 64
"""After these, rounding has carried the point off its faces, so its slacks are measured afresh."""


class Walk(ABC):
    """Moves ``x`` along the steepest direction that the faces within ``spacing`` allow, each time
    as far as it can. That direction is the projection of ``-c`` on those faces' cone, and the faces
    that press on it are its *support*."""

    x: Vector
    spacing: float
    endless = False
    """Set once nothing stops a move."""

    @abstractmethod
    def descend(self, flat: float = 0.0, arm: float = float("inf")) -> Path:
        """Yield the points reached, until the projection is no longer than ``flat`` times ``c``,
        or a ray is found. The spacing doubles after a move of more than ``arm`` times it."""

    @abstractmethod
    def onto_faces(self) -> Vector:
        """The point nearest to ``x`` that lies on every supporting face."""

    @abstractmethod
    def duals(self) -> Vector:
        """The supporting rows' multipliers."""

    @abstractmethod
    def refactor(self) -> None:
        """Clear the rounding that updates have left."""

    @abstractmethod
    def reach(self, d: Vector) -> float:
        """How far ``x`` can move along a unit vector."""

    @abstractmethod
    def place(self, x: Vector) -> None:
        """Go on from another feasible point."""

    @abstractmethod
    def narrow(self, share: float, finest: float) -> None:
        """Cut the spacing to a share of the distance to the farthest supporting face, and let go
        of the faces beyond it."""

"""The plugin contract: a method declares stages and yields points."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from raylp.engine.options import build_options
from raylp.engine.sharded import ShardedProblem
from raylp.engine.stages import Stage
from raylp.model import PluginError, Point, Shape


class Method(ABC):
    """Subclass this, declare ``stages`` and ``Options``, and write ``iterate``."""

    name: ClassVar[str]
    """Defaults to the class's name in lower case."""
    stages: ClassVar[tuple[Stage[Any], ...]] = ()
    gives_duals: ClassVar[bool] = False
    """True promises that the method attaches ``y`` when a point is worth checking, and ends when
    it can do no more. Otherwise the framework fits duals, and watches for a stall."""
    depends_on_cut: ClassVar[bool] = False
    """True if it works on each block's private columns, so that it matters where rows are cut."""
    wants_scaling: ClassVar[bool] = True
    """False for a method that scales the problem in its own way."""
    warm_starts: ClassVar[bool] = False
    """True if it gains much from ``start.basis``. ``auto`` gives it starts that have one, and the
    first lane of a race."""
    factorises: ClassVar[bool] = False
    """True if a factorisation in each iteration is most of its work. It gets the second lane."""
    first_order: ClassVar[bool] = False
    """True if it needs only products with the matrix. It stands in where a factor is too dear."""
    needs_whole_matrix: ClassVar[bool] = False
    """True if it copies all rows to the driver, so that ``auto`` keeps shards from it."""
    blockwise: ClassVar[bool] = False
    """True if it can work where ``lp.root`` is set, with every long vector left on the workers.
    Other methods get a model in blocks with its vectors gathered."""
    decomposes: ClassVar[bool] = False
    """True if it works only on a model in blocks, and needs them as the user made them: ``lp.root``
    is the whole root, and nothing is presolved or scaled. It implies ``blockwise``."""
    Options: ClassVar[type] = dataclass(frozen=True)(type("Options", (), {}))
    options: Any

    def __init_subclass__(cls) -> None:
        if "name" not in vars(cls):
            cls.name = cls.__name__.lower()
        if cls.decomposes:
            cls.blockwise = True

    def __init__(self, options: Mapping[str, object] | None = None) -> None:
        self.options = (
            build_options(self.name, self.Options, options) if options else self.Options()
        )

    @abstractmethod
    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        """Yield one point an iteration. ``start.x`` is within its bounds, but may violate rows;
        ``start.y`` holds the duals of an earlier answer, if there is one, and ``start.basis``
        its basis. After an update of a tracker, ``start.phase`` is that of the last point. Raise
        ``InputError`` to decline a problem; ``auto`` then tries another method."""

    def prepare(self, lp: ShardedProblem) -> Any:
        """A solver object with what depends on the matrix alone, such as an ordering or a factor.
        ``iterate`` gets it by ``lp.prepared(self)``, and a tracker keeps it while only costs and
        bounds change. Its attribute ``effort``, if any, is a real estimate of its seconds."""
        return None

    @property
    def screenable(self) -> bool:
        """Whether ``screen="auto"`` may run this method on a working set of rows."""
        return True

    @property
    def as_published(self) -> bool:
        """Whether this is a paper's algorithm as printed, which is studied for its own points:
        it sees the problem unscaled, and ``vertex="auto"`` leaves its answer as it is. True for
        ``variant="paper"``."""
        return getattr(self.options, "variant", None) == "paper"

    def memory(self, shape: Shape) -> float:
        """Bytes needed on the driver. A request that cannot fit is refused before it starts."""
        return 0.0

    def effort(self, shape: Shape) -> float | None:
        """Rough seconds on one core. ``auto`` takes the least, and skips ``None``."""
        return None


def points_of(method: Method, returned: object) -> Iterator[Any]:
    """What ``iterate`` returned, which is no iterator if ``return`` was written for ``yield``."""
    if isinstance(returned, Iterable):
        return iter(returned)
    code = getattr(type(method).iterate, "__code__", None)
    place = f" ({code.co_filename}, line {code.co_firstlineno})" if code else ""
    raise PluginError(
        f"iterate of method {method.name!r} returned {type(returned).__name__}; "
        f"write `yield Point(x)`, not `return`{place}"
    )

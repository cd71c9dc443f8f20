"""Which methods can run, and on what: the whole problem or working sets of it."""

from collections.abc import Mapping
from contextlib import suppress

from raylp.engine import Method, registry
from raylp.engine.machine import free_memory, usable_memory
from raylp.kernels import COMPILED
from raylp.model import InputError, Shape
from raylp.pipeline.settings import Settings
from raylp.proof.evidence import ROUGH_ABOVE
from raylp.reductions.screening import working_shape, worth_screening
from raylp.reductions.sifting import sifted_shape, worth_sifting

MethodLike = str | Method | type[Method]
_SHORT = 3  # entries of a column or a row, in the mean
_CROSSOVER_BYTES_AN_ENTRY = 100  # it holds the matrix by rows and by columns
_INTERPRETED_ENTRIES = 2000  # up to which crossover takes seconds without compiled kernels


def named_method(method: MethodLike, options: Mapping[str, object] | None) -> Method | None:
    """The method that the user asked for, or ``None`` for ``auto``."""
    if isinstance(method, Method):
        if options:
            raise InputError("give options to the method's constructor, or pass its class")
        return method
    if isinstance(method, type) and issubclass(method, Method):
        return method(options)
    if not isinstance(method, str):
        raise InputError(f"method must be a name or a subclass of raylp.Method, not {method!r}")
    if method.lower() != "auto":
        return registry.find(method)(options)
    if options:
        raise InputError("options belong to one method: name it, as auto may pick any")
    return None


def working_sets_for(method: Method | None, shape: Shape, screen: str) -> tuple[str, Shape]:
    """``"rows"`` for screening, ``"columns"`` for sifting or else ``""``, and what the method
    sees."""
    wanted = screen == "auto" and (method is None or method.screenable)
    if not shape.rows * shape.columns or not (wanted or screen == "on"):
        return "", shape
    if worth_sifting(shape):
        # To a method that factors normal equations, a dense or a very short column costs little.
        cheap = shape.dense or shape.entries < _SHORT * shape.columns
        gains = screen == "on" or not (method and method.factorises and cheap)
        return ("columns", sifted_shape(shape)) if gains else ("", shape)
    # With very short rows the work is all in the factor, which fewer rows make no smaller.
    cheap = not shape.dense and shape.entries < _SHORT * shape.rows
    gains = worth_screening(shape) and not (cheap and (method is None or method.factorises))
    screened = screen == "on" or gains
    return ("rows", working_shape(shape)) if screened else ("", shape)


def pivots_as_given(method: Method, settings: Settings) -> bool:
    """Whether it pivots, and needs nothing done to the problem first."""
    return method.warm_starts and not (method.wants_scaling and settings.scale)


def wants_vertex(method: Method, seen: Shape, settings: Settings, *, at_hand: bool) -> bool:
    """``seen`` is what crossover would work on, and ``at_hand`` whether the driver may hold it."""
    if settings.vertex != "auto":
        return settings.vertex == "on"
    fits = at_hand and _CROSSOVER_BYTES_AN_ENTRY * seen.entries < usable_memory()
    quick = COMPILED or seen.entries <= _INTERPRETED_ENTRIES
    return fits and quick and not method.as_published and settings.tol <= ROUGH_ABOVE


def offers(shape: Shape, screen: str) -> list[tuple[float, Method]]:
    """The methods that fit, with their estimated seconds, the least first."""
    found, free = [], free_memory()
    is_whole = screen != "on" and not (worth_sifting(shape) or worth_screening(shape))
    for kind in registry.working():
        with suppress(Exception):  # one faulty plugin must not take auto away
            method = kind()
            seen = shape if is_whole else working_sets_for(method, shape, screen)[1]
            effort = None if kind.decomposes else method.effort(seen)
            if effort is not None and method.memory(seen) <= free:
                found.append((max(effort, 1e-9), method))
    return sorted(found, key=lambda offer: offer[0])


def blockwise_offers(shape: Shape) -> list[tuple[float, Method]]:
    """The least effort first. They keep no long vector on the driver, so that their ``memory`` does
    not count. One that decomposes is on offer only if the shape has blocks."""
    found = []
    for kind in registry.working():
        with suppress(Exception):
            is_apt = kind.blockwise and (shape.blocks or not kind.decomposes)
            if is_apt and (effort := (method := kind()).effort(shape)) is not None:
                found.append((effort, method))
    return sorted(found, key=lambda offer: offer[0])


def describe(shape: Shape) -> str:
    kind = "dense" if shape.dense else "sparse"
    return f"a {kind} {shape.rows:,} x {shape.columns:,} matrix"

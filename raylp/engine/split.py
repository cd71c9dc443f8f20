"""Split vectors: the border's part is here, and each group's is on its worker.

They take NumPy's arithmetic, so that one text serves a model in blocks and a plain one, whose
vectors are arrays. Arithmetic is only noted. The groups carry it out in the round that needs a
result: a sum or a maximum, ``held``, ``snapshot`` or ``gather``.
"""

import copy
from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from operator import itemgetter
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from raylp.engine.group import Group, Places
from raylp.engine.reducers import Reducer, add, maximum
from raylp.engine.store import Part, Source, Store
from raylp.model.arrays import Vector, release_pages

R = TypeVar("R")
AnyVector: TypeAlias = Any
"""An array, or a ``SplitVector``."""


class SplitVector(NDArrayOperatorsMixin):
    """It has an entry for each column, or if ``by_row`` for each row. One with a ``source`` needs
    no worker. A piece's part may also be any other value that belongs to that piece."""

    def __init__(
        self, store: Store, border: Any, part: Part, *, by_row: bool, source: Source | None = None
    ) -> None:
        self.store, self.border, self.part = store, border, part
        self.by_row, self.source = by_row, source

    @classmethod
    def scattered(cls, store: Store, vector: Vector, *, by_row: bool) -> "SplitVector":
        """From a vector of the whole model, which may be a map of a file."""

        def taken(places: Places) -> Vector:
            values = np.asarray(vector[places.numbers()])
            release_pages(vector)
            return values

        entry = store.scatter(lambda number: taken(store.groups[number].places(by_row=by_row)))
        border = taken(store.border.places(by_row=by_row))
        return cls(store, border, entry, by_row=by_row, source=entry.source)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return each(ufunc, *inputs) if method == "__call__" and not options else NotImplemented

    def __array_function__(self, function: Any, _: Any, args: Any, options: Any) -> Any:
        is_entrywise = function in (np.where, np.zeros_like, np.ones_like) and not options
        return each(function, *args) if is_entrywise else NotImplemented

    def clip(self, lower: AnyVector, upper: AnyVector) -> AnyVector:
        return each(np.clip, self, lower, upper)

    def max(self, initial: float = -np.inf) -> float:
        return float(total(maximum, partial(np.max, initial=initial), self))

    def any(self) -> bool:
        return bool(total(maximum, np.any, self))

    def dot(self, other: AnyVector) -> float:
        return float(total(add, np.dot, self, other))

    def parts(self, wanted: Container[int] | None = None) -> Iterator[tuple[Places, Any]]:
        """The groups' parts, a few at a time, and then the border's, each with its places."""
        store, source = self.store, self.source
        numbers = [k for k in range(len(store.groups)) if wanted is None or k in wanted]
        found = ((k, source(k)) for k in numbers) if source else store.fetch(self.part, wanted)
        for number, values in found:
            yield store.groups[number].places(by_row=self.by_row), values
        yield store.border.places(by_row=self.by_row), self.border


def each(function: Callable[..., Any], *args: Any) -> AnyVector:
    """``function(*args)`` on each piece, which gets its own part of the split arguments."""
    if SplitVector not in map(type, args):
        return function(*args)
    split = [arg for arg in args if type(arg) is SplitVector]
    border = function(*map(border_of, args))
    part = partial(_applied, function, [_getter(arg, "part") for arg in args])
    source = None
    if all(vector.source for vector in split):
        source = partial(_applied, function, [_getter(arg, "source") for arg in args])
    return SplitVector(split[0].store, border, part, by_row=split[0].by_row, source=source)


def total(reducer: Reducer, function: Callable[..., R], *args: Any) -> R:
    """The same, with the pieces' results combined in one round."""
    if SplitVector not in map(type, args):
        return function(*args)
    found = each(function, *args)
    return reducer(found.store.reduce(reducer, found.part), found.border)  # type: ignore[no-any-return]


def border_of(vector: AnyVector) -> Any:
    """Without groups, that is all of it."""
    return vector.border if type(vector) is SplitVector else vector


def numbering(vector: AnyVector) -> AnyVector:
    """The place of each entry in the user's model; ``None`` for an array, which needs none."""
    if type(vector) is not SplitVector:
        return None
    store, by_row = vector.store, vector.by_row
    border = store.border.places(by_row=by_row).numbers()
    return SplitVector(store, border, partial(_numbers, by_row=by_row), by_row=by_row)


def held(vector: AnyVector) -> AnyVector:
    """The same, worked out once. It is lost with a worker."""
    if type(vector) is not SplitVector:
        return vector
    entry = vector.store.hold(vector.part)
    return SplitVector(vector.store, vector.border, entry, by_row=vector.by_row)


def snapshot(*vectors: AnyVector) -> Sequence[AnyVector]:
    """The same, as they are now, safe from a method's next step and from any loss of workers."""
    if SplitVector not in map(type, vectors):
        return vectors
    joint = each(_together, *vectors)
    entry = joint.store.snapshot(joint.part)
    border = copy.deepcopy(joint.border)
    kept = SplitVector(joint.store, border, entry, by_row=False, source=entry.source)
    return [component(kept, k, like) for k, like in enumerate(vectors)]


def component(joint: SplitVector, key: int | str, like: AnyVector) -> AnyVector:
    """One of several vectors that each piece holds together, of the same kind as ``like``."""
    if type(like) is not SplitVector:
        return like
    vector = each(itemgetter(key), joint)
    vector.by_row = like.by_row
    return vector


def gather(vector: AnyVector) -> Any:
    """The whole of a vector of the user's model, as an array."""
    if type(vector) is not SplitVector:
        return vector
    whole = np.empty(vector.store.rows if vector.by_row else vector.store.columns)
    for places, values in vector.parts():
        whole[places.numbers()] = values
    return whole


def _getter(arg: Any, name: str) -> Callable[[Any], Any]:
    return getattr(arg, name) if type(arg) is SplitVector else partial(_constant, arg)


def _constant(value: R, _: object) -> R:
    return value


def _applied(function: Callable[..., R], getters: list[Callable[[Any], Any]], piece: Any) -> R:
    return function(*(get(piece) for get in getters))


def _together(*parts: Any) -> tuple[Any, ...]:
    return parts


def _numbers(group: Group, *, by_row: bool) -> Any:
    return group.location.places(by_row=by_row).numbers()

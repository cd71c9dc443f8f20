"""One run of a method: the door through which its points pass, and its snapshots."""

import copy
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np

from raylp.engine.group import Group
from raylp.engine.grouped import GroupedProblem
from raylp.engine.method import Method, points_of
from raylp.engine.sharded import ShardedProblem, scheduler_of
from raylp.engine.split import SplitVector, border_of, each
from raylp.engine.store import Part
from raylp.engine.worker import plugin_failure
from raylp.model import Basis, PluginError, Point, RaylpError, Stalled, codes
from raylp.model.arrays import lean
from raylp.pipeline.preserved import preserved
from raylp.reductions.stack import Stack

_END = object()
_RUNAWAY = 1e30
_BY_ROW = {"x": False, "y": True, "ray": False, "farkas": True}
_SNAPSHOT_INTERVAL = 5  # iterations, so that a lost worker costs at most four
_SLOW_SNAPSHOT = 0.5  # seconds, from which snapshots are held to a share of the time
_SNAPSHOT_SHARE = 0.05


class MethodRun:
    """On the top of ``stack``. ``start`` is the latest point that no loss of workers can take."""

    def __init__(self, method: Method, stack: Stack, start: Point) -> None:
        self.method, self.stack, self.start = method, stack, start
        self._scheduler = scheduler_of(stack.lp)
        self._undone: Point | None = None
        self._steps_left, self._not_before = 0, 0.0

    def snapshot_point(self) -> Point:
        """``start`` in the user's own space."""
        return self._undone or self.stack.undo(self.start)

    def points(self) -> Iterator[Point]:
        """The method's points from ``start`` on. ``ScratchLost`` asks for another call."""
        lp, method, scheduler = self.stack.lp, self.method, self._scheduler
        _reservation = lp.root or lp.context.reserve(method.memory(lp.shape), method.name)
        self._steps_left, self._not_before = 0, 0.0
        scheduler.forget_scratch()
        try:
            points = points_of(method, scheduler.for_owner(self._begin))
            while (point := scheduler.for_owner(partial(next, points, _END))) is not _END:
                point = _private(method, point, lp, self.start)  # the method's own may go now
                if not border_of(point.x).dot(border_of(point.x)) < _RUNAWAY**2:
                    raise Stalled("its point ran away or became NaN")
                self._note(point)
                yield point
        except np.linalg.LinAlgError as error:
            raise Stalled(f"its linear algebra failed: {error}") from error
        except (RaylpError, MemoryError):
            raise
        except Exception as error:
            raise plugin_failure(f"method {method.name!r}", error) from error

    def _begin(self) -> object:
        lp, start = self.stack.lp, self.start
        x = each(lean, start.x.clip(lp.lower, lp.upper))
        start = Point(x, start.y, basis=start.basis, phase=start.phase, state=start.state)
        if isinstance(lp, GroupedProblem):
            return self.method.iterate(lp.for_method(), _with_parts(start))
        return self.method.iterate(lp, start)

    def _note(self, point: Point) -> None:
        """A point that lies on the workers is copied every few steps, if they can be lost."""
        self._steps_left -= point.step
        is_exposed = (point.fetch or self.stack.lp.root) and self._scheduler.risks_scratch
        if not (is_exposed or self.stack.lp.root):
            self.start = point
        elif is_exposed and self._steps_left <= 0 and perf_counter() > self._not_before:
            self._take_snapshot(point)
        else:
            return
        if point.step:
            self._scheduler.note_progress()

    def _take_snapshot(self, point: Point) -> None:
        began, stack = perf_counter(), self.stack
        with stack.lp.context.suspend():
            point = self._scheduler.for_owner(point.fetch) if point.fetch else point
            if stack.lp.root:  # undone now, as only the groups know the way back
                undone = stack.undo(Point(point.x, point.y))
                self._undone = preserved(stack.original, replace(undone, state=point.state))
                point = replace(
                    stack.apply(self._undone), phase=point.phase, state=self._undone.state
                )
        self.start, self._steps_left = point, _SNAPSHOT_INTERVAL
        if (seconds := perf_counter() - began) > _SLOW_SNAPSHOT:
            self._not_before = began + seconds / _SNAPSHOT_SHARE


def require_valid(method: Method, point: Any, lp: ShardedProblem) -> None:
    """What a method has yielded must be a point of the problem, or of its border."""
    if not isinstance(point, Point):
        raise _invalid(method, f"{type(point).__name__}; yield raylp.Point(x)")
    own = lp.root or lp
    columns, rows = len(own.c), len(own.row_lower)
    for field, vector, size in (
        ("x", np.asarray(point.x), columns),
        ("y", point.y, rows),
        ("ray", point.ray, columns),
        ("farkas", point.farkas, rows),
    ):
        if vector is not None and (shape := np.asarray(vector).shape) != (size,):
            raise _invalid(method, f"{field} of shape {shape}, not ({size},)")
    if (basis := point.basis) is not None and not (
        isinstance(basis, Basis) and tuple(map(len, codes(basis))) == (lp.columns, lp.rows)
    ):
        raise _invalid(method, "a basis that is no raylp.Basis of the problem's size")


def _invalid(method: Method, what: str) -> PluginError:
    return PluginError(f"method {method.name!r} yielded {what}")


def _private(method: Method, point: Any, lp: ShardedProblem, earlier: Point | None = None) -> Point:
    """A copy of what a method has yielded, with split vectors in place of its ``parts``. A point
    that is still to be fetched needs none, and gets the ``x`` of an ``earlier`` one."""
    require_valid(method, point, lp)
    private: Point = copy.copy(point)
    for field in _BY_ROW:
        if (vector := getattr(point, field)) is not None:
            setattr(private, field, lean(np.array(vector, dtype=np.float64)))
    return _split(method, private, lp, earlier) if isinstance(lp, GroupedProblem) else private


def _split(method: Method, point: Point, lp: GroupedProblem, earlier: Point | None) -> Point:
    fetch, parts = point.fetch, point.parts
    if fetch:
        point.fetch = lambda: replace(_private(method, fetch(), lp), fetch=None)
    if parts is None:
        if not (point.fetch and earlier):
            raise _invalid(method, "a point without parts")
        has_claims = any(getattr(point, field) is not None for field in ("y", "ray", "farkas"))
        return (
            replace(point.fetch(), step=point.step) if has_claims else replace(point, x=earlier.x)
        )
    for field, by_row in (*_BY_ROW.items(), ("state", False)):
        if (border := getattr(point, field)) is not None:
            part = partial(_field_of_part, method.name, parts, field)
            setattr(point, field, SplitVector(lp.store, border, part, by_row=by_row))
    return replace(point, parts=None)


def _field_of_part(name: str, parts: Callable[[Group], Point], field: str, group: Group) -> Any:
    value = getattr(parts(group), field)
    if field == "state":
        return value
    value, size = np.asarray(value, np.float64), group.rows if _BY_ROW[field] else len(group.c)
    if value.shape != (size,):
        raise PluginError(
            f"method {name!r} gave a part of {field} of shape {value.shape}, not ({size},)"
        )
    return value


def _with_parts(start: Point) -> Point:
    """As a method takes it: the border's vectors, and a function that gives a group's."""
    split = {field: getattr(start, field) for field in ("x", "y", "state")}
    parts = {field: vector.part for field, vector in split.items() if vector is not None}
    borders = {field: border_of(vector) for field, vector in split.items()}
    return replace(start, parts=partial(_part_of_start, parts), **borders)


def _part_of_start(parts: dict[str, Part], group: Group) -> Point:
    return Point(**{field: copy.deepcopy(part(group)) for field, part in parts.items()})

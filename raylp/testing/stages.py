"""Checks of a method's stages and reducers."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import fields, is_dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy import sparse

from raylp.engine import Method, RowBlock
from raylp.engine.stages import Stage, forgotten_per_row
from raylp.testing.groups import rounds_on_groups
from raylp.testing.recording import Call, Part, guarded, record, replay


def check_stages_are_declared(method: Method) -> None:
    """Every stage that runs is listed in ``stages``."""
    for stage in [c.stage for c in record(method)] + [r.stage for r in rounds_on_groups(method)]:
        _require(
            stage in method.stages or stage.function.__module__.startswith("raylp.engine"),
            f"stage {stage.name!r} runs but is not declared. Add it to the class's stages.",
        )


def check_reducers_are_associative(method: Method) -> None:
    """Results may be combined in any grouping."""
    calls = record(method)
    for call, (stage, parts) in zip(calls, replay(calls, 3), strict=True):
        with _blaming_whole_vectors(call):
            _require_associative(stage, [_apply(stage, part) for part in parts])
    for stage, groups in rounds_on_groups(method):
        _require_associative(stage, [seen.result for seen in groups])


def _require_associative(stage: Stage[Any], results: list[Any]) -> None:
    if len(results) >= 3:
        right_first = _combine(stage, [results[0], _combine(stage, results[1:])])
        _require(
            _same(_combine(stage, results), right_first),
            f"the reducer of stage {stage.name!r} is not associative. Reduce sums, counts, "
            "minima or maxima, and take means and differences in iterate.",
        )


def check_cuts_do_not_matter(method: Method) -> None:
    """One block and three blocks give the same result, unless ``depends_on_cut`` is set."""
    calls = [] if method.depends_on_cut else record(method)
    for call, (stage, whole), (_, parts) in zip(
        calls, replay(calls, 1), replay(calls, 3), strict=True
    ):
        with _blaming_whole_vectors(call):
            one, three = (
                _combine(stage, [_apply(stage, p) for p in cut]) for cut in (whole, parts)
            )
        _require(
            _same(one, three),
            f"stage {stage.name!r} depends on how the rows or items are cut. Use nothing of the "
            "block as a whole, such as block.rows or a mean; add block.start to row numbers; and "
            "pass vectors with one entry a row as PerRow(vector).",
        )


def check_inputs_are_left_alone(method: Method) -> None:
    """A stage changes neither its arguments nor its block."""
    for stage, (part,) in replay(record(method), 1):
        before = deepcopy(_inputs(part))
        _apply(stage, part)
        _require_unchanged(stage, before, _inputs(part))
    for stage, groups in rounds_on_groups(method):
        for seen in groups:
            _require_unchanged(stage, seen.before, seen.after)


def _require_unchanged(stage: Stage[Any], before: Any, after: Any) -> None:
    _require(
        _same(before, after, 0.0),
        f"stage {stage.name!r} changes its input, which other blocks share. Change a copy "
        "(x = x + d, not x += d), and keep state in block.scratch.",
    )


def check_stages_survive_a_retry(method: Method) -> None:
    """Run again after a lost worker, a stage gives the same result."""
    for stage, (part,) in replay(record(method), 1):
        twin = part.over
        if isinstance(twin, RowBlock):
            scratch = deepcopy(twin.scratch)
            twin = RowBlock(twin.A, twin.row_lower, twin.row_upper, twin.start)
            twin.scratch = scratch
        again = Part(twin, deepcopy(part.args))
        _require(
            _same(deepcopy(_apply(stage, part)), _apply(stage, again)),
            f"stage {stage.name!r} gives another result when it is run again. Pass seeds as "
            "arguments, and keep state in block.scratch, not in globals or on the block.",
        )


@contextmanager
def _blaming_whole_vectors(call: Call) -> Iterator[None]:
    try:
        yield
    except AssertionError as finding:
        rows = call.over.rows if isinstance(call.over, RowBlock) else -1
        if advice := forgotten_per_row(call.stage, call.args, rows):
            raise AssertionError(f"{advice}. As it is, {finding}") from finding
        raise


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise AssertionError(message)


def _inputs(part: Part) -> list[Any]:
    block = part.over
    held = [block.A, block.row_lower, block.row_upper] if isinstance(block, RowBlock) else []
    return part.args + held


def _apply(stage: Stage[Any], part: Part) -> Any:
    return guarded(f"stage {stage.name!r}", lambda: stage(part.over, *part.args))


def _combine(stage: Stage[Any], results: list[Any]) -> Any:
    return guarded(
        f"the reducer of {stage.name!r}", lambda: reduce(stage.reduce, deepcopy(results))
    )


def _same(left: Any, right: Any, rounding: float = 1e-7) -> bool:
    if sparse.issparse(left) and sparse.issparse(right):
        left, right = left.toarray(), right.toarray()
    if is_dataclass(left) and type(left) is type(right):
        left, right = ([getattr(x, f.name) for f in fields(left)] for x in (left, right))
    if isinstance(left, dict) and isinstance(right, dict) and left.keys() == right.keys():
        left, right = list(left.values()), [right[key] for key in left]
    if isinstance(left, tuple | list) and isinstance(right, tuple | list):
        pairs = zip(left, right, strict=False)
        return len(left) == len(right) and all(_same(a, b, rounding) for a, b in pairs)
    a, b = np.asarray(left), np.asarray(right)
    if a.dtype.kind not in "biuf" or b.dtype.kind not in "biuf":
        if hasattr(left, "__dict__") and type(left) is type(right):
            return callable(left) or _same(vars(left), vars(right), rounding)
        return bool(np.array_equal(a, b))
    size = 1e-2 + abs(a[np.isfinite(a)].astype(float)).max(initial=0.0)
    return a.shape == b.shape and np.allclose(a, b, 0.0, rounding * size, equal_nan=True)

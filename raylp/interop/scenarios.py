"""One model of a modelling layer for each block. The layers read a model, and this splits it."""

from collections.abc import Callable, Sequence
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from raylp.interop.last_results import has_solution
from raylp.model import InputError, Problem, Result
from raylp.model.arrays import Indices, Mask, Vector, as_vector
from raylp.model.block import Block
from raylp.model.errors import describe_failure
from raylp.model.result import Part

Reader = Callable[[Any], tuple[Problem, Mask]]
"""A model as a problem with names, and which of its columns are shared."""

_OWN_COSTS = "(its own costs on shared variables, and constant)"


def in_blocks(
    read: Reader, model: Callable[[int], Any], count: int, weights: ArrayLike | None
) -> Problem:
    """The root comes from model 0, which is built here."""
    if not callable(model):
        raise InputError("expected a function that makes model k; for a list, its __getitem__")
    if not isinstance(count, Integral) or count < 1:
        raise InputError(f"count must be a whole number of models, at least 1, not {count!r}")
    shares = 1 / count if weights is None else as_vector("weights", weights, count)
    if np.min(shares) < 0:
        raise InputError(f"weights[{np.argmin(shares)}] is negative")
    try:
        first = _shared_part(*read(model(0)))
    except InputError as error:
        raise InputError(f"block 0: {error.cause}", error.path, error.line) from error
    except Exception as error:
        raise InputError(f"block 0: the function {describe_failure(error)}") from error
    total = 1.0 if weights is None else float(np.sum(shares))
    root = first.replace(c=total * first.c, offset=total * first.offset)
    return Problem.from_blocks(root, partial(_block, read, model, first, shares), count)


def shared_names(shared: Any) -> list[str]:
    names = [shared] if isinstance(shared, str) else list(shared)
    for name in (name for name in names if not isinstance(name, str)):
        raise InputError(f"shared takes the variables' names, and not {type(name).__name__}")
    return names


def _names(names: Sequence[str] | None, places: Indices) -> list[str]:
    return [names[at] for at in places.tolist()] if names else []


def _only_on(A: sparse.csr_array, is_shared: Mask) -> Mask:
    return np.asarray((abs(A) @ ~is_shared == 0) & (abs(A) @ is_shared > 0))


def _shared_part(whole: Problem, is_shared: Mask) -> Problem:
    """The shared columns, and the rows that use nothing else."""
    A = sparse.csr_array(whole.A)
    rows, columns = np.flatnonzero(_only_on(A, is_shared)), np.flatnonzero(is_shared)
    return Problem(
        whole.c[columns],
        A[rows][:, columns],
        *(whole.row_lower[rows], whole.row_upper[rows], whole.lower[columns], whole.upper[columns]),
        *(whole.sense, whole.offset),
        row_names=_names(whole.row_names, rows),
        column_names=_names(whole.column_names, columns),
    )


def _matched(whole: Problem, is_shared: Mask, first: Problem) -> Indices:
    """This model's column for each of the root's."""
    columns, wanted = np.flatnonzero(is_shared), first.column_names or ()
    place = dict(zip(_names(whole.column_names, columns), columns.tolist(), strict=True))
    for name in sorted(place.keys() ^ set(wanted)):
        has, lacks = ("this model", "model 0") if name in place else ("model 0", "this model")
        raise InputError(f"{has} has the shared variable {name}, and {lacks} lacks it")
    if whole.sense != first.sense:
        raise InputError(f"its sense is {whole.sense}, and that of model 0 is {first.sense}")
    return np.array([place[name] for name in wanted], np.intp)


def _are_the_roots(
    whole: Problem, on_root: sparse.csr_array, rows: Indices, first: Problem
) -> Mask:
    """Which of these rows, all on shared columns alone, the root has as they are."""
    place = {name: at for at, name in enumerate(first.row_names or ())}
    theirs = np.array([place.get(name, -1) for name in _names(whole.row_names, rows)], np.intp)
    is_same = theirs >= 0
    own, theirs = rows[is_same], theirs[is_same]
    is_same[is_same] = (
        (abs(on_root[own] - first.A[theirs]).sum(axis=1) == 0)
        & (whole.row_lower[own] == first.row_lower[theirs])
        & (whole.row_upper[own] == first.row_upper[theirs])
    )
    return is_same


def _block(
    read: Reader, model: Callable[[int], Any], first: Problem, weights: Any, k: int
) -> Block:
    whole, is_shared = read(model(k))
    A, shared, own = sparse.csr_array(whole.A), _matched(whole, is_shared, first), ~is_shared
    on_root, candidates = A[:, shared], np.flatnonzero(_only_on(A, is_shared))
    repeated = candidates[_are_the_roots(whole, on_root, candidates, first)]
    rows, columns = np.delete(np.arange(whole.rows), repeated), np.flatnonzero(own)
    # Where it differs from model 0, it gets rows for its tighter bounds, and one for its costs.
    lower, upper = whole.lower[shared], whole.upper[shared]
    tighter = np.flatnonzero((lower > first.lower) | (upper < first.upper))
    costs, constant = whole.c[shared] - first.c, whole.offset - first.offset
    extra = int(bool(costs.any() or constant))
    on_root = sparse.vstack(
        (
            on_root[rows],
            sparse.eye_array(len(shared), format="csr")[tighter],
            sparse.csr_array(-costs[None][:extra]),
        )
    )
    filler = sparse.eye_array(len(tighter) + extra, extra, k=-len(tighter) * extra)
    return Block(
        np.append(whole.c[columns], [1.0] * extra),
        sparse.block_diag((A[rows][:, columns], filler), format="csr"),
        on_root,
        np.concatenate((whole.row_lower[rows], lower[tighter], [constant] * extra)),
        np.concatenate((whole.row_upper[rows], upper[tighter], [constant] * extra)),
        np.append(whole.lower[columns], [-np.inf] * extra),
        np.append(whole.upper[columns], [np.inf] * extra),
        weight=weights[k] if np.ndim(weights) else weights,
        column_names=[*_names(whole.column_names, columns), *[_OWN_COSTS] * extra],
        row_names=[
            *_names(whole.row_names, rows),
            *(f"(its own bounds on {name})" for name in _names(first.column_names, tighter)),
            *[_OWN_COSTS] * extra,
        ],
    )


class Answer(NamedTuple):
    """For one model, in its own order and units."""

    x: Vector
    objective: float
    row_duals: Vector | None
    reduced_costs: Vector | None


def answer_for(whole: Problem, result: Result, k: int) -> Answer:
    """Its columns and rows are found by name: in block ``k``, or else in the root."""
    block, root = result.block(k), result.root
    if not has_solution(result):
        raise InputError(f"the result is {result.status}, and has no feasible point to load")
    total = 1.0 if result._weights is None else float(result._weights.sum())
    columns = _places(whole.column_names, block._names()[1], root._names()[1], k)
    x, duals, costs = np.append(block.x, root.x)[columns], None, None
    if block.row_duals is not None and block.weight:
        rows = _places(whole.row_names, block._names()[0], root._names()[0], k)
        duals = _unweighted("row_duals", block, root, total)[rows]
        costs = _unweighted("reduced_costs", block, root, total)[columns]
    return Answer(x, float(whole.c @ x) + whole.offset, duals, costs)


def _unweighted(name: str, block: Part, root: Part, total: float) -> Vector:
    return np.append(getattr(block, name) / block.weight, getattr(root, name) / total)


def _places(names: Sequence[str] | None, own: Any, shared: Any, k: int) -> Indices:
    place = {name: at for at, name in enumerate(shared or (), len(own or ()))}
    place |= {name: at for at, name in enumerate(own or ())}
    for name in (name for name in names or () if name not in place):
        raise InputError(f"block {k} of the result has no {name}, so this is not its model")
    return np.array([place[name] for name in names or ()], np.intp)

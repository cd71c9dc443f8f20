"""A Pyomo model for each scenario."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyomo import core
from pyomo.common.collections import ComponentSet

from raylp.interop.pyomo.reading import LinearModel, read_model
from raylp.interop.scenarios import answer_for, in_blocks, shared_names
from raylp.model import InputError, Problem, Result, unknown
from raylp.model.arrays import Mask


def from_models(
    model: Callable[[int], Any],
    count: int,
    shared: Sequence[str],
    weights: ArrayLike | None = None,
    *,
    relax: bool = False,
) -> Problem:
    """The weighted sum of the objectives of ``model(0)`` to ``model(count - 1)``, with the
    variables named in ``shared`` common to all. Each is built by the worker that holds it, and the
    first here too. The weights are equal by default, and sum to 1."""
    return in_blocks(partial(_read, shared_names(shared), relax), model, count, weights)


def load(model: Any, result: Result, k: int) -> None:
    """Give ``model``, which is ``model(k)`` of ``from_models``, its values, and fill its suffixes
    ``dual`` and ``rc`` if it has them. Those are in its own units, without its weight."""
    names = set(result.root._names()[1] or ())
    shared = [v for v in model.component_data_objects(core.Var) if v.name in names]
    problem, variables, rows = _named(read_model(model, relax=True, also=shared))
    answer = answer_for(problem, result, k)
    for variable, value in zip(variables, answer.x.tolist(), strict=True):
        variable.set_value(variable.value if variable.fixed else value, skip_validation=True)
    for name, parts, values in (
        ("dual", rows, answer.row_duals),
        ("rc", variables, answer.reduced_costs),
    ):
        suffix = model.component(name)
        if isinstance(suffix, core.Suffix) and suffix.import_enabled():
            suffix.clear()
            suffix.update(zip(parts, [] if values is None else values.tolist(), strict=False))


def _read(names: list[str], relax: bool, model: Any) -> tuple[Problem, Mask]:
    """A shared variable that this model fixes is held at that value for all."""
    if not isinstance(model, core.Block):
        raise InputError(f"expected a Pyomo model, not {type(model).__name__}")
    shared = ComponentSet(variable for name in names for variable in _variables(model, name))
    problem, variables, _ = _named(read_model(model, relax=relax, also=shared))
    lower, upper = (
        [
            variable.value if variable.fixed else bound
            for variable, bound in zip(variables, side, strict=True)
        ]
        for side in (problem.lower, problem.upper)
    )
    is_shared = np.array([variable in shared for variable in variables], bool)
    return problem.replace(lower=lower, upper=upper), is_shared


def _variables(model: Any, name: str) -> list[Any]:
    found = model.find_component(name)
    if getattr(found, "ctype", None) is not core.Var:
        known = (variable.name for variable in model.component_objects(core.Var))
        raise InputError(unknown("shared variable", name, known))
    return list(found.values()) if found.is_indexed() else [found]


def _named(linear: LinearModel) -> LinearModel:
    linear.problem.column_names = tuple(variable.name for variable in linear.variables)
    linear.problem.row_names = tuple(row.name for row in linear.rows)
    return linear

"""A Pyomo model as a ``Problem``."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from pyomo import core
from pyomo.common.collections import ComponentMap
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr import identify_variables
from pyomo.core.kernel.sos import ISOS
from pyomo.repn import generate_standard_repn
from scipy import sparse

from raylp.model import InputError, Problem

_READ = (core.Block, core.Constraint, core.Objective, core.Suffix)


class LinearModel(NamedTuple):
    problem: Problem
    variables: list[Any]
    rows: list[Any]


def _refuse_unknown_components(model: Any) -> None:
    """Any component that can be switched off may constrain the model, as an arc does."""
    for kind in sorted(model.collect_ctypes(active=True), key=str):
        if issubclass(kind, ActiveComponent | ISOS) and kind not in _READ:
            for part in model.component_data_objects(kind, active=True):
                advice = "apply its transformation first, or deactivate it"
                raise InputError(f"{part.name} ({kind.__name__}) is no linear constraint; {advice}")


def _without_coefficients(model: Any, known: Any, bodies: list[tuple[Any, Any]]) -> list[Any]:
    """Pyomo drops a term whose coefficient is 0, but its variable still needs a value."""
    declared = model.component_data_objects(core.Var, descend_into=True)
    if all(variable.fixed or variable in known for variable in declared):
        return []
    used = (identify_variables(body, include_fixed=False) for _, body in bodies)
    return [variable for variables in used for variable in variables if variable not in known]


def read_model(model: Any, *, relax: bool, also: Iterable[Any] = ()) -> LinearModel:
    """The variables in ``also`` get a column even if nothing uses them."""
    _refuse_unknown_components(model)
    objectives = list(model.component_data_objects(core.Objective, active=True))
    if len(objectives) > 1:
        raise InputError(f"the model has {len(objectives)} active objectives")
    constraints = model.component_data_objects(core.Constraint, active=True)
    rows = [row for row in constraints if row.has_lb() or row.has_ub()]
    place, columns, values, starts, constants = ComponentMap(), [], [], [0], []
    bodies = [(row, row.body) for row in rows] + [(o, o.expr) for o in objectives]
    for part, body in bodies:
        terms = generate_standard_repn(body, quadratic=False)
        if not terms.is_linear():
            raise InputError(f"{part.name} is not linear")
        columns += [place.setdefault(variable, len(place)) for variable in terms.linear_vars]
        values += terms.linear_coefs
        starts.append(len(columns))
        constants.append(float(terms.constant))
    for variable in (*also, *_without_coefficients(model, place, bodies)):
        place.setdefault(variable, len(place))
    variables, m = list(place), len(rows)
    for variable in variables:
        if not (relax or variable.is_continuous()):
            raise InputError(f"{variable.name} is integer; the option relax=True relaxes it")
    n = len(variables)
    A = sparse.csr_array((values, columns, starts), shape=(len(constants), n), dtype=float)
    shifts = constants[:m]
    problem = Problem(
        A[[m]].toarray()[0] if objectives else np.zeros(n),
        A[:m],
        [-np.inf if r.lb is None else r.lb - shift for r, shift in zip(rows, shifts, strict=True)],
        [np.inf if r.ub is None else r.ub - shift for r, shift in zip(rows, shifts, strict=True)],
        [variable.lb for variable in variables],
        [variable.ub for variable in variables],
        "max" if objectives and not objectives[0].is_minimizing() else "min",
        sum(constants[m:]),
    )
    return LinearModel(problem, variables, rows)

"""Solvers for Pyomo. Importing this registers ``"raylp"`` with ``pyomo.environ.SolverFactory``, and
with the factory of the current interface, ``pyomo.contrib.solver``."""

from importlib import import_module
from importlib.util import find_spec

from raylp.interop.releases import release_of
from raylp.model.errors import missing_extra

if find_spec("pyomo") is None:
    raise ImportError(missing_extra("pyomo", "pyomo").cause)
from raylp.interop.pyomo.scenarios import from_models, load

__all__ = ["from_models", "load"]

import_module("raylp.interop.pyomo.legacy")
if release_of("pyomo") >= (6, 10, 1):  # that interface changed with each earlier release
    import_module("raylp.interop.pyomo.current")

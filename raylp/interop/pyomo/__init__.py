"""Solvers for Pyomo. Importing this registers ``"raylp"`` with ``pyomo.environ.SolverFactory``, and
with the factory of the current interface, ``pyomo.contrib.solver``."""

from importlib import import_module
from importlib.util import find_spec

from raylp.model.errors import missing_extra

if find_spec("pyomo") is None:
    raise ImportError(missing_extra("pyomo", "pyomo").cause)
import_module("raylp.interop.pyomo.legacy")
if find_spec("pyomo.contrib.solver") and find_spec("pyomo.contrib.solver.common"):
    import_module("raylp.interop.pyomo.current")

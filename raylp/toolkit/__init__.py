"""What methods share. Stages here may be listed in a method's ``stages`` and run as they are."""

from raylp.engine.border import Border, Parts
from raylp.engine.machine import usable_memory
from raylp.engine.products import (
    Rows,
    fetch_rows,
    most_violated_row,
    row_norms,
    times,
    transposed_times,
)
from raylp.geometry.artificial import Path, from_feasible_start, least_violation
from raylp.geometry.cone import Cone, Face
from raylp.geometry.constraints import Constraints
from raylp.geometry.faces import Faces
from raylp.geometry.fejer import FejerProcess, count_halfspaces, fejer_pull, fejer_rows
from raylp.geometry.projector import Projector
from raylp.geometry.ratio import longest_steps, ratio_test
from raylp.geometry.steepest_walk import steepest_walk
from raylp.geometry.surroundings import Surroundings, survey
from raylp.interior.central_path import CentralPath
from raylp.kernels import COMPILED
from raylp.linalg.gram import cholesky_solver, weighted_gram
from raylp.linalg.ldl import QuasiDefinite
from raylp.model.arrays import Indices, to_dense
from raylp.simplex.solver import SimplexSolver, simplex_path
from raylp.toolkit.warm_solver import WarmSolver

__all__ = [
    "COMPILED",
    "Border",
    "CentralPath",
    "Cone",
    "Constraints",
    "Face",
    "Faces",
    "FejerProcess",
    "Indices",
    "Parts",
    "Path",
    "Projector",
    "QuasiDefinite",
    "Rows",
    "SimplexSolver",
    "Surroundings",
    "WarmSolver",
    "cholesky_solver",
    "count_halfspaces",
    "fejer_pull",
    "fejer_rows",
    "fetch_rows",
    "from_feasible_start",
    "least_violation",
    "longest_steps",
    "most_violated_row",
    "ratio_test",
    "row_norms",
    "simplex_path",
    "steepest_walk",
    "survey",
    "times",
    "to_dense",
    "transposed_times",
    "usable_memory",
    "weighted_gram",
]

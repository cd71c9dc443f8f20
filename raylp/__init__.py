"""Linear programs on Ray, with proved answers."""

from raylp.analysis.conflict import conflict
from raylp.engine.block import RowBlock
from raylp.engine.method import Method
from raylp.engine.options import option
from raylp.engine.reducers import add, best, concatenate, first, maximum, minimum
from raylp.engine.sharded import ShardedProblem
from raylp.engine.stages import PerBlock, PerRow, item_stage, stage
from raylp.families.catalogue import generate
from raylp.formats.problems import read, write
from raylp.formats.results import read_result
from raylp.interop.scipy import linprog
from raylp.many import solve_many
from raylp.model.arrays import Vector
from raylp.model.basis import Basis
from raylp.model.block import Block
from raylp.model.errors import ClusterError, InputError, PluginError, RaylpError, Stalled
from raylp.model.point import Point
from raylp.model.problem import Problem
from raylp.model.program import Shape
from raylp.model.result import Certificate, Residuals, Result, Status
from raylp.pipeline.progress import Progress
from raylp.pipeline.solve import solve
from raylp.simplex.ranging import ranging
from raylp.tracking.tracker import Tracker

__version__ = "0.1.0"

__all__ = [
    "Basis",
    "Block",
    "Certificate",
    "ClusterError",
    "InputError",
    "Method",
    "PerBlock",
    "PerRow",
    "PluginError",
    "Point",
    "Problem",
    "Progress",
    "RaylpError",
    "Residuals",
    "Result",
    "RowBlock",
    "Shape",
    "ShardedProblem",
    "Stalled",
    "Status",
    "Tracker",
    "Vector",
    "add",
    "best",
    "concatenate",
    "conflict",
    "first",
    "generate",
    "item_stage",
    "linprog",
    "maximum",
    "minimum",
    "option",
    "ranging",
    "read",
    "read_result",
    "solve",
    "solve_many",
    "stage",
    "write",
]

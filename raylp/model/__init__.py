"""The values that every layer shares: problems, results and errors."""

from raylp.model.basis import Basis, codes
from raylp.model.block_problem import BlockProblem
from raylp.model.errors import (
    ClusterError,
    InputError,
    OutOfRoom,
    PluginError,
    RaylpError,
    Stalled,
    unknown,
)
from raylp.model.point import Point, VertexPoint
from raylp.model.problem import Problem, sign_of
from raylp.model.program import Program, Shape, program_of
from raylp.model.result import Certificate, Residuals, Result, Status, Violations

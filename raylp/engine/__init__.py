"""The plugin contract, and the scheduler that runs stages on workers. It knows no method."""

from raylp.engine.block import RowBlock
from raylp.engine.context import Context, Stop, current_context
from raylp.engine.local import LocalBackend
from raylp.engine.method import Method
from raylp.engine.reducers import add, best, concatenate, first, maximum, minimum
from raylp.engine.scheduler import Scheduler
from raylp.engine.sharded import ShardedProblem
from raylp.engine.stages import PerBlock, PerRow, Stage, stage

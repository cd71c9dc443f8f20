"""The worker: holds blocks and applies stages to them. Both backends run this same class."""

from functools import reduce
from operator import attrgetter
from time import perf_counter
from typing import Any, NamedTuple

from raylp.engine.block import RowBlock
from raylp.engine.context import CURRENT, Context, current_context
from raylp.engine.stages import PerBlock, PerRow
from raylp.model import OutOfRoom, PluginError, RaylpError
from raylp.model.errors import describe_failure

_SCRATCH = attrgetter("scratch")


class Request(NamedTuple):
    """``action`` names a method of ``Worker``; ``table`` is one matrix's set of blocks."""

    action: str
    table: int
    stage: Any
    args: tuple[Any, ...]

    @property
    def is_reduced(self) -> bool:
        return self.action in ("map_blocks", "map_items")


class Reply(NamedTuple):
    result: Any
    seconds: float
    has_scratch: bool


class Lost(NamedTuple):
    """A round has broken off. No ``workers`` may have gone, if only a connection has.
    ``has_scratch`` is that of the survivors, some of which may have run the stage."""

    workers: list[int]
    has_scratch: bool


class Worker:
    def __init__(self) -> None:
        self.tables: dict[int, list[RowBlock]] = {}
        self._changes: dict[int, list[int]] = {}
        """How many each block of a table has had."""

    def handle(self, request: Request, context: Context) -> Reply | RaylpError:
        """Errors are returned, so that no backend mistakes one for a lost worker."""
        action, table, stage, args = request
        began, token = perf_counter(), CURRENT.set(context)
        try:
            result = getattr(self, action)(table, stage, *args)
        except Exception as error:
            return failure_of(f"stage {getattr(stage, 'name', action)!r}", error)
        finally:
            CURRENT.reset(token)
        scratch = any(map(_SCRATCH, self.tables.get(table, ())))
        return Reply(result, perf_counter() - began, scratch)

    def load(self, table: int, _: None, *sources: Any) -> None:
        self.tables[table] = [source.open() for source in sources]
        self._changes[table] = [0] * len(sources)

    def derive(self, table: int, stage: Any, parent: int, *args: Any) -> None:
        blocks = self.tables[parent]
        self.tables[table] = [stage.function(block, *block_args(args, block)) for block in blocks]

    def change(self, table: int, stage: Any, number: int, *args: Any) -> None:
        """Each block gives way to the one made from it. After a loss, survivors are asked again."""
        blocks, changes = self.tables[table], self._changes[table]
        for place in (place for place, done in enumerate(changes) if done < number):
            blocks[place], changes[place] = stage.function(blocks[place], *args), number

    def drop(self, table: int, _: None) -> None:
        self.tables.pop(table, None)
        self._changes.pop(table, None)

    def map_blocks(self, table: int, stage: Any, *args: Any) -> Any:
        blocks = self.tables[table]
        total = stage.function(blocks[0], *block_args(args, blocks[0]))
        for place, block in enumerate(blocks[1:], 1):
            current_context().poll()
            total = stage.reduce(total, stage.function(block, *block_args(args, block, place)))
        return total

    def map_items(self, _: int, stage: Any, items: range, *args: Any) -> Any:
        batches = (items[at : at + stage.batch] for at in range(0, len(items), stage.batch))
        return reduce(stage.reduce, (stage.function(batch, *args) for batch in batches))


def failure_of(culprit: str, error: Exception) -> RaylpError:
    """What a stage or its reducer has raised, as the driver should raise it."""
    if isinstance(error, RaylpError):
        return error
    if isinstance(error, MemoryError):
        return OutOfRoom(str(error) or "a worker ran out of memory")
    return plugin_failure(culprit, error)


def plugin_failure(culprit: str, error: BaseException) -> PluginError:
    return PluginError(f"{culprit} {describe_failure(error)}")


def block_args(args: tuple[Any, ...], block: RowBlock, place: int = 0) -> list[Any]:
    """``place`` counts the block among those of its worker."""
    own = list(args)
    for k, arg in enumerate(args):
        if type(arg) is PerRow:
            own[k] = arg.between(block.start, block.start + block.rows)
        elif type(arg) is PerBlock:
            own[k] = arg.values[place]
    return own

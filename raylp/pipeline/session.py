"""A problem, reduced and loaded on its workers, which can be solved once or many times."""

import copy
import logging
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from operator import call
from typing import Any

from raylp.engine import Context, LocalBackend, Method, Scheduler, Stage
from raylp.engine.grouped import GroupedProblem
from raylp.engine.launch import open_ray
from raylp.engine.sharded import ShardedProblem, revise
from raylp.kernels import COMPILED
from raylp.linalg.partitioning import find_blocks, largest_border
from raylp.model import Problem, Result, Shape, program_of, sign_of
from raylp.model.arrays import Matrix, StoredMatrix, is_dense
from raylp.pipeline.choice import working_sets_for
from raylp.pipeline.log import size_line
from raylp.pipeline.settings import Settings
from raylp.proof.certificates import crossed_bounds
from raylp.reductions.dual_form import worth_dualising
from raylp.reductions.folding import Folded, fold
from raylp.reductions.partition import RowOrder, partitioned
from raylp.reductions.presolve import ALL_RULES, TRIVIAL_RULES, Presolved, presolve
from raylp.reductions.screening import worth_screening
from raylp.reductions.stack import Reduction, Stack

_BLOCKS_FROM = 500  # entries: a smaller model is all border
_THREADS_FROM = 200_000  # entries, from which a named method gains by blocks on threads
AUTO_THREADS_FROM = 2_000_000  # below this, auto gains more from a race
_ENTRIES_A_BLOCK = 2_000_000  # keeps a stage's temporary arrays small
_FOLDING_FROM = 20_000  # entries: a smaller model is solved before crossover could unfold it
_FOLDED_SHARE = 0.7  # of the entries that presolve leaves, as only presolve keeps a basis
_INTERPRETED_ENTRIES = 20_000  # up to which presolve is worth its time without compiled kernels


class Session:
    """Once it is open, ``original`` is the user's problem on its workers, and ``reduced`` the stack
    of presolve and the partition on theirs. ``local`` holds what is worked on in this process."""

    original: Stack
    reduced: Stack
    whole: ShardedProblem | None = None
    """Beside a small problem in groups: the same in this process, for crossover."""
    groups: GroupedProblem | None = None
    """The problem, if it is worked on with every long vector left on the workers."""

    def __init__(
        self, problem: Problem, method: Method | None, settings: Settings, context: Context
    ) -> None:
        self.method, self.settings, self.context = method, settings, context
        self.notes: list[str] = []
        self.result: Result | None = None
        """That of the solve at hand, from the moment that it is known."""
        self.is_open = self.presolved = False
        """``presolved``: whether presolve changed the geometry, so that it may be at fault in a
        stall."""
        self._steps: tuple[Reduction, ...] = ()
        self._resources = ExitStack()
        self.scheduler = self.local = self._local_scheduler(context.threads)
        self._take(problem)
        if not COMPILED:
            _say_once_what_is_missing()

    @property
    def shape(self) -> Shape:
        return self.groups.shape if self.groups else Shape.of(self.reduced_program.A)

    @property
    def offset(self) -> float:
        """The objective's constant, for minimising."""
        return sign_of(self.problem) * self.problem.offset

    def open(self, *, reduce: bool) -> None:
        """A start's basis and a tracker's updates need the problem as it is."""
        context, reduce = self.context, reduce and not self.has_crossed_bounds
        if not self.is_open:
            spent = sum(seconds for name, seconds in context.timings.items() if name != "read")
            context.timings["start-up"] = (
                context.timings.get("start-up", 0.0) + context.seconds - spent
            )
            context.log(f"model: {size_line(self.shape)}")
        if reduce and self.settings.presolve:
            with context.phase("presolve"), suppress(MemoryError):
                self._presolve()
        self.start_workers(self.problem.A)
        if reduce:
            with context.phase("order", "looking for blocks"), suppress(MemoryError):
                self._partition()
        with context.phase("start-up", "loading the blocks"):
            self._load()

    def start_workers(self, A: Matrix | None) -> None:
        """Ray's, if they are wanted for this matrix. ``None`` is one that they are to make."""
        if self.scheduler is self.local and (
            backend := open_ray(self.settings.placement, A, self.context)
        ):
            self._resources.callback(backend.close)
            self.scheduler = Scheduler(backend, self.context)

    def take(self, problem: Problem) -> None:
        """An ordinary problem in place of the one at hand, yet to be opened."""
        self._take(problem)
        self.groups = self.whole = None
        self.is_open = False

    def take_groups(self, problem: Problem, groups: GroupedProblem, whole: Problem | None) -> None:
        self.problem, self.groups = problem, groups
        self.original = self.reduced = Stack(groups, groups)
        self.has_crossed_bounds = bool(crossed_bounds(groups))
        if whole:
            self.whole = ShardedProblem(self.local, program_of(whole), self.settings.tol)

    def close(self) -> None:
        self._resources.close()

    def begin(self, context: Context) -> None:
        """Start another solve."""
        self.context, self.result = context, None
        self.scheduler.begin(context)
        self.local.begin(context)

    @contextmanager
    def on_actors(self, context: Context) -> Iterator["Session"]:
        """The session for a lane that uses the actors, as no other does meanwhile."""
        lane, self.scheduler.context = copy.copy(self), context
        lane.context = self.local.context = context
        try:
            yield lane
        finally:
            self.scheduler.context = self.local.context = self.context

    def for_lane(self, context: Context, threads: int) -> "Session":
        """The same problem on threads of its own, which end with this solve."""
        lane = copy.copy(self)
        lane.context, lane._resources = context, ExitStack()
        lane.scheduler = lane.local = lane._local_scheduler(threads)
        with context.suspend():
            lane._load()
        return lane

    def revise(self, problem: Problem, change: Stage[Any] | None, *args: Any) -> None:
        """Take new data for a problem that is loaded as it is; ``change`` updates each block."""
        self._take(problem)
        revise(self.original.lp, self.program, change, *args)

    def reload(self, problem: Problem) -> None:
        """Take any other problem, on the same workers."""
        self._take(problem)
        self._load()

    def _take(self, problem: Problem) -> None:
        self.problem = problem
        self.program = self.reduced_program = program_of(problem)
        self.has_crossed_bounds = bool(crossed_bounds(self.program))

    def _local_scheduler(self, threads: int) -> Scheduler:
        backend = LocalBackend(threads)
        self._resources.callback(backend.close)
        return Scheduler(backend, self.context)

    def _load(self) -> None:
        lp = original = ShardedProblem(self.scheduler, self.reduced_program, self.settings.tol)
        if self._steps:
            original = ShardedProblem(self.local, self.program, self.settings.tol)
        self.original, self.reduced = Stack(original, original), Stack(original, lp, self._steps)
        self.is_open = True

    def _presolve(self) -> None:
        program, shape = self.program, self.shape
        if is_dense(program.A) and worth_screening(shape):
            return  # screening passes over idle rows anyway, and a tall matrix must not be copied
        if not COMPILED and shape.entries > _INTERPRETED_ENTRIES:
            return
        own_geometry = not self.settings.scale or (self.method and self.method.as_published)
        rules = TRIVIAL_RULES if own_geometry else ALL_RULES
        poll = self.context.poll
        searches: list[Callable[[], Any]] = [partial(presolve, program, poll, rules)]
        searches += [partial(fold, program, poll)] if not own_geometry and self._may_fold() else []
        step, *others = self.context.map(call, searches)  # side by side, on two threads
        folded = others[0] if others else None
        if (
            folded
            and folded.program.A.size < _FOLDED_SHARE * (step.program if step else program).A.size
        ):
            self._push(folded, "folding", "folded")
            step = presolve(folded.program, poll, rules)
        if step:
            self._push(step, "presolve", "presolved")
        self.presolved = bool(self._steps) and not own_geometry

    def _may_fold(self) -> bool:
        """Unfolding loses a basis, so a method that was named for its pivots is left alone."""
        shape, method = self.shape, self.method
        if shape.dense or isinstance(self.program.A, StoredMatrix) or shape.entries < _FOLDING_FROM:
            return False
        return method is None or method.factorises or method.first_order

    def _push(self, step: Folded | Presolved, name: str, participle: str) -> None:
        self.reduced_program, self._steps = step.program, (*self._steps, step)
        self.notes.append("{} left {} rows and {} columns".format(name, *step.program.A.shape))
        self.context.log(f"{participle}: {size_line(self.shape)}")

    def _partition(self) -> None:
        """Look for blocks, if a method can use them and there are workers to give them to."""
        program, backend, shape = self.reduced_program, self.scheduler.backend, self.shape
        if shape.dense or isinstance(program.A, StoredMatrix) or shape.entries < _BLOCKS_FROM:
            return
        working_sets = working_sets_for(self.method, shape, self.settings.screen)[0]
        can_use = not self.method or (self.method.depends_on_cut and not self.method.as_published)
        if not COMPILED or working_sets or not can_use:
            return
        on_ray, least = backend.name == "ray", _THREADS_FROM if self.method else AUTO_THREADS_FROM
        if not on_ray and (backend.size < 2 or shape.entries < least or worth_dualising(program)):
            return
        count = max(2, backend.size * -(-shape.entries // (_ENTRIES_A_BLOCK * backend.size)))
        blocks = find_blocks(program.A, count, self.context.poll, thorough=on_ray)
        if blocks and blocks.border <= largest_border(shape.entries):
            self.reduced_program = partitioned(program, blocks)
            self._steps = (*self._steps, RowOrder(blocks.order))
            self.notes.append(f"partition: {blocks.describe()}")
            self.context.log(self.notes[-1])
        elif on_ray:
            found = f"{blocks.describe()}, which is too large" if blocks else "no even blocks"
            self.notes.append(f"partition: {found}, so the model is solved as one")


@cache
def _say_once_what_is_missing() -> None:
    logging.getLogger("raylp").warning(
        "raylp's kernels are not compiled, so sparse problems are slow and large ones get no "
        "basis. Install a C compiler (build-essential, or Xcode's tools), and then raylp again."
    )

"""Bringing a model from a function into a session: as groups, or joined into an ordinary problem.

A ``blockwise`` method gets the groups, and every long vector stays on the workers. Any other gets
an ordinary problem: all of it if it is small, and otherwise its vectors, while the workers keep the
matrix.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from raylp.blockwise.border import distribute
from raylp.blockwise.making import MadeBlocks
from raylp.blockwise.presolve import GroupsPresolved, presolved
from raylp.engine.machine import release_free_memory, usable_memory
from raylp.kernels import COMPILED
from raylp.model import Basis, InputError, Problem
from raylp.model.block_problem import BlockProblem
from raylp.model.layout import Layout
from raylp.pipeline.choice import blockwise_offers
from raylp.pipeline.job import Job
from raylp.pipeline.log import size_line
from raylp.pipeline.plan import Choice, choice_for_groups
from raylp.pipeline.session import AUTO_THREADS_FROM, Session
from raylp.proof.evidence import ROUGH_ABOVE
from raylp.reductions.scaling import scale

_SMALL_ENTRIES = 5_000_000  # up to which crossover takes about as long as the method
_WHOLE_BYTES_AN_ENTRY = 400  # of a solve on the driver


def root_of(problem: Problem) -> Problem:
    """As a model with no blocks."""
    root = problem.root.replace(sense=problem.sense, offset=problem.offset)
    root._layout = Layout.of(root.columns, root.rows, np.zeros((0, 2), np.intp))
    return root


class Distribution:
    """The session begins with ``root_of(problem)``, and keeps that until the blocks are made."""

    made: MadeBlocks | None = None
    choice: Choice | None = None
    """The method for the groups."""
    is_small = True

    def __init__(self, problem: Problem, job: Job, session: Session) -> None:
        self.problem, self._job, self._session = problem, job, session
        self._whole: Problem | None = None

    @property
    def has_long_vectors(self) -> bool:
        return not self.is_small or self.problem.columns > _SMALL_ENTRIES

    @property
    def may_regroup(self) -> bool:
        """Whether ``auto`` has another method for the groups."""
        return bool(not self._job.method and self.choice and self.choice.method.decomposes)

    def make(self) -> None:
        session, settings, may_decompose = self._session, self._job.settings, not self.may_regroup
        session.start_workers(None)
        self.made = made = self._made()
        self.is_small, shape = self._fits(made.shape.entries), made.shape
        if may_decompose and made.is_two_stage:
            shape = replace(shape, blocks=made.maker.count, shared=self.problem.root.columns)
        self.choice = choice_for_groups(session, shape) if self._wants_groups(made) else None
        if self.choice is None:
            self._join(made, partitioned=True)
            return
        if (method := self.choice.method).decomposes and made.census.couplings:
            others = " or ".join([*(other.name for _, other in blockwise_offers(shape)), "auto"])
            raise InputError(f"{method.name} cannot solve blocks that use each other; try {others}")
        self._whole = made.whole() if self.is_small and self._wants_vertex() else None
        with session.context.phase("start-up", "joining the blocks into groups"):
            groups = distribute(
                made.along_their_graph(), settings.tol, whole_root=method.decomposes
            )
            session.take_groups(self.problem, groups, self._whole)
        rows, columns = groups.root.A.shape
        border = f"a border of {columns} columns and {rows} rows"
        session.notes.append(f"blocks: {groups.blocks} groups with {border}")

    def reduce(self) -> None:
        """What ``Session.open`` does for an ordinary problem. The groups change in place."""
        session, settings = self._session, self._job.settings
        assert session.groups and self.choice
        session.is_open = self.choice.method.decomposes
        if session.is_open:
            return
        with session.context.phase("presolve"):
            may_presolve = settings.presolve and settings.scale and not session.has_crossed_bounds
            if may_presolve and (lp := presolved(session.groups)):
                session.reduced = session.reduced.push(GroupsPresolved(), lp)
                if lp.shape != session.shape:
                    session.notes.append(f"presolve left {lp.rows} rows and {lp.columns} columns")
                    session.context.log(f"presolved: {size_line(lp.shape)}")
            if settings.scale and self.choice.method.wants_scaling:
                step, scaled = session.scheduler.retrying(partial(scale, session.reduced.lp))
                session.reduced = session.reduced.push(step, scaled)
        release_free_memory()
        session.is_open = True

    def join(self, *, partitioned: bool) -> None:
        """Give up the groups for an ordinary problem."""
        self._session.scheduler.clear()
        if self._whole:
            self._session.take(self._whole)
        else:
            self._join(self._made(), partitioned=partitioned)

    def _made(self) -> MadeBlocks:
        context, count, method = self._session.context, self.problem.count, self._job.method
        assert isinstance(self.problem, BlockProblem)
        with context.phase("start-up", f"making {count:,} blocks"):
            made = MadeBlocks.on(
                self._session.scheduler, self.problem, may_divide=not (method and method.decomposes)
            )
        context.log(f"{count:,} blocks: {size_line(made.shape)}")
        return made

    def _join(self, made: MadeBlocks, *, partitioned: bool) -> None:
        method = self._job.method
        uses_blocks = partitioned and method and method.depends_on_cut
        is_whole = self.is_small and (self._wants_vertex() or not uses_blocks)
        problem = made.whole() if is_whole else made.with_stored_rows(partitioned=partitioned)
        self._session.scheduler.clear()
        self._session.take(problem)

    def _wants_groups(self, made: MadeBlocks) -> bool:
        job, saved = self._job, self._job.checkpoint
        if job.method and job.method.decomposes:
            return True
        needs_whole = (saved and saved.is_file()) or isinstance(job.start, Basis)
        if needs_whole or not COMPILED or job.settings.screen == "on":
            return False
        is_quick = made.scheduler.backend.name == "local" and made.shape.entries < AUTO_THREADS_FROM
        prefers_whole = is_quick or getattr(job.start, "basis", None) is not None
        return bool(job.method or (saved and saved.is_dir()) or not prefers_whole)

    def _fits(self, entries: int) -> bool:
        method, vertex = self._job.method, self._job.settings.vertex
        is_needed = vertex == "on" or bool(method and method.needs_whole_matrix)
        fits = _WHOLE_BYTES_AN_ENTRY * entries < usable_memory()
        return fits and (is_needed or entries <= _SMALL_ENTRIES)

    def _wants_vertex(self) -> bool:
        settings = self._job.settings
        return settings.vertex == "on" or (
            settings.vertex == "auto" and settings.tol <= ROUGH_ABOVE
        )

"""The solve of a model in blocks. The workers make the blocks, and then one of two things happens.

A ``blockwise`` method runs with every long vector on the workers. If the model is small enough for
the driver, crossover then runs there. Any other method gets an ordinary problem: the whole of it if
it is small, and otherwise its vectors, while the matrix stays on the workers.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial

import numpy as np

from raylp.blockwise.border import Distributed, border_size, distribute, find_owners
from raylp.blockwise.certificates import FARKAS
from raylp.blockwise.check import find_crossed_bounds
from raylp.blockwise.making import MadeBlocks
from raylp.blockwise.presolve import presolved
from raylp.blockwise.scaling import scaled
from raylp.engine import LocalBackend, Method, Scheduler, ShardedProblem, registry
from raylp.engine.backend import Backend
from raylp.engine.context import CTRL_C, Stop
from raylp.engine.launch import open_ray
from raylp.engine.machine import single_threaded_blas, usable_memory
from raylp.formats.parts import write_parts
from raylp.kernels import COMPILED
from raylp.linalg.partitioning import LARGEST_BORDER
from raylp.model import (
    Basis,
    Certificate,
    InputError,
    Point,
    Problem,
    Residuals,
    Result,
    Status,
    Violations,
    sign_of,
)
from raylp.model.arrays import Vector, as_vector
from raylp.model.block_problem import BlockProblem
from raylp.model.layout import Layout
from raylp.pipeline.block_answer import BlockAnswer
from raylp.pipeline.block_attempt import BlockAttempt
from raylp.pipeline.block_checkpoint import BlockCheckpointer
from raylp.pipeline.job import Job
from raylp.pipeline.log import announce, size_line
from raylp.pipeline.progress import Audience, Callback, Observer, Progress
from raylp.pipeline.result import naming_blocks, recovery_notes, timings_of
from raylp.pipeline.session import AUTO_THREADS_FROM
from raylp.proof.evidence import ROUGH_ABOVE

SolveWhole = Callable[[Problem, Job, Backend | None], Result]

_SMALL_ENTRIES = 5_000_000  # up to which crossover takes about as long as the method
_WHOLE_BYTES_AN_ENTRY = 400  # of a solve on the driver


class BlockSolve:
    """``solve_whole`` solves an ordinary problem, on the given actors if there are any."""

    def __init__(self, problem: BlockProblem, job: Job, solve_whole: SolveWhole) -> None:
        self._problem, self._job, self._solve_whole = problem, job, solve_whole
        self._settings, self.context = job.settings, job.context
        self._scheduler = Scheduler(LocalBackend(self.context.threads), self.context)
        self._notes: list[str] = []
        self._whole: Problem | None = None
        self.result: Result | None = None

    def run(self) -> Result:
        context = self.context
        with ExitStack() as resources, context.activate(), single_threaded_blas():
            resources.callback(self._scheduler.backend.close)
            try:
                if backend := open_ray(self._settings.placement, None, context):
                    resources.callback(backend.close)
                    self._scheduler = Scheduler(backend, context)
                result = self._solve()
            except Stop as stop:
                result = self._result(stop)
            except KeyboardInterrupt:
                context.stops.append(CTRL_C)
                result = self._result(Stop(*CTRL_C))
        seconds = context.seconds
        self.result = replace(result, seconds=seconds, timings=timings_of(result.timings, seconds))
        return self.result

    def _solve(self) -> Result:
        made, job = self._made(), self._job
        entries, owners, method = made.lp.shape.entries, find_owners(made), self._method(made)
        if method is None:
            return self._as_ordinary(made)
        if (size := border_size(owners)) > LARGEST_BORDER:
            self._notes.append(f"a border of {size:,} columns and rows is too large to factor")
            return self._as_ordinary(made, partitioned=False)
        if self._is_small(entries) and self._wants_vertex():
            self._whole = made.whole()
        saver, which = None, (made.fingerprint, self._problem.layout)
        if job.checkpoint:
            saver = BlockCheckpointer(job.checkpoint, job.checkpoint_interval, *which)
        try:
            result = self._in_blocks(distribute(made, owners), method, saver)
        except MemoryError as error:
            if job.method:
                raise
            self._notes = [f"{method.name} did not fit on the blocks: {error}"]
            return self._as_ordinary(None, partitioned=False)
        if result.status is Status.STALLED and self._is_small(entries):
            self._notes = [f"{method.name} stalled on the blocks, so the model was solved as one"]
            return self._as_ordinary(None)
        if self._whole and result.status is Status.OPTIMAL:
            result = self._at_vertex(self._whole, result)
        if job.store and not isinstance(result.x, np.memmap):
            write_parts(job.store, self._problem, result)
        return result

    def _made(self) -> MadeBlocks:
        with self.context.phase("start-up", f"making {self._problem.count:,} blocks"):
            made = MadeBlocks.on(self._scheduler, self._problem, self._settings.tol)
        self.context.log(f"{self._problem.count:,} blocks: {size_line(made.lp.shape)}")
        return made

    def _method(self, made: MadeBlocks) -> Method | None:
        """The ``blockwise`` method to run, if that is the way to go."""
        job, entries = self._job, made.lp.shape.entries
        has_checkpoint_file = job.checkpoint and job.checkpoint.is_file()
        if not COMPILED or has_checkpoint_file or self._settings.screen == "on":
            return None
        has_basis = isinstance(job.start, Basis) or getattr(job.start, "basis", None) is not None
        if isinstance(job.start, Basis) or (job.method and not job.method.blockwise):
            return None
        is_quick = self._scheduler.backend.name == "local" and entries < AUTO_THREADS_FROM
        resumes = job.checkpoint and job.checkpoint.is_dir()
        if job.method or not (has_basis or is_quick) or resumes:
            return job.method or _cheapest_blockwise(made.lp)
        return None

    def _is_small(self, entries: int) -> bool:
        method, fits = self._job.method, _WHOLE_BYTES_AN_ENTRY * entries < usable_memory()
        is_needed = self._settings.vertex == "on" or bool(method and method.needs_whole_matrix)
        return fits and (is_needed or entries <= _SMALL_ENTRIES)

    def _wants_vertex(self) -> bool:
        vertex = self._settings.vertex
        return vertex == "on" or (vertex == "auto" and self._settings.tol <= ROUGH_ABOVE)

    def _as_ordinary(self, made: MadeBlocks | None, *, partitioned: bool = True) -> Result:
        """Without ``made``, the blocks were changed by an attempt, which has had the checkpoint."""
        job, scheduler, problem = self._job, self._scheduler, self._whole
        if made is None:
            job = replace(job, checkpoint=None)
            scheduler.clear()
        if problem is None:
            made = made or self._made()
            is_small = self._is_small(made.lp.shape.entries)
            uses_blocks = partitioned and job.method and job.method.depends_on_cut
            is_whole = is_small and (self._wants_vertex() or not uses_blocks)
            problem = made.whole() if is_whole else made.with_stored_rows(partitioned=partitioned)
        scheduler.clear()
        actors = scheduler.backend if scheduler.backend.name == "ray" else None
        result = self._solve_whole(problem, job, actors)
        return replace(result, notes=(*self._notes, *result.notes, *recovery_notes(scheduler)))

    def _in_blocks(
        self, model: Distributed, method: Method, saver: BlockCheckpointer | None
    ) -> Result:
        context, settings = self.context, self._settings
        columns, rows = len(model.columns), len(model.rows)
        self._notes.append(
            f"blocks: {model.lp.blocks} groups with a border of {columns} columns and {rows} rows"
        )
        crossed = find_crossed_bounds(model)
        with context.phase("presolve"):
            if settings.presolve and settings.scale and not crossed:
                shape, model = model.lp.shape, presolved(model)
                if model.lp.shape != shape:
                    self._notes.append(
                        f"presolve left {model.lp.rows} rows and {model.lp.columns} columns"
                    )
                    context.log(f"presolved: {size_line(model.lp.shape)}")
            if settings.scale and method.wants_scaling:
                model = scaled(model)
        done = saver.read()[1] if saver else 0
        if saver and done:
            self._notes.append(f"resumed from {self._job.checkpoint} at iteration {done}")
        limit = math.inf if settings.max_iterations is None else done + settings.max_iterations
        callbacks: list[Callback] = [self._job.callback] if self._job.callback else []
        attempt = BlockAttempt(model, method, Audience(callbacks), done, limit)
        if saver:
            callbacks.append(_saving(saver, attempt))
        announce(context, [(method.name, "")])
        context.author = method.name
        with context.phase("method", "iterating"):
            return self._scheduler.retrying(partial(self._attempt, attempt, crossed, saver))

    def _attempt(
        self, attempt: BlockAttempt, crossed: Certificate | None, saver: BlockCheckpointer | None
    ) -> Result:
        """To the answer, all of which is done again if a worker is lost."""
        context, stop = self.context, None
        attempt.forget()
        try:
            if not crossed:
                attempt.run((saver.read()[0] if saver else {}) or self._start())
        except Stop as error:
            stop = error
        except KeyboardInterrupt:
            context.stops.append(CTRL_C)
            stop = Stop(*CTRL_C)
        if attempt.monitor.failure:
            raise attempt.monitor.failure
        with context.suspend():
            if not (attempt.checked and attempt.checked.evidence.verdict):
                attempt.check(attempt.latest)
            if saver and not attempt.proof:
                saver.save(attempt)
            return self._answer(attempt, crossed, stop)

    def _start(self) -> dict[str, Vector]:
        start, problem = self._job.start, self._problem
        if start is None:
            return {}
        x = start.x if isinstance(start, Result | Point) else as_vector("start", start, None)
        if len(x) != problem.columns:
            raise InputError(
                f"the start has {len(x)} entries, but there are {problem.columns} variables"
            )
        y = getattr(start, "row_duals", None)
        return {"x": x} if y is None or len(y) != problem.rows else {"x": x, "row_duals": y}

    def _answer(
        self, attempt: BlockAttempt, crossed: Certificate | None, stop: Stop | None
    ) -> Result:
        assert attempt.checked
        problem, (evidence, value, _), name = self._problem, attempt.checked, attempt.method.name
        if crossed or (attempt.proof and attempt.proof.kind == FARKAS):
            evidence = replace(evidence, conflict=crossed or Certificate("farkas"))
        if evidence.verdict or not stop:
            reason = evidence.why_unfinished(problem) or attempt.reason
            advice = "" if evidence.verdict else f"{name} stopped: {reason}; try a larger tol"
            stop = Stop(evidence.verdict or Status.STALLED, advice)
        no_optimum = stop.status in (Status.INFEASIBLE, Status.UNBOUNDED)
        result = replace(
            self._result(stop),
            objective=None if no_optimum else sign_of(problem) * value + problem.offset,
            residuals=evidence.residuals,
            violations=evidence.violations or Violations(np.inf),
            certificate=naming_blocks(problem.layout, crossed),
            iterations=attempt.monitor.iterations,
            method=name,
            _names=(problem.row_names, problem.column_names),
            _layout=problem.layout,
        )
        answer = BlockAnswer(attempt.model, evidence, attempt.proof if no_optimum else None, result)
        with self.context.phase("check", "fetching the answer"):
            if self._is_small(attempt.model.lp.shape.entries) and problem.columns <= _SMALL_ENTRIES:
                return answer.in_memory()
            return answer.in_folder(self._job.store)

    def _result(self, stop: Stop) -> Result:
        """One with no point but the root's start, as before the blocks are made."""
        scheduler, root, method = self._scheduler, self._problem.root, self._job.method
        x = np.zeros(root.columns).clip(root.lower, root.upper)
        return Result(
            status=stop.status,
            objective=float(root.c @ x) + self._problem.offset,
            x=x,
            row_duals=None,
            reduced_costs=None,
            residuals=Residuals(np.inf),
            certificate=None,
            iterations=0,
            method=method.name if method else "auto",
            seconds=self.context.seconds,
            backend=scheduler.backend.name,
            workers=scheduler.backend.size,
            rounds=scheduler.costs.rounds,
            message=stop.message,
            notes=(*self._notes, *recovery_notes(scheduler)),
            warnings=self._problem.warnings,
            timings=self.context.timings,
            _names=(root.row_names, root.column_names),
            _layout=Layout.of(root.columns, root.rows, np.zeros((0, 2), np.intp)),
        )

    def _at_vertex(self, whole: Problem, result: Result) -> Result:
        """Crossover on the driver. If it does not end, the proved point stands."""
        self._scheduler.clear()
        given = _Given()
        given.point = Point(result.x, sign_of(whole) * np.asarray(result.row_duals))
        local = {"backend": "local", "workers": None, "address": None, "max_iterations": None}
        settings = replace(self._settings, presolve=False, vertex="on", **local)  # type: ignore[arg-type]
        self.context.author = result.method
        vertex = self._solve_whole(whole, Job(given, settings, self.context), None)
        if vertex.basis is None:
            note = "crossover did not end, so the point is optimal but has no basis"
            return replace(result, notes=(*result.notes, note))
        kept = {
            name: getattr(result, name)
            for name in ("iterations", "method", "backend", "workers", "rounds")
        }
        return replace(vertex, notes=(*result.notes, *vertex.notes), **kept)


class _Given(Method):
    """Hands the framework a point to finish."""

    name, gives_duals, wants_scaling = "finish", True, False
    point: Point

    def iterate(self, lp: ShardedProblem, start: Point) -> Iterator[Point]:
        if lp.columns == len(self.point.x) and lp.rows == len(np.asarray(self.point.y)):
            yield replace(self.point, step=0)

    @property
    def screenable(self) -> bool:
        return False


def _cheapest_blockwise(lp: ShardedProblem) -> Method | None:
    offers = []
    for kind in registry.working():
        with suppress(Exception):  # one faulty plugin must not take auto away
            if kind.blockwise and (effort := kind().effort(lp.shape)) is not None:
                offers.append((effort, kind))
    return min(offers, key=lambda offer: offer[0])[1]() if offers else None


def _saving(saver: BlockCheckpointer, attempt: BlockAttempt) -> Callback:
    def save(progress: Progress) -> None:
        if progress.seconds >= saver.interval and not attempt.proof:
            attempt.check(attempt.latest)
            saver.save(attempt)

    return Observer(save, lambda _: saver.interval)

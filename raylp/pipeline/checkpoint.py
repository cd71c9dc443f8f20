"""Saving a solve at intervals, and taking it up again."""

from dataclasses import replace
from pathlib import Path

from raylp.engine.options import convert
from raylp.formats.checkpoint import Checkpoint, fingerprint, read_checkpoint, write_checkpoint
from raylp.formats.files import ensure_writable
from raylp.model import InputError, Point, Problem, Result, sign_of
from raylp.pipeline.progress import Callback, Observer, Progress, Start, resumed
from raylp.pipeline.start import fits
from raylp.reductions.partition import RowOrder


class Checkpointer:
    def __init__(self, path: Path, problem: Problem, interval: float) -> None:
        ensure_writable(path)
        self._path, self._problem, self._order = path, problem, RowOrder.stored(problem)
        self._interval = convert("checkpoint_interval", interval, float)
        self._fingerprint = fingerprint(problem)
        self._found = found = read_checkpoint(path) if path.exists() else None
        self._steps: dict[str, Progress] = {}
        if found and (found.fingerprint, len(found.x)) != (self._fingerprint, problem.columns):
            raise InputError("is the checkpoint of another problem; name a new file", path)

    @property
    def callback(self) -> Callback:
        return Observer(self._note, lambda _: self._interval) if self._interval else self._note

    def resume(self) -> Start | None:
        if (found := self._found) is None:
            return None
        y, problem = found.row_duals, self._problem
        y = sign_of(problem) * y if y is not None and len(y) == problem.rows else None
        basis = found.basis if found.basis and fits(found.basis, problem) else None
        point = self._order.apply(Point(found.x, y, basis=basis))
        return Start(point, found.iterations, found.racing)

    def noted(self, result: Result) -> Result:
        if self._found is None:
            return result
        note = f"resumed from {self._path} at iteration {self._found.iterations}"
        return replace(result, notes=(*result.notes, note))

    def _note(self, progress: Progress) -> None:
        if progress.seconds >= self._interval:
            self._steps[progress.method] = progress
            self.save(resumed(list(self._steps.values())))

    def save(self, start: Start) -> None:
        point = self._order.undo(start.point)
        y = None if point.y is None else sign_of(self._problem) * point.y
        parts = start.iterations, point.x, y, point.basis, start.resumes_race
        write_checkpoint(self._path, Checkpoint(self._fingerprint, *parts))

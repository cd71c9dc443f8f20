"""Saving a solve at intervals, and taking it up again."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from raylp.blockwise.making import MadeBlocks
from raylp.engine.options import convert
from raylp.engine.split import gather
from raylp.formats.checkpoint import Checkpoint, fingerprint, read_checkpoint, write_checkpoint
from raylp.formats.files import ensure_writable
from raylp.formats.parts import ensure_parts_path, holds_parts, read_parts, write_vectors
from raylp.model import ClusterError, InputError, Point, sign_of
from raylp.pipeline.preserved import preserved
from raylp.pipeline.progress import Callback, Observer, Progress, Start, resumed
from raylp.pipeline.session import Session
from raylp.pipeline.start import fits, split_start
from raylp.reductions.partition import RowOrder


class Checkpointer:
    """It is a file, or for a model in groups a folder of parts. ``made`` are the model's blocks, if
    it has any."""

    def __init__(
        self, path: Path, interval: float, session: Session, made: MadeBlocks | None
    ) -> None:
        self._path, self._session, self._made = path, session, made
        self._interval = convert("checkpoint_interval", interval, float)
        self._in_parts = bool(made and (session.groups or path.is_dir()))
        (ensure_parts_path if self._in_parts else ensure_writable)(path)
        self._fingerprint = (
            made.fingerprint if made and self._in_parts else fingerprint(session.problem)
        )
        self._steps: dict[str, Progress] = {}
        self._resumed: Start | None = None
        self.notes: tuple[str, ...] = ()
        self.warnings: tuple[str, ...] = ()

    @property
    def callback(self) -> Callback:
        return Observer(self._note, lambda _: self._interval) if self._interval else self._note

    def resume(self) -> Start | None:
        if not (holds_parts(self._path) if self._in_parts else self._path.exists()):
            return None
        problem, groups = self._session.problem, self._session.groups
        found = self._read_parts() if self._in_parts else read_checkpoint(self._path)
        if not (len(found.x) == problem.columns and self._is_ours(found.fingerprint)):
            raise InputError("is the checkpoint of another problem; name a new one", self._path)
        if groups:
            # A copy, as Windows cannot replace files that are mapped.
            point = preserved(groups, split_start(problem, groups, found.x, found.row_duals))
        else:
            y = found.row_duals
            y = sign_of(problem) * y if y is not None and len(y) == problem.rows else None
            basis = found.basis if found.basis and fits(found.basis, problem) else None
            point = RowOrder.stored(problem).apply(Point(found.x + 0.0, y, basis=basis))
        self.notes = (f"resumed from {self._path} at iteration {found.iterations}",)
        self._resumed = Start(point, found.iterations, found.racing)
        return self._resumed

    def save(self, start: Start) -> None:
        """A checkpoint that cannot be written must not end the solve that it is to protect."""
        if self._resumed and start.point is self._resumed.point:
            return
        try:
            with suppress(ClusterError):  # the last one stands
                self._write(start)
        except InputError as error:
            self.warnings = (f"a checkpoint was not saved: {error}",)
            self._session.context.log(self.warnings[0])

    def _is_ours(self, found: str) -> bool:
        if found == self._fingerprint or not self._made:
            return found == self._fingerprint
        undivided = self._made.undivided_fingerprint()
        return found == (
            undivided if self._in_parts else fingerprint(self._session.problem, undivided)
        )

    def _note(self, progress: Progress) -> None:
        if progress.seconds >= self._interval:
            self._steps[progress.method] = progress
            self.save(resumed(list(self._steps.values())))

    def _read_parts(self) -> Checkpoint:
        facts, vectors = read_parts(self._path)
        if "fingerprint" in facts and not {"x"} <= vectors.keys() <= {"x", "row_duals"}:
            raise InputError("is not a whole raylp checkpoint", self._path)
        iterations = convert("iterations", facts.get("iterations"), int, -1)
        x, y = vectors.get("x", np.zeros(0)), vectors.get("row_duals")
        return Checkpoint(str(facts.get("fingerprint")), iterations, x, y, None, racing=False)

    def _write(self, start: Start) -> None:
        problem = self._session.problem
        point = RowOrder.stored(problem).undo(start.point)
        y = None if point.y is None else sign_of(problem) * point.y
        if self._in_parts:
            assert problem._layout
            facts = {"fingerprint": self._fingerprint, "iterations": start.iterations}
            write_vectors(
                self._path, problem._layout, {"x": point.x, "row_duals": y}, lambda _: facts
            )
        else:
            parts = start.iterations, gather(point.x), gather(y), point.basis, start.resumes_race
            write_checkpoint(self._path, Checkpoint(self._fingerprint, *parts))

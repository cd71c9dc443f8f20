"""The checkpoint of a model in blocks: a folder of parts."""

from pathlib import Path

from raylp.blockwise.transfer import gather
from raylp.engine.options import convert
from raylp.formats.parts import BY_ROW, ensure_parts_path, parts_writer, read_parts
from raylp.model import InputError
from raylp.model.arrays import Vector
from raylp.model.layout import Layout
from raylp.pipeline.block_attempt import BlockAttempt


class BlockCheckpointer:
    def __init__(self, folder: Path, interval: float, fingerprint: str, layout: Layout) -> None:
        ensure_parts_path(folder)
        self._folder, self._fingerprint, self._layout = folder, fingerprint, layout
        self.interval = convert("checkpoint_interval", interval, float)

    def read(self) -> tuple[dict[str, Vector], int]:
        """The start, which is empty if nothing was saved, and its iteration."""
        if not (self._folder.exists() and any(self._folder.iterdir())):
            return {}, 0
        facts, vectors = read_parts(self._folder)
        sizes_fit = all(len(v) == self._layout[name in BY_ROW][-1] for name, v in vectors.items())
        if facts.get("fingerprint") != self._fingerprint:
            raise InputError("is not a checkpoint of this problem; name a new one", self._folder)
        if not (sizes_fit and {"x"} <= vectors.keys() <= {"x", "row_duals"}):
            raise InputError("is not a whole raylp checkpoint", self._folder)
        return vectors, convert("iterations", facts.get("iterations"), int, -1)

    def save(self, attempt: BlockAttempt) -> None:
        """The point that was checked last."""
        assert attempt.checked
        evidence = attempt.checked.evidence
        with parts_writer(self._folder, self._layout) as writer:
            names = ["x"] if evidence.point.y is None else ["x", "row_duals"]
            gather(attempt.model, evidence, names, writer.put, files=writer.files(names))
            writer.facts = {
                "fingerprint": self._fingerprint,
                "iterations": attempt.monitor.iterations,
            }

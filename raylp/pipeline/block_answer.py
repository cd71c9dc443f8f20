"""Bringing an answer from the workers: into memory if it is small, and otherwise into a folder."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from raylp.blockwise.border import Distributed
from raylp.blockwise.certificates import FARKAS, Proof
from raylp.blockwise.transfer import Put, gather, into_memory
from raylp.formats.parts import BY_ROW, PartsWriter, parts_writer, read_parts
from raylp.formats.solutions import document
from raylp.model import Certificate, Result, Status
from raylp.model.arrays import Indices, Vector
from raylp.proof.evidence import Evidence

_MOST_LISTED = 10_000  # rows and columns of a certificate in a folder; its vector has them all


class BlockAnswer:
    """``result`` is complete but for its vectors, and for its certificate if there is a
    ``proof``."""

    def __init__(
        self, model: Distributed, evidence: Evidence, proof: Proof | None, result: Result
    ) -> None:
        self._model, self._evidence, self._proof, self._result = model, evidence, proof, result
        self._listed = {by_row: np.zeros(0, np.intp) for by_row in (True, False)}
        self._blocks: set[int] = set()

    def in_memory(self) -> Result:
        put, vectors = into_memory(self._model.problem)
        self._gather(put)
        return self._with_vectors(vectors)

    def in_folder(self, folder: Path | None) -> Result:
        """Without a folder it takes a temporary one, whose files last as long as their maps."""
        if folder is None:
            with tempfile.TemporaryDirectory(prefix="raylp", ignore_cleanup_errors=True) as name:
                return self.in_folder(Path(name, "answer.parts"))
        with parts_writer(folder, self._model.problem.layout) as writer:
            self._gather(writer.put, writer)
            writer.facts = document(self._model.problem, self._result, vectors=False)
        return self._with_vectors(read_parts(folder)[1])

    def _gather(self, put: Put, writer: PartsWriter | None = None) -> None:
        most_listed = _MOST_LISTED if writer else None
        proof, names = self._proof, ["x", "row_activities"]
        if self._result.status is Status.OPTIMAL:
            names += ["row_duals", "reduced_costs"]
        of_proof = [proof.kind.field] if proof else []
        if proof and proof.kind == FARKAS:
            of_proof.append("bounded")

        def note(name: str, start: int, values: Vector) -> None:
            if name != "bounded":
                put(name, start, values)
            if name in of_proof:
                self._note_support(
                    start + np.flatnonzero(values), most_listed, by_row=name in BY_ROW
                )

        # The support of a proof is listed here, so its vectors must pass through the driver.
        files = writer.files(names) if writer and not proof else None
        gather(self._model, self._evidence, names + of_proof, note, proof, files)
        if proof:
            rows, columns = (tuple(numbers.tolist()) for numbers in self._listed.values())
            blocks = tuple(sorted(self._blocks))
            certificate = Certificate(proof.kind.field, None, rows, columns, blocks=blocks)
            self._result = replace(self._result, certificate=certificate)

    def _note_support(self, numbers: Indices, most: int | None, *, by_row: bool) -> None:
        layout = self._model.problem.layout
        self._blocks.update(
            layout.blocks_of([], numbers) if by_row else layout.blocks_of(numbers, [])
        )
        self._listed[by_row] = np.sort(np.append(self._listed[by_row], numbers))[:most]

    def _with_vectors(self, vectors: dict[str, Vector]) -> Result:
        result = self._result
        if self._proof and result.certificate:
            vector = vectors.pop(self._proof.kind.field)
            result = replace(result, certificate=replace(result.certificate, vector=vector))
        return replace(result, **vectors)  # type: ignore[arg-type]

"""Checkpoints: the last point of a solve, tied to its problem by a fingerprint."""

import hashlib
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from raylp.formats.files import write_lines
from raylp.formats.versioned import read_document
from raylp.model import Basis, InputError, Problem, codes
from raylp.model.arrays import StoredMatrix, Vector, as_vector, is_dense

VERSION = 2
"""Version 1 has neither ``basis`` nor ``racing``."""


@dataclass(frozen=True, eq=False)
class Checkpoint:
    fingerprint: str
    iterations: int
    x: Vector
    row_duals: Vector | None
    basis: Basis | None
    racing: bool
    """Whether two methods were at work, one with the basis and one with the point."""


def fingerprint(problem: Problem, of_matrix: str = "") -> str:
    """A digest of the problem's numbers. Stored checkpoints hold it, so it must never change.
    ``of_matrix`` stands in for the fingerprint of a stored matrix."""
    digest = hashlib.sha256(f"{problem.rows} {problem.columns} {problem.sense}".encode())
    A = problem.A
    parts = [problem.c, problem.row_lower, problem.row_upper, problem.lower, problem.upper]
    if isinstance(A, StoredMatrix):
        digest.update((of_matrix or A.fingerprint).encode())
    elif is_dense(A):
        parts += [A[start : start + 4096] for start in range(0, problem.rows, 4096)]
    else:
        parts += [A.indptr, A.indices, A.data]
    for part in parts:
        digest.update(np.ascontiguousarray(part + 0, dtype="<f8").data)
    return digest.hexdigest()


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    y = checkpoint.row_duals
    used = None if y is None else y.nonzero()[0]
    document = {
        "format": "raylp checkpoint",
        "format_version": VERSION,
        "fingerprint": checkpoint.fingerprint,
        "iterations": checkpoint.iterations,
        "x": checkpoint.x.tolist(),
        # Sparse, since a tall problem has millions of rows and few duals.
        "row_duals": None
        if y is None or used is None
        else {"rows": len(y), "at": used.tolist(), "values": y[used].tolist()},
        "basis": checkpoint.basis
        and [(part + ord("0")).tobytes().decode() for part in codes(checkpoint.basis)],
        "racing": checkpoint.racing,
    }
    write_lines(path, [json.dumps(document)])


def read_checkpoint(path: Path) -> Checkpoint:
    document = read_document(path, "checkpoint", VERSION)
    try:
        if document.get("format") != "raylp checkpoint":
            raise ValueError("it is some other JSON file")
        y = None
        if duals := document["row_duals"]:
            y = np.zeros(duals["rows"])
            y[duals["at"]] = as_vector("row_duals", duals["values"], len(duals["at"]))
        x = as_vector("x", document["x"], None)
        parts = [np.frombuffer(part.encode(), np.int8) for part in document.get("basis") or ()]
        basis = Basis(*(part - ord("0") for part in parts)) if parts else None
        origin = str(document["fingerprint"]), int(document["iterations"])
        return Checkpoint(*origin, x, y, basis, bool(document.get("racing")))
    except (AttributeError, LookupError, TypeError, ValueError, MemoryError) as error:
        raise InputError(f"is not a whole raylp checkpoint: {error}", path) from None

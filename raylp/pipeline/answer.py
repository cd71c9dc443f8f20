"""Handing a result's vectors over: in memory, and where they are long or it is asked, in parts."""

import tempfile
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from raylp.engine.split import AnyVector, SplitVector, gather
from raylp.formats.parts import named_vectors, read_parts, with_vectors, write_parts
from raylp.model import Certificate, ClusterError, InputError, Problem, Result
from raylp.model.layout import Layout
from raylp.proof.certificates import SplitCertificate

_MOST_LISTED = 10_000  # rows and columns of a certificate in a folder; its vector has them all


def handed_over(problem: Problem, result: Result, store: Path | None, *, is_large: bool) -> Result:
    """A large result maps its vectors from files. If ``store`` cannot be written, the error
    carries the result."""
    if isinstance(proof := result.certificate, SplitCertificate):
        most = _MOST_LISTED if is_large else None
        result = replace(result, certificate=_listed(proof, result._layout, most))
    try:
        return _fetched(problem, result, store, is_large=is_large)
    except ClusterError:  # the driver has a snapshot of all but these two
        result = replace(result, row_activities=None, reduced_costs=None)
        return _fetched(problem, result, store, is_large=is_large)


def naming_blocks(layout: Layout | None, proof: Certificate | None) -> Certificate | None:
    if not (layout and proof):
        return proof
    return replace(proof, blocks=layout.blocks_of(proof.columns, proof.rows))


def _fetched(problem: Problem, result: Result, store: Path | None, *, is_large: bool) -> Result:
    is_mapped = is_large and isinstance(result.x, SplitVector)
    if not is_mapped:
        result = _in_memory(result)
    if store:
        try:
            write_parts(store, problem, result)
        except InputError as error:
            error.result = _fetched(problem, result, None, is_large=is_large)
            raise
        return with_vectors(result, read_parts(store)[1]) if is_mapped else result
    if is_mapped:
        # The files of a temporary folder last as long as their maps.
        temporary = partial(tempfile.TemporaryDirectory, prefix="raylp", ignore_cleanup_errors=True)
        with suppress(InputError, OSError), temporary() as name:
            write_parts(folder := Path(name, "answer.parts"), problem, result)
            return with_vectors(result, read_parts(folder)[1])
    return _in_memory(result)


def _in_memory(result: Result) -> Result:
    if not isinstance(result.x, SplitVector):
        return result
    return with_vectors(result, {name: gather(v) for name, v in named_vectors(result).items()})


def _listed(proof: SplitCertificate, layout: Layout | None, most: int | None) -> Certificate:
    blocks: set[int] = set()

    def members(vector: AnyVector) -> tuple[int, ...]:
        found = np.zeros(0, np.intp)
        for places, values in vector.parts():
            used = places.numbers()[values != 0]
            if layout:
                blocks.update(layout.blocks_of(*(([], used) if vector.by_row else (used, []))))
            found = np.sort(np.append(found, used))[:most]
        return tuple(found.tolist())

    is_ray = proof.bounded is None
    rows = () if is_ray else members(proof.vector)
    columns = members(proof.vector if is_ray else proof.bounded)
    return Certificate(proof.kind, proof.vector, rows, columns, blocks=tuple(sorted(blocks)))

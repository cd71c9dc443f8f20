"""Writing solutions: as JSON, as CSV, and in HiGHS's layout."""

import csv
import io
import json
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from raylp.formats.basis import CONTROL, basis_lines, highs_row_name, spaceless
from raylp.formats.files import ensure_writable, plain_suffix, write_lines
from raylp.model import InputError, Problem, Result, Status, unknown
from raylp.model.arrays import StoredMatrix, Vector

VERSION = 1
CSV_HEADER = ("kind", "name", "value", "dual", "certificate")
HIGHS_STATUS = {
    Status.OPTIMAL: "Optimal",
    Status.INFEASIBLE: "Infeasible",
    Status.UNBOUNDED: "Unbounded",
    Status.TIME_LIMIT: "Time limit reached",
    Status.ITERATION_LIMIT: "Iteration limit reached",
    Status.INTERRUPTED: "Interrupted by user",
    Status.STALLED: "Unknown",
}
_LONG_VECTORS = ("row_duals", "reduced_costs", "row_activities")
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


def document(
    problem: Problem,
    result: Result,
    *,
    names: bool = False,
    duals: bool = True,
    vectors: bool = True,
) -> dict[str, Any]:
    """The result as strict JSON data. Without ``vectors``, only the root's ``x`` is listed."""
    certificate, duals = result.certificate, duals and vectors
    fields = {
        "format_version": VERSION,
        "status": result.status.value,
        "objective": finite(result.objective),
        **({} if result.bound is None else {"bound": finite(result.bound)}),
        "sense": problem.sense,
        **{key: getattr(result, key) for key in ("method", "iterations", "seconds", "backend")},
        "workers": result.workers,
        "rounds": result.rounds,
        "timings": result.timings,
        "residuals": {key: finite(value) for key, value in asdict(result.residuals).items()},
        "violations": {key: finite(value) for key, value in asdict(result.violations).items()},
        "x": listed(result.x) if vectors else None,
        **({"root": listed(result.root.x)} if result._layout else {}),
        **({"sample": dict(problem._sample)} if problem._sample else {}),
        **{key: listed(getattr(result, key)) for key in _LONG_VECTORS if duals},
        "certificate": certificate
        and {
            "kind": certificate.kind,
            "vector": listed(certificate.vector) if vectors else None,
            "amount": certificate.amount,
            "irreducible": certificate.irreducible,
            "blocks": certificate.blocks,
            "rows": certificate.rows,
            "columns": certificate.columns,
            "row_names": [problem.row_name(i) for i in certificate.rows],
            "column_names": [problem.column_name(j) for j in certificate.columns],
        },
        "message": result.message,
        "notes": result.notes,
        "warnings": result.warnings,
    }
    if duals:
        basis = result.basis
        fields["basis"] = basis and {"columns": basis.columns.tolist(), "rows": basis.rows.tolist()}
    if names:
        fields["column_names"] = [
            *(problem.column_names or map(problem.column_name, range(problem.columns)))
        ]
        fields["row_names"] = [*(problem.row_names or map(problem.row_name, range(problem.rows)))]
    if names and result._layout:
        fields["blocks"] = {
            key: starts.tolist() for key, starts in result._layout._asdict().items()
        }
        fields["blocks"] |= {
            "weights": listed(result._weights),
            "objectives": listed(result._objectives),
        }
    return fields


def ensure_solution_path(path: Path) -> None:
    if plain_suffix(path) not in _WRITERS:
        raise InputError(unknown("extension", plain_suffix(path), [*_WRITERS, ".parts"]), path)
    ensure_writable(path)


def write_solution(path: Path, problem: Problem, result: Result) -> None:
    ensure_solution_path(path)
    write_lines(path, _WRITERS[plain_suffix(path)](problem, result))


def activities(problem: Problem, result: Result) -> Vector:
    """``A x``. If the workers were lost, a sharded matrix passes through here block by block."""
    if result.row_activities is not None:
        return result.row_activities
    A, x = problem.A, result.x
    if isinstance(A, StoredMatrix):
        stored = np.concatenate([A.load(block) @ x for block in range(len(A.cuts) - 1)])
        return stored if A.row_order is None else stored[np.argsort(A.row_order)]
    return np.asarray(A @ x)


def finite(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def csv_line(cells: Iterable[object]) -> str:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe, and control
    characters become ``_``."""
    line = io.StringIO()
    cells = (CONTROL.sub("_", cell) if isinstance(cell, str) else cell for cell in cells)
    csv.writer(line, lineterminator="\r\n").writerow(
        f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell
        for cell in cells
    )
    return line.getvalue()[:-2]


def listed(vector: Vector | None) -> list[float | None] | None:
    if vector is None:
        return None
    values: list[float | None] = vector.tolist()
    return values if np.isfinite(vector).all() else [finite(value) for value in values]


def _json_lines(problem: Problem, result: Result) -> Iterator[str]:
    fields = document(problem, result, names=True).items()
    lines = (f" {json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in fields)
    escaped = (CONTROL.sub(lambda found: f"\\u{ord(found[0]):04x}", line) for line in lines)
    yield "{\n" + ",\n".join(escaped) + "\n}"


def _csv_lines(problem: Problem, result: Result) -> Iterator[str]:
    yield csv_line(CSV_HEADER)
    yield csv_line(("format_version", "", VERSION, None, None))
    yield csv_line(("status", result.status.value, result.objective, None, None))
    proof = {result.certificate.kind: result.certificate.vector} if result.certificate else {}
    values = activities(problem, result)
    sections = (
        ("variable", problem.column_name, result.x, result.reduced_costs, proof.get("ray")),
        ("row", problem.row_name, values, result.row_duals, proof.get("farkas")),
    )
    for kind, name, values, *extras in sections:
        columns = (listed(each) or [None] * len(values) for each in (values, *extras))
        for at, cells in enumerate(zip(*columns, strict=True)):
            yield csv_line((kind, name(at), *cells))


def _value(problem: Problem, result: Result) -> float:
    known = result.objective
    return float(problem.c @ result.x) + problem.offset if known is None else known


def _highs_lines(problem: Problem, result: Result) -> Iterator[str]:
    def section(columns: Vector, rows: Vector) -> Iterator[str]:
        for title, name, values in (
            ("Columns", problem.column_name, columns),
            ("Rows", partial(highs_row_name, problem), rows),
        ):
            yield f"# {title} {len(values)}"
            for at, value in enumerate(values.tolist()):
                yield f"{spaceless(name(at))} {value!r}"

    yield from ("Model status", HIGHS_STATUS[result.status], "", "# Primal solution values")
    if result.status is Status.INFEASIBLE:
        yield "None"
    else:
        yield "Feasible" if result.status.proved or not result.residuals.primal else "Infeasible"
        yield f"Objective {_value(problem, result)!r}"
        yield from section(result.x, activities(problem, result))
    yield from ("", "# Dual solution values")
    if result.row_duals is None or result.reduced_costs is None:
        yield "None"
    else:
        yield "Feasible" if result.status.proved else "Infeasible"
        yield from section(result.reduced_costs, result.row_duals)
    yield from ("", "# Basis")
    yield from basis_lines(problem, result.basis)


_WRITERS: dict[str, Callable[[Problem, Result], Iterator[str]]] = {
    ".json": _json_lines,
    ".csv": _csv_lines,
    ".sol": _highs_lines,
}

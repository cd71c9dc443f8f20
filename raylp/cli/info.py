"""``raylp info``."""

from argparse import ArgumentParser, Namespace
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from raylp.cli import arguments
from raylp.cli.output import number, say_json, show_table
from raylp.formats.shards import blocks_of
from raylp.formats.smps.expansion import TooManyScenarios
from raylp.model import Problem
from raylp.model.arrays import StoredMatrix, Vector, is_dense
from raylp.model.block_problem import BlockProblem


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="FILE", help=arguments.PROBLEM_HELP)
    arguments.add_reading(parser)
    arguments.add_json(parser)


def run(args: Namespace) -> int:
    facts: dict[str, Any] = {}
    try:
        problem = arguments.load_problem(args.problem, args)
    except TooManyScenarios as error:
        if args.scenarios:
            raise
        args.scenarios, facts["scenarios"] = 1, f"{error.scenarios}; the sizes are for one of them"
        problem = arguments.load_problem(args.problem, args)
    facts |= {"name": problem.name, "sense": problem.sense, "offset": problem.offset}
    facts |= _of_blocks(problem) if isinstance(problem, BlockProblem) else _of_whole(problem)
    if args.json:
        say_json({**facts, "warnings": problem.warnings})
    else:
        show_table(("", ""), [(key.replace("_", " "), _spell(v)) for key, v in facts.items()])
    return 0


def _of_blocks(problem: BlockProblem) -> dict[str, Any]:
    """With one group of blocks in memory at a time."""
    root = problem.root
    facts = _of_vectors(root) | {"nonzeros": root.A.nnz, "entry_sizes": _sizes(root.A.data)}
    for made in problem.maker.groups(problem.count):
        data, values = made.data, made.couplings.values
        sizes = _sizes(np.concatenate([data.A.data, data.shared.data, data.linking.data, values]))
        more = _of_vectors(data) | {"nonzeros": made.entries, "entry_sizes": sizes}
        facts = {key: _joined(value, more[key]) for key, value in facts.items()}
    partition = {"blocks": problem.count, "border_columns": root.columns, "border_rows": root.rows}
    return facts | {"storage": "sparse", "blocks": problem.count, "partition": partition}


def _joined(one: Any, other: Any) -> Any:
    if isinstance(one, dict):
        return dict(Counter(one) + Counter(other))
    return _sizes(np.array(one + other)) if isinstance(one, list) else one + other


def _of_vectors(problem: Any) -> dict[str, Any]:
    return {
        "rows": len(problem.row_lower),
        "columns": len(problem.c),
        "row_kinds": _kinds(problem.row_lower, problem.row_upper),
        "variable_kinds": _kinds(problem.lower, problem.upper),
        "cost_sizes": _sizes(problem.c),
        "row_bound_sizes": _sizes(np.append(problem.row_lower, problem.row_upper)),
    }


def _of_whole(problem: Problem) -> dict[str, Any]:
    A, facts = problem.A, _of_vectors(problem)
    facts["nonzeros"] = int(np.count_nonzero(A) if isinstance(A, np.ndarray) else A.nnz)
    facts["storage"] = "dense" if is_dense(A) else "sparse"
    if isinstance(A, StoredMatrix):
        facts["blocks"] = len(A.cuts) - 1
        found = (len(A.cuts) - 1, A.border - A.linking, A.linking) if A.partitioned else None
    else:
        facts["entry_sizes"] = _sizes(A if is_dense(A) else A.data)
        blocks = blocks_of(A)
        found = (
            (len(blocks.cuts) - 1, blocks.linking_columns, blocks.linking_rows) if blocks else None
        )
    facts["partition"] = found and {
        "blocks": found[0],
        "border_columns": found[1],
        "border_rows": found[2],
    }
    return facts


def _kinds(lower: Vector, upper: Vector) -> dict[str, int]:
    below, above = np.isfinite(lower), np.isfinite(upper)
    kinds = {
        "equal": lower == upper,
        "at least": below & ~above,
        "at most": above & ~below,
        "ranged": below & above & (lower != upper),
        "free": ~below & ~above,
    }
    return {kind: int(mask.sum()) for kind, mask in kinds.items() if mask.any()}


def _sizes(values: Vector) -> list[float]:
    sizes = abs(values[(values != 0) & np.isfinite(values)])
    return [float(sizes.min()), float(sizes.max())] if sizes.size else []


def _spell(value: Any) -> str:
    if isinstance(value, dict):
        return (
            ", ".join(f"{count:,} {kind.replace('_', ' ')}" for kind, count in value.items()) or "-"
        )
    if isinstance(value, list):
        return " to ".join(number(size, 3) for size in value) or "-"
    return value if isinstance(value, str) else number(value)

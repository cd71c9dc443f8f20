"""The summary at the end of a solve."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from raylp.cli.output import number, say, show_table
from raylp.formats.solutions import activities
from raylp.model import Certificate, Problem, Residuals, Result, Status, Violations
from raylp.model.arrays import Indices, Vector
from raylp.model.block_problem import BlockProblem
from raylp.simplex.ranging import Ranging

_SHORT = 12
_NOISE = 1e-14  # of the largest value
_LARGEST_NOISE = 1e-11
_STYLES = {
    Status.OPTIMAL: "bold green",
    Status.INFEASIBLE: "bold red",
    Status.UNBOUNDED: "bold red",
}


def headline(result: Result) -> str:
    value = "" if result.objective is None else f", objective {number(result.objective, 12)}"
    return f"{result.status}{'' if result.status.proved else ' (not proved)'}{value}"


def spell_errors(errors: Residuals | Violations) -> str:
    known = ((name, value) for name, value in asdict(errors).items() if value is not None)
    return ", ".join(f"{name} {value:.1e}" if value else f"{name} 0" for name, value in known)


def summarise(problem: Problem, result: Result, *, duals: bool, everything: bool) -> None:
    say(headline(result), _STYLES.get(result.status, "bold yellow"))
    where = f"{result.workers} Ray actors" if result.backend == "ray" else "this process"
    work = f"{result.iterations:,} iterations, {result.rounds:,} rounds, {result.seconds:.3g} s"
    facts = [("method", f"{result.method}, in {where}"), ("work", work)]
    if result.status is not Status.INFEASIBLE:
        facts.append(("residuals", f"{spell_errors(result.residuals)} (relative)"))
        facts.append(("violations", f"{spell_errors(result.violations)} (in the model's units)"))
    facts += [("note", note) for note in result.notes]
    if result.message:
        facts.append(("advice", result.message))
    show_table(("", ""), facts)
    limit = None if everything else _SHORT
    if result.certificate:
        _certificate(problem, result.certificate, limit)
    elif isinstance(problem, BlockProblem) and not everything:
        _point(problem.root, replace(result, **result.root._asdict()), duals, limit)
        say(f"and {problem.count:,} blocks; --all shows them, --output writes them", "dim")
    else:
        _point(problem, result, duals, limit)


def _without_noise(values: Vector) -> Vector:
    """For tables only: files and ``--json`` keep every digit."""
    noise = min(_NOISE * abs(values).max(initial=0.0), _LARGEST_NOISE)
    return np.where(abs(values) <= noise, 0.0, values)


def _point(problem: Problem, result: Result, duals: bool, limit: int | None) -> None:
    vectors = result.x, result.row_duals, result.reduced_costs
    x, y, z = (v if v is None else _without_noise(v) for v in vectors)
    assert x is not None
    shown = np.arange(problem.columns)
    if limit and problem.columns > limit:
        shown = np.sort(np.argsort(-abs(x), kind="stable")[:limit])
    costs = z if duals else None
    rows = [
        (problem.column_name(j), x[j], *(() if costs is None else (costs[j],)))
        for j in shown.tolist()
    ]
    headers = ("variable", "value", *(() if costs is None else ("reduced cost",)))
    _listing(headers, rows, problem.columns)
    if duals and y is not None:
        values = _without_noise(activities(problem, result))
        slack = np.minimum(problem.row_upper - values, values - problem.row_lower)
        binding: Indices = np.flatnonzero(slack <= 1e-6 * (1 + abs(values)))
        first = np.sort(binding[np.argsort(-abs(y[binding]), kind="stable")[:limit]])
        prices = [(problem.row_name(i), values[i], y[i]) for i in first.tolist()]
        _listing(("binding row", "value", "shadow price"), prices, len(binding))


def show_ranging(problem: Problem, result: Result, ranges: Ranging, *, everything: bool) -> None:
    """Every cost, and the bound of each row that the basis holds at one."""
    assert result.basis is not None
    limit = None if everything else _SHORT
    shown = np.sort(np.argsort(-abs(result.x), kind="stable")[:limit]).tolist()
    costs = [(problem.column_name(j), problem.c[j], *ranges.c[j]) for j in shown]
    _listing(("variable", "cost", "down to", "up to"), costs, problem.columns)
    status = result.basis.rows
    held = np.flatnonzero((status == "lower") | (status == "upper"))
    bounds = [
        (problem.row_name(i), problem.row_lower[i], *ranges.row_lower[i])
        if status[i] == "lower"
        else (problem.row_name(i), problem.row_upper[i], *ranges.row_upper[i])
        for i in held[:limit].tolist()
    ]
    _listing(("binding row", "bound", "down to", "up to"), bounds, len(held))


def _certificate(problem: Problem, proof: Certificate, limit: int | None) -> None:
    if proof.blocks:
        listed = ", ".join(map(str, proof.blocks[:limit]))
        more = len(proof.blocks) - (limit or np.inf)
        role = "that run away" if proof.kind == "ray" else "in conflict"
        say(f"\nblocks {role}: {listed}" + (f" and {more:,} more" if more > 0 else ""))
    if isinstance(proof.vector, np.memmap):
        return  # the bounds of so large a model are not in this process
    vector = None if proof.vector is None else _without_noise(proof.vector)
    if proof.kind == "ray" and vector is not None:
        rates = [(problem.column_name(j), vector[j]) for j in proof.columns[:limit]]
        _listing(("variable that runs away", "rate"), rates, len(proof.columns))
        return
    rows = [
        (problem.row_name(i), problem.row_lower[i], problem.row_upper[i])
        + (() if vector is None else (vector[i],))
        for i in proof.rows[:limit]
    ]
    weight = () if vector is None else ("weight",)
    _listing(("conflicting row", "lower", "upper", *weight), rows, len(proof.rows))
    bounds = [
        (problem.column_name(j), problem.lower[j], problem.upper[j]) for j in proof.columns[:limit]
    ]
    _listing(("conflicting bounds of", "lower", "upper"), bounds, len(proof.columns))
    if proof.amount is not None:
        say(f"\nNone can be left out; at any point, one is off by {proof.amount:.6g} or more.")


def _listing(headers: Sequence[str], rows: Sequence[Sequence[object]], total: int) -> None:
    if rows:
        say()
        show_table(headers, rows)
    if total > len(rows):
        say(f"and {total - len(rows):,} more; --all shows them, --output writes them", "dim")

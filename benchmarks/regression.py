"""Statuses, iteration counts and times on the public problems, beside those of an earlier run."""

import csv
import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import raylp
from benchmarks.measure import agrees, apart, header, line, listed, mean, timed

BASELINE = Path(__file__).with_name("baseline.tsv")
_GENERAL = "auto", "simplex", "ipm"
_PUBLISHED = "alfamove", "apex", "nslp", "sm6"
_PLAN = (  # a collection, its methods, and the seconds that each may take on one problem
    ("netlib", _GENERAL, 20),
    ("infeasible", (*_GENERAL, *_PUBLISHED, "pdhg"), 3),
    ("real", _GENERAL, 15),
    ("large", ("auto",), 60),
    ("delicate-large", _GENERAL, 10),
    ("netlib", (*_PUBLISHED, "pdhg"), 5),
    ("hard", ("auto",), 60),
)
_QUICK_SECONDS = 0.1  # below which a solve is repeated
_GRACE_SECONDS = 10  # past its limit, after which a solve is killed


class Record(NamedTuple):
    collection: str
    problem: str
    method: str
    status: str
    chosen: str
    iterations: int
    seconds: float


def regression(args: Namespace) -> None:
    """Every method on the public collections (or those of --only), beside baseline.tsv"""
    with BASELINE.open() as file:
        rows = list(csv.reader(file, delimiter="\t"))[1:]
    before = {tuple(row[:3]): Record(*row[:5], int(row[5]), float(row[6])) for row in rows}
    pairs = defaultdict(list)
    for now in _records(args):
        pairs[now.collection, now.method].append((before[now[:3]], now))
    header("collection", "method", "proved before", "now", "iterations", "time ratio", "lost")
    for key, runs in pairs.items():
        both = [(old, new) for old, new in runs if _is_proved(old) and _is_proved(new)]
        lost = [old.problem for old, new in runs if _is_proved(old) and not _is_proved(new)]
        line(
            *key,
            *(sum(map(_is_proved, side)) for side in zip(*runs, strict=True)),
            mean([(1 + new.iterations) / (1 + old.iterations) for old, new in both]),
            mean([new.seconds / old.seconds for old, new in both]),
            ", ".join(lost),
        )


def baseline(args: Namespace) -> None:
    """The same runs, printed in the form of baseline.tsv"""
    print(*Record._fields, sep="\t")
    for record in _records(args):
        print(*record[:-1], f"{record.seconds:.3g}", sep="\t", flush=True)


def _is_proved(record: Record) -> bool:
    return record.status in ("optimal", "infeasible")


def _records(args: Namespace) -> Iterator[Record]:
    raylp.solve(raylp.generate("energy", 60, 3))  # imports are no part of a solve
    for collection, methods, limit in _PLAN:
        only = set(args.only or ())
        if only & {step[0] for step in _PLAN} and collection not in only:
            continue
        if only & {*_GENERAL, *_PUBLISHED, "pdhg"}:
            methods = [method for method in methods if method in only]
        for path, expected in listed(args, collection) if methods else ():
            try:
                problem = raylp.read(path, relax=True)
            except raylp.InputError as error:
                print(f"left out: {error}", file=sys.stderr)
                continue
            for method in methods:
                work = partial(_solve, problem, method, limit, expected)
                run = apart(work, limit=limit + _GRACE_SECONDS)
                outcome = run.value if run else ("killed", "", 0, limit + _GRACE_SECONDS)
                yield Record(collection, path.name.split(".")[0], method, *outcome)


def _solve(
    problem: raylp.Problem, method: str, limit: float, expected: dict[str, str]
) -> tuple[str, str, int, float]:
    solve = partial(raylp.solve, problem, method, time_limit=limit)
    try:
        seconds, result = timed(solve)
    except raylp.InputError:
        return "refused", "", 0, 0.0
    if seconds < _QUICK_SECONDS:
        seconds = timed(solve, 3)[0]
    status = str(result.status)
    if result.status.proved and status != expected["status"]:
        status = "wrong"
    elif status == "optimal" and not agrees(result.objective, float(expected["objective"])):
        status = "wrong objective"
    elif status == "optimal" and result.basis is None:
        status = "no basis"
    return status, result.method, result.iterations, seconds


SUITES = (regression, baseline)

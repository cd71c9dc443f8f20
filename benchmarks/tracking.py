"""Solving again, against HiGHS hot-started from its last basis; and many problems at once."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial
from itertools import islice
from statistics import geometric_mean
from typing import Any

import numpy as np
from scipy import sparse

import raylp
from benchmarks.measure import agrees, data_folder, header, line, listed, megabytes, timed
from benchmarks.peers import loaded_highs
from raylp.families.drift import Drift, drifting
from raylp.model.problem import sign_of

Updates = Iterator[dict[str, Any]]
_UPDATES = 30  # of each loop
_STRATEGIES = {"dual": 1, "primal": 4}  # HiGHS's numbers for its simplex methods


class _Peer:
    """HiGHS, which is told only what has changed."""

    def __init__(self, problem: raylp.Problem, strategy: int) -> None:
        self._highs, self._sign = loaded_highs(problem, solver="simplex"), sign_of(problem)
        self._highs.run()
        self._highs.setOptionValue("simplex_strategy", strategy)

    def prepare(self, update: dict[str, Any], new: raylp.Problem) -> Callable[[], float | None]:
        """The call to time, with the data in HiGHS's form already."""
        highs, calls = self._highs, []

        def places(*parts: str) -> np.ndarray:
            given = [update[part] for part in parts if part in update]
            keys = (each if isinstance(each, dict) else range(len(each)) for each in given)
            return np.array(sorted(set().union(*keys)), np.int32)

        if len(j := places("c")):
            calls.append(partial(highs.changeColsCost, len(j), j, self._sign * new.c[j]))
        if len(j := places("lower", "upper")):
            calls.append(partial(highs.changeColsBounds, len(j), j, new.lower[j], new.upper[j]))
        if len(i := places("row_lower", "row_upper")):
            calls.append(
                partial(highs.changeRowsBounds, len(i), i, new.row_lower[i], new.row_upper[i])
            )
        if added := update.get("add_rows") or update.get("add_columns"):
            (entries,) = added["A"]
            entries = len(entries), np.array([*entries], np.int32), np.array([*entries.values()])
            row = highs.addRow, new.row_lower[-1], new.row_upper[-1]
            column = highs.addCol, self._sign * new.c[-1], new.lower[-1], new.upper[-1]
            calls.append(partial(*(row if "add_rows" in update else column), *entries))

        def call() -> float | None:
            for change in calls:
                change()
            highs.run()
            np.array(highs.getSolution().col_value)
            is_optimal = highs.modelStatusToString(highs.getModelStatus()) == "Optimal"
            return self._sign * highs.getObjectiveValue() + new.offset if is_optimal else None

        return call


def _loop(problem: raylp.Problem, updates: Updates, method: str | None = None) -> tuple[Any, Any]:
    """Our seconds for each update, and those of the peer's quicker method. All take each update in
    turn, so that a noisy spell slows them alike."""
    peers, times = [_Peer(problem, number) for number in _STRATEGIES.values()], []
    with raylp.Tracker(problem, method) as tracker:
        tracker.solve()
        for update in updates:
            seconds, result = timed(partial(tracker.update, **update))
            runs = [timed(peer.prepare(update, tracker.problem)) for peer in peers]
            optimum = next((value for _, value in runs if value is not None), None)
            if not (
                result.status.proved and (optimum is None or agrees(result.objective, optimum))
            ):
                raise SystemExit(f"{result.status} at {result.objective}, and not {optimum}")
            times.append([seconds, *(run[0] for run in runs)])
    ours, *theirs = np.array(times).T
    return ours, min(theirs, key=np.sum)


def _kinds(problem: raylp.Problem, seed: int) -> dict[str, Updates]:
    """Changes that move the optimum, and keep a second feasible point feasible."""
    random, x = np.random.default_rng(seed), raylp.solve(problem).x
    other = raylp.solve(problem.replace(c=0), "ipm", vertex="off").x
    moved, A = np.flatnonzero(abs(x - other) > 1e-6), sparse.csc_array(problem.A)
    moved, used = moved if len(moved) else np.arange(len(x)), np.flatnonzero(x)

    def costs() -> Updates:
        costly = np.flatnonzero(problem.c)
        while True:
            j = random.choice(costly, 3).tolist()
            yield {
                "c": dict(
                    zip(j, (problem.c[j] * random.uniform(0.7, 1.3, 3)).tolist(), strict=True)
                )
            }

    def bounds() -> Updates:
        before: dict[str, dict[int, float]] = {}
        while True:
            j = int(random.choice(moved))
            part = "upper" if x[j] > other[j] else "lower"
            update = before | {part: before.get(part, {}) | {j: float(x[j] + other[j]) / 2}}
            before = {part: {j: float(getattr(problem, part)[j])}}
            yield update

    def rows() -> Updates:
        while True:
            j = np.unique(random.choice(moved, 5))
            a = np.sign(x - other)[j] * random.uniform(0.5, 2, len(j))
            entries = dict(zip(j.tolist(), a.tolist(), strict=True))
            yield {"add_rows": {"A": [entries], "row_upper": float(a @ (0.9 * x + 0.1 * other)[j])}}

    def columns() -> Updates:
        while True:
            j = random.choice(used)
            like = A[:, [j]]
            values = like.data * random.uniform(0.9, 1.1, like.nnz)
            entries = dict(zip(like.indices.tolist(), values.tolist(), strict=True))
            cost = problem.c[j] - 0.1 * sign_of(problem) * abs(problem.c[j])
            yield {"add_columns": {"c": float(cost), "A": [entries], "upper": float(abs(x[j]))}}

    return {"costs": costs(), "bounds": bounds(), "rows": rows(), "columns": columns()}


def loops(args: Namespace) -> None:
    """Loops of new costs, bounds, rows and columns on each Netlib problem"""
    ratios: dict[str, dict[str, float]] = {}
    tails: dict[str, list[float]] = {}
    for path, _ in listed(args, "netlib"):
        if args.only and path.name.split(".")[0] not in args.only:
            continue
        problem = raylp.read(path)
        for kind, updates in _kinds(problem, args.seed).items():
            ours, theirs = _loop(problem, islice(updates, max(2, int(_UPDATES * args.size))))
            ratios.setdefault(kind, {})[path.name.split(".")[0]] = ours.sum() / theirs.sum()
            tails.setdefault(kind, []).extend(ours / ours.mean())
    header("new", "time ratio", "worst", "above 2", "99th percentile, over its loop's mean")
    for kind, found in ratios.items():
        worst, above = max(found, key=found.get), sum(ratio > 2 for ratio in found.values())
        figures = f"{found[worst]:.2f} ({worst})", f"{above} of {len(found)}"
        line(kind, geometric_mean(found.values()), *figures, np.percentile(tails[kind], 99))


def _applications(args: Namespace) -> Iterator[tuple[str, raylp.Problem, Updates]]:
    random, many = np.random.default_rng(args.seed), range(int(10 * _UPDATES * args.size))
    small = raylp.read(data_folder(args) / "netlib" / "adlittle.mps.gz")
    yield "no pivot needed, adlittle", small, ({"c": {0: small.c[0] + 1e-9 * k}} for k in many)
    one = raylp.generate("two-stage", 1, 15, args.seed)
    sub = raylp.Problem(one.c[15:], one.A[:, 15:], one.row_lower, one.row_upper + 14)
    sides = ({"row_lower": sub.row_lower * random.lognormal(0, 0.3, sub.rows)} for _ in many)
    yield "Benders subproblems, 35 x 320", sub, sides
    cover = raylp.generate("set-cover", 100, 400, args.seed)
    sets = (dict.fromkeys(random.choice(100, 8).tolist(), 1.0) for _ in many)
    price = float(np.median(cover.c))
    yield (
        "column generation, 100 rows",
        cover,
        ({"add_columns": {"c": price, "A": [s]}} for s in sets),
    )
    cell = raylp.read(data_folder(args) / "real" / "Recon3DModel_301.mps.gz")
    costs = ({"c": {j: 0.0, j + 1: -1.0}} for j in many[::3] for j in [j // 3])
    yield "flux variability, Recon3D", cell.replace(c=0), costs
    flowing = random.choice(np.flatnonzero(raylp.solve(cell).x), len(many) // 3).tolist()
    knockouts = (
        {part: {old: float(getattr(cell, part)[old]), new: 0.0} for part in ("lower", "upper")}
        for old, new in zip([0, *flowing], flowing, strict=False)
    )
    yield "knockouts, Recon3D", cell, knockouts
    for hours in (24, 240):
        grid = raylp.generate("energy", hours, 4, args.seed)
        factors = (
            np.append(random.uniform(0.97, 1.03, 4 * hours), np.ones(36 * hours + 1))
            for _ in many[::10]
        )
        loads = (
            {"row_lower": grid.row_lower * f, "row_upper": grid.row_upper * f} for f in factors
        )
        yield f"rolling dispatch, {grid.rows:,} rows", grid, loads


def applications(args: Namespace) -> None:
    """The loops of decomposition, metabolic models and dispatch"""
    header("loop", "mean ms", "99th percentile", "HiGHS's mean ms", "time ratio")
    for name, problem, updates in _applications(args):
        ours, theirs = (1e3 * seconds for seconds in _loop(problem, updates))
        line(name, ours.mean(), np.percentile(ours, 99), theirs.mean(), ours.mean() / theirs.mean())


def tracking(args: Namespace) -> None:
    """100 updates of the drift family at 20,000 x 100"""
    problem = raylp.generate("tall", int(20_000 * args.size), 100, args.seed)
    header(
        "method",
        "proved and right",
        "mean ms",
        "99th percentile",
        "HiGHS's mean ms",
        "times faster",
    )
    for method in args.only or ["auto"]:
        updates = drifting(problem, Drift(seed=args.seed + 1))
        ours, theirs = (1e3 * seconds for seconds in _loop(problem, updates, method))
        figures = ours.mean(), np.percentile(ours, 99), theirs.mean(), theirs.mean() / ours.mean()
        line(method, f"{len(ours)} of 100", *figures)


def _small_problems(count: int, seed: int, m: int = 30, n: int = 40) -> Iterator[raylp.Problem]:
    random = np.random.default_rng(seed)
    for _ in range(count):
        yield raylp.Problem(-random.random(n), random.random((m, n)), None, 1 + random.random(m))


def many(args: Namespace) -> None:
    """10,000 dense problems by solve_many, beside a plain loop; Ray's start and end are left out"""
    header("shape", "way", "s", "plain loop, s", "time ratio")
    for m, n in ((30, 40), (70, 90)):
        problems = list(_small_problems(int(10_000 * args.size), args.seed, m, n))
        loop, expected = timed(partial(_total, map(raylp.solve, problems)))
        for name, where in (("threads", {}), ("two actors", {"workers": 2})):
            with closing(raylp.solve_many(problems, progress=False, **where)) as results:
                first = next(results).objective
                seconds, rest = timed(partial(_total, islice(results, len(problems) - 1)))
            assert agrees(first + rest, expected)
            line(f"{m} x {n}", name, seconds, loop, seconds / loop)


def _total(results: Iterator[raylp.Result]) -> float:
    return sum(result.objective for result in results)


def flat_memory(args: Namespace) -> None:
    """This process's memory over a million updates, and over a generator of 100,000 problems"""
    random, problem = np.random.default_rng(args.seed), next(_small_problems(1, args.seed))
    updates, problems = int(1e6 * args.size), int(1e5 * args.size)
    header("work", "MB after a tenth", "MB at the end")
    with raylp.Tracker(problem) as tracker:
        changes = ({"c": {k % 40: -random.random()}} for k in range(updates))
        for name, count, results in (
            ("updates", updates, (tracker.update(**change) for change in changes)),
            (
                "problems",
                problems,
                raylp.solve_many(_small_problems(problems, 0), workers=2, progress=False),
            ),
        ):
            marks = count // 10, count - 1
            sizes = [megabytes("VmRSS") for k, _ in enumerate(results) if k in marks]
            line(f"{count:,} {name}", *sizes)


SUITES = (loops, applications, tracking, many, flat_memory)

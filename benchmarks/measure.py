"""Timing, peak memory (on Linux) and tables."""

import csv
import multiprocessing
import os
import re
import signal
import statistics
import sys
from argparse import Namespace
from collections.abc import Callable, Iterator
from pathlib import Path
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

import raylp

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from support.block_twins import beyond_the_optimum as beyond_the_optimum
from support.block_twins import with_a_ray as with_a_ray
from support.shuffling import shuffled as shuffled
from support.twins import infeasible_twin, unbounded_twin


class Run(NamedTuple):
    seconds: float
    megabytes: float
    """The peak, over what the process held before."""
    value: Any


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median time and the last value. Slow work is repeated less."""
    times: list[float] = []
    while len(times) < repeats and sum(times) < 10:
        began = perf_counter()
        value = work()
        times.append(perf_counter() - began)
    return statistics.median(times), value


def megabytes(field: str, process: int | str = "self") -> float:
    return (
        int(re.findall(rf"{field}:\s+(\d+)", Path(f"/proc/{process}/status").read_text())[0])
        / 976.6
    )


def apart(
    work: Callable[[], Any],
    repeats: int = 1,
    limit: float = 3600,
    *,
    warm_up: Callable[[], Any] | None = None,
) -> Run | None:
    """Run in a forked process, which gives a clean peak. ``None`` if a run outlasts ``limit``."""
    receiver, sender = multiprocessing.Pipe(duplex=False)

    def limited() -> Any:
        signal.setitimer(signal.ITIMER_REAL, limit)
        return work()

    def child() -> None:
        os.setpgrp()
        if warm_up:
            warm_up()
        Path("/proc/self/clear_refs").write_text("5")
        before = megabytes("VmRSS")
        seconds, value = timed(limited, repeats)
        sender.send(Run(seconds, megabytes("VmHWM") - before, value))
        os._exit(0)  # without waiting for a factorisation that a limit has abandoned

    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    sender.close()
    try:
        return receiver.recv()
    except EOFError:
        os.killpg(process.pid, signal.SIGKILL)
        return None
    finally:
        process.join()


def in_turn(*contestants: Callable[[], Run | None]) -> list[Run]:
    """Each one's median run of three, taken in turn so that a noisy spell slows them alike."""
    laps = [[contestant() for contestant in contestants] for _ in range(3)]
    if any(run is None for lap in laps for run in lap):
        raise SystemExit("a run failed")
    return [sorted(runs, key=lambda run: run.seconds)[1] for runs in zip(*laps, strict=True)]


def violation(problem: raylp.Problem, x: np.ndarray) -> float:
    """The check's primal residual, worked out without raylp."""
    values = np.append(problem.A @ x, x)
    lower = np.append(problem.row_lower, problem.lower)
    nearest = values.clip(lower, np.append(problem.row_upper, problem.upper))
    broken = np.flatnonzero(values != nearest)
    rows, columns = broken[broken < problem.rows], broken[broken >= problem.rows] - problem.rows
    sizes = np.append(abs(problem.A[rows]) @ abs(x), abs(x[columns]))
    return float(
        (abs(values - nearest)[broken] / (1 + abs(nearest[broken]) + sizes)).max(initial=0)
    )


def agrees(found: float | None, expected: float, tol: float = 1e-6) -> bool:
    return found is not None and abs(found - expected) <= tol * max(1.0, abs(expected))


def proved(problem: raylp.Problem, method: str, **settings: Any) -> raylp.Result:
    result = raylp.solve(problem, method, **settings)
    if result.status != "optimal":
        raise SystemExit(f"{method} ended {result.status} on {problem}")
    return result


def data_folder(args: Namespace) -> Path:
    if args.data is None:
        raise SystemExit("this suite needs --data or RAYLP_TEST_DATA; see CONTRIBUTING.md")
    return Path(args.data)


def every_listed(args: Namespace, name: str) -> list[tuple[Path, dict[str, str]]]:
    folder = data_folder(args) / name
    with (folder / "expected.tsv").open() as file:
        return [(folder / row["file"], row) for row in csv.DictReader(file, delimiter="\t")]


def listed(args: Namespace, name: str) -> list[tuple[Path, dict[str, str]]]:
    """All of a collection, or as many as ``--models`` says, drawn by the seed."""
    models = every_listed(args, name)
    drawn = np.random.default_rng(args.seed).permutation(len(models))[: args.models]
    return [models[k] for k in sorted(drawn)]


def solvable_models(args: Namespace, name: str) -> Iterator[tuple[str, raylp.Problem, float]]:
    """Each one's title, problem and optimum."""
    for path, row in listed(args, name):
        try:
            yield path.name.split(".")[0], raylp.read(path, relax=True), float(row["objective"])
        except raylp.InputError as error:
            print(f"left out: {error}", file=sys.stderr)


def twins_of(problem: raylp.Problem, optimum: float) -> dict[str, raylp.Problem]:
    return {"infeasible": infeasible_twin(problem, optimum), "unbounded": unbounded_twin(problem)}


def mean(ratios: list[float]) -> float | str:
    """Geometric. A sample may have none."""
    return statistics.geometric_mean(ratios) if ratios else ""


def header(*titles: str) -> None:
    line(*titles)
    line(*("---" for _ in titles))


def line(*cells: object) -> None:
    spelled = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"| {' | '.join(spelled)} |", flush=True)

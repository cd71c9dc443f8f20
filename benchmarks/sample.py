"""A little of every suite, for tuning between the long runs."""

import subprocess
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from time import perf_counter

import psutil

_SECONDS = 570  # which leaves ten minutes enough room for the last suite's end
_SMALL = "--size", "0.02", "--limit", "1", "--repeats", "1", "--models", "4"
# Of a suite. Many take less, and leave the rest to later ones.
_LEAST_SECONDS, _MOST_SECONDS = 9, 20
_NO_MEASUREMENTS = "picture", "baseline"
_ENDING_SECONDS = 1


def sample(args: Namespace, suites: Sequence[str]) -> None:
    """Each suite runs in a process of its own, and is cut short if it takes more than its share."""
    left = [name for name in args.only or suites if name not in _NO_MEASUREMENTS]
    shared = "--seed", str(args.seed), *(("--data", str(args.data)) if args.data else ())
    deadline, failed = perf_counter() + _SECONDS, []
    while left:
        name = left.pop(0)
        spare = deadline - perf_counter() - (_LEAST_SECONDS + _ENDING_SECONDS) * len(left)
        seconds = min(max(spare, _LEAST_SECONDS), _MOST_SECONDS)
        command = [sys.executable, "-m", "benchmarks", name, *_SMALL, *shared]
        process = subprocess.Popen(command)
        try:
            failed += [name] if process.wait(seconds) else []
        except subprocess.TimeoutExpired:
            print(f"\n{name} was cut short after {seconds:.0f} s", flush=True)
        finally:
            _end(process)
    if failed:
        raise SystemExit(f"these suites failed: {', '.join(failed)}")


def _end(process: subprocess.Popen[bytes]) -> None:
    """With its forks and its Ray, which would slow the suites that follow."""
    if process.poll() is None:
        family = [own := psutil.Process(process.pid), *own.children(recursive=True)]
        for member in family:
            with suppress(psutil.NoSuchProcess):
                member.kill()
        psutil.wait_procs(family, _ENDING_SECONDS)

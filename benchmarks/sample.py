"""A little of every suite, for tuning between the long runs."""

import os
import signal
import subprocess
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import suppress
from time import perf_counter

_SECONDS = 570  # which leaves ten minutes enough room for the last suite's end
_SMALL = "--size", "0.02", "--limit", "1", "--repeats", "1", "--models", "4"
_LONGEST = 3  # times an even share of the time that is left, as most suites take far less
_NO_MEASUREMENTS = "picture", "baseline"
_ENDING_SECONDS = 5


def sample(args: Namespace, suites: Sequence[str]) -> None:
    """Each suite runs in a process of its own, and is cut short if it takes more than its share."""
    left = [name for name in args.only or suites if name not in _NO_MEASUREMENTS]
    shared = "--seed", str(args.seed), *(("--data", str(args.data)) if args.data else ())
    deadline, failed = perf_counter() + _SECONDS, []
    while left:
        name = left.pop(0)
        seconds = (deadline - perf_counter()) * _LONGEST / (len(left) + _LONGEST)
        command = [sys.executable, "-m", "benchmarks", name, *_SMALL, *shared]
        process = subprocess.Popen(command, start_new_session=True)
        try:
            failed += [name] if process.wait(seconds) else []
        except subprocess.TimeoutExpired:
            print(f"\n{name} was cut short after {seconds:.0f} s", flush=True)
        finally:
            _end(process)
    if failed:
        raise SystemExit(f"these suites failed: {', '.join(failed)}")


def _end(process: subprocess.Popen[bytes]) -> None:
    """Ctrl-C lets it end its forks and its Ray. Whatever is left then is killed."""
    with suppress(ProcessLookupError):
        with suppress(subprocess.TimeoutExpired):
            os.killpg(process.pid, signal.SIGINT)
            process.wait(_ENDING_SECONDS)
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()

"""METIS, for orders and partitions.

Its binding holds the interpreter's lock and takes over SIGTERM, so a large graph goes to a process
of its own, which a limit can end. That process runs this file, and so imports nothing of raylp.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

_OWN_PROCESS_FROM = 150_000  # edges: METIS then takes as long as Python does to start
_POLL_SECONDS = 0.05
_SCRIPT = """
import pickle, runpy, sys
sys.path[:] = pickle.load(sys.stdin.buffer)
pickle.dump(runpy.run_path({path!r})["_metis"](*pickle.load(sys.stdin.buffer)), sys.stdout.buffer)
"""


@cache
def is_installed() -> bool:
    """Its binding has no wheel for Windows, or for Linux on ARM."""
    return find_spec("pymetis") is not None


def nested_dissection(graph: Any, poll: Callable[[], None]) -> Any:
    """An order of elimination for a symmetric CSR pattern without a diagonal. Here and
    below, ``None`` says that METIS is not installed or its process failed, and the caller must do
    without."""
    return _call((graph.indptr, graph.indices, 0, None), poll)


def partition(graph: Any, parts: int, weights: Any, poll: Callable[[], None]) -> Any:
    """The part of each node, so that the parts weigh the same and few edges join them."""
    return _call((graph.indptr, graph.indices, parts, weights), poll)


def _metis(start: Any, index: Any, parts: int, weights: Any) -> Any:
    import pymetis

    graph = pymetis.CSRAdjacency(start.astype(np.int64), index.astype(np.int64))
    if not parts:
        return np.array(pymetis.nested_dissection(graph)[0], np.int32)
    found = pymetis.part_graph(parts, graph, vweights=weights.astype(np.int64), recursive=True)
    return np.array(found[1], np.int32)


def _call(task: tuple[Any, Any, int, Any], poll: Callable[[], None]) -> Any:
    if not is_installed():
        return None
    if len(task[1]) < _OWN_PROCESS_FROM or not sys.executable:
        return _metis(*task)
    with tempfile.TemporaryFile() as given, tempfile.TemporaryFile() as found:
        pickle.dump(sys.path, given)
        pickle.dump(task, given)
        given.seek(0)
        script = _SCRIPT.format(path=__file__)
        quiet = {"stderr": subprocess.DEVNULL, "env": os.environ | {"OPENBLAS_NUM_THREADS": "1"}}
        try:
            command = [sys.executable, "-PSc", script]
            process = subprocess.Popen(command, stdin=given, stdout=found, **quiet)  # type: ignore[call-overload]
        except OSError:
            return None
        try:
            while process.poll() is None:
                poll()
                with suppress(subprocess.TimeoutExpired):
                    process.wait(_POLL_SECONDS)
        finally:
            process.kill()
            process.wait()
        if process.returncode:
            poll()
            return None
        found.seek(0)
        return pickle.load(found)

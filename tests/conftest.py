import json
import os
import signal
import sys
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import pytest

from raylp.cli.main import main
from raylp.engine import store
from raylp.model import block_problem
from raylp.pipeline import distribution, plan

pytest.register_assert_rewrite("support")
if version("ray") < "2.61":  # it reads this once, on import, and the test clusters use tokens
    os.environ["RAY_AUTH_MODE"] = "token"


@pytest.fixture(scope="session", autouse=True)
def apart_from_the_users_ray(tmp_path_factory):
    """No test may join a real cluster, touch the user's token, or report usage."""
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("RAY_ADDRESS", raising=False)
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))
        patch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        patch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
        yield


@pytest.fixture(scope="session", autouse=True)
def the_same_however_pytest_was_started():
    """A shell's background job ignores Ctrl-C, and so would the commands that it starts."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture(scope="session", autouse=True)
def quick_child_processes():
    """Starting actors and commands is most of the tests' time."""
    with pytest.MonkeyPatch.context() as patch:
        # At Ray's own niceness of 15, any test that runs beside an actor starves it.
        patch.setenv("RAY_worker_niceness", "0")
        # Idle BLAS threads spin for about a tenth of a second after each import.
        patch.setenv("OPENBLAS_THREAD_TIMEOUT", "4")
        patch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
        yield


@pytest.fixture(autouse=True)
def no_choice_is_remembered():
    """Some tests change the methods' estimates, or the memory that is free."""
    plan._first_if_pivoting.cache_clear()


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda word: pytest.fail(f"{word} in JSON"))


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        return Outcome(main(list(map(str, words))), *capsys.readouterr())

    return run


@pytest.fixture
def always_presolving(monkeypatch):
    """No problem is so small that it goes straight to the pivots."""
    monkeypatch.setattr("raylp.pipeline.plan._SMALL", 0)


@pytest.fixture
def as_if_large(monkeypatch):
    """Nothing may be gathered, and the answer comes in several waves."""
    monkeypatch.setattr(distribution, "_SMALL_ENTRIES", -1)
    monkeypatch.setattr(distribution, "AUTO_THREADS_FROM", 0)
    monkeypatch.setattr(store, "_WAVE_ENTRIES", 100)
    monkeypatch.setattr(block_problem.BlockProblem, "assembled", None)

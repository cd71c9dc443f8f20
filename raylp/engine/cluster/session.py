"""Reaching Ray: the program's own, a cluster at an address, or a private one."""

import logging
import os
import secrets
import shutil
import signal
import socket
import tempfile
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import ray

from raylp.model import ClusterError

CONNECT_SECONDS = 15
_QUIET: dict[str, Any] = {"logging_level": logging.CRITICAL, "log_to_driver": False}

_LOOK_EVERY = 2.0  # seconds between looks at the head
_SILENT_SECONDS = 6.0  # after which it is taken for lost, well before Ray would end this process


class Cluster:
    """The Ray that this process is connected to."""

    def __init__(self, *, is_private: bool) -> None:
        self.is_private, self.head_is_lost = is_private, False
        self.address = str(ray.get_runtime_context().gcs_address)
        self._looked = self._answered = time.monotonic()

    def require_head(self, *, at_once: bool = False) -> None:
        """Without its head a cluster limps on for a minute, and then Ray ends the driver."""
        while not self.head_is_lost and (at_once or time.monotonic() > self._looked + _LOOK_EVERY):
            first_miss = self._answered >= self._looked
            self._looked = time.monotonic()
            with suppress(OSError):
                _connect(self.address, _LOOK_EVERY)
                self._answered = self._looked
                return
            if first_miss:
                self._answered = self._looked - 1e-3
            self.head_is_lost = self._looked > self._answered + _SILENT_SECONDS
            at_once = True
            time.sleep(0.5)
        if self.head_is_lost:
            raise ClusterError(f"the cluster's head at {self.address} no longer answers")


_lock = threading.Lock()
_started = ExitStack()
_users = 0
_ours: list[Cluster] = []


@contextmanager
def ray_session(address: str | None, workers: int | None) -> Iterator[Cluster]:
    """Ray, for as long as any solve needs it. What raylp did not start, it leaves running."""
    global _users
    with _lock:
        if ray.util.client.ray.is_connected():
            raise ClusterError(
                "this program uses Ray Client, whose link every round would have to cross; run it "
                "on a node, as `ray job submit` does, or call raylp.solve inside a task"
            )
        if ray.is_initialized():
            _require_same(address)
        else:
            named = _from_environment() if address in (None, "auto") else None
            _start(named or address, workers)
        cluster = _ours[0] if _ours else Cluster(is_private=False)
        _users += 1
    try:
        yield cluster
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _started.close()


def _start(address: str | None, workers: int | None) -> None:
    private = address in (None, "local")
    with ExitStack() as stack:
        stack.callback(_ours.clear)
        with _signals_kept(), _environment({"RAY_ADDRESS": ""}):
            stack.enter_context(_private(workers) if private else _joined(str(address)))
        _ours.append(Cluster(is_private=private))
        _started.push(stack.pop_all())


def _from_environment() -> str | None:
    """Users of Ray Jobs export the dashboard's URL, which is no address for a driver."""
    address = os.environ.get("RAY_ADDRESS") or None
    return None if address and address.startswith(("http://", "https://")) else address


def _require_same(address: str | None) -> None:
    from ray._private.services import canonicalize_bootstrap_address

    running = str(ray.get_runtime_context().gcs_address)
    if address in (None, "auto", running) or (address == "local" and _ours and _ours[0].is_private):
        return
    with suppress(Exception):
        if address != "local" and canonicalize_bootstrap_address(address) == running:
            return
    raise ClusterError(
        f"this process already uses Ray at {running}, and cannot use {address} as well; "
        "leave the address out, or call ray.shutdown() first"
    )


def _shut_down() -> None:
    if not (_ours and _ours[0].head_is_lost):  # it would wait for the head
        ray.shutdown()


def _connect(address: str, seconds: float) -> None:
    host, _, port = address.rpartition(":")
    socket.create_connection((host.strip("[]"), int(port)), seconds).close()


@contextmanager
def _private(workers: int | None) -> Iterator[None]:
    """A Ray of our own that listens on loopback and calls nothing outside."""
    from ray._private import node, ray_constants

    # Ray's socket paths must stay under 108 bytes, which rules out a deep TMPDIR.
    short = len(tempfile.gettempdir()) < 20 or not os.path.isdir("/tmp")
    folder = tempfile.mkdtemp(prefix="raylp", dir=None if short else "/tmp")
    settings = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}
    # Ray would free messages once a second, and a long answer would pile up in its object store.
    settings["RAY_free_objects_period_milliseconds"] = "0"
    try:
        _ensure_token()
        with ExitStack() as stack:
            stack.enter_context(_environment(settings))
            stack.enter_context(_replaced(ray_constants, "ENABLE_RAY_CLUSTER", False))
            # Older versions warn of how they will treat GPUs, of which we ask for none.
            stack.enter_context(warnings.catch_warnings(action="ignore", category=FutureWarning))
            # Even with the dashboard off, its process asks cloud metadata addresses who we are.
            stack.enter_context(_replaced(node.Node, "start_api_server", lambda *_, **__: None))
            try:
                ray.init("local", num_cpus=workers, num_gpus=0, _temp_dir=folder, **_QUIET)
            except Exception as error:
                raise ClusterError(f"could not start Ray: {error}") from error
        yield
    finally:
        _shut_down()
        shutil.rmtree(folder, ignore_errors=True)


def _ensure_token() -> None:
    """Ray would make the same file, and announce it on standard error."""
    if not {"RAY_AUTH_TOKEN", "RAY_AUTH_TOKEN_PATH"} & os.environ.keys():
        path = Path.home() / ".ray" / "auth_token"
        with suppress(OSError):  # it exists, or Ray will say why it cannot
            path.parent.mkdir(0o700, exist_ok=True)
            with open(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                file.write(secrets.token_hex(32))


@contextmanager
def _joined(address: str) -> Iterator[None]:
    try:
        _probe(address)
        ray.init(address, **_QUIET)
    except Exception as error:
        ray.shutdown()
        raise ClusterError(f"cannot use Ray at {address}: {_explain(error)}") from error
    try:
        yield
    finally:
        _shut_down()


def _probe(address: str) -> None:
    """Fail within ``CONNECT_SECONDS`` where ``ray.init`` would retry for many minutes."""
    from ray._private.authentication.authentication_token_setup import (
        ensure_token_if_auth_enabled,
    )
    from ray._private.services import canonicalize_bootstrap_address
    from ray._raylet import GcsClient

    if "://" in address:
        raise ValueError("run raylp on the head node and give HOST:PORT or 'auto'")
    if address != "auto" and not address.rpartition(":")[2].isdigit():
        raise ValueError("an address is HOST:PORT, such as 127.0.0.1:6379, or 'auto'")
    outcome: list[Exception | None] = []

    def ask() -> None:
        try:
            head = canonicalize_bootstrap_address(address)
            _connect(str(head), CONNECT_SECONDS)
            ensure_token_if_auth_enabled(None, create_token_if_missing=False)
            nodes = GcsClient(address=head).get_all_node_info().values()
            if not any(_may_be_here(node.raylet_socket_name) for node in nodes):
                raise ValueError(
                    "this machine is not one of its nodes; join it first with "
                    f"`ray start --address {head} --num-cpus 0`, or run raylp on the head"
                )
            outcome.append(None)
        except Exception as error:
            outcome.append(error)

    thread = threading.Thread(target=ask, daemon=True)
    thread.start()
    thread.join(CONNECT_SECONDS)
    if not outcome:
        raise TimeoutError(f"no Ray head answered within {CONNECT_SECONDS} s")
    if outcome[0] is not None:
        raise outcome[0]


def _may_be_here(raylet_socket: str) -> bool:
    """On Windows the socket is an address on loopback, which says nothing of the machine."""
    return raylet_socket.startswith("tcp://") or os.path.exists(raylet_socket)


def _explain(error: Exception) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, ray.exceptions.AuthenticationError) or "authenticat" in text.lower():
        return (
            "the token is missing or wrong; copy the head's ~/.ray/auth_token here, "
            "or set RAY_AUTH_TOKEN; for a cluster without tokens, set RAY_AUTH_MODE=disabled"
        )
    if "version mismatch" in text.lower():
        return f"{text} Install the cluster's Ray and Python versions here."
    if isinstance(error, OSError):
        return f"{text}; is the head up, and its port open?"
    return text


@contextmanager
def _signals_kept() -> Iterator[None]:
    """Ctrl-C and SIGTERM wait until Ray has started, or its agents would be left running.
    ``ray.init`` also takes over SIGTERM, which is given back."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    numbers = signal.SIGINT, signal.SIGTERM
    before = {
        number: signal.signal(number, lambda got, _: caught.append(got)) for number in numbers
    }
    try:
        with _replaced(ray._private.utils, "set_sigterm_handler", lambda _: None):
            yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
    for got in caught[:1]:
        signal.raise_signal(got)


@contextmanager
def _replaced(owner: object, name: str, value: object) -> Iterator[None]:
    original = getattr(owner, name)
    setattr(owner, name, value)
    try:
        yield
    finally:
        setattr(owner, name, original)


@contextmanager
def _environment(settings: dict[str, str]) -> Iterator[None]:
    before = {key: os.environ.get(key) for key in settings}
    os.environ.update(settings)
    try:
        yield
    finally:
        for key, value in before.items():
            if value is None:
                os.environ.pop(key, None)
            else:
                os.environ[key] = value

"""Reaching Ray: the program's own, a cluster at an address, or a private one."""

import logging
import os
import secrets
import shutil
import signal
import socket
import tempfile
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import ray

from raylp.model.errors import ClusterError

CONNECT_SECONDS = 15
_QUIET: dict[str, Any] = {"logging_level": logging.CRITICAL, "log_to_driver": False}

_lock = threading.Lock()
_started = ExitStack()
_users = 0


@contextmanager
def ray_session(address: str | None, workers: int | None) -> Iterator[None]:
    """Ray, for as long as any solve needs it. What raylp did not start, it leaves running."""
    global _users
    with _lock:
        if not ray.is_initialized():
            with ExitStack() as stack:
                stack.enter_context(_sigterm_restored())
                stack.enter_context(_joined(address) if address else _private(workers))
                _started.push(stack.pop_all())
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _started.close()


@contextmanager
def _private(workers: int | None) -> Iterator[None]:
    """A Ray of our own that listens on loopback and calls nothing outside."""
    from ray._private import node, ray_constants

    # Ray's socket paths must stay under 108 bytes, which rules out a deep TMPDIR.
    short = len(tempfile.gettempdir()) < 20 or not os.path.isdir("/tmp")
    folder = tempfile.mkdtemp(prefix="raylp", dir=None if short else "/tmp")
    settings = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0", "RAY_USAGE_STATS_ENABLED": "0"}
    try:
        _ensure_token()
        with ExitStack() as stack:
            stack.enter_context(_environment(settings))
            stack.enter_context(_replaced(ray_constants, "ENABLE_RAY_CLUSTER", False))
            # Even with the dashboard off, its process asks cloud metadata addresses who we are.
            stack.enter_context(_replaced(node.Node, "start_api_server", lambda *_, **__: None))
            try:
                ray.init("local", num_cpus=workers, num_gpus=0, _temp_dir=folder, **_QUIET)
            except Exception as error:
                raise ClusterError(f"could not start Ray: {error}") from error
        yield
    finally:
        ray.shutdown()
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
        ray.shutdown()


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
            host, _, port = str(head).rpartition(":")
            socket.create_connection((host.strip("[]"), int(port)), CONNECT_SECONDS).close()
            ensure_token_if_auth_enabled(None, create_token_if_missing=False)
            GcsClient(address=head)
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


def _explain(error: Exception) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, ray.exceptions.AuthenticationError) or "authenticat" in text.lower():
        return (
            "the token is missing or wrong; copy the head's ~/.ray/auth_token here, "
            "or set RAY_AUTH_TOKEN"
        )
    if "version mismatch" in text.lower():
        return f"{text} Install the cluster's Ray and Python versions here."
    if isinstance(error, OSError):
        return f"{text}; is the head up, and its port open?"
    return text


@contextmanager
def _sigterm_restored() -> Iterator[None]:
    """``ray.init`` takes over SIGTERM and never gives it back."""
    handler = signal.getsignal(signal.SIGTERM)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, handler)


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

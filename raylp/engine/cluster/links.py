"""Direct connections between the driver and actors, and among actors.

Both ends prove that they have the solve's key before either reads a message. As with Ray's own
traffic, nothing is encrypted.
"""

import pickle
import random
import selectors
import socket
import struct
import sys
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, answer_challenge, deliver_challenge
from typing import Any, NamedTuple

import numpy as np

from raylp.engine.messages import pickled

HANDSHAKE_SECONDS = 4.0
_STUCK_SECONDS = 10.0  # in mid-message: a peer that is well never pauses there
_UNACKNOWLEDGED_SECONDS = 30  # after which the network between two ends is taken to be down
_POLL_SECONDS = 0.1


class Address(NamedTuple):
    host: str
    port: int


class Broken(Exception):
    """The other end has gone, is stuck, or is not who it should be."""


class Link:
    """One connection. Waiting for a message takes no processor time."""

    def __init__(self, end: socket.socket) -> None:
        end.setblocking(True)
        end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        end.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._socket, self._connection = end, Connection(end.dup().detach())
        self._input = selectors.DefaultSelector()
        self._input.register(end, selectors.EVENT_READ)

    @classmethod
    def to(cls, address: Address, key: bytes) -> "Link":
        """This end sends the requests, and gives up on a peer that is stuck."""
        try:
            link = cls(socket.create_connection(address, HANDSHAKE_SECONDS))
        except OSError as error:
            raise Broken(f"port {address.port} of {address.host}: {error}") from error
        link._authenticate(key, answer_challenge, deliver_challenge)
        link._allow_pauses_of(_STUCK_SECONDS)
        for option, value in (
            ("TCP_KEEPIDLE", _UNACKNOWLEDGED_SECONDS // 3),
            ("TCP_KEEPINTVL", _UNACKNOWLEDGED_SECONDS // 3),
            ("TCP_USER_TIMEOUT", 1000 * _UNACKNOWLEDGED_SECONDS),
        ):
            if hasattr(socket, option):
                link._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, option), value)
        return link

    @classmethod
    def accepted(cls, end: socket.socket, key: bytes) -> "Link":
        """This end sends the replies, which may have to wait while its peer is at work."""
        link = cls(end)
        link._authenticate(key, deliver_challenge, answer_challenge)
        link._allow_pauses_of(0)
        return link

    def send(self, value: object) -> None:
        """Long arrays follow the pickle straight from their memory."""
        head, *apart = pickled(value)
        sizes = [buffer.raw().nbytes for buffer in apart]
        try:
            self._connection.send_bytes(
                struct.pack(f"!{1 + len(sizes)}Q", len(sizes), *sizes) + head
            )
            for buffer in apart:
                self._socket.sendall(buffer.raw())
        except OSError as error:
            raise Broken(str(error)) from error

    def receive(self, poll: Callable[[], None] | None = None) -> Any:
        """``poll`` is called now and then while no message has begun."""
        while poll and not self._input.select(_POLL_SECONDS):
            poll()
        try:
            head = self._connection.recv_bytes()
            (count,) = struct.unpack_from("!Q", head)
            apart = list(map(self._read, struct.unpack_from(f"!{count}Q", head, 8)))
            return pickle.loads(memoryview(head)[8 + 8 * count :], buffers=apart)
        except Exception as error:  # an absurd length or half a pickle raises errors of many kinds
            raise Broken(str(error) or "the connection was closed") from error

    def _read(self, size: int) -> Any:
        buffer = np.empty(size, np.uint8)
        left = buffer.data
        while left.nbytes:
            if not (count := self._socket.recv_into(left, 0, socket.MSG_WAITALL)):
                raise EOFError
            left = left[count:]
        return buffer

    def has_input(self) -> bool:
        """The end of the connection counts too."""
        return bool(self._input.select(0))

    def close(self) -> None:
        with suppress(OSError):  # a forked child may hold it too
            self._socket.shutdown(socket.SHUT_RDWR)
        for part in (self._input, self._connection, self._socket):
            part.close()

    def _authenticate(self, key: bytes, *steps: Callable[[Connection, bytes], None]) -> None:
        """The library refuses any message of the handshake that is over 256 bytes."""
        try:
            self._allow_pauses_of(HANDSHAKE_SECONDS)
            for step in steps:
                step(self._connection, key)
        except BaseException as error:
            self.close()
            if isinstance(
                error, OSError | EOFError | AuthenticationError | AssertionError | ValueError
            ):
                raise Broken(f"the handshake failed: {error!r}") from error
            raise

    def _allow_pauses_of(self, seconds: float) -> None:
        """0 is for ever. Python's own timeout would make the socket one that never blocks."""
        whole, micro = divmod(int(1e6 * seconds), 10**6)
        is_windows = sys.platform == "win32"
        limit = (
            struct.pack("L", int(1e3 * seconds)) if is_windows else struct.pack("ll", whole, micro)
        )
        for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
            self._socket.setsockopt(socket.SOL_SOCKET, option, limit)


def listen(host: str, ports: range, key: bytes, serve: Callable[[Link], None]) -> Address:
    """On a free one of the ``ports``, for as long as this process lives. Each peer gets a thread,
    so that a silent one holds up no other."""
    server = _bound(host, ports)

    def attend(end: socket.socket) -> None:
        with suppress(Broken, OSError), closing(end), closing(Link.accepted(end, key)) as link:
            serve(link)

    def accept() -> None:
        while True:
            try:
                end = server.accept()[0]
                threading.Thread(target=attend, args=(end,), name="raylp-link", daemon=True).start()
            except (OSError, RuntimeError):  # out of files or threads, until some peers time out
                time.sleep(_POLL_SECONDS)

    threading.Thread(target=accept, name="raylp-listener", daemon=True).start()
    return Address(host, server.getsockname()[1])


def _bound(host: str, ports: range) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    *others, last = random.SystemRandom().sample(ports, len(ports))
    for port in others:
        with suppress(OSError):
            return socket.create_server((host, port), family=family)
    return socket.create_server((host, last), family=family)

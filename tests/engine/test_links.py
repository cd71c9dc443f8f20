"""Direct links and their tree, on loopback and without Ray."""

import pickle
import socket
import struct
from contextlib import closing, suppress
from queue import SimpleQueue

import numpy as np
import pytest

import raylp
from raylp.engine.cluster import links
from raylp.engine.cluster.links import Broken, Link, listen
from raylp.engine.cluster.tree import branches, combined_up_the_tree
from raylp.engine.worker import Reply, Request

KEY = b"k" * 32


@pytest.fixture
def echo(monkeypatch):
    """An address, and all that has been unpickled there."""
    monkeypatch.setattr(links, "HANDSHAKE_SECONDS", 0.5)
    received = SimpleQueue()

    def serve(link):
        while True:
            received.put(value := link.receive())
            link.send(value)

    return listen("127.0.0.1", range(1), KEY, serve), received


def assert_still_serves(address):
    vectors = [np.arange(3.0), np.arange(1e6), np.ones((300, 300), order="F"), np.arange(1e5)[::2]]
    with closing(Link.to(address, KEY)) as link:
        link.send(vectors)
        for back, sent in zip(link.receive(), vectors, strict=True):
            assert (back == sent).all() and back.flags.writeable


def assert_dropped(end):
    end.settimeout(20)
    with suppress(ConnectionResetError):
        while end.recv(1000):
            pass


def framed(data):
    return struct.pack("!i", len(data)) + data


@pytest.mark.parametrize(
    "words",
    [b"", b"\0\0", struct.pack("!i", 2**31 - 1), framed(bytes(8) + pickle.dumps("hello"))],
    ids=["silence", "half a message", "an absurd length", "a pickle"],
)
def test_a_stranger_is_dropped_unread(echo, words):
    address, received = echo
    with socket.create_connection(address) as end:
        end.sendall(words)
        assert_dropped(end)
    assert received.empty()
    assert_still_serves(address)


def test_a_wrong_key_is_refused(echo):
    with pytest.raises(Broken, match="handshake"):
        Link.to(echo[0], b"another key")
    assert_still_serves(echo[0])


@pytest.mark.parametrize(
    "words", [framed(struct.pack("!2Q", 1, 2**62)), framed(bytes(8) + pickle.dumps("hello")[:-3])]
)
def test_nonsense_from_a_known_peer_ends_only_its_link(echo, words):
    with closing(Link.to(echo[0], KEY)) as link:
        link._socket.sendall(words)
        with pytest.raises(Broken, match="closed"):
            link.receive()
    assert_still_serves(echo[0])


def test_a_peer_that_stops_in_mid_message_is_given_up(monkeypatch):
    def serve(link):
        link._socket.sendall(framed(b"a whole message")[:-3])
        link.receive()

    monkeypatch.setattr(links, "_STUCK_SECONDS", 0.2)
    with closing(Link.to(listen("127.0.0.1", range(1), KEY, serve), KEY)) as link:  # noqa: SIM117
        with pytest.raises(Broken):
            link.receive()


@pytest.mark.parametrize("size", [1, 2, 3, 16, 100, 1000])
def test_the_tree_is_shallow_and_keeps_the_rows_order(size):
    def depth(workers):
        return 1 + max(map(depth, branches(workers[1:])), default=0)

    own = branches(range(size), of_driver=True)
    assert len(own) <= 2 and max(map(depth, own)) <= 1 + np.log(size) / np.log(3)
    request = Request("map_blocks", 0, raylp.stage(reduce=raylp.add)(print), ())
    for count in {1, size // 2 + 1, size}:
        replies = [Reply([k], 0.0, has_scratch=False) for k in range(count)]
        parts = combined_up_the_tree(request, replies, size)
        assert [k for part in parts for k in part.result] == list(range(count))

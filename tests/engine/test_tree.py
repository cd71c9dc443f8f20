"""Rounds down a tree of real actors, which are killed, stopped and intruded upon."""

import os
import signal
import socket
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from support.block_models import generated
from support.oracle import assert_optimal

import raylp
from raylp.engine.cluster.links import Broken, Link
from raylp.engine.launch import keep_ray
from raylp.engine.registry import find
from raylp.engine.sharded import scheduler_of

pytestmark = pytest.mark.ci  # each test starts or kills actors, which takes seconds

PROBLEM, WHOLE = generated("two-stage", 30, 4)
WORKERS, INNER = 5, 2  # the driver leads 0 and 2, and 2 leads 3 and 4


@pytest.fixture(scope="module", autouse=True)
def private_ray():
    with keep_ray(WORKERS, None):
        yield


def solved(act, **settings):
    """With ``act(lp, actors)`` after the third point. Nothing of the solve may be left."""
    members, is_due = [], [True]

    class Acting(find("ipm")):
        def iterate(self, lp, start):
            actors = scheduler_of(lp).backend._actors
            members.extend(actors)
            for count, point in enumerate(super().iterate(lp, start)):
                yield point
                if count == 2 and is_due:
                    is_due.clear()
                    act(lp, actors)

    result = raylp.solve(PROBLEM, Acting, workers=WORKERS, vertex="off", **settings)
    ports = {member.address.port for member in members if member.address}
    assert not [c for c in psutil.Process().net_connections() if c.raddr and c.raddr.port in ports]
    deadline = time.monotonic() + 30
    while any(map(is_running, {member.process for member in members})):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return result


def is_running(process):
    try:
        return psutil.Process(process).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture(scope="module")
def undisturbed():
    return solved(lambda lp, actors: None)


@raylp.stage(reduce=raylp.first)
def signal_in_mid_round(block, victim, number):
    if os.getpid() == victim:
        os.kill(victim, number)


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP], ids=["killed", "stopped"])
def test_an_inner_node_is_lost_in_mid_round(number, undisturbed, monkeypatch):
    monkeypatch.setattr("raylp.engine.cluster.watch.INSPECT_SECONDS", 1)
    result = solved(lambda lp, actors: lp.run(signal_in_mid_round, actors[INNER].process, number))
    assert_optimal(WHOLE, result, vertex=False)
    assert result.notes[-1] == "recovered from 1 loss of workers"
    assert result.iterations <= undisturbed.iterations + 5


def test_a_long_message_to_a_stopped_actor_does_not_hang(monkeypatch):
    @raylp.stage(reduce=raylp.first)
    def ignore(block, vector):
        return None

    def stop_and_send(lp, actors):
        os.kill(actors[INNER].process, signal.SIGSTOP)
        lp.run(ignore, np.random.default_rng(0).random(5_000_000))

    monkeypatch.setattr("raylp.engine.cluster.watch.INSPECT_SECONDS", 1)
    monkeypatch.setattr("raylp.engine.cluster.links._STUCK_SECONDS", 1)
    assert_optimal(WHOLE, solved(stop_and_send), vertex=False)


def test_a_stage_that_holds_the_gil_is_not_taken_for_lost(monkeypatch):
    @raylp.stage(reduce=raylp.first)
    def silent(block):
        import ctypes

        ctypes.PyDLL(None).sleep(5)

    monkeypatch.setattr("raylp.engine.cluster.watch.INSPECT_SECONDS", 1)
    result = solved(lambda lp, actors: lp.run(silent))
    assert result.status == "optimal" and "recovered" not in str(result.notes)


def test_ctrl_c_in_a_round_cancels_it_down_to_the_leaves(tmp_path):
    @raylp.stage(reduce=raylp.first)
    def endless(block, leaf, driver):
        if os.getpid() == leaf:
            os.kill(driver, signal.SIGINT)
        try:
            while True:
                block.context.poll()
                time.sleep(0.01)
        finally:
            Path(tmp_path, str(os.getpid())).touch()

    result = solved(lambda lp, actors: lp.run(endless, actors[-1].process, os.getpid()))
    assert result.status == "interrupted" and result.row_activities is not None
    assert len(list(tmp_path.iterdir())) == WORKERS


def test_strangers_change_nothing_and_idle_actors_rest(undisturbed):
    strangers = []

    def intrude(lp, actors):
        for actor in actors:
            assert actor.address.host == "127.0.0.1"
            with pytest.raises(Broken, match="handshake"):
                Link.to(actor.address, b"a wrong key")
            strangers.extend(socket.create_connection(actor.address) for _ in range(2))
            strangers[-1].sendall(b"\x7f\xff\xff\xff")
        processes = [psutil.Process(actor.process) for actor in actors]
        before = sum(sum(process.cpu_times()[:2]) for process in processes)
        time.sleep(1)
        assert sum(sum(process.cpu_times()[:2]) for process in processes) < before + 0.5
        for stranger in strangers:
            stranger.close()

    result = solved(intrude)
    assert result.notes == undisturbed.notes and (result.x == undisturbed.x).all()


def test_a_link_that_breaks_is_made_again(undisturbed):
    def cut(lp, actors):
        scheduler_of(lp).backend.rounds._tree._links[1][1]._socket.shutdown(socket.SHUT_RDWR)

    result = solved(cut)
    assert_optimal(WHOLE, result, vertex=False)
    assert (
        "direct links" not in str(result.notes) and result.iterations <= undisturbed.iterations + 5
    )


def test_without_links_actor_calls_give_the_same_bits(undisturbed, monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        monkeypatch.setenv("RAYLP_PORTS", str(taken.getsockname()[1]))
        result = solved(lambda lp, actors: None)
    assert "direct links failed: 127.0.0.1 has no free port" in result.notes[-1]
    assert (result.x == undisturbed.x).all()
    monkeypatch.setenv("RAYLP_PORTS", "all")
    with pytest.raises(raylp.InputError, match="RAYLP_PORTS must be a range"):
        raylp.solve(PROBLEM, workers=1)


def test_the_actors_of_solve_many_divide_their_nodes_memory():
    class Asking(find("simplex")):
        def iterate(self, lp, start):
            assert raylp.engine.machine.processes == 2
            return super().iterate(lp, start)

    results = raylp.solve_many([raylp.generate("tall", 9, 2)] * 4, Asking, workers=2)
    assert [result.status for result in results] == ["optimal"] * 4

"""Tasks that wait for one another, on threads."""

import threading
import time
from functools import partial

import numpy as np
import pytest

from raylp.engine import Context
from raylp.engine.context import Stop
from raylp.engine.task_graph import TaskGraph


@pytest.mark.parametrize("threads", [1, 4])
def test_each_task_runs_once_and_after_those_that_it_waits_for(threads):
    random, graph, ended, used = np.random.default_rng(0), TaskGraph(), [], set()

    def task(k, after, thread):
        assert set(after) <= set(ended)
        used.add(thread)
        time.sleep(2e-4)
        ended.append(k)

    for k in range(200):
        after = random.integers(k, size=2).tolist() if k else []
        graph.add(partial(task, k, after), random.random(), after)
    with (context := Context(threads=threads)).activate():
        graph.run(context)
    assert sorted(ended) == list(range(200)) and (len(used) > 1) == (threads > 1)


@pytest.mark.parametrize("failure", [ZeroDivisionError, Stop])
def test_an_error_or_a_limit_ends_every_thread(failure):
    graph, started, before = TaskGraph(), [], threading.active_count()
    context = Context(threads=3)

    def task(thread):
        started.append(thread)
        time.sleep(1e-3)
        if thread and failure is Stop:
            context.deadline = 0
        elif thread:
            raise failure

    for _ in range(2000):
        graph.add(task, 1.0)
    with pytest.raises(failure), context.activate():
        graph.run(context)
    assert len(started) < 1000 and threading.active_count() <= before


def test_map_keeps_the_order():
    with (context := Context(threads=3)).activate():
        assert context.map(lambda k: time.sleep(1e-4) or -k, range(50)) == list(range(0, -50, -1))

"""The local backend: workers are threads of this process, the caller's being the first."""

import threading
from contextlib import suppress
from queue import Empty, SimpleQueue

import numpy as np

from raylp.engine.backend import Backend
from raylp.engine.context import Context, StageContext, Stop
from raylp.engine.machine import usable_cores
from raylp.engine.worker import Reply, Request, Worker
from raylp.model import RaylpError
from raylp.model.arrays import Matrix, is_dense, stored_entries

# Entries below which waking another thread costs more than it saves.
_DENSE_SHARE = 200_000
_SPARSE_SHARE = 100_000
_POLL_SECONDS = 0.05
_CLOSING_SECONDS = 1.0  # a stage that takes longer to end is in the user's own code, and is left

_Answers = SimpleQueue[Reply | RaylpError]
_Inbox = SimpleQueue[tuple[Request, Context, _Answers] | None]


class LocalBackend(Backend):
    name = "local"

    def __init__(self, threads: int | None = None) -> None:
        self.size = threads or usable_cores()
        self._workers = [Worker() for _ in range(self.size)]
        self.own_worker = self._workers[0]
        self._threads: dict[int, tuple[threading.Thread, _Inbox]] = {}

    def workers_for(self, A: Matrix) -> int:
        share = _DENSE_SHARE if is_dense(A) else _SPARSE_SHARE
        return max(1, min(self.size, stored_entries(A) // share))

    def call(self, requests: dict[int, Request], context: Context) -> list[Reply | RaylpError]:
        (own, request), *others = requests.items()
        cancelled: list[bool] = []
        first = StageContext(context.poll)
        rest = [StageContext(lambda: cancelled) for _ in others]
        try:
            waiting = [self._send(*job, each) for job, each in zip(others, rest, strict=True)]
            reply = self._workers[own].handle(request, first)
            replies = [reply, *(_answer(answers, context) for answers in waiting)]
        finally:
            cancelled.append(True)
        context.poll(sum(each.work for each in (first, *rest)))
        return replies

    def close(self) -> None:
        for thread, inbox in self._threads.values():
            inbox.put(None)
            thread.join(_CLOSING_SECONDS)
        self._threads.clear()
        for worker in self._workers:
            worker.tables.clear()

    def _send(self, worker: int, request: Request, context: Context) -> _Answers:
        if worker not in self._threads:
            inbox: _Inbox = SimpleQueue()
            args = (self._workers[worker], inbox)
            thread = threading.Thread(target=_serve, args=args, name="raylp-worker", daemon=True)
            thread.start()
            self._threads[worker] = thread, inbox
        # A queue for each call, so that a reply abandoned by Ctrl-C is never taken for a later one.
        answers: _Answers = SimpleQueue()
        self._threads[worker][1].put((request, context, answers))
        return answers


def _serve(worker: Worker, inbox: _Inbox) -> None:
    with np.errstate(all="ignore"):
        while (job := inbox.get()) is not None:
            request, context, answers = job
            with suppress(Stop):
                answers.put(worker.handle(request, context))


def _answer(answers: _Answers, context: Context) -> Reply | RaylpError:
    while True:
        with suppress(Empty):
            return answers.get(timeout=_POLL_SECONDS)
        context.poll()

"""Waiting for one long library call, such as a dense factorisation, while limits still act."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

import numpy as np

R = TypeVar("R")

_NAME = "raylp-background"
_SHORT_WORK = 1e8  # nanoseconds of a call that is not worth a thread
_POLL_SECONDS = 0.05


def wait_for(call: Callable[[], R], poll: Callable[[], None], work: float = np.inf) -> R:
    """``call`` must release the GIL, and ``work`` is its rough nanoseconds. If ``poll`` raises,
    the call is abandoned: it runs on to its end, unheeded."""
    if work < _SHORT_WORK:
        return call()
    outcome: Future[R] = Future()

    def run() -> None:
        try:
            with np.errstate(all="ignore"):
                outcome.set_result(call())
        except BaseException as error:
            outcome.set_exception(error)

    # No daemon: BLAS frees its buffers when Python exits, and a call still using them would crash.
    thread = threading.Thread(target=run, name=_NAME)
    thread.start()
    while not outcome.done():
        poll()
        thread.join(_POLL_SECONDS)
    return outcome.result()


def abandoned() -> bool:
    """Whether such a call still runs, and so would keep Python from exiting."""
    return any(thread.name == _NAME and thread.is_alive() for thread in threading.enumerate())

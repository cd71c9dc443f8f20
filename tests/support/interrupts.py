"""Ctrl-C at a chosen moment."""

import sys
from contextlib import contextmanager


@contextmanager
def ctrl_c_at(moment):
    """Python acts on a signal when a function begins or a C call returns. This counts those
    moments, which makes the choice repeatable, and yields how many have passed."""
    passed = [0]

    def count(frame, event, _):
        if event in ("call", "c_return") and "raylp" in frame.f_globals.get("__name__", ""):
            passed[0] += 1
            if passed[0] == moment:
                raise KeyboardInterrupt

    sys.setprofile(count)
    try:
        yield passed
    finally:
        sys.setprofile(None)


def interrupted(call, moment):
    try:
        with ctrl_c_at(moment):
            return call()
    except KeyboardInterrupt:
        return None

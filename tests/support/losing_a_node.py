"""Run on the head by ray_up.sh, which cuts a node off while the file `waiting` exists."""

import time
from itertools import count
from pathlib import Path

from two_stage import model

import raylp

steps, waiting = count(), Path("waiting")


def pause(step):
    if next(steps) == 3:
        waiting.touch()
        while waiting.exists():
            time.sleep(0.1)


result = raylp.solve(model(600), address="auto", callback=pause)
print(result.status, result.objective, f"on {result.workers} workers", *result.notes, sep=" ")

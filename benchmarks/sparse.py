"""pdhg against OR-Tools PDLP on two threads."""

from argparse import Namespace
from functools import partial

import numpy as np

import raylp
from benchmarks.measure import agrees, apart, header, line, proved, timed, violation
from benchmarks.peers import pdlp


def sparse(args: Namespace) -> None:
    """20,000 x 20,000 to 1e-4, and an iteration at 200,000 x 200,000"""
    header("problem", "measure", "pdhg", "PDLP", "time ratio", "pdhg MB")
    size = int(20_000 * args.size)
    problem = raylp.generate("sparse", size, size, args.seed)
    run = apart(partial(proved, problem, "pdhg", tol=1e-4), args.repeats)
    seconds, _, solved, x = pdlp(problem, 1e-4, 600)
    assert run is not None
    assert max(violation(problem, run.value.x), violation(problem, np.array(x))) <= 1e-4
    assert solved and agrees(run.value.objective, problem.c @ x, 1e-3)
    cells = run.seconds, seconds, run.seconds / seconds, round(run.megabytes)
    line(f"{size:,} x {size:,}", "s to 1e-4", *cells)

    problem, counts = raylp.generate("sparse", 10 * size, 10 * size, args.seed), (100, 1100)
    # The difference of two runs leaves out each solver's set-up.
    ours = [timed(partial(raylp.solve, problem, "pdhg", max_iterations=k), 3)[0] for k in counts]
    theirs = [np.median([pdlp(problem, 1e-12, 600, k)[0] for _ in range(2)]) for k in counts]
    each = [1e3 * (long - short) / (counts[1] - counts[0]) for short, long in (ours, theirs)]
    line(f"{10 * size:,} x {10 * size:,}", "ms an iteration", *each, each[0] / each[1], "")


SUITES = (sparse,)

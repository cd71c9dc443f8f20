"""Reading MPS files, against HiGHS."""

import tempfile
from argparse import Namespace
from functools import partial
from pathlib import Path

import highspy

import raylp
from benchmarks.measure import apart, header, line


def reading(args: Namespace) -> None:
    """MPS files of 5 MB and 50 MB"""
    header("MB", "s", "peak MB", "HiGHS s", "HiGHS MB", "times HiGHS", "time x", "memory x")
    last = None
    with tempfile.TemporaryDirectory() as folder:
        for size in (int(14_500 * args.size), int(145_000 * args.size)):
            path = Path(folder, f"{size}.mps")
            apart(partial(_write, size, args.seed, path))
            ours, theirs = (apart(partial(read, path), args.repeats) for read in (_ours, _theirs))
            assert ours and theirs and ours.value == theirs.value
            growth = [new / old for new, old in zip(ours[:2], last or (), strict=False)] or ("", "")
            ratio = ours.seconds / theirs.seconds
            line(path.stat().st_size / 1e6, *ours[:2], *theirs[:2], ratio, *growth)
            last = ours[:2]


def _write(size: int, seed: int, path: Path) -> None:
    raylp.write(raylp.generate("sparse", size, size, seed), path)


def _ours(path: Path) -> int:
    return int(raylp.read(path).A.nnz)


def _theirs(path: Path) -> int:
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.readModel(str(path))
    return int(solver.getNumNz())


SUITES = (reading,)

import argparse
import inspect
import os
import platform
from pathlib import Path

from benchmarks import (
    block_models,
    chains,
    cluster,
    decomposition,
    dense,
    factor,
    files,
    limits,
    netlib,
    papers,
    picture,
    regression,
    sparse,
    stages,
    structured,
    tracking,
    weather,
)
from benchmarks.sample import sample
from raylp.engine.machine import usable_cores, usable_memory

SUITES = {
    suite.__name__.replace("_", "-"): suite
    for module in (
        netlib,
        structured,
        factor,
        dense,
        sparse,
        tracking,
        files,
        cluster,
        block_models,
        chains,
        decomposition,
        weather,
        papers,
        stages,
        limits,
        regression,
        picture,
    )
    for suite in module.SUITES
}


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks",
        description="The suite `sample` runs a little of every suite, or of --only, in ten minutes",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        epilog="\n".join(f"{name:19}{inspect.getdoc(suite)}" for name, suite in SUITES.items()),
    )
    parser.add_argument("suites", nargs="+", choices=[*SUITES, "sample"], metavar="SUITE")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--repeats", type=int, default=5, help="runs that a median is taken over")
    parser.add_argument(
        "--size", type=float, default=1.0, help="multiplies the numbers of rows or runs"
    )
    parser.add_argument("--limit", type=float, default=30.0, help="seconds for one solve")
    parser.add_argument("--models", type=int, help="draw only so many of each public collection")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="methods, problems or solvers")
    parser.add_argument("--data", type=Path, default=os.environ.get("RAYLP_TEST_DATA"))
    args = parser.parse_args()
    if args.suites == ["sample"]:
        sample(args, list(SUITES))
        return
    if "sample" in args.suites:
        parser.error("sample runs by itself; name its suites after --only")
    memory = usable_memory() / 2**30
    print(f"{platform.machine()}, {usable_cores()} cores, {memory:.0f} GiB, seed {args.seed}")
    for name in args.suites:
        print(f"\n## {name}\n")
        SUITES[name](args)


main()

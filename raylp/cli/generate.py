"""``raylp generate``."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from pathlib import Path

from raylp.cli.output import complain, say
from raylp.families.catalogue import BUILT_AT_ONCE, FAMILIES, generate, write_family
from raylp.formats.files import ensure_writable
from raylp.formats.problems import write


def add_arguments(parser: ArgumentParser) -> None:
    parser.formatter_class = RawDescriptionHelpFormatter
    listed = (f"  {name:16}{family.__doc__}" for name, family in FAMILIES.items())
    parser.epilog = "families:\n" + "\n".join(listed)
    parser.add_argument("family", metavar="FAMILY")
    parser.add_argument("--rows", type=int, metavar="ROWS")
    parser.add_argument("--columns", type=int, required=True, metavar="COLUMNS")
    parser.add_argument("--seed", type=int, default=0, metavar="S")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        required=True,
        metavar="FILE",
        help=".mps, .lp, .mtx or .shards",
    )


def run(args: Namespace) -> int:
    ensure_writable(args.output)
    recipe = args.family, args.rows, args.columns, args.seed
    if args.output.suffix.lower() == ".shards" and args.family not in BUILT_AT_ONCE:
        write_family(*recipe, args.output)
    else:
        for warning in write(generate(*recipe), args.output):
            complain("warning", warning)
    say(f"wrote {args.output}")
    return 0

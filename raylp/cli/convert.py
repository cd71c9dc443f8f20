"""``raylp convert``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from raylp.cli import arguments
from raylp.cli.output import complain, say
from raylp.formats.files import ensure_apart
from raylp.formats.problems import files_of, write


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="FILE", help=arguments.PROBLEM_HELP)
    parser.add_argument("output", type=Path, metavar="OUT", help="its extension names the format")
    arguments.add_reading(parser)


def run(args: Namespace) -> int:
    ensure_apart(files_of(args.output), [*files_of(args.problem), args.time_file, args.stoch_file])
    for warning in write(arguments.load_problem(args.problem, args), args.output):
        complain("warning", warning)
    say(f"wrote {args.output}")
    return 0

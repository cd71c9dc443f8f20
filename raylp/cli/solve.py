"""``raylp solve``."""

from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, cast

from raylp.analysis.conflict import conflict
from raylp.cli import arguments, plots
from raylp.cli.config import merge_config
from raylp.cli.output import complain, say, say_json
from raylp.cli.progress import Trace, show_line
from raylp.cli.report import headline, show_ranging, summarise
from raylp.cli.several import solve_several
from raylp.formats.basis import write_basis
from raylp.formats.files import ensure_apart
from raylp.formats.problems import files_of
from raylp.formats.solutions import document, ensure_solution_path, listed, write_solution
from raylp.model import InputError, Problem, RaylpError, Result, Status
from raylp.pipeline.progress import Callback, Progress
from raylp.pipeline.solve import solve
from raylp.pipeline.start import read_start, start_point
from raylp.simplex.ranging import ranging

EXIT_CODES = {Status.OPTIMAL: 0, Status.INFEASIBLE: 3, Status.UNBOUNDED: 4, Status.INTERRUPTED: 130}
UNPROVED = 5


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "problem", nargs="?", type=Path, metavar="FILE", help=arguments.PROBLEM_HELP
    )
    parser.add_argument("more", nargs="*", type=Path, metavar="FILE", help="more; a line for each")
    arguments.add_method(parser, "auto")
    arguments.add_settings(parser)
    arguments.add_reading(parser)
    for flags, text in (
        (["--config"], "a YAML file of these settings; flags beat it"),
        (["--start"], "a point, an earlier solution or a .bas file to start from"),
        (["--write-basis"], "write the optimal basis, in the .bas layout of HiGHS"),
        (["-o", "--output"], "write the solution: .json, .csv, .sol (HiGHS's) or .parts"),
        (["--trace"], "write every iteration to a CSV file"),
        (["--checkpoint"], "save here at intervals, and resume from here"),
    ):
        parser.add_argument(*flags, type=Path, metavar="FILE", help=text)
    parser.add_argument("--checkpoint-interval", metavar="S", help="seconds; default: 30")
    arguments.add_plot(parser)
    arguments.add_json(parser)
    parser.add_argument("--duals", action="store_true", help="show shadow prices and reduced costs")
    parser.add_argument(
        "--ranging", action="store_const", const=True, help="show how far costs and bounds can move"
    )
    parser.add_argument(
        "--conflict",
        action="store_true",
        help="if infeasible, show an irreducible set of conflicting rows",
    )
    parser.add_argument("--all", action="store_true", help="show every variable and row")
    parser.add_argument("-q", "--quiet", action="store_true", help="print only the result's line")


def run(args: Namespace) -> int:
    merge_config(args, "solve")
    if args.more:
        statuses = solve_several([args.problem, *args.more], args)
        return (
            2 if Status.FAILED in statuses else max(EXIT_CODES.get(s, UNPROVED) for s in statuses)
        )
    if args.write_basis or args.ranging:
        if args.vertex == "off":
            raise InputError("--write-basis and --ranging need a vertex, and --vertex is off")
        args.vertex = "on"
    settings, method = arguments.settings_of(args), arguments.method_of(args)
    _check_paths(args)
    problem = arguments.load_problem(args.problem, args)
    start = read_start(args.start, problem) if args.start else None
    history, failure = plots.History(problem) if args.plot else None, None
    with ExitStack() as files:
        trace = Trace(problem, files) if args.trace else None
        try:
            result = solve(
                problem,
                method or "auto",
                start=cast(Any, start),
                callback=_joined(history.callback if history else None, trace),
                checkpoint=args.checkpoint,
                checkpoint_interval=args.checkpoint_interval,
                store=args.output if _is_parts(args.output) else None,
                verbose=False if args.quiet else show_line,
                **asdict(settings),
            )
        except RaylpError as error:
            if error.result is None:
                raise
            result, failure = error.result, error
        if trace:
            trace.write(args.trace, result.method)
    if args.conflict and result.status is Status.INFEASIBLE:
        left = settings.time_limit and max(settings.time_limit - result.seconds, 0.0)
        result = replace(result, certificate=conflict(problem, result, left))
        if result.certificate and not result.certificate.irreducible:
            complain("warning", "the time was up, so some of these rows may not be needed")
    # Files come before the report, which ends early if its reader has gone.
    if args.output and not _is_parts(args.output):
        write_solution(args.output, problem, result)
    if history:
        plots.plot_solve(args.plot, problem, result, history, lambda: start_point(problem, start).x)
    _report(args, problem, result)
    if failure:
        raise failure
    return EXIT_CODES.get(result.status, UNPROVED)


def _is_parts(path: Path | None) -> bool:
    return path is not None and path.suffix.lower() == ".parts"


def _joined(plot: Callback | None, trace: Trace | None) -> Callback | None:
    if plot is None or trace is None:
        return trace.record if trace else plot

    def callback(progress: Progress) -> None:
        plot(progress)
        trace.record(progress)

    return callback


def _report(args: Namespace, problem: Problem, result: Result) -> None:
    for warning in result.warnings[len(problem.warnings) :]:
        complain("warning", warning)
    if (args.write_basis or args.ranging) and result.basis is None:
        complain("warning", "there is no optimal basis, so none is written or ranged")
    if args.write_basis and result.basis:
        write_basis(args.write_basis, problem, result.basis)
    ranges = ranging(problem, result) if args.ranging and result.basis else None
    if args.json:
        listing = ranges and {k: [listed(ends) for ends in v] for k, v in vars(ranges).items()}
        extra = {"ranging": listing} if args.ranging else {}
        say_json({**document(problem, result, vectors=not _is_parts(args.output)), **extra})
    elif args.quiet:
        say(headline(result))
    else:
        summarise(problem, result, duals=args.duals, everything=args.all)
    if ranges and not args.json:
        show_ranging(problem, result, ranges, everything=args.all)


def _check_paths(args: Namespace) -> None:
    outputs = args.output, args.write_basis, args.trace, args.plot, args.checkpoint
    inputs = args.config, args.plugin, args.time_file, args.stoch_file
    ensure_apart(outputs, (*files_of(args.problem), *inputs))
    if args.start and any(path and path.resolve() == args.start.resolve() for path in outputs):
        raise InputError(
            "is the start, and is not written over; name a new file for the output, "
            "or use --checkpoint to stop and go on",
            args.start,
        )
    ensure_apart(outputs, [args.start])
    if args.output and not _is_parts(args.output):
        ensure_solution_path(args.output)
    if args.plot:
        plots.ensure_drawable(args.plot)

"""``raylp scale``."""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from raylp.analysis.speedup import fit_model, time_solve
from raylp.cli import arguments, plots
from raylp.cli.config import merge_config
from raylp.cli.output import complain, rounded, say, say_json, show_table
from raylp.engine.launch import keep_ray
from raylp.engine.options import convert
from raylp.formats.files import ensure_apart
from raylp.formats.problems import files_of
from raylp.model import Status
from raylp.pipeline.start import read_start

_PARTS = ("map", "reduce", "transfer", "driver")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument(
        "problem", nargs="?", type=Path, metavar="FILE", help=arguments.PROBLEM_HELP
    )
    parser.add_argument(
        "--workers",
        dest="counts",
        default="1,2",
        metavar="1,2,...",
        help="the counts to time; default: 1,2",
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="settings, as for raylp solve")
    parser.add_argument("--start", type=Path, metavar="FILE", help="a point to start from")
    arguments.add_method(parser, "auto")
    arguments.add_settings(parser, "workers", "threads", "backend")
    arguments.add_reading(parser)
    arguments.add_plot(parser)
    arguments.add_json(parser)


def run(args: Namespace) -> int:
    merge_config(args, "scale")
    args.screen = args.screen or "off"  # or most of the work would stay on the driver
    settings, method = arguments.settings_of(args), arguments.method_of(args)
    counts = sorted({convert("workers", word, int, 0) for word in args.counts.split(",")})
    ensure_apart([args.plot], (*files_of(args.problem), args.start, args.config))
    if args.plot:
        plots.ensure_drawable(args.plot)
    problem = arguments.load_problem(args.problem, args)
    start, timings = read_start(args.start, problem) if args.start else None, []
    with keep_ray(counts[-1], settings.address):
        for count in counts:
            timings.append(time_solve(problem, method, settings, count, start))
            if timings[-1].status == Status.INTERRUPTED:
                raise KeyboardInterrupt
    if by_round := any(timing.status == Status.TIME_LIMIT for timing in timings):
        complain("warning", "a time limit makes all runs equally long, so rounds are compared")
    model, base = fit_model(timings), timings[0]
    times = [timing.round if by_round else timing.seconds for timing in timings]
    speedups = [base.workers * times[0] / seconds for seconds in times]
    best = model.best_workers
    prediction = {"best_workers": best, "speedup": model.round(1) / model.round(best)}
    if args.json:
        measured = [
            {**timing._asdict(), "speedup": speedup, "efficiency": speedup / timing.workers}
            for timing, speedup in zip(timings, speedups, strict=True)
        ]
        say_json({"measured": measured, "predicted": {**prediction, "model": model._asdict()}})
    else:
        say(f"Measured ({', '.join(_PARTS)}: ms a round; status: {base.status})", "bold")
        rows = [
            (
                t.workers,
                *map(rounded, (t.seconds, speedup, speedup / t.workers)),
                t.rounds,
                *(round(1e3 * getattr(t, part), 3) for part in _PARTS),
            )
            for t, speedup in zip(timings, speedups, strict=True)
        ]
        show_table(("workers", "time", "speedup", "effic.", "rounds", *_PARTS), rows)
        say("\nPrediction, from the cost model and not measured", "bold")
        say(f"More workers than {best} will not help; speedup there: {prediction['speedup']:.3g}")
    if args.plot:
        plots.plot_scale(args.plot, counts, speedups, model)
    return 0

"""``raylp verify``."""

from argparse import ArgumentParser, Namespace
from contextlib import closing
from dataclasses import asdict
from pathlib import Path

from raylp.blockwise.verify import verify
from raylp.cli import arguments
from raylp.cli.output import say, say_json
from raylp.cli.report import spell_errors
from raylp.cli.solve import UNPROVED
from raylp.engine import LocalBackend
from raylp.engine.launch import open_ray
from raylp.formats.claims import read_claim
from raylp.formats.solutions import finite
from raylp.model import InputError, Residuals, Violations


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("problem", type=Path, metavar="FILE", help=arguments.PROBLEM_HELP)
    parser.add_argument(
        "solution", type=Path, metavar="SOLUTION", help=".json, .csv, .sol, .parts or a point"
    )
    left_out = "time_limit", "max_iterations", "threads", "screen", "scale", "presolve", "vertex"
    arguments.add_settings(parser, *left_out)
    arguments.add_reading(parser)
    arguments.add_json(parser)


def run(args: Namespace) -> int:
    settings = arguments.settings_of(args)
    problem, claim = arguments.load_problem(args.problem, args), read_claim(args.solution)
    try:
        A = vars(problem).get("A")  # a model in blocks has none yet
        with closing(open_ray(settings.placement, A) or LocalBackend()) as backend:
            holds, reason, residuals, violations = verify(problem, claim, settings.tol, backend)
    except InputError as error:
        raise InputError(error.cause, error.path or args.solution) from None
    if args.json:
        facts = {"verified": holds, "status": claim.status, "reason": reason}
        say_json({**facts, "residuals": _listed(residuals), "violations": _listed(violations)})
    else:
        say(f"{'verified' if holds else 'not verified'}: {reason}", "green" if holds else "red")
        if residuals and violations:
            say(f"residuals: {spell_errors(residuals)}")
            say(f"violations: {spell_errors(violations)}")
    return 0 if holds else UNPROVED


def _listed(errors: Residuals | Violations | None) -> dict[str, float | None] | None:
    return {key: finite(value) for key, value in asdict(errors).items()} if errors else None

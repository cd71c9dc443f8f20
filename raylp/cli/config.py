"""``--config``: settings from a file."""

from argparse import Namespace
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from raylp.cli.output import complain
from raylp.formats.config import read_config
from raylp.model import InputError
from raylp.pipeline.settings import Settings


@dataclass
class Config(Settings):
    """The keys of a config file. Paths in it are relative to the file."""

    problem: Path | None = None
    method: str | None = None
    options: dict[str, str] = field(default_factory=dict)
    plugin: Path | None = None
    sense: Literal["min", "max"] | None = None
    row_sense: Literal["eq", "le", "ge"] = "eq"
    relax: bool = False
    scenarios: int | None = None
    seed: int = 0
    time_file: Path | None = None
    stoch_file: Path | None = None
    start: Path | None = None
    output: Path | None = None
    write_basis: Path | None = None
    ranging: bool = False
    trace: Path | None = None
    plot: Path | None = None
    checkpoint: Path | None = None
    checkpoint_interval: float = 30.0


def merge_config(args: Namespace, command: str) -> None:
    """Fill in what the flags leave open."""
    config = read_config(args.config, Config) if args.config else {}
    options = config.pop("options", {})
    if options and args.method and args.method.lower() != config.get("method", args.method).lower():
        complain(
            "warning", f"{args.config}: its options are for {config['method']}, and are unused"
        )
        options = {}
    args.set = [f"{key}={value}" for key, value in options.items()] + args.set
    for key, value in {"checkpoint_interval": Config.checkpoint_interval, **config}.items():
        if not hasattr(args, key) and key in config:
            complain("warning", f"{args.config}: raylp {command} does not use {key}")
        elif getattr(args, key, None) is None:
            setattr(args, key, value)
    if args.problem is None:
        raise InputError(f"name a problem file (see 'raylp {command} --help')")

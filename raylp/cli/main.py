"""``raylp``: picks the command, and turns errors into messages and exit codes."""

import argparse
import importlib
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from raylp import __version__
from raylp.cli.output import complain
from raylp.kernels import COMPILED
from raylp.kernels.background import abandoned
from raylp.model import InputError, RaylpError, unknown

COMMANDS = {
    "solve": "solve a problem",
    "methods": "list the installed methods, or show one's options",
    "info": "describe a problem",
    "verify": "check a stored solution against a problem",
    "generate": "write a seeded problem of a benchmark family",
    "convert": "write a problem in another format",
    "track": "follow the optimum of a problem that changes",
    "compare": "run several methods on the same problems",
    "scale": "measure speedup over worker counts, and predict its peak",
    "plugin": "start or check a method of your own",
}
FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self._negative_number_matcher = re.compile(r"-\.?\d")  # so that -1e-3 is no flag

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def entry() -> NoReturn:
    """The program. Everything is written by now, so it need not wait for abandoned work."""
    code = main()
    if abandoned() or _ray_is_stuck():
        sys.stderr.flush()
        os._exit(code)
    sys.exit(code)


def _ray_is_stuck() -> bool:
    """A Ray that is still up has lost its head, and would wait for it at exit."""
    return "ray" in sys.modules and bool(sys.modules["ray"].is_initialized())


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        getattr(stream, "reconfigure", dict)(errors="backslashreplace")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        code = _run(list(sys.argv[1:] if argv is None else argv))
        sys.stdout.flush()
        return code
    except RaylpError as error:
        complain("error", str(error))
        return BAD_INPUT if isinstance(error, InputError) else FAILED
    except MemoryError:
        complain(
            "error", "out of memory; shard the problem over a cluster, or use a first-order method"
        )
        return FAILED
    except KeyboardInterrupt:
        complain("error", "interrupted")
        return INTERRUPTED
    except OSError as error:
        if not isinstance(error, BrokenPipeError):
            complain("error", f"{error.filename or 'standard output'}: {error.strerror or error}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return FAILED
    finally:
        signal.signal(signal.SIGTERM, before)


def _run(argv: list[str]) -> int:
    if not argv or argv[0].startswith("-"):
        return _overview(argv)
    name = argv[0]
    if name not in COMMANDS:
        raise InputError(unknown("command", name, COMMANDS))
    command = importlib.import_module(f"raylp.cli.{name}")
    parser = Parser(prog=f"raylp {name}", description=COMMANDS[name], allow_abbrev=False)
    command.add_arguments(parser)
    args, extra = parser.parse_known_args(argv[1:])
    if flags := [word.partition("=")[0] for word in extra if word.startswith("-")]:
        raise InputError(unknown("flag", flags[0], parser._option_string_actions))
    if extra:
        parser.error(f"unexpected argument {extra[0]!r}")
    code: int = command.run(args)
    return code


def _overview(argv: list[str]) -> int:
    parser = Parser(
        prog="raylp",
        usage="raylp COMMAND [--help] ...",
        description="Linear programs on Ray, with proved answers.",
        epilog="commands:\n" + "\n".join(f"  {name:10}{text}" for name, text in COMMANDS.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    version = f"raylp {__version__} ({'compiled' if COMPILED else 'interpreted'} kernels)"
    parser.add_argument("--version", action="version", version=version)
    parser.parse_args(argv)
    parser.print_help(sys.stderr)
    return BAD_INPUT

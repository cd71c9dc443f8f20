"""What the readers share once a file is parsed."""

from typing import Any

import numpy as np

from raylp.formats.text import Text
from raylp.model import InputError, Problem
from raylp.model.arrays import Indices


def assemble(text: Text, *data: Any, **details: Any) -> Problem:
    """A ``Problem`` with the reader's warnings; its objections name the file."""
    try:
        problem = Problem(*data, **details)
    except InputError as error:
        raise text.error(error.cause) from None
    if not problem.columns:
        raise text.error("the problem has no variables")
    problem.warnings = tuple(dict.fromkeys(text.warnings))
    return problem


def refuse_integers(text: Text, line: int, relax: bool) -> None:
    if not relax:
        raise text.error(
            "has integer variables, and raylp solves linear programs only; "
            "--relax (relax=True) treats them as continuous",
            line,
        )
    text.warn("integer variables are treated as continuous", line)


def first_repeat(keys: Indices) -> int:
    """The position of the first key that has occurred before."""
    repeated = np.ones(len(keys), dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return int(repeated.argmax())

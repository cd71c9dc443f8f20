"""The installed release of a modelling layer, whose solver interface may depend on it."""

import re
from importlib.metadata import version


def release_of(package: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version(package))[:3]))

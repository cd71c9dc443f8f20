"""The installed release of a package, on which a modelling layer's interface may depend."""

import re
from importlib.metadata import version


def release_of(package: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version(package))[:3]))

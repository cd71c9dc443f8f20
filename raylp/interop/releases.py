"""The installed release of a package. A modelling layer's solver interface may depend on its own."""

import re
from importlib.metadata import version


def release_of(package: str) -> tuple[int, ...]:
    return tuple(map(int, re.findall(r"\d+", version(package))[:3]))

"""Limits on what is read. Each lies far above real use, and an environment variable moves it."""

import os
from typing import NamedTuple

from raylp.engine.options import convert


class Limit(NamedTuple):
    variable: str
    default: float

    @property
    def value(self) -> int:
        return int(convert(self.variable, os.environ.get(self.variable, self.default), int, 0))

    def exceeded(self, what: str) -> str:
        return f"{what} is over the limit of {self.value:,}; set {self.variable} to raise it"


FILE_BYTES = Limit("RAYLP_MAX_FILE_BYTES", 4e9)
DECOMPRESSED_BYTES = Limit("RAYLP_MAX_DECOMPRESSED_BYTES", 4e9)
LINE_BYTES = Limit("RAYLP_MAX_LINE_BYTES", 2.5e8)
DIMENSION = Limit("RAYLP_MAX_DIMENSION", 2e8)

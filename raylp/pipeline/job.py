"""What a caller asks of one solve, besides the problem."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from raylp.engine import Context, Method
from raylp.pipeline.progress import Audience
from raylp.pipeline.settings import Settings


@dataclass(frozen=True)
class Job:
    """``method`` is ``None`` for ``auto``. ``start`` is a ``Start``, or as the user gave it.
    ``limit`` is the iteration at which to stop, if not that of the settings."""

    method: Method | None
    settings: Settings
    context: Context
    start: Any = None
    audience: Audience = field(default_factory=Audience)
    checkpoint: Path | None = None
    checkpoint_interval: float = 30.0
    store: Path | None = None
    limit: float | None = None
